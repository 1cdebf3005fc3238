"""The best path, and the best word sequences."""

import heapq

import numpy as np

from syscomb.core.arrays import F64, I32, I64
from syscomb.core.containers import find_row, grown, mix, new_table, rehashed
from syscomb.core.jit import kernel
from syscomb.lattice.graph import Lattice
from syscomb.lattice.series import Series, word_lists


def best_path(lat: Lattice, costs: F64) -> I64:
    """Return the arcs of the cheapest path, in order; none for an empty lattice."""
    return _best_path(lat.src, lat.dst, lat.checked(costs), lat.num_states)


def best_words(lat: Lattice, acwt: float, lm_scale: float = 1.0) -> list[int]:
    """Return the words of the best path at the given scales."""
    return lat.words_on(best_path(lat, lat.costs(acwt, lm_scale)))


def best_words_of_each(series: Series, acwt: float, lm_scale: float) -> list[list[int]]:
    """Like `best_words`, for every lattice of a series."""
    lat = series.arcs
    costs = lat.checked(lat.costs(acwt, lm_scale))
    return word_lists(*_best_words(series.first_arc, lat.src, lat.dst, lat.word, costs))


def cheapest_costs(lat: Lattice, costs: F64) -> tuple[F64, F64]:
    """Return the least cost from the start to each state, and from each state to the end."""
    return _cheapest_costs(lat.src, lat.dst, lat.checked(costs), lat.num_states)


def nbest_arcs(lat: Lattice, costs: F64, n: int) -> tuple[I64, I64]:
    """Return the cheapest path of each of the `n` cheapest word sequences, best first.

    Path `i` is `arcs[starts[i]:starts[i + 1]]`.
    """
    if lat.is_empty or n < 1:
        return np.zeros(0, np.int64), np.zeros(1, np.int64)
    _, to_end = cheapest_costs(lat, costs)
    return _nbest(lat.arc_start, lat.dst, lat.word, lat.checked(costs), to_end, n)


@kernel
def _best_path(src: I32, dst: I32, costs: F64, num_states: int) -> I64:
    best = np.full(num_states + 1, np.inf)
    came_by = np.zeros(num_states + 1, np.int64)
    best[0] = 0.0
    for arc in range(len(src)):
        if best[src[arc]] + costs[arc] < best[dst[arc]]:
            best[dst[arc]], came_by[dst[arc]] = best[src[arc]] + costs[arc], arc
    path = np.empty(num_states, np.int64)
    first, state = num_states, num_states - 1
    while state > 0:
        first -= 1
        path[first] = came_by[state]
        state = src[came_by[state]]
    return path[first:].copy()


@kernel
def _best_words(first_arc: I64, src: I32, dst: I32, word: I32, costs: F64) -> tuple[I32, I64]:
    words, bounds = np.empty(len(src), np.int32), np.zeros(len(first_arc), np.int64)
    count = 0
    for i in range(len(first_arc) - 1 if len(src) else 0):
        begin, end = first_arc[i], first_arc[i + 1]
        for arc in _best_path(src[begin:end], dst[begin:end], costs[begin:end], dst[end - 1] + 1):
            words[count] = word[begin + arc]
            count += words[count] != 0
        bounds[i + 1] = count
    return words[:count], bounds


@kernel
def _cheapest_costs(src: I32, dst: I32, costs: F64, num_states: int) -> tuple[F64, F64]:
    from_start, to_end = np.full(num_states, np.inf), np.full(num_states, np.inf)
    if num_states:
        from_start[0] = to_end[num_states - 1] = 0.0
    for arc in range(len(src)):
        back = len(src) - 1 - arc
        from_start[dst[arc]] = min(from_start[dst[arc]], from_start[src[arc]] + costs[arc])
        to_end[src[back]] = min(to_end[src[back]], to_end[dst[back]] + costs[back])
    return from_start, to_end


@kernel
def _nbest(arc_start: I64, dst: I32, word: I32, costs: F64, to_end: F64, n: int) -> tuple[I64, I64]:
    # A* with exact remaining costs. Each pair of a state and a word history expands once.
    last = len(to_end) - 1
    seen = new_table(256)
    node_arc, node_parent = np.empty(256, np.int64), np.empty(256, np.int64)
    arcs, starts = np.empty(256, np.int64), np.zeros(16, np.int64)
    nodes = found = 0
    # The regret over the best path, minus the parent node (deepest first), the arc, the history.
    queue = [(0.0, 1, -1, 0)]
    while queue and found < n:
        regret, parent, arc, history = heapq.heappop(queue)
        state = dst[arc] if arc >= 0 else 0
        key = mix(history, state)
        row = find_row(seen, key)
        if seen[row, 1] >= 0:
            continue
        seen[row, 0], seen[row, 1] = key, nodes
        if nodes == len(node_arc):
            node_arc, node_parent = grown(node_arc, nodes), grown(node_parent, nodes)
        node_arc[nodes], node_parent[nodes] = arc, -parent
        for out in range(arc_start[state], arc_start[state + 1]):
            extra = costs[out] + to_end[dst[out]] - to_end[state]
            longer = mix(mix(history, word[out]), 1) if word[out] else history
            heapq.heappush(queue, (regret + extra, -nodes, out, longer))
        if state == last:
            length, node = 0, nodes
            while node > 0:
                length, node = length + 1, node_parent[node]
            end = starts[found] + length
            if end > len(arcs):
                arcs = grown(arcs, end)
            if found + 2 > len(starts):
                starts = grown(starts, found + 2)
            node = nodes
            for i in range(length):
                arcs[end - 1 - i], node = node_arc[node], node_parent[node]
            found += 1
            starts[found] = end
        nodes += 1
        if 2 * nodes >= len(seen):
            seen = rehashed(seen)
    return arcs[: starts[found]], starts[: found + 1]
