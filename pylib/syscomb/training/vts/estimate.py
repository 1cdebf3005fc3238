"""Maximum-likelihood estimates of one utterance's noise and channel, by EM."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.training.vts.mismatch import STREAMS, Gaussians, Jacobians, Mismatch, Noise

EDGE_FRAMES = 15  # at each end of an utterance, taken to hold no speech
MIN_VARIANCE = 1e-3

_DAMPING = 1.0  # keeps a step finite along directions about which the frames say nothing
_HALVINGS = 4


class Statistics(NamedTuple):
    """By Gaussian: its count of frames, and their mean and variance."""

    counts: F64
    means: F64Matrix
    variances: F64Matrix

    @classmethod
    def of(cls, posteriors: F64Matrix, feats: F64Matrix) -> "Statistics":
        """Gather from (frames, Gaussians) posteriors, in which every Gaussian has some mass."""
        counts = posteriors.sum(axis=0)
        shares = (posteriors / counts).T
        means = shares @ feats
        return cls(counts, means, shares @ feats**2 - means**2)

    def misfit(self, model: Gaussians) -> F64Matrix:
        """Return the mean squared distance from each Gaussian's mean, in its variances."""
        return (self.variances + (self.means - model.means) ** 2) / model.variances

    def auxiliary(self, model: Gaussians) -> float:
        """Return EM's expected log-likelihood, less a constant."""
        return -0.5 * float(self.counts @ (self.misfit(model) + np.log(model.variances)).sum(1))


def initial_noise(feats: F64Matrix) -> Noise:
    """Take the noise from the utterance's two ends, and assume no channel."""
    edges = np.concatenate([feats[:EDGE_FRAMES], feats[-EDGE_FRAMES:]])
    additive = edges[:, : feats.shape[1] // STREAMS].mean(axis=0)
    return Noise(additive, np.zeros_like(additive), np.maximum(edges.var(axis=0), MIN_VARIANCE))


def improve_noise(mismatch: Mismatch, clean: Gaussians, stats: Statistics, noise: Noise) -> Noise:
    """Do an M-step: move both means, then the variances. The auxiliary function never falls."""
    model, jacobians = mismatch.compensate(clean, noise)
    reached = stats.auxiliary(model)
    for direction in (_mean_step, _variance_step):
        moved = direction(stats, model, jacobians, noise)
        for halving in range(_HALVINGS):
            trial = moved(0.5**halving)
            trial_model, trial_jacobians = mismatch.compensate(clean, trial)
            if (value := stats.auxiliary(trial_model)) > reached:
                noise, model, jacobians, reached = trial, trial_model, trial_jacobians, value
                break
    return noise


def _mean_step(
    stats: Statistics, model: Gaussians, jacobians: Jacobians, noise: Noise
) -> Callable[[float], Noise]:
    """Gauss-Newton on the static means, for the additive noise and the channel together."""
    size = len(noise.additive)
    slopes = np.concatenate([np.eye(size) - jacobians, jacobians], axis=2).reshape(-1, 2 * size)
    weighted = slopes.T * (stats.counts[:, None] / model.variances[:, :size]).ravel()
    residuals = (stats.means - model.means)[:, :size].ravel()
    step = np.linalg.solve(weighted @ slopes + _DAMPING * np.eye(2 * size), weighted @ residuals)
    return lambda length: noise._replace(
        additive=noise.additive + length * step[:size], channel=noise.channel + length * step[size:]
    )


def variance_slopes(model: Gaussians, jacobians: Jacobians, noise: Noise) -> Jacobians:
    """Return d log(noisy variance i) / d log(noise variance j) as [stream, Gaussian, i, j]."""
    size = len(noise.additive)
    noisy = model.variances.reshape(-1, STREAMS, size, 1).transpose(1, 0, 2, 3)
    return (np.eye(size) - jacobians) ** 2 * noise.variances.reshape(STREAMS, 1, 1, size) / noisy


def _variance_step(
    stats: Statistics, model: Gaussians, jacobians: Jacobians, noise: Noise
) -> Callable[[float], Noise]:
    """Fisher scoring on the log-variances, each stream on its own."""
    size = len(noise.additive)
    slopes = variance_slopes(model, jacobians, noise).reshape(STREAMS, -1, size)
    weighted = slopes.transpose(0, 2, 1) * np.repeat(stats.counts / 2, size)
    excess = (stats.misfit(model) - 1).reshape(-1, STREAMS, size).transpose(1, 0, 2)
    gradient = weighted @ excess.reshape(STREAMS, -1, 1)
    step = np.linalg.solve(weighted @ slopes + _DAMPING * np.eye(size), gradient).ravel()
    step = np.clip(step, -1, 1)
    return lambda length: noise._replace(
        variances=np.maximum(noise.variances * np.exp(length * step), MIN_VARIANCE)
    )
