"""Several sources' hypotheses over one vocabulary."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.hypotheses.reader import Hypotheses
from syscomb.hypotheses.sources import Source
from syscomb.io.files import StrPath
from syscomb.io.notes import Noter
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.mbr import MAX_ARCS
from syscomb.lattice.posteriors import prune

MAX_VOTING_ARCS = MAX_ARCS // 10  # for each source, so that the union of ten always fits
_PRUNING_SCALE = 0.1


class Ensemble:
    """Named sources, whose words are joined by name. Their order does not matter."""

    def __init__(self, sources: Iterable[Source], data: DataDir, lang: StrPath | None = None):
        self.sources = sorted(sources, key=lambda source: source.name)
        name = set_name(data.path)
        self.each = {each.name: Hypotheses(each.at(name), data, lang) for each in self.sources}
        spellings: dict[str, str] = {}
        for source in sorted(self.each.values(), key=lambda source: source.kind != "lattices"):
            for i, name in source.words.names.items():
                if i:
                    spellings.setdefault(name, source.words.spellings[i])
        self.words = SymbolTable.of(spellings[name] for name in sorted(spellings))
        self.names = list(self.words.names.values())  # by id

    def read(
        self, utts: Sequence[str], note: Noter, names: Sequence[str] | None = None
    ) -> Iterator[dict[str, Lattice]]:
        """Yield, for each utterance, the lattices of all or of the named sources."""
        streams = {n: self.read_one(n, utts, note) for n in (self.each if names is None else names)}
        return (dict(zip(streams, lats)) for lats in zip(*streams.values()))

    def read_one(self, name: str, utts: Sequence[str], note: Noter) -> Iterator[Lattice]:
        """Yield one source's lattices, over the shared words."""
        source = self.each[name]
        mapping = np.append(source.words.mapping_to(self.words), -1).astype(np.int32)
        room = MAX_VOTING_ARCS
        for lat in source.read(utts):
            word = mapping.take(lat.word, mode="clip")
            if lat.is_empty:
                note(lat.utt, "missing", f"{name} has nothing for it, and so no vote")
            elif word.min() < 0:
                raise InputError(
                    f"{source.path}, utterance {lat.utt}: word id {lat.word[word < 0][0]} is not "
                    "in words.txt. Give the lang directory that the lattices were made with."
                )
            lat = replace(lat, word=word)
            if lat.num_arcs > room:
                note(lat.utt, "pruned", f"{name}: cut from {lat.num_arcs} to {room} arcs to vote")
                lat = prune(lat, lat.costs(_PRUNING_SCALE), max_arcs=room)
            yield lat


def set_name(data: StrPath) -> str:
    """Return what {set} stands for in the paths of a data directory's sources."""
    return os.path.basename(os.path.abspath(data))
