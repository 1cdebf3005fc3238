"""Minimum Bayes risk decoding, and the confusion network that it yields.

After Xu, Povey, Mangu and Zhu (2011), as in Kaldi's lattice-mbr-decode. A word sequence,
the pivot, gets an empty slot before and after each word. A recursion like edit distance
spreads the lattice's posterior over those slots; each slot's likeliest word then forms
the next pivot, until nothing changes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F32, F64, I32, I64, F64Matrix
from syscomb.core.errors import LimitError
from syscomb.core.jit import kernel
from syscomb.lattice.graph import Lattice
from syscomb.lattice.network import END, GRAPH, MARKS, POSTERIOR, START, TIMED, ConfusionNetwork
from syscomb.lattice.series import Series, word_lists
from syscomb.lattice.slotting import refine_pivot, refine_pivots

MAX_ITERATIONS = 100
# A state is compared with this many slots around its own place in the pivot. That keeps
# long utterances linear, and changes nothing for those of under 96 words.
BAND = 192
MAX_ARCS = 1_000_000  # the recursion keeps BAND bytes for each arc
_LOG_EPSILON = math.log(2.0**-52)


class PathPosterior(NamedTuple):
    """A distribution over the paths of one or more lattices.

    Every arc into a state precedes every arc out of it. No arcs means no words.
    """

    num_states: int
    src: I32
    dst: I32
    word: I32
    share: F64  # the probability of the arc, given that the path reaches its `dst`
    marks: F64Matrix  # (arcs, MARKS): values that a network sums for each of its entries
    best_words: I32  # on the likeliest path
    best_probability: float


def path_posterior(
    lat: Lattice, costs: NDArray[np.floating], frame_shift: float | None = 1.0
) -> PathPosterior:
    """Normalise scaled arc costs. Times will be in frames, multiplied by `frame_shift`.

    With None, networks hold only posteriors, and are quicker to make.
    """
    if frame_shift is None:
        marks = np.ones((lat.num_arcs, 1))
    else:
        marks = _marks(lat.src, lat.dst, lat.state_times, lat.graph, frame_shift)
    states = max(lat.num_states, 1)
    return marked_posterior(states, lat.src, lat.dst, lat.word, lat.checked(costs), marks)


def marked_posterior(
    num_states: int, src: I32, dst: I32, word: I32, costs: F64, marks: F64Matrix
) -> PathPosterior:
    """The same for arcs that obey a lattice's rules, with finite costs and marks of their own."""
    share, words, probability = _normalise(src, dst, word, costs, num_states)
    return PathPosterior(num_states, src, dst, word, share, marks, words, probability)


def kaldi_costs(lat: Lattice, acwt: float, lm_scale: float, penalty: float) -> F32:
    """Like `Lattice.costs`, but rounded as Kaldi rounds them, so that ties fall alike."""
    graph = lat.graph * np.float32(lm_scale)
    if penalty:
        graph += np.float32(penalty) * (lat.word != 0)
    return np.asarray(graph + lat.acoustic * np.float32(acwt))


def mixture(parts: Sequence[PathPosterior], weights: Sequence[float] | F64) -> PathPosterior:
    """Return the weighted union, as Kaldi's lattice-combine does. Word ids must agree.

    Parts without a path drop out, and the other weights are scaled to sum to one.
    """
    live = [(p, w) for p, w in zip(parts, weights, strict=True) if len(p.src) and w > 0]
    if len(live) < 2:
        return live[0][0] if live else next((p for p in parts if len(p.src)), parts[0])
    total = sum(w for _, w in live)
    final = sum(p.num_states - 2 for p, _ in live) + 1
    src, dst, share, shift = [], [], [], 0
    for part, weight in live:
        last = part.dst == part.num_states - 1
        src.append(np.where(part.src == 0, 0, part.src + shift))
        dst.append(np.where(last, final, part.dst + shift))
        share.append(np.where(last, part.share * (weight / total), part.share))
        shift += part.num_states - 2
    best, weight = max(live, key=lambda pair: pair[0].best_probability * pair[1])
    return PathPosterior(
        final + 1,
        np.concatenate(src),
        np.concatenate(dst),
        np.concatenate([p.word for p, _ in live]),
        np.concatenate(share),
        np.concatenate([p.marks for p, _ in live]),
        best.best_words,
        best.best_probability * weight / total,
    )


def align_to(paths: PathPosterior, words: Sequence[int] | I32) -> ConfusionNetwork:
    """Return the network around a given word sequence: 2n + 1 slots for n words."""
    return _network(paths, words, 0)


def mbr_decode(paths: PathPosterior, start: Sequence[int] | I32 | None = None) -> ConfusionNetwork:
    """Return the network around the words of least expected edit distance.

    The search is local, from `start` or else from the likeliest path.
    """
    return _network(paths, paths.best_words if start is None else start, MAX_ITERATIONS)


def mbr_words_of_each(
    series: Series, costs: NDArray[np.floating]
) -> tuple[list[list[int]], list[float]]:
    """Return the words and the risk that `mbr_decode` finds for every lattice of a series."""
    lat = series.arcs
    _check_size(lat.num_arcs)
    graphs = series.first_arc, lat.src, lat.dst, lat.word
    share, best, starts = _normalise_each(*graphs, lat.checked(costs))
    words, bounds, risks = refine_pivots(*graphs, share, best, starts, BAND, MAX_ITERATIONS)
    return word_lists(words, bounds), risks.tolist()


def _check_size(num_arcs: int) -> None:
    if num_arcs > MAX_ARCS:
        raise LimitError(
            f"cannot make a confusion network of {num_arcs:,} arcs: the limit is "
            f"{MAX_ARCS:,}. Prune the lattice."
        )


def _network(paths: PathPosterior, words: Sequence[int] | I32, iterations: int) -> ConfusionNetwork:
    _check_size(len(paths.src))
    graph = paths.src, paths.dst, paths.word, paths.share, paths.marks, paths.num_states
    start = np.ascontiguousarray(words, np.int32)
    return ConfusionNetwork(*refine_pivot(*graph, start, BAND, iterations))


@kernel
def _normalise(
    src: I32, dst: I32, word: I32, costs: F64, num_states: int
) -> tuple[F64, I32, float]:
    best = np.full(num_states, np.inf)
    back = np.zeros(num_states, np.int64)
    # Rounding settles the recursion's many ties. These sums are Kaldi's, step for step.
    alpha = np.full(num_states, -np.inf)
    best[0] = alpha[0] = 0.0
    for arc in range(len(src)):
        s, d = src[arc], dst[arc]
        if best[s] + costs[arc] < best[d]:
            best[d], back[d] = best[s] + costs[arc], arc
        high, low = max(alpha[d], alpha[s] - costs[arc]), min(alpha[d], alpha[s] - costs[arc])
        alpha[d] = high + np.log1p(np.exp(low - high)) if low - high >= _LOG_EPSILON else high
    share = np.empty(len(src))
    for arc in range(len(src)):
        share[arc] = np.exp(alpha[src[arc]] - costs[arc] - alpha[dst[arc]])

    words = np.empty(num_states, np.int32)
    first, state, probability = num_states, num_states - 1, 1.0
    while state > 0:
        probability *= share[back[state]]
        if word[back[state]] != 0:
            first -= 1
            words[first] = word[back[state]]
        state = src[back[state]]
    return share, words[first:].copy(), probability


@kernel
def _normalise_each(
    first_arc: I64, src: I32, dst: I32, word: I32, costs: F64
) -> tuple[F64, I32, I64]:
    shares, words = np.empty(len(src)), np.empty(len(src), np.int32)
    bounds = np.zeros(len(first_arc), np.int64)
    for i in range(len(first_arc) - 1 if len(src) else 0):
        a, b = first_arc[i], first_arc[i + 1]
        share, best, _ = _normalise(src[a:b], dst[a:b], word[a:b], costs[a:b], dst[b - 1] + 1)
        for k in range(b - a):
            shares[a + k] = share[k]
        for k in range(len(best)):
            words[bounds[i] + k] = best[k]
        bounds[i + 1] = bounds[i] + len(best)
    return shares, words, bounds


@kernel
def _marks(src: I32, dst: I32, times: I32, graph: F32, shift: float) -> F64Matrix:
    marks = np.empty((len(src), MARKS))
    for arc in range(len(src)):
        marks[arc, POSTERIOR] = 1.0
        marks[arc, TIMED] = times[-1] > 0
        marks[arc, START] = times[src[arc]] * shift
        marks[arc, END] = times[dst[arc]] * shift
        marks[arc, GRAPH] = graph[arc]
    return marks
