"""A calibrated classifier that scikit-learn trains, and that is stored and run as plain arrays."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, I64, Bools, F32Matrix, offsets
from syscomb.core.errors import InputError, SyscombError
from syscomb.core.jit import kernel

TREES = {
    "max_iter": 70,
    "learning_rate": 0.1,
    "max_leaf_nodes": 12,
    "min_samples_leaf": 40,
    "l2_regularization": 10.0,
    "max_features": 0.3,
    "max_bins": 31,
    "early_stopping": False,
    "random_state": 0,
}
LINEAR_SHARE = 0.3  # of the log-odds; with little data, a linear model steadies the trees


@dataclass(frozen=True, eq=False)
class Classifier:
    """Log-odds are `weights @ [1, features]` plus the value of one leaf in each tree.

    A node with `left` 0 is a leaf; otherwise a row goes left if `feature <= value`.
    """

    weights: F64
    roots: I64
    feature: I64
    value: F64
    left: I64
    right: I64

    def probabilities(self, rows: F32Matrix) -> F64:
        return logistic(self.log_odds(rows))

    def log_odds(self, rows: F32Matrix) -> F64:
        if rows.shape[1] + 1 != len(self.weights):
            raise InputError(
                f"the classifier was trained on {len(self.weights) - 1} features, and there are "
                f"{rows.shape[1]}. Train it again."
            )
        return _log_odds(rows, *self.as_arrays().values())

    def as_arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Classifier":
        """Raise ValueError, KeyError or TypeError for arrays that a kernel could not follow."""
        kinds = {"weights": np.float64, "value": np.float64}
        model = cls(
            *(
                arrays[field.name].astype(kinds.get(field.name, np.int64), casting="safe").ravel()
                for field in fields(cls)
            )
        )
        size, inner = len(model.value), model.left != 0
        children = np.stack([model.left, model.right])[:, inner]
        if not (
            len(model.feature) == len(model.left) == size
            and np.isfinite(np.append(model.weights, model.value)).all()
            and ((children > np.flatnonzero(inner)) & (children < size)).all()
            and ((model.roots >= 0) & (model.roots < size)).all()
            and ((model.feature >= 0) & (model.feature < len(model.weights) - 1)).all()
        ):
            raise ValueError("its trees are not well formed")
        return model


def logistic(log_odds: F64) -> F64:
    return np.asarray(1 / (1 + np.exp(-log_odds.clip(-30, 30))))


def linear_classifier(weights: F64) -> Classifier:
    none = np.zeros(0, np.int64)
    return Classifier(weights, none, none, np.zeros(0), none, none)


def fit_classifier(rows: F32Matrix, labels: Bools, **trees: Any) -> Classifier:
    """Blend gradient-boosted trees with logistic regression. Both classes must occur.

    Keyword arguments override TREES.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    mean, spread = rows.mean(axis=0, dtype=np.float64), rows.std(axis=0, dtype=np.float64) + 1e-6
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early regularises
        line = LogisticRegression(C=0.1, solver="newton-cholesky", tol=1e-3)
        line.fit((rows - mean) / spread, labels)
    slopes = line.coef_[0] / spread
    weights = LINEAR_SHARE * np.append(line.intercept_ - slopes @ mean, slopes)

    boosted = HistGradientBoostingClassifier(**{**TREES, **trees}).fit(rows, labels)
    grown = [predictors[0].nodes for predictors in boosted._predictors]
    nodes, starts = np.concatenate(grown), offsets(np.array([len(tree) for tree in grown]))
    leaf, shift = nodes["is_leaf"].astype(bool), np.repeat(starts[:-1], np.diff(starts))
    weights[0] += (1 - LINEAR_SHARE) * float(np.ravel(boosted._baseline_prediction)[0])
    model = Classifier(
        weights,
        starts[:-1],
        nodes["feature_idx"].astype(np.int64),
        np.where(leaf, (1 - LINEAR_SHARE) * nodes["value"], nodes["num_threshold"]),
        np.where(leaf, 0, nodes["left"] + shift),
        np.where(leaf, 0, nodes["right"] + shift),
    )
    # scikit-learn does not promise the layout of its trees, so check the copy against them.
    sample = rows[:: max(len(rows) // 100, 1)].copy()
    wanted = LINEAR_SHARE * line.decision_function((sample - mean) / spread)
    wanted += (1 - LINEAR_SHARE) * boosted.decision_function(sample)
    if not np.allclose(_log_odds(sample, *model.as_arrays().values()), wanted, atol=1e-5):
        raise SyscombError(
            "this release of scikit-learn stores its trees in a way that syscomb cannot read. "
            "Install an earlier one."
        )
    return model


@kernel
def _log_odds(
    rows: F32Matrix, weights: F64, roots: I64, feature: I64, value: F64, left: I64, right: I64
) -> F64:
    odds = np.empty(len(rows))
    for i in range(len(rows)):
        total = weights[0]
        for k in range(rows.shape[1]):
            total += weights[k + 1] * rows[i, k]
        for node in roots:
            while left[node] != 0:
                node = left[node] if rows[i, feature[node]] <= value[node] else right[node]
            total += value[node]
        odds[i] = total
    return odds
