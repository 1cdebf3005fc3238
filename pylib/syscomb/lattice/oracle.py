"""The path that is nearest to a reference."""

from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, I64
from syscomb.core.jit import kernel
from syscomb.lattice.graph import Lattice

MAX_CELLS = 20_000_000  # states times reference words; past it the search keeps to a band


def oracle_path(
    lat: Lattice, ref: Sequence[int] | I32, costs: F64 | None = None
) -> tuple[I64, int]:
    """Return the arcs of a path with the fewest word errors, and that number.

    Of several such paths the cheapest wins. A reference word that the lattice's
    vocabulary lacks may be any negative id.
    """
    if lat.is_empty:
        return np.zeros(0, np.int64), len(ref)
    costs = np.zeros(lat.num_arcs) if costs is None else lat.checked(costs)
    width = min(len(ref) + 1, max(MAX_CELLS // lat.num_states, 16))
    # One error outweighs any difference in cost.
    ties = costs / (2 * np.abs(costs).sum() + 1)
    return _oracle(
        lat.arc_start, lat.src, lat.dst, lat.word, ties, np.asarray(ref, np.int32), width
    )


@kernel
def _oracle(
    arc_start: I64, src: I32, dst: I32, word: I32, ties: F64, ref: I32, width: int
) -> tuple[I64, int]:
    # Cell k of a state has consumed low[state] + k reference words. The band of a state
    # is centred on the best cell of the first state that reaches it.
    num_states, size = len(arc_start) - 1, len(ref) + 1
    best = np.full((num_states, width), np.inf)
    came_by = np.empty((num_states, width), np.int32)  # -1: a deletion; else 2 * arc + advanced
    low = np.full(num_states, -1, np.int64)
    best[0, 0], low[0] = 0.0, 0
    for state in range(num_states):
        centre = 0
        for k in range(1, width):
            if best[state, k - 1] + 1 < best[state, k]:
                best[state, k], came_by[state, k] = best[state, k - 1] + 1, -1
            if best[state, k] < best[state, centre] + 0.5:
                centre = k
        for arc in range(arc_start[state], arc_start[state + 1]):
            to, spoken = dst[arc], word[arc] != 0
            if low[to] < 0:
                low[to] = max(0, min(low[state] + centre - width // 2, size - width))
            shift = low[state] - low[to]
            for k in range(max(0, -shift - 1), min(width, width - shift)):
                cost, cell = best[state, k] + ties[arc], k + shift
                if cell >= 0 and cost + spoken < best[to, cell]:
                    best[to, cell], came_by[to, cell] = cost + spoken, 2 * arc
                if spoken and cell + 1 < width and low[state] + k < len(ref):
                    cost += word[arc] != ref[low[state] + k]
                    if cost < best[to, cell + 1]:
                        best[to, cell + 1], came_by[to, cell + 1] = cost, 2 * arc + 1
    state, first = num_states - 1, num_states
    at = low[state] + width - 1
    errors = round(best[state, width - 1]) + len(ref) - at
    path = np.empty(num_states, np.int64)
    while state > 0:
        step = came_by[state, at - low[state]]
        at -= step & 1
        if step >= 0:
            first -= 1
            path[first], state = step >> 1, src[step >> 1]
    return path[first:].copy(), errors
