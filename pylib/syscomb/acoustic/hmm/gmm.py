"""Log-likelihoods of every pdf of a GMM model, for every frame.

A Gaussian's log-density is linear in (x, x^2, 1), so a block of Gaussians against a
block of frames is one matrix product. The blocks are small enough for the product to
stay in the cache until it has been reduced to pdfs. Frames are the fast axis, so
the reduction works on whole vector registers however few Gaussians a pdf has.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from syscomb.acoustic.hmm.gmm_kernel import (
    LOG2_E,
    as_columns,
    best_of_all,
    score_frames,
    score_spans,
)
from syscomb.acoustic.hmm.products import LANES, ROWS, packed
from syscomb.acoustic.hmm.spans import Spans
from syscomb.core.arrays import I32, I64, F32Matrix, I32Matrix, offsets, ranges
from syscomb.core.errors import InputError
from syscomb.io.matrices import finite, read_matrices
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.models import read_gmm_model
from syscomb.kaldi.moments import Moments

FRAMES_PER_BLOCK = 448
GAUSSIANS_PER_BLOCK = 256

_NEVER = -1e30  # stands for the log of weight zero


class GmmScorer:
    """Calling it gives (frames, pdfs) natural-log likelihoods for (frames, dim) features."""

    def __init__(self, gmms: Gmms) -> None:
        self.dim, self.num_pdfs = gmms.dim, gmms.num_pdfs
        # In base 2, an exponential is a polynomial and a shift.
        self._tiles = packed((coefficients(gmms) * np.float64(LOG2_E)).astype(np.float32))
        self._starts = gmms.starts
        block_of_pdf = gmms.starts[:-1] // GAUSSIANS_PER_BLOCK
        self._blocks = np.flatnonzero(np.diff(block_of_pdf, prepend=-1, append=-1))

    def __call__(self, feats: NDArray[np.floating]) -> F32Matrix:
        if feats.ndim != 2 or feats.shape[1] != self.dim:
            raise ValueError(f"expected features of dimension {self.dim}, got shape {feats.shape}")
        loglikes = np.empty((len(feats), self.num_pdfs), np.float32)
        with np.errstate(over="ignore"):  # callers check the result
            terms = powers(feats)
        for t in range(0, len(feats), FRAMES_PER_BLOCK):
            block = slice(t, t + FRAMES_PER_BLOCK)
            columns = as_columns(terms[block])
            score_frames(columns, self._tiles, self._starts, self._blocks, loglikes[block])
        return loglikes


class SpanScorer:
    """Like `GmmScorer`, but for the pdfs and frames that are asked for.

    A frame's best log-likelihood is estimated, with each mixture merged into one Gaussian.
    """

    def __init__(self, gmms: Gmms) -> None:
        self.dim, self.num_pdfs = gmms.dim, gmms.num_pdfs
        sizes = np.diff(gmms.starts)
        self._first_tile = offsets(-(-sizes // ROWS))
        self._by_size = np.argsort(np.diff(self._first_tile), kind="stable")
        first = self._first_tile[:-1] * ROWS
        self._tiles = _tiles(coefficients(gmms) * np.float64(LOG2_E), ranges(first, first + sizes))
        pdfs = np.arange(self.num_pdfs + 1)
        merged = Moments.of(gmms).merged(gmms.starts).gmms(pdfs)
        self._merged = _tiles(coefficients(merged), pdfs[:-1])

    def __call__(self, feats: NDArray[np.floating], where: str) -> Spans:
        if feats.ndim != 2 or feats.shape[1] != self.dim:
            raise ValueError(f"expected features of dimension {self.dim}, got shape {feats.shape}")
        columns = np.zeros((2 * self.dim + 1, len(feats) + LANES), np.float32)
        with np.errstate(over="ignore"):
            columns[:, : len(feats)] = powers(feats).T
        best = best_of_all(columns, self._merged, len(feats))
        finite(best[:, None], where)

        def compute(pdfs: I32Matrix, begin: I32, end: I32) -> F32Matrix:
            highest = pdfs.view(np.uint32).max(initial=0)
            if highest >= self.num_pdfs or begin.min(initial=0) < 0 or (end > len(feats)).any():
                raise ValueError("a span lies outside the matrix")
            loglikes = np.zeros((len(feats), self.num_pdfs), np.float32)
            model = self._tiles, self._first_tile, self._by_size
            if not score_spans(columns, *model, pdfs, begin, end, loglikes):
                finite(loglikes, where)
            return loglikes

        return Spans((len(feats), self.num_pdfs), best, compute)


def _tiles(rows: NDArray[np.floating], places: I64) -> F32Matrix:
    """Pack Gaussians at rising places, with ones of weight zero in the others."""
    padded = np.zeros(((places[-1] // ROWS + 1) * ROWS, rows.shape[1]), np.float32)
    padded[:, -1] = _NEVER
    padded[places] = rows
    return packed(padded)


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
