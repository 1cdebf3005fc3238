"""Shrinking a lattice without changing its paths.

Word alignment copies a word's arc for each word that can follow it, and LM expansion
copies states whose futures then turn out to cost the same. Merging undoes both.
"""

from dataclasses import replace

import numpy as np

from syscomb.core.arrays import F64, I32, I64, Bools, F64Matrix
from syscomb.core.containers import find_row, group_starts, mix, new_table
from syscomb.core.jit import kernel, subroutine
from syscomb.lattice.graph import Lattice, sort_arcs

_GRID = 1024.0  # costs that agree to 1 / _GRID are equal, as in OpenFst


def merge_states(lat: Lattice) -> Lattice:
    """Merge the states that have the same past, and then those that have the same future.

    Each path is still there once, with its words, its transition ids and its total costs.
    Costs move along the paths; words and frames stay on their arcs.
    """
    return merge_keeping(lat, [])[0]


def merge_states_with(lat: Lattice, costs: F64) -> tuple[Lattice, F64]:
    """Like `merge_states`, keeping each path's total of a third cost, such as the LM's."""
    merged, (moved,) = merge_keeping(lat, [lat.checked(costs)])
    return merged, moved


def merge_keeping(lat: Lattice, further: list[F64]) -> tuple[Lattice, list[F64]]:
    """The same for any number of further costs."""
    if lat.is_empty:
        return lat, further
    src, dst = lat.src.copy(), lat.dst.copy()
    costs = np.array([lat.graph, lat.acoustic, *further], np.float64)
    label = lat.word.astype(np.int64)
    if lat.frames is not None:
        label |= lat.frames.astype(np.int64) << 32
    live = _merge(src, dst, costs, label, lat.tid_begin, lat.tid_end, lat.tids, lat.num_states)
    if live.all():
        return lat, further
    kept = live.nonzero()[0]
    size = lat.num_states
    order, src, dst, size = sort_arcs(lat.utt, src[kept], dst[kept], size, 0, size - 1)
    arcs = kept[order]
    costs = costs.take(arcs, axis=1)
    graph, acoustic = costs[:2].astype(np.float32)
    merged = lat.rewired(arcs, src, dst, size)
    return replace(merged, graph=graph, acoustic=acoustic), list(costs[2:])


@subroutine
def _merge_twins(
    near: I32, far: I32, label: I64, costs: F64Matrix, live: Bools, num_states: int, forward: bool
) -> None:
    """Merge states whose arcs (`near` is the state) agree, up to one offset in each cost.

    A state is visited after all that lie at the `far` ends of its arcs. The first of
    several twins stays, so the states remain in topological order.
    """
    first = group_starts(near, num_states)
    beyond, arcs = first.copy(), np.empty(len(near), np.int32)
    for arc in range(len(near)):
        if live[arc]:
            arcs[beyond[near[arc]]] = arc
            beyond[near[arc]] += 1
    known, twin = new_table(num_states), np.empty(num_states, np.int32)
    offset = np.empty((num_states, len(costs)))  # the costs of the arc with the lowest digest
    for visit in range(num_states):
        state = visit if forward else num_states - 1 - visit
        twin[state] = state
        if first[state] == beyond[state]:
            continue
        lowest, anchor = 0, -1
        for i in range(first[state], beyond[state]):
            arc = arcs[i]
            old, new = far[arc], twin[far[arc]]
            if old != new:
                far[arc] = new
                for kind in range(len(costs)):
                    costs[kind, arc] += offset[old, kind] - offset[new, kind]
            digest = mix(label[arc], new)
            if anchor < 0 or digest < lowest:
                lowest, anchor = digest, arc
        for kind in range(len(costs)):
            offset[state, kind] = costs[kind, anchor]
        key = 0
        for i in range(first[state], beyond[state]):
            digest = mix(label[arcs[i]], far[arcs[i]])
            for kind in range(len(costs)):
                steps = np.rint((costs[kind, arcs[i]] - offset[state, kind]) * _GRID)
                digest = mix(digest, int(min(max(steps, -1e18), 1e18)))
            key += digest  # a sum, so that the arcs' order is of no account
        row = find_row(known, key)
        if known[row, 1] < 0:
            known[row, 0], known[row, 1] = key, state
        else:
            twin[state] = known[row, 1]
            for i in range(first[state], beyond[state]):
                live[arcs[i]] = False


@kernel
def _merge(
    src: I32,
    dst: I32,
    costs: F64Matrix,
    word: I64,
    tid_begin: I32,
    tid_end: I32,
    tids: I32,
    num_states: int,
) -> Bools:
    """Change `src`, `dst` and `costs` in place, and return which arcs remain."""
    label, live = np.empty(len(src), np.int64), np.empty(len(src), np.bool_)
    for arc in range(len(src)):
        digest = mix(1, word[arc])
        for i in range(np.uint64(tid_begin[arc]), np.uint64(tid_end[arc])):
            digest = digest * 1099511628211 + tids[i]
        label[arc], live[arc] = mix(digest, 0), True
    for sweep in range(2):
        near, far = (dst, src) if sweep == 0 else (src, dst)
        _merge_twins(near, far, label, costs, live, num_states, sweep == 0)
    return live
