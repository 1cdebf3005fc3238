"""Phone context expansion: every arc learns the phone before it and the phone after it."""

from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import I32, I64
from syscomb.core.containers import group_starts, grown
from syscomb.core.errors import LimitError
from syscomb.core.jit import kernel, subroutine
from syscomb.lattice.graph import Lattice


@dataclass(frozen=True, eq=False)
class ContextLattice:
    """The same paths and costs, with states split by their two neighbouring phones."""

    lattice: Lattice
    origin: I64  # the arc of which each arc is a copy
    left: I32  # 0 at the utterance's start
    right: I32  # 0 at its end


def expand_context(lat: Lattice, first: I32, last: I32, max_arcs: int) -> ContextLattice:
    """Expand a word-aligned lattice, given each arc's first and last phone (0 if it has none).

    Context crosses words and silence, and passes over arcs without phones.
    """
    if not first.shape == last.shape == (lat.num_arcs,):
        raise ValueError(f"{lat.utt}: expected a first and a last phone for each arc")
    if lat.is_empty:
        return ContextLattice(lat, np.zeros(0, np.int64), first, last)
    states, origin, src, dst, left, right = _expand(
        lat.src, lat.dst, first, last, lat.num_states, max_arcs
    )
    if states < 0:
        raise LimitError(f"{lat.utt}: phone context needs more than {max_arcs} arcs. Prune first.")
    return ContextLattice(lat.rewired(origin, src, dst, states), origin, left, right)


@subroutine
def _neighbours(
    near: I32, far: I32, phone: I32, num_states: int, step: int
) -> tuple[I64, I64, I32]:
    """List the phones that touch each state from one side: `phones[begin[s]:end[s]]`."""
    starts = group_starts(near, num_states)
    fill = starts.copy()
    arcs = np.empty(len(near), np.int64)
    largest = 0
    for arc in range(len(near)):
        arcs[fill[near[arc]]] = arc
        fill[near[arc]] += 1
        largest = max(largest, phone[arc])
    begin, end = np.zeros(num_states, np.int64), np.zeros(num_states, np.int64)
    phones = np.zeros(len(near) + 1, np.int32)
    listed_for = np.zeros(largest + 1, np.int64)
    state = 0 if step > 0 else num_states - 1
    end[state] = used = 1  # the utterance's edge
    for turn in range(1, num_states):
        state += step
        begin[state] = used
        for i in range(starts[state], starts[state + 1]):
            arc = arcs[i]
            for k in range(1 if phone[arc] else end[far[arc]] - begin[far[arc]]):
                found = phone[arc] if phone[arc] else phones[begin[far[arc]] + k]
                if listed_for[found] != turn:
                    if used == len(phones):
                        phones = grown(phones, used)
                    listed_for[found], phones[used] = turn, found
                    used += 1
        end[state] = used
    return begin, end, phones


@subroutine
def _place(phones: I32, begin: int, phone: int) -> int:
    at = begin
    while phones[at] != phone:
        at += 1
    return at - begin


@kernel
def _expand(
    src: I32, dst: I32, first: I32, last: I32, num_states: int, max_arcs: int
) -> tuple[int, I64, I32, I32, I32, I32]:
    step = min(num_states, 1)  # not a literal, for which numba would compile the helper anew
    l_begin, l_end, lefts = _neighbours(dst, src, last, num_states, step)
    r_begin, r_end, rights = _neighbours(src, dst, first, num_states, -step)
    final = num_states - 1
    base = np.zeros(num_states, np.int64)  # the first copy; the start and the end have one
    base[1] = 1
    for state in range(1, final):
        copies = (l_end[state] - l_begin[state]) * (r_end[state] - r_begin[state])
        base[state + 1] = base[state] + copies
    count = 0
    for arc in range(len(src)):
        count += (l_end[src[arc]] - l_begin[src[arc]]) * (r_end[dst[arc]] - r_begin[dst[arc]])
    rows = np.empty((4, count if count <= max_arcs else 0), np.int32)
    origin = np.empty(rows.shape[1], np.int64)
    if count > max_arcs:
        return -1, origin, rows[0], rows[1], rows[2], rows[3]

    fill = np.zeros(base[final] + 2, np.int64)
    for placing in range(2):  # count each new state's arcs, then put them in its order
        for arc in range(len(src)):
            u, v = src[arc], dst[arc]
            for i in range(l_begin[u], l_end[u]):
                column = _place(lefts, l_begin[v], last[arc] if last[arc] else lefts[i])
                for k in range(r_begin[v], r_end[v]):
                    row = _place(rights, r_begin[u], first[arc] if first[arc] else rights[k])
                    a = base[u] + (i - l_begin[u]) * (r_end[u] - r_begin[u]) + row if u else 0
                    b = base[v]
                    if v < final:
                        b += column * (r_end[v] - r_begin[v]) + k - r_begin[v]
                    at = fill[a + 1 - placing]
                    fill[a + 1 - placing] += 1
                    if placing:
                        origin[at], rows[0, at], rows[1, at] = arc, a, b
                        rows[2, at], rows[3, at] = lefts[i], rights[k]
        for state in range(len(fill) - 1):
            fill[state + 1] += fill[state]
    return base[final] + 1, origin, rows[0], rows[1], rows[2], rows[3]
