"""One model from those of all iterations: equations 11 and 12 of Weng and Juang.

Each rule maps error costs, of shape (iterations, pdfs), and each pdf's total cost to
weights of the former shape, whose columns sum to one.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from syscomb.acoustic.hmm.gmm import GmmScorer
from syscomb.core.arrays import F64, F32Matrix, F64Matrix
from syscomb.kaldi.gmm import Gmms


def least_error(errors: F64Matrix, totals: F64) -> F64Matrix:
    """Equation 12. Of equally good iterations, the latest wins."""
    best = len(errors) - 1 - errors[::-1].round(6).argmin(axis=0)
    return np.asarray(np.arange(len(errors))[:, None] == best, np.float64)


def log_linear(errors: F64Matrix, totals: F64) -> F64Matrix:
    """Equation 11. As in AdaBoost, a model that is wrong on half the cost has no say."""
    rate = (errors + 0.5) / (totals + 1)  # neither 0 nor 1
    say = np.maximum(np.log((1 - rate) / rate), 0)
    say = np.where(say.any(axis=0), say, least_error(errors, totals))
    return np.asarray(say / say.sum(axis=0))


def last(errors: F64Matrix, totals: F64) -> F64Matrix:
    return least_error(np.zeros_like(errors), totals)


RULES: dict[str, Callable[[F64Matrix, F64], F64Matrix]] = {
    "least-error": least_error,
    "log-linear": log_linear,
    "last": last,
}


def interpolate(models: Sequence[Gmms], weights: F64Matrix) -> Gmms:
    """Return the model whose Gaussians' log-densities are weighted sums of the models'.

    Where one model has all of a pdf's weight, that is its pdf. Otherwise it is the nearest
    that a GMM of this size comes to equation 11: a lower bound, which is exact for frames
    that the models share out alike among the Gaussians.
    """
    shares = np.repeat(weights, np.diff(models[0].starts), axis=1)

    def mixed(name: str) -> np.ndarray:
        terms = (
            share * getattr(model, name).T for share, model in zip(shares, models, strict=True)
        )
        return np.ascontiguousarray(np.sum(list(terms), axis=0).T, np.float32)

    return Gmms(models[0].starts, mixed("gconsts"), mixed("means_invvars"), mixed("inv_vars"))


class Ensemble:
    """Equation 11 itself. It is called like a `GmmScorer`, and takes as long as one a model."""

    def __init__(self, models: Sequence[Gmms], weights: F64Matrix) -> None:
        self.dim = models[0].dim
        self._parts = list(zip(map(GmmScorer, models), weights.astype(np.float32), strict=True))

    def __call__(self, feats: NDArray[np.floating]) -> F32Matrix:
        terms = (weights * score(feats) for score, weights in self._parts)
        return sum(terms, next(terms))
