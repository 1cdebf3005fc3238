"""Judging GMMs on held-out speech: rescoring lattices, and searching them for keywords."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.hmm.gmm import powers
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import F64, F64Matrix
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.core.words import Segment
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.gmm import Gmms
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import read_task
from syscomb.kws.hits import SearchTask
from syscomb.kws.index.indexing import Scales
from syscomb.kws.search.found import Found, Places
from syscomb.kws.twv.reference import Alignment, Reference
from syscomb.kws.twv.score import figure_of_merit
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.training.mce.cells import Cells, CellScorer
from syscomb.training.mce.keywords import KeywordFinder

SURE = 1 - 1e-5  # well clear of the index's 32-bit rounding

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


def ranking_scores(hits: F64Matrix) -> F64:
    """Score rows of keyword, start, end and posterior so that, of the sure hits, the longer wins.

    A hit without a rival in its lattice has the posterior 1, give or take rounding errors.
    Those must not decide whether a false alarm comes first, which can cost several points.
    """
    _, start, end, posterior = hits.T
    return np.where(posterior < SURE, posterior, 1 - (1 - SURE) / (1 + end - start))


class Decoded(NamedTuple):
    """A set's word-aligned lattices, with the directory of its keyword task."""

    data: DataDir
    task: Path
    lattices: Iterable[Lattice]


class Search:
    """Keyword search in one or more sets, as if they were one. They share their keywords."""

    def __init__(self, sets: Sequence[Decoded], words: SymbolTable, frame_shift: float) -> None:
        tasks = [read_task(each.task) for each in sets]
        task = SearchTask(tasks[0].kwlist, tuple(x for each in tasks for x in each.excerpts))
        said = (read_rttm(each.task / "rttm").items() for each in sets)
        self.reference = Reference(task, dict(itertools.chain(*said)), f"{sets[0].task}/rttm")
        self._finder = KeywordFinder(task.kwlist, words, str(sets[0].task))
        self._frame_shift = frame_shift
        self._lattices: list[Lattice] = []
        segments: dict[str, Segment] = {}
        speaker_of: dict[str, str] = {}
        for data, _, lattices in sets:
            kept = list(filter(self._finder.might_find, lattices))
            seconds = [lat.num_frames * frame_shift for lat in kept]
            segments |= Found([lat.utt for lat in kept], seconds, {}).segments(data)
            speaker_of |= {place.file: data.speakers[utt] for utt, place in data.segments.items()}
            self._lattices += kept
        self._places = Places([lat.utt for lat in self._lattices], segments)
        self.speakers = [speaker_of.get(file, file) for file, _ in task.sources]

    def at(self, scales: Scales) -> Alignment:
        """Return the hits, in the order of their posteriors, with the truth about each."""
        tables = [self._finder(lat, lat.costs(*scales)) for lat in self._lattices]
        utt = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        rows = np.vstack([np.zeros((0, 4)), *tables])
        rows[:, 1:3] *= self._frame_shift
        rows[:, 3] = ranking_scores(rows)
        kwids = self.reference.task.kwlist.kwids
        return self.reference.align(self._places.hits(np.column_stack([utt, rows]), kwids))

    def best_scales(self) -> Scales:
        return max(SEARCH_SCALES, key=lambda scales: figure_of_merit(self.at(scales)))
