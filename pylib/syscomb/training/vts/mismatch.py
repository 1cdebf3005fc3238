"""How noise and a channel change the Gaussians of clean speech (Acero and others, 2000).

Features are unliftered cepstra with C0, then their deltas, then their delta-deltas. With x
for speech, h for the channel, n for additive noise and C for the DCT, noisy statics are

    y = x + h + C log(1 + exp(g C'(n - x - h))) / g

where g is 1 if powers add, and 1/2 if magnitudes do. dy/dx = dy/dh = J, and dy/dn = I - J.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F64, F64Matrix

STREAMS = 3  # statics, deltas and delta-deltas

Jacobians = NDArray[np.float64]  # (Gaussians, cepstra, cepstra)


class Gaussians(NamedTuple):
    """Diagonal Gaussians. Both arrays are (Gaussians, STREAMS * cepstra)."""

    means: F64Matrix
    variances: F64Matrix


class Noise(NamedTuple):
    """One utterance's surroundings. The dynamic means of both kinds of noise are zero."""

    additive: F64  # (cepstra,)
    channel: F64  # (cepstra,)
    variances: F64  # of the additive noise, (STREAMS * cepstra,)


@dataclass(frozen=True)
class Mismatch:
    cepstra: int = 13
    mel_bins: int = 23
    exponent: float = 1.0  # g

    @cached_property
    def dct(self) -> F64Matrix:
        """Kaldi's DCT. Its rows are orthonormal, so its transpose is its pseudo-inverse."""
        angles = np.outer(np.arange(self.cepstra), np.arange(self.mel_bins) + 0.5)
        rows = np.cos(np.pi * angles / self.mel_bins)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    @cached_property
    def _jacobian_by_bin(self) -> F64Matrix:
        return np.einsum("ib,jb->bij", self.dct, self.dct).reshape(self.mel_bins, -1)

    def expand(self, statics: F64Matrix, noise: Noise) -> tuple[F64Matrix, Jacobians]:
        """Return y and J for each row of clean statics."""
        speech = statics + noise.channel
        log_ratio = self.exponent * (noise.additive - speech) @ self.dct
        speech_share = 1 / (1 + np.exp(np.minimum(log_ratio, 500)))
        jacobians = (speech_share @ self._jacobian_by_bin).reshape(-1, self.cepstra, self.cepstra)
        return speech - np.log(speech_share) @ self.dct.T / self.exponent, jacobians

    def compensate(self, clean: Gaussians, noise: Noise) -> tuple[Gaussians, Jacobians]:
        """Return the noisy Gaussians, with covariances cut to their diagonals, and each J.

        Dynamic features follow the continuous-time approximation: dy/dt = J dx/dt + (I - J) dn/dt.
        """
        shape = (-1, STREAMS, self.cepstra)
        statics, jacobians = self.expand(clean.means[:, : self.cepstra], noise)
        transposed = jacobians.transpose(0, 2, 1)
        means = clean.means.reshape(shape) @ transposed
        means[:, 0] = statics
        variances = clean.variances.reshape(shape) @ transposed**2
        variances += noise.variances.reshape(shape) @ (np.eye(self.cepstra) - transposed) ** 2
        flat = clean.means.shape
        return Gaussians(means.reshape(flat), variances.reshape(flat)), jacobians
