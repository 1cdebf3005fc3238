"""A clean-speech recogniser that compensates its Gaussians for each utterance's noise."""

from dataclasses import dataclass

import numpy as np

from syscomb.acoustic.hmm.gmm import GmmScorer, coefficients, powers
from syscomb.core.arrays import F64, I32, I64, F32Matrix, F64Matrix, ranges
from syscomb.io.files import StrPath
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.models import read_gmm_model
from syscomb.training.vts.estimate import Statistics, improve_noise, initial_noise
from syscomb.training.vts.mismatch import Gaussians, Mismatch, Noise
from syscomb.training.wholeword.hmm import WordHmms

_LEAST_SHARE = 0.01  # of a frame; a Gaussian with less gets no statistics from it


@dataclass(frozen=True, eq=False)
class Recogniser:
    """State s has the Gaussians `starts[s]:starts[s + 1]`."""

    hmms: WordHmms
    starts: I64
    log_weights: F64
    clean: Gaussians

    @classmethod
    def read(cls, path: StrPath) -> "Recogniser":
        transitions, gmms = read_gmm_model(path)
        variances = 1 / gmms.inv_vars.astype(np.float64)
        clean = Gaussians(gmms.means_invvars * variances, variances)
        log_weights = gmms.gconsts - _log_density_at_zero(clean)
        return cls(WordHmms.of(transitions, str(path)), gmms.starts, log_weights, clean)

    def scorer(self, model: Gaussians) -> GmmScorer:
        return GmmScorer(self._gmms(model))

    def densities(self, model: Gaussians, feats: F32Matrix) -> F32Matrix:
        """Return the weighted log-densities, as (Gaussians, frames)."""
        return coefficients(self._gmms(model)) @ powers(feats).T

    def _gmms(self, model: Gaussians) -> Gmms:
        gconsts = self.log_weights + _log_density_at_zero(model)
        arrays = gconsts, model.means / model.variances, 1 / model.variances
        return Gmms(self.starts, *(array.astype(np.float32) for array in arrays))

    def adapt(
        self, feats: F64Matrix, mismatch: Mismatch, passes: int, penalty: float
    ) -> tuple[Noise, F32Matrix]:
        """Return the noise, and the (frames, states) log-likelihoods of the compensated model.

        Each pass decodes, and takes an EM step along the best path. No transcript is used.
        """
        noise = initial_noise(feats)
        for _ in range(passes):
            model = mismatch.compensate(self.clean, noise)[0]
            states = self.hmms.decode(self.scorer(model)(feats), penalty)[1]
            used, stats = self._statistics(model, feats, states)
            clean = Gaussians(self.clean.means[used], self.clean.variances[used])
            noise = improve_noise(mismatch, clean, stats, noise)
        return noise, self.scorer(mismatch.compensate(self.clean, noise)[0])(feats)

    def _statistics(
        self, model: Gaussians, feats: F64Matrix, states: I32
    ) -> tuple[I64, Statistics]:
        """Share each frame among its state's Gaussians. Return those with a share, too."""
        begin, end = self.starts[states], self.starts[states + 1]
        frame, gaussian = np.repeat(np.arange(len(feats)), end - begin), ranges(begin, end)
        distances = (feats[frame] - model.means[gaussian]) ** 2 / model.variances[gaussian]
        peaks = self.log_weights - 0.5 * np.log(model.variances).sum(axis=1)
        densities = peaks[gaussian] - 0.5 * distances.sum(axis=1)
        totals = np.logaddexp.reduceat(densities, np.cumsum(end - begin) - (end - begin))
        shares = np.exp(densities - totals[frame])
        kept = shares > _LEAST_SHARE
        used, column = np.unique(gaussian[kept], return_inverse=True)
        posteriors = np.zeros((len(feats), len(used)))
        posteriors[frame[kept], column] = shares[kept]
        return used, Statistics.of(posteriors, feats)


def _log_density_at_zero(model: Gaussians) -> F64:
    terms = np.log(2 * np.pi * model.variances) + model.means**2 / model.variances
    return -0.5 * terms.sum(axis=1)
