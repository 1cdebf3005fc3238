"""A small neural classifier that scikit-learn trains, stored and run as plain arrays."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.arrays import F64, Bools, F32Matrix, F64Matrix
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.learn.classifier import logistic

HIDDEN_UNITS = 64
EPOCHS = 10
BATCHES = 35  # in an epoch, so that a small set gets as many updates as a large one
SEEDS = 3
_MANY_ROWS = 30_000
_MAX_BATCH = 512


class Perceptron(NamedTuple):
    """Log-odds are `output @ [1, relu([1, features] @ hidden)]`."""

    hidden: F64Matrix
    output: F64

    def log_odds(self, rows: F32Matrix) -> F64:
        if rows.shape[1] + 1 != len(self.hidden):
            raise InputError(
                f"the voter was trained on {len(self.hidden) - 1} inputs, and there are "
                f"{rows.shape[1]}. Train it again."
            )
        return _log_odds(rows, self.hidden, self.output)

    def centred(self, rows: F32Matrix, labels: Bools) -> "Perceptron":
        """Shift the log-odds until they predict the right total, in each of two kinds of row.

        The first feature, 0 or 1, is the kind. The last few batches of training leave each
        kind off by a chance amount, which would decide between rows of different kinds.
        """
        odds, marked = self.log_odds(rows), rows[:, 0] > 0
        plain, other = (_offset(odds[kind], labels[kind]) for kind in (~marked, marked))
        unit = np.zeros((len(self.hidden), 1))
        unit[1] = 1  # passes the first feature on
        output = np.append(self.output, other - plain)
        output[0] += plain
        return Perceptron(np.hstack([self.hidden, unit]), output)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Perceptron":
        """Raise ValueError or KeyError for arrays that the kernel could not follow."""
        hidden, output = (arrays[name].astype(np.float64) for name in cls._fields)
        fits = hidden.ndim == 2 and output.shape == (hidden.shape[1] + 1,)
        if not (fits and np.isfinite(np.append(hidden, output)).all()):
            raise ValueError("its layers are not well formed")
        return cls(hidden, output)


def fit_perceptron(rows: F32Matrix, labels: Bools) -> Perceptron:
    """Both classes must occur. On few rows the seed matters, so several networks are averaged."""
    parts = [_fit_one(rows, labels, seed) for seed in range(SEEDS if len(rows) < _MANY_ROWS else 1)]
    output = np.concatenate([[sum(p.output[0] for p in parts)], *(p.output[1:] for p in parts)])
    return Perceptron(np.hstack([part.hidden for part in parts]), output / len(parts))


def _fit_one(rows: F32Matrix, labels: Bools, seed: int) -> Perceptron:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    mean = rows.mean(axis=0, dtype=np.float64)
    scaled = rows - mean.astype(np.float32)  # the one copy: the rows may fill much of the memory
    spread = np.sqrt(np.einsum("ij,ij->j", scaled, scaled, dtype=np.float64) / len(rows))
    used = spread > 1e-4
    scaled *= used / np.maximum(spread, 1e-4)
    network = MLPClassifier(
        (HIDDEN_UNITS,),
        alpha=1.0,
        batch_size=min(len(rows) // BATCHES + 1, _MAX_BATCH),
        max_iter=EPOCHS,
        learning_rate_init=0.004,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early regularises
        network.fit(scaled, labels)
    slopes = np.zeros((len(used), HIDDEN_UNITS))
    slopes[used] = network.coefs_[0][used] / spread[used, None]
    hidden = np.vstack([network.intercepts_[0] - mean @ slopes, slopes])
    return Perceptron(hidden, np.append(network.intercepts_[1], network.coefs_[1]).astype(float))


def _offset(odds: F64, labels: Bools) -> float:
    """Return the likeliest shift under a standard normal prior, by bounded Newton steps."""
    shift = 0.0
    for _ in range(10):
        chance = logistic(odds + shift)
        step = ((labels - chance).sum() - shift) / ((chance * (1 - chance)).sum() + 1)
        shift += float(np.clip(step, -1, 1))
    return shift


@kernel
def _log_odds(rows: F32Matrix, hidden: F64Matrix, output: F64) -> F64:
    # BLAS would round a row differently in batches of other sizes, and so for another --nj.
    odds, units = np.empty(len(rows)), np.empty(hidden.shape[1])
    for i in range(len(rows)):
        for j in range(len(units)):
            units[j] = hidden[0, j]
        for k in range(rows.shape[1]):
            value = rows[i, k]
            for j in range(len(units) if value else 0):
                units[j] += value * hidden[k + 1, j]
        odds[i] = output[0]
        for j in range(len(units)):
            odds[i] += output[j + 1] * max(units[j], 0.0)
    return odds
