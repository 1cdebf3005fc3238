"""Sums over paths, and pruning."""

import math

import numpy as np

from syscomb.core.arrays import F64, I32, Bools
from syscomb.core.jit import inline, kernel
from syscomb.lattice.graph import Lattice
from syscomb.lattice.search import best_path, cheapest_costs


def forward_backward(lat: Lattice, costs: F64) -> tuple[F64, F64]:
    """Return the log-probability of reaching each state, and of going on to the end.

    They are not normalised: the lattice's total is `beta[0]`.
    """
    return _forward_backward(lat.src, lat.dst, lat.checked(costs), lat.num_states)


def arc_posteriors(lat: Lattice, costs: F64) -> F64:
    """Return the share of the total probability that passes through each arc."""
    if lat.is_empty:
        return np.zeros(0)
    alpha, beta = forward_backward(lat, costs)
    return np.asarray(np.exp(alpha[lat.src] - costs + beta[lat.dst] - beta[0]))


def prune(lat: Lattice, costs: F64, beam: float = math.inf, max_arcs: int | None = None) -> Lattice:
    """Keep the arcs on paths within `beam` of the best, narrowing it to fit `max_arcs`."""
    keep = arcs_within(lat, costs, beam, max_arcs)
    return lat if keep.all() else lat.subgraph(keep)[0]


def arcs_within(
    lat: Lattice, costs: F64, beam: float = math.inf, max_arcs: int | None = None
) -> Bools:
    """Return which arcs `prune` keeps. The best path always stays."""
    if lat.is_empty:
        return np.zeros(0, np.bool_)
    from_start, to_end = cheapest_costs(lat, costs)
    regret = from_start[lat.src] + costs + to_end[lat.dst] - to_end[0]
    rounding = 1e-9 * (1 + abs(to_end[0]))
    keep = regret <= beam + rounding
    if max_arcs is not None and keep.sum() > max_arcs:
        keep = regret < np.partition(regret, max_arcs)[max_arcs] - rounding
        keep[best_path(lat, costs)] = True
    return np.asarray(keep)


@inline
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high - 37.0 else high


@kernel
def _forward_backward(src: I32, dst: I32, costs: F64, num_states: int) -> tuple[F64, F64]:
    alpha, beta = np.full(num_states, -np.inf), np.full(num_states, -np.inf)
    if num_states:
        alpha[0] = beta[num_states - 1] = 0.0
    for arc in range(len(src)):
        back = len(src) - 1 - arc
        alpha[dst[arc]] = _log_add(alpha[dst[arc]], alpha[src[arc]] - costs[arc])
        beta[src[back]] = _log_add(beta[src[back]], beta[dst[back]] - costs[back])
    return alpha, beta
