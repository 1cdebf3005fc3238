"""Minimum Bayes risk decoding, and the confusion network that it yields.

After Xu, Povey, Mangu and Zhu (2011), as in Kaldi's lattice-mbr-decode. A word sequence,
the pivot, gets an empty slot before and after each word. A recursion like edit distance
spreads the lattice's posterior over those slots; each slot's likeliest word then forms
the next pivot, until nothing changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F32, F64, I32, F64Matrix
from syscomb.core.errors import LimitError
from syscomb.core.jit import kernel
from syscomb.lattice.graph import Lattice
from syscomb.lattice.network import (
    ACOUSTIC,
    END,
    GRAPH,
    MARKS,
    POSTERIOR,
    START,
    TIMED,
    ConfusionNetwork,
)
from syscomb.lattice.slotting import spread_over_slots

MAX_ITERATIONS = 100
# A state is compared with this many slots around its own place in the pivot. That keeps
# long utterances linear, and changes nothing for those of under 96 words.
BAND = 192
MAX_ARCS = 1_000_000  # the recursion keeps BAND bytes for each arc


@dataclass(frozen=True, eq=False)
class PathPosterior:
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
    lat: Lattice, costs: NDArray[np.floating], frame_shift: float = 1.0
) -> PathPosterior:
    """Normalise scaled arc costs. Times will be in frames, multiplied by `frame_shift`."""
    share, words, probability = _normalise(
        lat.src, lat.dst, lat.word, lat.checked(costs), max(lat.num_states, 1)
    )
    marks = _marks(lat.src, lat.dst, lat.state_times, lat.graph, lat.acoustic, frame_shift)
    states = max(lat.num_states, 1)
    return PathPosterior(states, lat.src, lat.dst, lat.word, share, marks, words, probability)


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
    if len(paths.src) > MAX_ARCS:
        raise LimitError(
            f"cannot make a confusion network of {len(paths.src):,} arcs: the limit is "
            f"{MAX_ARCS:,}. Prune the lattice."
        )
    pivot = np.zeros(2 * len(words) + 1, np.int32)
    pivot[1::2] = words
    risk, slot, word, sums = spread_over_slots(
        paths.src, paths.dst, paths.word, paths.share, paths.marks, paths.num_states, pivot, BAND
    )
    return ConfusionNetwork(pivot, slot, word, sums, risk)


def mbr_decode(paths: PathPosterior, start: Sequence[int] | I32 | None = None) -> ConfusionNetwork:
    """Return the network around the words of least expected edit distance.

    The search is local, from `start` or else from the likeliest path.
    """
    network = align_to(paths, paths.best_words if start is None else start)
    for _ in range(MAX_ITERATIONS):
        words = network.word[network.winners]
        words = words[words != 0]
        if words.tobytes() == network.pivot[1::2].tobytes():
            break
        network = align_to(paths, words)
    return network


@kernel
def _normalise(
    src: I32, dst: I32, word: I32, costs: F64, num_states: int
) -> tuple[F64, I32, float]:
    best = np.full(num_states, np.inf)
    back = np.zeros(num_states, np.int64)
    # A state's forward probability is total * exp(-level): one log a state will do.
    level, total = best.copy(), np.zeros(num_states)
    best[0], level[0], total[0] = 0.0, 0.0, 1.0
    for arc in range(len(src)):
        s, d = src[arc], dst[arc]
        if best[s] + costs[arc] < best[d]:
            best[d], back[d] = best[s] + costs[arc], arc
        if total[s] != 1.0:
            level[s], total[s] = level[s] - np.log(total[s]), 1.0
        cost = level[s] + costs[arc]
        if cost < level[d]:
            level[d], total[d] = cost, 1.0 + total[d] * np.exp(cost - level[d])
        else:
            total[d] += np.exp(level[d] - cost)
    share = np.empty(len(src))
    for arc in range(len(src)):
        share[arc] = np.exp(level[dst[arc]] - level[src[arc]] - costs[arc]) / total[dst[arc]]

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
def _marks(src: I32, dst: I32, times: I32, graph: F32, acoustic: F32, shift: float) -> F64Matrix:
    marks = np.empty((len(src), MARKS))
    for arc in range(len(src)):
        marks[arc, POSTERIOR] = 1.0
        marks[arc, TIMED] = times[-1] > 0
        marks[arc, START] = times[src[arc]] * shift
        marks[arc, END] = times[dst[arc]] * shift
        marks[arc, GRAPH] = graph[arc]
        marks[arc, ACOUSTIC] = acoustic[arc]
    return marks
