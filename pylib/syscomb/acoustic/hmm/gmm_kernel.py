"""The arithmetic of `acoustic.hmm.gmm`: tiles of a matrix product, reduced to pdfs."""

import numpy as np

from syscomb.acoustic.hmm.products import LANES, ROWS, multiply_tile
from syscomb.core.arrays import F32, I32, I64, F32Matrix, I32Matrix
from syscomb.core.jit import inline, simd_kernel, subroutine

LOG2_E = 1.4426950408889634
_CELL = 4  # frames that are wanted, or not, together
_BATCH = 32  # tiles that are reduced side by side


def as_columns(terms: F32Matrix) -> F32Matrix:
    """Return a column for each row, and zeros up to a multiple of `LANES`."""
    columns = np.zeros((terms.shape[1], len(terms) + -len(terms) % LANES), np.float32)
    columns[:, : len(terms)] = terms.T
    return columns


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


@subroutine
def _log_sum(densities: F32Matrix, first: int, last: int, best: F32, total: F32) -> None:
    """Reduce the rows `first` to `last` of base-2 densities to natural logs in `best`."""
    width = len(best)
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
        best[t] = (best[t] + _log2(total[t])) * np.float32(1 / LOG2_E)


@simd_kernel
def score_frames(
    terms: F32Matrix, tiles: F32Matrix, starts: I64, blocks: I64, loglikes: F32Matrix
) -> None:
    """Fill `loglikes`, taking the pdfs `blocks[i]:blocks[i + 1]` at a time.

    `terms` comes from `as_columns`, and `tiles` from `packed`.
    """
    most, width = 0, terms.shape[1]
    for i in range(len(blocks) - 1):
        most = max(most, starts[blocks[i + 1]] - starts[blocks[i]])
    densities, total = np.empty((most + 2 * ROWS, width), np.float32), np.empty(width, np.float32)
    for i in range(len(blocks) - 1):
        own = starts[blocks[i] : blocks[i + 1] + 1]
        first, num_pdfs = own[0] // ROWS, len(own) - 1
        for tile in range(first, (own[-1] - 1) // ROWS + 1):
            for t in range(0, width, LANES):
                multiply_tile(tiles[tile], terms, densities[(tile - first) * ROWS :], t, t)
        result, shift = np.empty((num_pdfs, width), np.float32), first * ROWS
        for pdf in range(num_pdfs):
            _log_sum(densities, own[pdf] - shift, own[pdf + 1] - shift - 1, result[pdf], total)
        for t in range(len(loglikes)):
            out = loglikes[t, blocks[i] : blocks[i + 1]]
            for pdf in range(num_pdfs):
                out[pdf] = result[pdf, t]


@simd_kernel
def best_densities(
    terms: F32Matrix, tiles: F32Matrix, starts: I64, pdfs: I32, begin: I32, end: I32,
    likes: F32Matrix,
) -> None:  # fmt: skip
    """Raise `likes[begin[i]:end[i], pdfs[i]]` to the density of that pdf's best Gaussian."""
    densities = np.empty((ROWS, terms.shape[1]), np.float32)
    for i in range(len(pdfs)):
        first, last = starts[pdfs[i]], starts[pdfs[i] + 1] - 1
        for tile in range(first // ROWS, last // ROWS + 1):
            for column in range(begin[i] - begin[i] % LANES, end[i], LANES):
                multiply_tile(tiles[tile], terms, densities, column, column)
            for t in range(begin[i], end[i]):
                best = likes[t, pdfs[i]]
                for row in range(max(first - tile * ROWS, 0), min(last + 1 - tile * ROWS, ROWS)):
                    best = _larger(best, densities[row, t])
                likes[t, pdfs[i]] = best


@simd_kernel
def best_of_all(terms: F32Matrix, tiles: F32Matrix, frames: int) -> F32:
    """Return the density of each frame's best Gaussian. `terms` is as for `score_spans`."""
    width = (frames + LANES - 1) // LANES * LANES
    best, densities = np.full(width, -np.inf, np.float32), np.empty((ROWS, width), np.float32)
    for tile in range(len(tiles)):
        for t in range(0, width, LANES):
            multiply_tile(tiles[tile], terms, densities, t, t)
        for row in range(0, ROWS, 3):
            a, b, c = densities[row], densities[row + 1], densities[row + 2]
            for t in range(width):
                best[t] = _larger(_larger(a[t], b[t]), _larger(c[t], best[t]))
    return best[:frames]


@simd_kernel
def score_spans(
    terms: F32Matrix, tiles: F32Matrix, first_tile: I64, by_size: I64,
    pdfs: I32Matrix, begin: I32, end: I32, loglikes: F32Matrix,
) -> bool:  # fmt: skip
    """Fill at least `loglikes[begin[i]:end[i], pdfs[i]]`. Return whether all are of usual size.

    Each pdf has tiles of its own, and `by_size` lists the pdfs by their number, fewest first.
    `terms` has `LANES` columns to spare, since a tile may start at any cell.
    """
    frames, num_pdfs = loglikes.shape
    wanted = np.zeros((num_pdfs, frames // _CELL + 1), np.uint8)
    for i in range(len(pdfs)):
        for k in range(pdfs.shape[1]):
            for cell in range(begin[i] // _CELL, (end[i] + _CELL - 1) // _CELL):
                wanted[np.uint32(pdfs[i, k]), np.uint32(cell)] = 1
    most = first_tile[by_size[-1] + 1] - first_tile[by_size[-1]]
    densities = np.empty((most * ROWS, _BATCH * LANES), np.float32)
    best, total = np.empty(_BATCH * LANES, np.float32), np.empty(_BATCH * LANES, np.float32)
    places = np.empty((_BATCH, 2), np.int64)
    turn, cell, usual = 0, 0, True
    while turn < num_pdfs:
        count, size = 0, first_tile[by_size[turn] + 1] - first_tile[by_size[turn]]
        while count < _BATCH and turn < num_pdfs:
            pdf = by_size[turn]
            if first_tile[pdf + 1] - first_tile[pdf] > size:
                break
            while cell < wanted.shape[1] and not wanted[np.uint32(pdf), np.uint32(cell)]:
                cell += 1
            if cell >= wanted.shape[1]:
                turn, cell = turn + 1, 0
                continue
            for k in range(size):
                tile = tiles[first_tile[pdf] + k]
                multiply_tile(tile, terms, densities[k * ROWS :], cell * _CELL, count * LANES)
            places[count, 0], places[count, 1] = cell * _CELL, pdf
            count, cell = count + 1, cell + LANES // _CELL
        _log_sum(densities, min(size, 0), size * ROWS - 1, best[: count * LANES], total)
        for i in range(count):
            for lane in range(min(LANES, frames - places[i, 0])):
                loglikes[places[i, 0] + lane, places[i, 1]] = best[i * LANES + lane]
                usual &= abs(best[i * LANES + lane]) < 1e17
    return usual
