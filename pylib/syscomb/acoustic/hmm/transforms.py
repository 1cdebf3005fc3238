"""Kaldi's operations on a (frames, dim) matrix of features."""

from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.io.matrices import Matrix


def cmvn_stats(feats: Matrix) -> F64Matrix:
    """Return Kaldi's (2, dim + 1) statistics: the sums and the count, then sums of squares."""
    x = feats.astype(np.float64)
    return np.array([[*x.sum(axis=0), len(x)], [*(x * x).sum(axis=0), 0.0]])


def apply_cmvn(feats: Matrix, stats: Matrix, *, norm_vars: bool, skip: Sequence[int]) -> Matrix:
    """Normalise by statistics of shape (2, dim + 1), or (frames, 2, dim + 1)."""
    count = stats[..., 0, -1:]
    mean = stats[..., 0, :-1] / count
    result = feats - mean
    if norm_vars:
        result /= np.sqrt(np.maximum(stats[..., 1, :-1] / count - mean * mean, 1e-20))
    result[:, skip] = feats[:, skip]
    return result


def online_cmvn_stats(
    feats: Matrix, window: int, priors: Sequence[tuple[Matrix, int]]
) -> F64Matrix:
    """Return each frame's statistics of the `window` frames up to it.

    While the window is not full, each prior in turn adds at most its number of frames.
    """
    stats = np.zeros((len(feats), 2, feats.shape[1] + 1))
    stats[:, 0, :-1], stats[:, 0, -1], stats[:, 1, :-1] = feats, 1.0, np.square(feats, dtype=float)
    np.cumsum(stats, axis=0, out=stats)
    stats[window:] -= stats[:-window].copy()
    for prior, frames in priors:
        if prior[0, -1] > 0:
            share = np.clip(window - stats[:window, 0, -1], 0, frames) / prior[0, -1]
            stats[:window] += share[:, None, None] * prior
    return stats


def splice(feats: Matrix, left: int, right: int) -> Matrix:
    """Put each frame beside its neighbours, repeating the first and last frames."""
    neighbours = np.arange(len(feats))[:, None] + np.arange(-left, right + 1)
    return feats.take(neighbours, axis=0, mode="clip").reshape(len(feats), -1)


def add_deltas(feats: Matrix, order: int, window: int) -> Matrix:
    """Append regression coefficients. As in Kaldi, every order filters the static features."""
    slope = np.arange(-window, window + 1, dtype=np.float64)
    taps = np.ones(1)
    parts = [feats]
    for level in range(1, order + 1):
        taps = np.convolve(taps, slope / (slope @ slope))
        context = splice(feats, level * window, level * window).reshape(len(feats), len(taps), -1)
        parts.append(taps @ context)
    return np.hstack(parts)


def fits(transform: Matrix, dim: int) -> bool:
    return transform.shape[1] in (dim, dim + 1)


def apply_transform(feats: Matrix, transform: Matrix) -> Matrix:
    """Apply a linear transform, or an affine one if it has one more column."""
    dim = feats.shape[1]
    result = feats @ transform[:, :dim].T
    return result + transform[:, dim] if transform.shape[1] > dim else result
