"""Choosing which pauses end an utterance: a semi-Markov search with a prior on its length.

A choice of breaks scores the acoustic evidence for each, plus the weighted log-probability
of each utterance's length. All times are frames, and spans exclude their end.
"""

import math
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I64, I64Matrix
from syscomb.core.jit import kernel

_LEAST_DEVIATION = 0.1  # so that a few equally long examples do not forbid all other lengths


@dataclass(frozen=True)
class LogNormal:
    """The natural log of an utterance's frames is normally distributed."""

    mean: float
    deviation: float

    @classmethod
    def fit(cls, lengths: I64) -> "LogNormal":
        logs = np.log(lengths)
        return cls(float(logs.mean()), max(float(logs.std()), _LEAST_DEVIATION))

    def log_density(self, lengths: I64) -> F64:
        logs = np.log(lengths)
        scale = math.log(self.deviation * math.sqrt(2 * math.pi))
        return np.asarray(-0.5 * ((logs - self.mean) / self.deviation) ** 2 - logs - scale)


def join_by_prior(
    runs: I64Matrix, evidence: F64, prior: LogNormal, weight: float, max_frames: int
) -> I64Matrix:
    """Return the best utterances, each made of neighbouring runs of speech.

    evidence : (runs - 1,) what a break at each pause adds to the score.

    No utterance is longer than `max_frames`, and no run may be.
    """
    if len(runs) == 0:
        return runs
    starts, ends = runs.T
    if len(evidence) != len(runs) - 1 or not (ends - starts > 0).all():
        raise ValueError("expected runs that last, and evidence for each pause between them")
    if (ends - starts).max() > max_frames or (starts[1:] < ends[:-1]).any():
        raise ValueError(f"expected runs in order, of at most {max_frames} frames")
    longest = min(max_frames, ends[-1] - starts[0])
    by_length = weight * prior.log_density(np.arange(1, longest + 1))
    return _joined(runs, _best_firsts(starts, ends, np.append(0.0, evidence), by_length))


def join_by_pause(runs: I64Matrix, min_pause: int) -> I64Matrix:
    """Break at every pause of `min_pause` frames or more, and at no other."""
    if len(runs) == 0:
        return runs
    return _joined(runs, np.append(0, 1 + np.flatnonzero(runs[1:, 0] - runs[:-1, 1] >= min_pause)))


def _joined(runs: I64Matrix, firsts: I64) -> I64Matrix:
    return np.column_stack([runs[firsts, 0], runs[np.append(firsts[1:], len(runs)) - 1, 1]])


def split_long(spans: I64Matrix, log_ratios: F64, max_frames: int) -> I64Matrix:
    """Cut each span of over `max_frames` where it is least like speech, not near its ends."""
    pieces = []
    margin = max(max_frames // 4, 1)
    for start, end in spans.tolist():
        while end - start > max_frames:
            last = min(start + max_frames, end - margin)
            cut = start + margin + int(log_ratios[start + margin : last + 1].argmin())
            pieces.append((start, cut))
            start = cut
        pieces.append((start, end))
    return np.array(pieces, np.int64).reshape(-1, 2)


def padded(spans: I64Matrix, padding: int, num_frames: int) -> I64Matrix:
    """Widen each span on both sides, at most to the middle of the pause.

    >>> padded(np.array([[2, 10], [14, 20]]), 5, 30).tolist()
    [[0, 12], [12, 25]]
    """
    middles = (spans[:-1, 1] + spans[1:, 0]) // 2
    starts = np.maximum(spans[:, 0] - padding, np.append(0, middles))
    ends = np.minimum(spans[:, 1] + padding, np.append(middles, num_frames))
    return np.column_stack([starts, ends])


@kernel
def _best_firsts(starts: I64, ends: I64, evidence_before: F64, by_length: F64) -> I64:
    """Return each utterance's first run. `by_length[n - 1]` scores one of n frames."""
    count = len(starts)
    best, first = np.full(count + 1, -np.inf), np.arange(count + 1) - 1
    best[0] = 0.0
    for last in range(count):
        i = last
        while i >= 0 and ends[last] - starts[i] <= len(by_length):
            score = best[i] + evidence_before[i] + by_length[ends[last] - starts[i] - 1]
            if score > best[last + 1]:
                best[last + 1], first[last + 1] = score, i
            i -= 1
    is_first = np.zeros(count, np.bool_)
    while count > 0:
        count = first[count]
        is_first[count] = True
    return np.flatnonzero(is_first)
