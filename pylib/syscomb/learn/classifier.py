"""A calibrated classifier of boosted trees and a linear model, stored and run as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, I64, Bools, F32Matrix
from syscomb.core.errors import InputError, SyscombError
from syscomb.core.jit import kernel

TREES = {
    "max_iter": 70,
    "learning_rate": 0.1,
    "max_leaf_nodes": 12,
    "min_samples_leaf": 40,
    "l2_regularization": 10.0,
    "max_features": 0.3,  # the share of the features that each split may choose from
    "max_bins": 31,
    "random_state": 0,
}
_LIGHTGBM = {
    "objective": "binary",
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "use_missing": False,  # so a row's way depends on `feature <= value` alone
    "feature_pre_filter": False,
    "verbosity": -1,
}
LINEAR_PENALTY = 10.0  # on half the squared weights of standardised features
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


def fit_classifier(
    rows: F32Matrix,
    labels: Bools,
    *,
    sample_weights: F64 | None = None,
    offset: F64 | None = None,
    **trees: Any,
) -> Classifier:
    """Blend gradient-boosted trees with logistic regression. Both classes must occur.

    sample_weights : (rows,) how many rows each one counts as.
    offset : (rows,) log-odds to start from. The classifier then learns only a correction,
        and its user adds the offset to `log_odds`.

    Further keyword arguments override TREES.
    """
    if unknown := trees.keys() - TREES.keys():
        raise TypeError(f"unknown settings of the trees: {sorted(unknown)}")
    counts = np.ones(len(rows)) if sample_weights is None else sample_weights
    start = np.zeros(len(rows)) if offset is None else offset
    weights = LINEAR_SHARE * _fit_linear(rows, labels, counts, start)
    prior = _fit_linear(rows[:, :0], labels, counts, start)[0]
    weights[0] += (1 - LINEAR_SHARE) * prior

    nodes: list[list[float]] = []  # feature, value, left, right

    def add(node: dict[str, Any]) -> int:
        number = len(nodes)
        nodes.append([0, (1 - LINEAR_SHARE) * node.get("leaf_value", 0), 0, 0])
        if "split_feature" in node:
            children = add(node["left_child"]), add(node["right_child"])
            nodes[number] = [node["split_feature"], node["threshold"], *children]
        return number

    grown = _grow_trees(rows, labels, counts, start + prior, {**TREES, **trees})
    roots = np.array([add(tree) for tree in grown], np.int64)
    table = np.array(nodes, np.float64).reshape(-1, 4).T.copy()
    feature, _, left, right = table.astype(np.int64)
    return Classifier(weights, roots, feature, table[1], left, right)


def _grow_trees(
    rows: F32Matrix, labels: Bools, counts: F64, start: F64, settings: dict[str, Any]
) -> list[dict[str, Any]]:
    """Return each tree's root, as LightGBM's `dump_model` gives it."""
    try:
        import lightgbm
    except OSError as error:
        raise SyscombError(
            f"LightGBM cannot start: {error}. Install the system's OpenMP library, which is "
            "libgomp1 on Debian and Ubuntu."
        ) from None

    rounds = settings.pop("max_iter")
    settings["feature_fraction_bynode"] = settings.pop("max_features")
    data = lightgbm.Dataset(rows, labels.astype(np.float32), weight=counts, init_score=start)
    booster = lightgbm.train({**_LIGHTGBM, **settings}, data, rounds)
    return [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]


def _fit_linear(rows: F32Matrix, labels: Bools, counts: F64, start: F64) -> F64:
    """Return the intercept and slopes of a logistic regression, by Newton's method.

    scikit-learn's takes no offset.
    """
    mean, spread = rows.mean(axis=0, dtype=np.float64), rows.std(axis=0, dtype=np.float64) + 1e-6
    design = np.column_stack([np.ones(len(rows)), (rows - mean) / spread])
    penalty = np.append(1e-6, np.full(len(mean), LINEAR_PENALTY))

    def loss(weights: F64) -> float:
        odds = start + design @ weights
        return float(counts @ (np.logaddexp(0, odds) - labels * odds) + penalty @ weights**2 / 2)

    weights = np.zeros(len(penalty))
    for _ in range(50):
        p = logistic(start + design @ weights)
        gradient = (counts * (p - labels)) @ design + penalty * weights
        scaled = design * np.sqrt(counts * p * (1 - p))[:, None]
        step = np.linalg.solve(scaled.T @ scaled + np.diag(penalty), gradient)
        before = loss(weights)
        while loss(weights - step) > before:
            step /= 2
        weights -= step
        if gradient @ step < 1e-4 * before:
            break
    slopes = weights[1:] / spread
    return np.append(weights[0] - slopes @ mean, slopes)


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
