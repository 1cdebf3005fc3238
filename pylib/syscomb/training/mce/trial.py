"""Judging many GMMs of one tree on held-out speech, by rescoring one set of lattices."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.hmm.gmm import powers
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.gmm import Gmms
from syscomb.kws.index.indexing import Scales
from syscomb.kws.search.found import Found, Places
from syscomb.kws.twv.reference import Alignment, Reference
from syscomb.kws.twv.score import figure_of_merit
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.training.mce.cells import Cells, CellScorer
from syscomb.training.mce.keywords import KeywordFinder

# Search likes flatter posteriors than the best path does.
SEARCH_SCALES = tuple(
    Scales(lm_scale / lmwt, lm_scale)
    for lm_scale, lmwt in itertools.product((0.5, 1.0), (12, 17, 24))
)


def rescored(
    gmms: Gmms, system: AcousticSystem, decode: DecodeDir, utts: Sequence[str]
) -> Iterator[Lattice]:
    """Yield the lattices that there are, with the acoustic costs of `gmms`."""
    score = CellScorer(gmms)
    for (utt, feats), lat in zip(system.adapted_features(utts), decode.read(utts)):
        if lat.is_empty:
            continue
        if feats is None or len(feats) != lat.num_frames:
            raise InputError(
                f"{decode.path}: utterance {utt} was not decoded from the features of "
                f"{system.spec.data}. Decode it again."
            )
        cells = Cells.of(lat, system.transitions.pdf)
        acoustic = -cells.by_arc(score(cells, powers(feats))[0])
        yield dataclasses.replace(lat, acoustic=acoustic.astype(np.float32))


class Search(NamedTuple):
    """Keyword search in one set's word-aligned lattices."""

    lattices: Sequence[Lattice]
    frame_shift: float
    finder: KeywordFinder
    data: DataDir
    reference: Reference

    def at(self, scales: Scales) -> Alignment:
        """Return the hits, scored by their posteriors, with the truth about each."""
        lattices = [lat for lat in self.lattices if self.finder.might_find(lat)]
        tables = [self.finder(lat, lat.costs(*scales)) for lat in lattices]
        utt = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        rows = np.vstack([np.zeros((0, 4)), *tables]) * [1, self.frame_shift, self.frame_shift, 1]
        seconds = [lat.num_frames * self.frame_shift for lat in lattices]
        found = Found([lat.utt for lat in lattices], seconds, {})
        places = Places(found.utts, found.segments(self.data))
        kwids = self.reference.task.kwlist.kwids
        return self.reference.align(places.hits(np.column_stack([utt, rows]), kwids))

    def best_scales(self) -> Scales:
        return max(SEARCH_SCALES, key=lambda scales: figure_of_merit(self.at(scales)))
