"""The scale that turns scores into posteriors. A margin says nothing about it."""

import numpy as np

from syscomb.core.arrays import F32, F64, I64, Bools
from syscomb.core.jit import kernel
from syscomb.loglinear.train.candidates import Candidates

SCALE_RANGE = (0.05, 50.0)
_PULL = 1.0  # towards a scale of 1, which decides where the data cannot


def posterior_scale(data: Candidates, scores: F64, utterances: Bools) -> float:
    """Return the scale at which each utterance's best blind paths are likeliest."""
    scores = np.where(data.blind, scores, -np.inf)
    chosen = np.flatnonzero(utterances)
    low, high = np.log(SCALE_RANGE)
    for _ in range(10):
        middle = (low + high) / 2
        slope = _slope(scores * np.exp(middle), data.errors, data.starts, chosen) - _PULL * middle
        low, high = (middle, high) if slope > 0 else (low, middle)
    return float(np.exp((low + high) / 2))


@kernel
def _slope(scores: F64, errors: F32, starts: I64, chosen: I64) -> float:
    """The log-likelihood's derivative by the log of the scale."""
    slope = 0.0
    for i in chosen:
        fewest = np.inf
        for row in range(starts[i], starts[i + 1]):
            if scores[row] > -np.inf:
                fewest = min(fewest, errors[row])
        for limit, sign in ((fewest, 1.0), (np.inf, -1.0)):
            highest, total, weighted = -np.inf, 0.0, 0.0
            for row in range(starts[i], starts[i + 1]):
                if errors[row] <= limit:
                    highest = max(highest, scores[row])
            for row in range(starts[i], starts[i + 1]):
                if errors[row] <= limit and scores[row] > highest - 15:
                    share = np.exp(scores[row] - highest)
                    total += share
                    weighted += share * scores[row]
            slope += sign * weighted / total
    return slope
