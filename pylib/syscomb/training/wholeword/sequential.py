"""Cutting planes that update the weights after every utterance.

The objective is that of `loglinear.train.ssvm`, which updates after a batch of all utterances.
"""

from collections.abc import Callable

import numpy as np

from syscomb.core.arrays import F32, F64
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Fit, Prior, Step
from syscomb.loglinear.train.ssvm import ascend
from syscomb.training.wholeword.rivals import dense

MAX_PASSES = 30
_SLOTS = 8  # constraints that an utterance keeps
_SWEEPS = 50  # over all working sets, between passes

# From an utterance's number and the weights, to its worst violator's features and loss.
Oracle = Callable[[int, F64], tuple[F32, float]]


def list_oracle(data: Candidates) -> Oracle:
    """Search among fixed rows."""

    def worst(i: int, weights: F64) -> tuple[F32, float]:
        rows = slice(data.starts[i], data.starts[i + 1])
        row = rows.start + (data.features[rows] @ weights + data.loss[rows]).argmax()
        return data.features[row], float(data.loss[row])

    return worst


def train_sequential(data: Candidates, oracle: Oracle, prior: Prior, c: float, gap: float) -> Fit:
    """Train towards each utterance's first row, until a pass finds under `gap` loss per word.

    The weights move during a pass, so a step's objective is an estimate. Its bound is exact.
    """
    targets, unit = dense(data.features[data.starts[:-1]]), c * max(int(data.words.sum()), 1)
    normals = np.zeros((len(data) * _SLOTS, prior.basis.shape[1]), np.float32)
    offsets, alpha = np.zeros((2, len(data), _SLOTS))
    used = np.full((len(data), _SLOTS), -1, np.int64)
    used[:, 0], alpha[:, 0] = 0, c  # slot 0 starts as the target itself
    v = np.zeros(prior.basis.shape[1], np.float32)
    random = np.random.default_rng(0)
    steps: list[Step] = []
    while len(steps) < MAX_PASSES:
        order, shortfall = random.permutation(len(data)).astype(np.int32), 0.0
        for i in order.tolist():
            weights = prior.mean + prior.basis @ v
            features, loss = oracle(i, weights)
            difference = targets[i] - features
            known = offsets[i] - normals[i * _SLOTS : (i + 1) * _SLOTS] @ v
            violation, slot = max(loss - difference @ weights, 0.0), alpha[i].argmin()
            shortfall += c * violation - alpha[i] @ known
            if violation == 0:  # the target is a constraint like any other
                difference, loss = np.zeros_like(difference), 0.0
            if violation > known[used[i] == 0].max() + 1e-4 and alpha[i, slot] == 0:
                normals[i * _SLOTS + slot] = difference @ prior.basis
                offsets[i, slot], used[i, slot] = loss - difference @ prior.mean, 0
            ascend(normals, offsets, alpha, used.ravel(), v, np.array([i], np.int32), 2)
        ascend(normals, offsets, alpha, used.ravel(), v, order, _SWEEPS)
        bound = float((alpha * offsets).sum() - 0.5 * float(v @ v)) / unit
        steps.append(Step(bound + float(shortfall) / unit, bound))
        if shortfall / unit <= gap:
            break
    return Fit(prior.mean + prior.basis @ v, tuple(steps))
