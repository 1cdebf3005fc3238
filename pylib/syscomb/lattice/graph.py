"""The lattice type."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F32, F64, I32, I64, Bools
from syscomb.core.containers import group_starts
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel

_CYCLE, _NO_SUCH_STATE = -1, -2


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic word graph with a graph cost, an acoustic cost and frames on each arc.

    Every state is on a path from state 0 to the last state, which is the only final
    one: Kaldi's final weights are arcs into it. Arcs are sorted by `src`, and
    `src < dst`. A lattice without a path has no states. `build_lattice` makes any
    acyclic graph obey these rules.

    Costs are unscaled negative natural logs. Arc `i` covers the transition ids
    `tids[tid_begin[i]:tid_end[i]]`, one a frame; arcs may share them.

    Transition ids and times are each optional. A lattice without ids has empty ranges, and
    may give each arc's length in `frames`; `word_lattice` makes one.
    """

    utt: str
    num_states: int
    src: I32
    dst: I32
    word: I32  # 0 is epsilon
    graph: F32
    acoustic: F32
    tid_begin: I32
    tid_end: I32
    tids: I32
    frames: I32 | None = None

    @property
    def num_arcs(self) -> int:
        return len(self.src)

    @property
    def is_empty(self) -> bool:
        return self.num_states == 0

    @cached_property
    def arc_start(self) -> I64:
        """State `s` has the arcs `arc_start[s]:arc_start[s + 1]`."""
        return np.searchsorted(self.src, np.arange(self.num_states + 1, dtype=np.int32))

    @property
    def arc_frames(self) -> I32:
        """How many frames each arc lasts: all 0 in a lattice without times."""
        return self.tid_end - self.tid_begin if self.frames is None else self.frames

    @cached_property
    def state_times(self) -> I32:
        """The frame at which each state lies."""
        return _longest_distance(self.src, self.dst, self.arc_frames, self.num_states)

    @property
    def num_frames(self) -> int:
        return int(self.state_times[-1]) if self.num_states else 0

    def costs(self, acwt: float = 1.0, lm_scale: float = 1.0, penalty: float = 0.0) -> F64:
        """Return each arc's `lm_scale * graph + acwt * acoustic`, plus `penalty` for a word."""
        total = self.graph * np.float64(lm_scale) + self.acoustic * np.float64(acwt)
        if penalty:
            total += penalty * (self.word != 0)
        return np.asarray(total, dtype=np.float64)

    def checked(self, costs: NDArray[np.floating]) -> F64:
        """Return arc costs in the form that kernels take, or refuse them."""
        if np.shape(costs) != (self.num_arcs,):
            raise ValueError(
                f"{self.utt}: expected {self.num_arcs} arc costs, got shape {np.shape(costs)}"
            )
        if not np.isfinite(costs).all():
            raise InputError(f"{self.utt}: an arc's cost is not finite. Check the scales.")
        return np.ascontiguousarray(costs, dtype=np.float64)

    def words_on(self, path: NDArray[np.integer]) -> list[int]:
        """Return the words on a sequence of arcs."""
        return [word for word in self.word[path].tolist() if word]

    def rewired(self, arcs: NDArray[np.integer], src: I32, dst: I32, num_states: int) -> "Lattice":
        """Return copies of the given arcs between new states, which must obey the rules."""
        return Lattice(
            self.utt, num_states, src, dst, self.word.take(arcs), self.graph.take(arcs),
            self.acoustic.take(arcs), self.tid_begin.take(arcs), self.tid_end.take(arcs), self.tids,
            None if self.frames is None else self.frames.take(arcs),
        )  # fmt: skip

    def with_dummy_tids(self) -> "Lattice":
        """Return what Kaldi's formats, which time an arc by counting its ids, can store."""
        if self.frames is None:
            return self
        ones = np.ones(int(self.frames.max(initial=0)), np.int32)
        return replace(self, tid_end=self.frames, tids=ones, frames=None)

    def subgraph(self, keep: Bools) -> tuple["Lattice", I64]:
        """Return the paths that use kept arcs only, and each new arc's old index."""
        kept = np.flatnonzero(keep)
        arcs, src, dst, num_states = sort_arcs(
            self.utt, self.src[kept], self.dst[kept], self.num_states, 0, self.num_states - 1
        )
        return self.rewired(kept[arcs], src, dst, num_states), kept[arcs]


def word_lattice(
    utt: str,
    src: I32,
    dst: I32,
    word: I32,
    graph: F32,
    acoustic: F32 | None = None,
    frames: I32 | None = None,
) -> Lattice:
    """Return arcs without transition ids. If they are not in order, call `build_lattice` next."""
    none, num_states = np.zeros(len(src), np.int32), int(dst.max(initial=-1)) + 1
    acoustic = np.zeros(len(src), np.float32) if acoustic is None else acoustic
    return Lattice(utt, num_states, src, dst, word, graph, acoustic, none, none, none[:0], frames)


def empty_lattice(utt: str) -> Lattice:
    ints = np.zeros(0, np.int32)
    return word_lattice(utt, ints, ints, ints, np.zeros(0, np.float32))


def build_lattice(unsorted: Lattice, start: int, final: int) -> Lattice:
    """Sort a graph with any numbering and arc order, and drop its dead ends."""
    return unsorted.rewired(
        *sort_arcs(unsorted.utt, unsorted.src, unsorted.dst, unsorted.num_states, start, final)
    )


def sort_arcs(
    utt: str, src: I32, dst: I32, num_states: int, start: int, final: int
) -> tuple[I64, I32, I32, int]:
    """Return the live arcs in order, their new sources and destinations, and the state count.

    States that are in topological order already keep that order.
    """
    if len(src) == 0:
        return np.zeros(0, np.int64), src, dst, 0
    arcs, new_src, new_dst, count = _sort_arcs(src, dst, num_states, start, final)
    if count == _NO_SUCH_STATE:
        raise InputError(f"{utt}: an arc leads to a state that the lattice does not have.")
    if count == _CYCLE:
        raise InputError(f"{utt}: the lattice has a cycle. Pass lattices, not decoding graphs.")
    return arcs, new_src, new_dst, count


@kernel
def _sort_arcs(
    src: I32, dst: I32, num_states: int, start: int, final: int
) -> tuple[I64, I32, I32, int]:
    lowest, highest = min(start, final), max(start, final)
    for arc in range(len(src)):
        lowest, highest = min(lowest, src[arc], dst[arc]), max(highest, src[arc], dst[arc])
    if lowest < 0 or highest >= num_states:
        return np.empty(0, np.int64), src, dst, _NO_SUCH_STATE
    first = group_starts(src, num_states)
    fill = first.copy()
    by_src = np.empty(len(src), np.int64)
    waiting = np.zeros(num_states, np.int32)
    in_order = True
    for arc in range(len(src)):
        by_src[fill[src[arc]]] = arc
        fill[src[arc]] += 1
        waiting[dst[arc]] += 1
        in_order = in_order and src[arc] < dst[arc]

    order = np.empty(num_states, np.int32)
    placed = 0
    for state in range(num_states):
        if in_order or waiting[state] == 0:
            order[placed] = state
            placed += 1
    done = num_states if in_order else 0
    while done < placed:
        for i in range(first[order[done]], first[order[done] + 1]):
            waiting[dst[by_src[i]]] -= 1
            if waiting[dst[by_src[i]]] == 0:
                order[placed] = dst[by_src[i]]
                placed += 1
        done += 1
    if placed < num_states:
        return by_src, src, dst, _CYCLE

    reach = np.zeros(num_states, np.int32)  # bit 0: from the start; bit 1: to the end
    reach[start] |= 1
    reach[final] |= 2
    for k in range(num_states):
        early, late = order[k], order[num_states - 1 - k]
        for i in range(first[early], first[early + 1]):
            reach[dst[by_src[i]]] |= reach[early] & 1
        for i in range(first[late], first[late + 1]):
            reach[late] |= reach[dst[by_src[i]]] & 2
    count = 0
    for k in range(num_states):
        waiting[order[k]] = count  # now the state's new number
        count += reach[order[k]] == 3

    arcs = np.empty(len(src), np.int64)
    new_src, new_dst = np.empty(len(src), np.int32), np.empty(len(src), np.int32)
    used = 0
    for k in range(num_states):
        for i in range(first[order[k]], first[order[k] + 1]):
            arc = by_src[i]
            if reach[src[arc]] == 3 and reach[dst[arc]] == 3:
                arcs[used], new_src[used], new_dst[used] = arc, waiting[src[arc]], waiting[dst[arc]]
                used += 1
    return arcs[:used], new_src[:used], new_dst[:used], count if used else 0


@kernel
def _longest_distance(src: I32, dst: I32, length: I32, num_states: int) -> I32:
    distance = np.zeros(num_states, np.int32)
    for arc in range(len(src)):
        distance[dst[arc]] = max(distance[dst[arc]], distance[src[arc]] + length[arc])
    return distance
