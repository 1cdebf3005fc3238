"""Extended Baum-Welch updates of means, variances and weights."""

from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I64, F64Matrix
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.moments import Moments
from syscomb.training.mce.statistics import Statistics

MIN_WEIGHT = 1e-5
_WEIGHT_STEPS = 50
_TINY = 1e-10


@dataclass(frozen=True)
class Smoothing:
    """Frames' worth of belief in the previous model, or in the ML estimate if it was gathered."""

    tau: float = 400.0
    weight_tau: float = 10.0
    e: float = 2.0  # the previous model also counts this many times the denominator


def update(gmms: Gmms, stats: Statistics, smoothing: Smoothing) -> Gmms:
    old = Moments.of(gmms)
    difference, against = stats.scale * stats.difference, stats.scale * stats.denominator
    in_favour = np.maximum(difference[:, -1] + against, 0)
    weights = _weights(old.weights, gmms.starts, in_favour, against, smoothing.weight_tau)
    tau = np.full(len(against), smoothing.tau)
    if len(stats.reference):
        # Below one frame there is no ML estimate, and the previous model fills in for it.
        seen = stats.reference[:, -1]
        share = tau / np.maximum(seen, 1)
        difference = difference + share[:, None] * stats.reference
        tau = np.maximum(tau - share * seen, 0)
    return Moments(weights, *_gaussians(old, difference, tau + smoothing.e * against)).gmms(
        gmms.starts
    )


def _gaussians(old: Moments, sums: F64Matrix, least: F64) -> tuple[F64Matrix, F64Matrix]:
    """The old Gaussian counts as D frames: `least`, or twice what keeps its variances positive."""
    dim = old.means.shape[1]
    count, first, second = sums[:, -1:], sums[:, :dim], sums[:, dim:-1]
    # About the old mean, in units of the old deviation.
    square = (second - 2 * old.means * first + count * old.means**2) / old.variances
    linear = (first - count * old.means) / np.sqrt(old.variances)
    # The new variance is positive where (square + D) (count + D) > linear^2.
    root = (np.sqrt((square - count) ** 2 + 4 * linear**2) - square - count) / 2
    d = np.maximum(np.maximum(least, 2 * root.max(axis=1)), _TINY)[:, None]
    shift = linear / (count + d)
    ratio = np.maximum((square + d) / (count + d) - shift**2, _TINY)
    return old.means + shift * np.sqrt(old.variances), old.variances * ratio


def _weights(old: F64, starts: I64, in_favour: F64, against: F64, tau: float) -> F64:
    """Maximise `in_favour . log(w) - against . w / old` in each pdf, by a fixed-point iteration."""
    pdf = np.repeat(np.arange(len(starts) - 1), np.diff(starts))

    def normalised(weights: F64) -> F64:
        return np.asarray(weights / np.bincount(pdf, weights)[pdf])

    pressure = against / np.maximum(old, _TINY)
    slack = np.maximum.reduceat(pressure, starts[:-1])[pdf] - pressure
    counts, weights = in_favour + max(tau, _TINY) * old, old
    for _ in range(_WEIGHT_STEPS):
        weights = normalised(counts + slack * weights)
    return normalised(np.maximum(weights, MIN_WEIGHT))
