"""A lattice whose arcs carry what the features are made of."""

from dataclasses import dataclass, replace

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, Bools, F32Matrix, offsets, ranges
from syscomb.lattice.graph import Lattice, empty_lattice


@dataclass(frozen=True)
class Inventory:
    """The names behind a scored lattice's numbers."""

    systems: tuple[str, ...]  # whose likelihoods score the segments
    bases: tuple[str, ...]  # whose lattices supply the paths
    phones: tuple[str, ...]  # monophones
    acwts: tuple[float, ...]  # the scale at which each system is usually decoded
    frame_shift: float  # of the transition ids
    lms: tuple[str, ...] = ()  # beyond the lattices' own
    touched: bool = False  # GMMs computed only the touched pdfs, and estimated each frame's best


@dataclass(frozen=True, eq=False)
class ScoredLattice:
    """The union of the base lattices, expanded so that each arc's phones know their context.

    Every arc from state 0 is an epsilon arc into one base lattice. `lattice` has the
    words and the graph cost, and no frames: those belong to the segments.
    """

    lattice: Lattice
    lm: F32  # by arc: the part of the graph cost that is the LM's
    base: I32  # by arc
    arc_start: I64  # arc i has the segments `segment[arc_start[i]:arc_start[i + 1]]`
    segment: I32
    phone: I32  # by segment: its monophone
    spoken: Bools  # by segment: whether it is part of a word
    scores: F32Matrix  # by segment and system
    start: I32  # by segment: its first frame
    tid_start: I64  # segment i has the ids `tids[tid_start[i]:tid_start[i + 1]]`
    tids: I32
    lms: F32Matrix  # by arc and further LM: its cost
    kaldi_graph: F32  # by arc: the graph cost that Kaldi would give it, with the ids of `tids`

    @property
    def utt(self) -> str:
        return self.lattice.utt

    @property
    def frames(self) -> I64:
        """Each segment's length."""
        return np.diff(self.tid_start)

    def segments_on(self, arcs: I64) -> I32:
        return self.segment[ranges(self.arc_start[arcs], self.arc_start[arcs + 1])]

    def keeping(self, keep: Bools) -> "ScoredLattice":
        """Return the paths that use kept arcs only."""
        if keep.all():
            return self
        lattice, arcs = self.lattice.subgraph(keep)
        return replace(
            self,
            lattice=lattice,
            lm=self.lm[arcs],
            lms=self.lms[arcs],
            kaldi_graph=self.kaldi_graph[arcs],
            base=self.base[arcs],
            arc_start=offsets(np.diff(self.arc_start)[arcs]),
            segment=self.segments_on(arcs),
        )

    def arc_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value for each segment into one for each arc."""
        return group_sums(values.take(self.segment), self.arc_start)


def group_sums(values: np.ndarray, starts: I64) -> F64:
    """Sum each `values[starts[i]:starts[i + 1]]` alone, so that no other affects its rounding."""
    sums, full = np.zeros(len(starts) - 1), starts[1:] > starts[:-1]
    sums[full] = np.add.reduceat(values, starts[:-1][full], dtype=np.float64)
    return sums


def empty_scored(utt: str, num_systems: int, num_lms: int = 0) -> ScoredLattice:
    ints, none = np.zeros(0, np.int32), np.zeros(1, np.int64)
    return ScoredLattice(
        empty_lattice(utt), np.zeros(0, np.float32), ints, none, ints, ints, ints > 0,
        np.zeros((0, num_systems), np.float32), ints, none, ints,
        np.zeros((0, num_lms), np.float32), np.zeros(0, np.float32),
    )  # fmt: skip
