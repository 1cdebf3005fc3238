"""Several sources' hypotheses over one vocabulary."""

import functools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import Bools
from syscomb.core.symbols import SymbolTable
from syscomb.hypotheses.reader import Hypotheses, is_lattices, needs_guide, silent_lattice
from syscomb.hypotheses.silence import is_silence
from syscomb.hypotheses.sources import Role, Source
from syscomb.io.files import StrPath
from syscomb.io.notes import Noter
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.mbr import MAX_ARCS
from syscomb.lattice.posteriors import prune
from syscomb.lattice.search import best_words
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.read import Text, read_transcript
from syscomb.transcripts.spelling import spelling_of

MAX_VOTING_ARCS = MAX_ARCS // 10  # for each source, so that the union of ten always fits
_ARCS_A_WORD = 50  # a long lattice may have this many instead, since it votes in pieces
_PRUNING_SCALE = 0.1


class Ensemble:
    """Named sources, whose words are joined by name. Their order does not matter.

    By default words stay as they are, but for the experiment's split into characters.
    """

    def __init__(
        self,
        sources: Iterable[Source],
        data: DataDir,
        lang: StrPath | None = None,
        normaliser: Normaliser | None = None,
    ) -> None:
        self.sources = sorted(sources, key=lambda source: source.name)
        paths = {source.name: source.at(set_name(data.path)) for source in self.sources}
        normaliser = normaliser or Normaliser(unit=spelling_of(data).scoring.unit)
        guide = functools.cache(lambda: _guide(paths.values(), data, lang))
        self.each = {name: Hypotheses(paths[name], data, lang, normaliser, guide) for name in paths}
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
        streams = {
            n: self._lattices(n, utts, note) for n in (self.each if names is None else names)
        }
        systems = [
            each.name for each in self.sources if each.role is Role.SYSTEM and each.name in streams
        ]
        for row in zip(*streams.values()):
            lats = dict(zip(streams, row))
            present = [lats[name] for name in systems if not lats[name].is_empty]
            omitted = [n for n in systems if lats[n].is_empty and self.each[n].kind == "ctm"]
            if omitted and is_silence(
                [len(best_words(lat, _PRUNING_SCALE)) for lat in present], len(omitted)
            ):
                lats |= dict.fromkeys(omitted, silent_lattice(row[0].utt))
            for name, lat in zip(streams, row):
                if lat.is_empty:
                    result = "and so no vote" if lats[name].is_empty else "which counts as silence"
                    note(lat.utt, "missing", f"{name} has nothing for it, {result}")
            yield lats

    def lacks(self, name: str) -> Bools:
        """Return, by id, the words outside a source's vocabulary. Only a decode states one."""
        source = self.each[name]
        return np.asarray((self.words.mapping_to(source.words) < 0) & (source.kind == "lattices"))

    def read_one(self, name: str, utts: Sequence[str], note: Noter) -> Iterator[Lattice]:
        """Yield one source's lattices, over the shared words."""
        return (lats[name] for lats in self.read(utts, note, [name]))

    def _lattices(self, name: str, utts: Sequence[str], note: Noter) -> Iterator[Lattice]:
        source = self.each[name]
        mapping = np.append(source.words.mapping_to(self.words), -1).astype(np.int32)
        for lat in source.read(utts):
            word = mapping.take(lat.word, mode="clip")
            if word.min(initial=0) < 0:
                raise source.unknown_word(lat.utt, lat.word[word < 0][0])
            lat = replace(lat, word=word)
            room = MAX_VOTING_ARCS
            if lat.num_arcs > room:
                room = max(room, _ARCS_A_WORD * len(best_words(lat, _PRUNING_SCALE)))
            if lat.num_arcs > room:
                note(lat.utt, "pruned", f"{name}: cut from {lat.num_arcs} to {room} arcs to vote")
                lat = prune(lat, lat.costs(_PRUNING_SCALE), max_arcs=room)
            yield lat


def _guide(paths: Iterable[str], data: DataDir, lang: StrPath | None) -> Text:
    """Return the best words of each utterance, from the first source that is cut into them."""
    text: dict[str, list[str]] = {}
    for path in paths:
        if is_lattices(path) or not needs_guide(read_transcript(path, utts=data.utts), data):
            source = Hypotheses(path, data, lang)
            for lat in source.read([utt for utt in data.utts if not text.get(utt)]):
                text[lat.utt] = [
                    source.words.names.get(i, "") for i in best_words(lat, _PRUNING_SCALE)
                ]
    return text


def set_name(data: StrPath) -> str:
    """Return what {set} stands for in the paths of a data directory's sources."""
    return os.path.basename(os.path.abspath(data))
