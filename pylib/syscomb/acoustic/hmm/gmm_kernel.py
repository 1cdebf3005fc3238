"""The arithmetic of `acoustic.hmm.gmm`: a matrix product, and its reduction to pdfs.

The product goes in tiles of `ROWS` Gaussians and `LANES` frames, which are summed in vector
registers. Numba vectorises loops over memory, but cannot hold a dozen running vectors, so
a tile is written in LLVM's own language. LLVM maps it to the processor's vectors. Unlike
BLAS, this packs the model once, and gives each sum one order on every processor.
"""

from typing import Any

import numpy as np

from syscomb.core.arrays import F32, I32, I64, F32Matrix
from syscomb.core.jit import inline, intrinsic, simd_kernel

ROWS = 12
LANES = 16
LOG2_E = 1.4426950408889634


def packed(rows: F32Matrix) -> F32Matrix:
    """Return a row for each tile of `ROWS` rows, with its columns end to end."""
    padded = np.pad(rows, ((0, -len(rows) % ROWS), (0, 0)))
    return padded.reshape(-1, ROWS, rows.shape[1]).swapaxes(1, 2).reshape(len(padded) // ROWS, -1)


def as_columns(terms: F32Matrix) -> F32Matrix:
    """Return a column for each row, and zeros up to a multiple of `LANES`."""
    columns = np.zeros((terms.shape[1], len(terms) + -len(terms) % LANES), np.float32)
    columns[:, : len(terms)] = terms.T
    return columns


def _emit_tile(context: Any, builder: Any, signature: Any, values: Any) -> None:
    from llvmlite import ir
    from numba.core import cgutils

    left, right, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, values[:3])
    )
    index, lane = ir.IntType(64), ir.IntType(32)
    vector = ir.VectorType(ir.FloatType(), LANES)
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
    )

    def element(array: Any, row: Any, width: Any, column: Any) -> Any:
        return builder.gep(array.data, [builder.add(builder.mul(row, width), column)])

    def lanes(array: Any, row: Any) -> Any:
        first = element(array, row, builder.extract_value(array.shape, 1), values[3])
        return builder.bitcast(first, vector.as_pointer())

    def repeated(number: Any) -> Any:
        one = builder.insert_element(vector(ir.Undefined), number, lane(0))
        return builder.shuffle_vector(one, one, ir.VectorType(lane, LANES)(None))

    # Without AVX-512 the registers hold only half of the sums.
    at_once = ROWS if "+avx512f" in context.codegen().magic_tuple()[2] else ROWS // 2
    for first in range(0, ROWS, at_once):
        rows = range(first, first + at_once)
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
        with cgutils.for_range(builder, builder.extract_value(right.shape, 0)) as loop:
            terms = builder.load(lanes(right, loop.index), align=4)
            for row, total in zip(rows, sums):
                factor = repeated(builder.load(element(left, loop.index, index(ROWS), index(row))))
                builder.store(
                    builder.call(multiply_add, [factor, terms, builder.load(total)]), total
                )
        for row, total in zip(rows, sums):
            builder.store(builder.load(total), lanes(out, index(row)), align=4)


@intrinsic(_emit_tile)
def _multiply_tile(left: F32, right: F32Matrix, out: F32Matrix, column: int) -> None:
    """Fill `ROWS` rows and `LANES` columns of `out`. `left` holds its columns end to end."""
    columns = slice(column, column + LANES)
    out[:ROWS, columns] = left.reshape(-1, ROWS).T @ right[:, columns]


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


@inline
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
            best[t] = (best[t] + _log2(total[t])) * np.float32(1 / LOG2_E)
    for t in range(len(loglikes)):
        out = loglikes[t, first_pdf : first_pdf + num_pdfs]
        for pdf in range(num_pdfs):
            out[pdf] = result[pdf, t]


@simd_kernel
def score_frames(
    terms: F32Matrix, tiles: F32Matrix, starts: I64, blocks: I64, loglikes: F32Matrix
) -> None:
    """Fill `loglikes`, taking the pdfs `blocks[i]:blocks[i + 1]` at a time.

    `terms` comes from `as_columns`, and `tiles` from `packed`.
    """
    most = 0
    for i in range(len(blocks) - 1):
        most = max(most, starts[blocks[i + 1]] - starts[blocks[i]])
    densities = np.empty((most + 2 * ROWS, terms.shape[1]), np.float32)
    for i in range(len(blocks) - 1):
        own = starts[blocks[i] : blocks[i + 1] + 1]
        first = own[0] // ROWS
        for tile in range(first, (own[-1] - 1) // ROWS + 1):
            for column in range(0, terms.shape[1], LANES):
                _multiply_tile(tiles[tile], terms, densities[(tile - first) * ROWS :], column)
        _log_sum(densities, own - first * ROWS, loglikes, blocks[i])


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
                _multiply_tile(tiles[tile], terms, densities, column)
            for t in range(begin[i], end[i]):
                best = likes[t, pdfs[i]]
                for row in range(max(first - tile * ROWS, 0), min(last + 1 - tile * ROWS, ROWS)):
                    best = _larger(best, densities[row, t])
                likes[t, pdfs[i]] = best
