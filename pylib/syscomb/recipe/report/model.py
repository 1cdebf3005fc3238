"""The log-linear model's figures."""

from typing import Any

from syscomb.recipe.layout import Layout


def model_figures(layout: Layout) -> dict[str, Any]:
    return {"weights": None, "training": None}
