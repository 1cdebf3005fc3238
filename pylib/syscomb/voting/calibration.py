"""Turning a method's raw confidences into the probability that each word is right."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from syscomb.core.arrays import F64, Bools, F64Matrix
from syscomb.core.words import TimedWord
from syscomb.learn.classifier import logistic

# Weights of: 1, the log-odds of the confidence, the confidence, and that of the neighbours.
IDENTITY = (0.0, 1.0, 0.0, 0.0)
_PRIOR = np.array([0.5, 4.0, 1.0, 1.0])  # the precision with which each weight is held there
_FLOOR = 1e-3  # a lattice's posterior of 1 only says that the rivals were pruned
_UNSTATED = 0.8  # the confidence of a word that has none


def confidence_features(utterances: Iterable[Sequence[TimedWord]]) -> F64Matrix:
    """Return a row for each word of some utterances."""
    given: list[float] = []
    bounds = [0]
    for words in filter(None, utterances):
        given += (_UNSTATED if word.confidence is None else word.confidence for word in words)
        bounds.append(len(given))
    sure = np.clip(given, _FLOOR, 1 - _FLOOR)
    before, after = np.roll(sure, 1), np.roll(sure, -1)
    first, last = np.array(bounds[:-1], np.int64), np.array(bounds[1:], np.int64) - 1
    before[first], after[last] = sure[first], sure[last]
    return np.column_stack(
        [np.ones(len(sure)), np.log(sure / (1 - sure)), sure - 0.8, (before + after) / 2 - 0.8]
    )


def fit_calibration(rows: F64Matrix, right: Bools) -> list[float]:
    """Logistic regression, with a Gaussian prior around leaving the confidences alone."""
    from scipy.optimize import minimize

    def loss(weights: F64) -> tuple[float, F64]:
        odds, shift = rows @ weights, weights - IDENTITY
        value = np.logaddexp(0, np.where(right, -odds, odds)).sum() + _PRIOR @ shift**2 / 2
        return value, (logistic(odds) - right) @ rows + _PRIOR * shift

    return list(
        np.round(minimize(loss, np.array(IDENTITY), jac=True, method="L-BFGS-B").x, 4).tolist()
    )


def calibrated(
    said: Mapping[str, Sequence[TimedWord]], weights: Sequence[float]
) -> dict[str, list[TimedWord]]:
    chances = iter(logistic((confidence_features(said.values()) * weights).sum(axis=1)).tolist())
    return {
        utt: [TimedWord._make((w[0], w[1], w[2], chance)) for w, chance in zip(words, chances)]
        for utt, words in said.items()
    }
