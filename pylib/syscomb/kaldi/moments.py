"""Gaussians as weights, means and variances, the form in which they are re-estimated."""

from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I64, F64Matrix
from syscomb.kaldi.gmm import Gmms


class Moments(NamedTuple):
    """One row for each Gaussian of a model."""

    weights: F64
    means: F64Matrix
    variances: F64Matrix

    @classmethod
    def of(cls, gmms: Gmms) -> "Moments":
        variances = 1 / gmms.inv_vars.astype(np.float64)
        means = gmms.means_invvars * variances
        return cls(np.exp(gmms.gconsts - _log_density_at_zero(means, variances)), means, variances)

    def merged(self, starts: I64) -> "Moments":
        """Return for each pdf the one Gaussian that has its mixture's mean and variance."""
        weights = self.weights[:, None] + np.finfo(np.float64).tiny
        total, first, second = (
            np.add.reduceat(weights * each, starts[:-1])
            for each in (1.0, self.means, self.variances + self.means**2)
        )
        means, least = first / total, np.minimum.reduceat(self.variances, starts[:-1])
        return Moments(np.ones(len(total)), means, np.maximum(second / total - means**2, least))

    def gmms(self, starts: I64) -> Gmms:
        """Return the model in which pdf `p` has the Gaussians `starts[p]:starts[p + 1]`."""
        with np.errstate(divide="ignore"):
            gconsts = np.log(self.weights) + _log_density_at_zero(self.means, self.variances)
        parts = gconsts, self.means / self.variances, 1 / self.variances
        return Gmms(starts, *(part.astype(np.float32) for part in parts))


def _log_density_at_zero(means: F64Matrix, variances: F64Matrix) -> F64:
    return np.asarray(-0.5 * (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=1))
