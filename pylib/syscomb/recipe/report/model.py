"""The log-linear model's figures: its weights, and how training went."""

from typing import Any

from syscomb.io.documents import read_document
from syscomb.loglinear.pool import model as pool_model
from syscomb.loglinear.train.rounds import TRAINING_FORMAT, training_path, weights_path
from syscomb.loglinear.weights_file import read_weights
from syscomb.recipe.layout import Layout


def model_figures(layout: Layout) -> dict[str, Any]:
    segments = _segment_figures(layout) if layout.has_segments else {}
    pool = _pool_figures(layout) if layout.has_pool else None
    return {"weights": None, "training": None, **segments, "pool": pool}


def _pool_figures(layout: Layout) -> dict[str, Any]:
    folder = layout.place("pool_model", "second")
    training = read_document(training_path(folder), *pool_model.TRAINING_FORMAT)
    weights = pool_model.read_pool_weights(weights_path(folder))
    return {
        **{key: value for key, value in training.items() if key not in ("format", "version")},
        "weights": {name: w for name, w in weights.items() if not name.startswith("unit_")},
    }


def _segment_figures(layout: Layout) -> dict[str, Any]:
    weights = read_weights(weights_path(layout.place("loglinear_model")))
    training = read_document(training_path(layout.place("loglinear_model")), *TRAINING_FORMAT)
    others = {**weights.scalars, **{f"LM {name}": w for name, w in weights.lms.items()}}
    if len(weights.bases) > 1:
        others |= {f"lattices of {name}": weight for name, weight in weights.bases.items()}
    return {
        "weights": {"phones": weights.likelihoods, "others": others},
        "training": {key: value for key, value in training.items() if key != "version"},
    }
