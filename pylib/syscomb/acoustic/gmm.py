"""Log-likelihoods of every pdf of a GMM model, for every frame.

A Gaussian's log-density is linear in (x, x^2, 1), so a block of Gaussians against a
block of frames is one matrix product. The blocks are small enough for the product to
stay in the cache until a kernel has reduced it to pdfs. Frames are the fast axis, so
the reduction works on whole vector registers however few Gaussians a pdf has.
"""

import itertools
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import I64, F32Matrix
from syscomb.core.errors import InputError
from syscomb.core.gmm import Gmms
from syscomb.core.jit import inline, simd_kernel
from syscomb.formats.matrices import finite, read_matrices
from syscomb.formats.models import read_gmm_model

FRAMES_PER_BLOCK = 256
GAUSSIANS_PER_BLOCK = 256

_LANES = 8  # blocks are padded to this many frames, so that no loop has a scalar tail
_LOG2_E = 1.4426950408889634
_NEVER = -1e30  # stands for the log of weight zero


class GmmScorer:
    """Calling it gives (frames, pdfs) natural-log likelihoods for (frames, dim) features."""

    def __init__(self, gmms: Gmms) -> None:
        self.dim, self.num_pdfs = gmms.dim, gmms.num_pdfs
        # In base 2, an exponential is a polynomial and a shift.
        rows = (coefficients(gmms) * np.float64(_LOG2_E)).astype(np.float32)
        block_of_pdf = gmms.starts[:-1] // GAUSSIANS_PER_BLOCK
        edges = [0, *(np.flatnonzero(np.diff(block_of_pdf)) + 1).tolist(), self.num_pdfs]
        self._blocks = []
        for first, end in itertools.pairwise(edges):
            starts = gmms.starts[first : end + 1]
            self._blocks.append((first, rows[starts[0] : starts[-1]], starts - starts[0]))
        largest = max(len(block) for _, block, _ in self._blocks)
        self._densities = np.empty(largest * FRAMES_PER_BLOCK, np.float32)

    def __call__(self, feats: NDArray[np.floating]) -> F32Matrix:
        if feats.ndim != 2 or feats.shape[1] != self.dim:
            raise ValueError(f"expected features of dimension {self.dim}, got shape {feats.shape}")
        loglikes = np.empty((len(feats), self.num_pdfs), np.float32)
        num_blocks = max(-(-len(feats) // FRAMES_PER_BLOCK), 1)
        step = _padded(max(-(-len(feats) // num_blocks), 1))
        for t in range(0, len(feats), step):
            self._score(feats[t : t + step], loglikes[t : t + step])
        return loglikes

    def _score(self, feats: NDArray[np.floating], loglikes: F32Matrix) -> None:
        width = _padded(len(feats))
        terms = np.zeros((2 * self.dim + 1, width), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # callers check the result
            terms[:, : len(feats)] = powers(feats).T
            for first, rows, starts in self._blocks:
                densities = self._densities[: len(rows) * width].reshape(len(rows), width)
                np.matmul(rows, terms, out=densities)
                _log_sum(densities, starts, loglikes, first)


class Scorer(Protocol):
    dim: int

    def __call__(self, feats: NDArray[np.floating]) -> F32Matrix: ...


def score_table(
    model: str, rspecifier: str, score: Scorer | None = None
) -> Iterator[tuple[str, F32Matrix]]:
    """Yield the log-likelihoods of each matrix of a Kaldi table: by `score`, or else by `model`."""
    score = score or GmmScorer(read_gmm_model(model)[1])
    utt = None
    for utt, feats in read_matrices(rspecifier):
        where = f"{rspecifier}, utterance {utt}"
        if feats.size and feats.shape[1] != score.dim:
            raise InputError(
                f"{where}: the features have {feats.shape[1]} dimensions, but {model} expects "
                f"{score.dim}. Apply the model's deltas or transforms first."
            )
        loglikes = score(finite(feats, where).reshape(-1, score.dim))
        finite(loglikes, f"{where}, likelihoods")
        yield utt, loglikes
    if utt is None:
        raise InputError(f"'{rspecifier}' holds no features. Check the path or the command.")


def coefficients(gmms: Gmms) -> F32Matrix:
    """Return the rows whose products with `powers` are the weighted log-densities."""
    gconsts = np.maximum(gmms.gconsts, np.float32(_NEVER))
    return np.hstack([gmms.means_invvars, np.float32(-0.5) * gmms.inv_vars, gconsts[:, None]])


def powers(feats: NDArray[np.floating]) -> F32Matrix:
    """Return (x, x^2, 1) for each frame."""
    x = feats.astype(np.float32, copy=False)
    return np.hstack([x, x * x, np.ones((len(x), 1), np.float32)])


def _padded(frames: int) -> int:
    return -(-frames // _LANES) * _LANES


@inline
def _larger(a: np.float32, b: np.float32) -> np.float32:
    """One instruction, where `max` would spend several on NaN."""
    return a if a > b else b


@inline
def _exp2(x: np.float32) -> np.float32:
    """Return 2^x for x <= 0, to a relative 4e-6. Unlike libm's, it vectorises."""
    x = _larger(x, np.float32(-60.0))
    whole = np.floor(x)
    f = x - whole
    p = np.float32(0.013534167) * f + np.float32(0.052011460)
    p = p * f + np.float32(0.24144275)
    p = p * f + np.float32(0.69300383)
    p = p * f + np.float32(1.0000026)
    bits = np.float32(p).view(np.int32) + (np.int32(whole) << 23)
    return np.int32(bits).view(np.float32)


@inline
def _log2(x: np.float32) -> np.float32:
    """Return the base-2 logarithm of x > 0, to an absolute 1e-6."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - 0x3F3504F3) >> 23  # leaves a mantissa within sqrt(2) of 1
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (mantissa - np.float32(1.0)) / (mantissa + np.float32(1.0))
    z = s * s
    series = (np.float32(0.59897865) * z + np.float32(0.96147063)) * z + np.float32(2.8853913)
    return np.float32(np.int32(exponent)) + s * series


@simd_kernel
def _log_sum(densities: F32Matrix, starts: I64, loglikes: F32Matrix, first_pdf: int) -> None:
    """Reduce base-2 densities (Gaussians, frames) into columns of `loglikes`."""
    width, num_pdfs = densities.shape[1], len(starts) - 1
    result = np.empty((num_pdfs, width), np.float32)
    total = np.empty(width, np.float32)
    for pdf in range(num_pdfs):
        best, first, last = result[pdf], starts[pdf], starts[pdf + 1] - 1
        for t in range(width):
            best[t], total[t] = densities[first, t], 0.0
        # Several Gaussians a pass, since loads and stores cost more than the arithmetic.
        for g in range(first + 1, last + 1, 3):
            a, b, c = densities[g], densities[min(g + 1, last)], densities[min(g + 2, last)]
            for t in range(width):
                best[t] = _larger(_larger(a[t], b[t]), _larger(c[t], best[t]))
        for g in range(first, last, 2):
            a, b = densities[g], densities[g + 1]
            for t in range(width):
                total[t] += _exp2(a[t] - best[t]) + _exp2(b[t] - best[t])
        if (last - first) % 2 == 0:
            for t in range(width):
                total[t] += _exp2(densities[last, t] - best[t])
        for t in range(width):
            best[t] = (best[t] + _log2(total[t])) * np.float32(1 / _LOG2_E)
    for t in range(len(loglikes)):
        out = loglikes[t, first_pdf : first_pdf + num_pdfs]
        for pdf in range(num_pdfs):
            out[pdf] = result[pdf, t]
