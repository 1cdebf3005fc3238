"""Matrix products with a model's weights, in tiles that are summed in vector registers.

Numba vectorises loops over memory, but cannot hold a dozen running vectors, so a tile is
written in LLVM's own language. LLVM maps it to the processor's vectors. Unlike BLAS, this
packs the model once, and gives each sum one order on every processor.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from syscomb.core.arrays import F32, F32Matrix
from syscomb.core.jit import intrinsic, kernel

LANES = 16
ROWS = 12  # Gaussians in a tile, which has LANES frames
_FRAMES, _OUTPUTS = 6, 4 * LANES  # in a tile of a network's layer
_BLOCK = 16 * _FRAMES  # frames that stay in the cache while all outputs are computed

Place = Callable[[Any, int], Any]  # the address of an element


def packed(rows: F32Matrix, size: int = ROWS) -> F32Matrix:
    """Return a row for each tile of `size` rows, with its columns end to end."""
    padded = np.pad(rows, ((0, -len(rows) % size), (0, 0)))
    return padded.reshape(-1, size, rows.shape[1]).swapaxes(1, 2).reshape(len(padded) // size, -1)


class Affine:
    """Calling it gives `max(x @ weights.T + bias, floor) * scale + offset`.

    The last three do nothing until they are set, which saves the passes of two more layers.
    """

    def __init__(self, weights: F32Matrix, bias: F32) -> None:
        self.size, self._dim = weights.shape
        self._panels = _aligned(packed(weights, _OUTPUTS))
        self._finish = np.zeros((4, self.size), np.float32)
        self.bias, self.floor, self.scale, self.offset = self._finish
        self.bias[:], self.floor[:], self.scale[:] = bias if len(bias) else 0, -np.inf, 1

    def __call__(self, x: F32Matrix) -> F32Matrix:
        if x.shape[1] != self._dim:
            raise ValueError(f"expected {self._dim} columns, got shape {x.shape}")
        frames = len(x)
        if frames < _FRAMES:
            x = np.pad(x, ((0, _FRAMES - frames), (0, 0)))
        out = np.empty((len(x), self.size), np.float32)
        _multiply(x, self._panels, self._finish, out)
        return out[:frames]


def _aligned(matrix: F32Matrix) -> F32Matrix:
    """Return a copy that starts a cache line, so that no vector straddles two."""
    room = np.empty(matrix.size + LANES, np.float32)
    start = -(room.ctypes.data // room.itemsize) % LANES
    copy = room[start : start + matrix.size].reshape(matrix.shape)
    copy[:] = matrix
    return copy


def _emit_sums(
    builder: Any, depth: Any, rows: range, vectors: range, left: Place, right: Place, out: Place
) -> None:
    """Store at `out(row, v)` the sum over k of the number `left(k, row)` times `right(k, v)`."""
    from llvmlite import ir
    from numba.core import cgutils

    lane, vector = ir.IntType(32), ir.VectorType(ir.FloatType(), LANES)
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
    )
    sums = {(r, v): cgutils.alloca_once_value(builder, vector(None)) for r in rows for v in vectors}
    with cgutils.for_range(builder, depth) as loop:
        places = [builder.bitcast(right(loop.index, v), vector.as_pointer()) for v in vectors]
        terms = [builder.load(place, align=4) for place in places]
        for row in rows:
            number = builder.load(left(loop.index, row))
            one = builder.insert_element(vector(ir.Undefined), number, lane(0))
            factor = builder.shuffle_vector(one, one, ir.VectorType(lane, LANES)(None))
            for v, term in zip(vectors, terms):
                total = builder.call(multiply_add, [factor, term, builder.load(sums[row, v])])
                builder.store(total, sums[row, v])
    for (row, v), total in sums.items():
        place = builder.bitcast(out(row, v), vector.as_pointer())
        builder.store(builder.load(total), place, align=4)


class _Operand:
    """An array argument of an intrinsic."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._builder, self._array = builder, context.make_array(kind)(context, builder, value)
        self.shape = [builder.extract_value(self._array.shape, i) for i in range(kind.ndim)]

    def at(self, *terms: tuple[Any, Any]) -> Any:
        """Return the address of the element whose index is a sum of products."""
        builder, index = self._builder, self.shape[0].type
        place = self._array.data
        for pair in terms:
            a, b = (index(each) if isinstance(each, int) else each for each in pair)
            place = builder.gep(place, [builder.mul(a, b)])
        return place


def _has_wide_registers(context: Any) -> bool:
    return "+avx512f" in context.codegen().magic_tuple()[2]


def _emit_tile(context: Any, builder: Any, signature: Any, values: Any) -> None:
    left, right, out = (
        _Operand(context, builder, *pair) for pair in zip(signature.args, values[:3])
    )
    column, target = values[3:]
    at_once = ROWS if _has_wide_registers(context) else ROWS // 2
    for first in range(0, ROWS, at_once):
        _emit_sums(
            builder, right.shape[0], range(first, first + at_once), range(1),
            lambda k, row: left.at((k, ROWS), (row, 1)),
            lambda k, _: right.at((k, right.shape[1]), (column, 1)),
            lambda row, _: out.at((row, out.shape[1]), (target, 1)),
        )  # fmt: skip


@intrinsic(_emit_tile)
def multiply_tile(left: F32, right: F32Matrix, out: F32Matrix, column: int, target: int) -> None:
    """Fill `ROWS` rows and `LANES` columns of `out`. `left` is a row of `packed`."""
    product = left.reshape(-1, ROWS).T @ right[:, column : column + LANES]
    out[:ROWS, target : target + LANES] = product


def _emit_panel(context: Any, builder: Any, signature: Any, values: Any) -> None:
    x, panels, out = (_Operand(context, builder, *pair) for pair in zip(signature.args, values[:3]))
    frame, panel = values[3:]
    dim, width, vectors = x.shape[1], out.shape[1], _OUTPUTS // LANES
    at_once = vectors if _has_wide_registers(context) else 1
    for first in range(0, vectors, at_once):
        _emit_sums(
            builder, dim, range(_FRAMES), range(first, first + at_once),
            lambda k, row: x.at((frame, dim), (row, dim), (k, 1)),
            lambda k, v: panels.at((panel, panels.shape[1]), (k, _OUTPUTS), (v, LANES)),
            lambda row, v: out.at((frame, width), (row, width), (panel, _OUTPUTS), (v, LANES)),
        )  # fmt: skip


@intrinsic(_emit_panel)
def _multiply_panel(x: F32Matrix, panels: F32Matrix, out: F32Matrix, t: int, panel: int) -> None:
    product = x[t : t + _FRAMES] @ panels[panel].reshape(-1, _OUTPUTS)
    out[t : t + _FRAMES, panel * _OUTPUTS : (panel + 1) * _OUTPUTS] = product


@kernel
def _multiply(x: F32Matrix, panels: F32Matrix, finish: F32Matrix, out: F32Matrix) -> None:
    sums = np.empty((_BLOCK, len(panels) * _OUTPUTS), np.float32)
    bias, floor, scale, offset = finish[0], finish[1], finish[2], finish[3]
    for block in range(0, len(x), _BLOCK):
        first, last = min(block, len(x) - _FRAMES), min(block + _BLOCK, len(x))
        rows = x[first:last]
        for panel in range(len(panels)):
            for t in range(0, len(rows), _FRAMES):
                _multiply_panel(rows, panels, sums, min(t, len(rows) - _FRAMES), panel)
        for t in range(len(rows)):
            own, row = sums[t], out[first + t]
            for i in range(len(row)):
                value = own[i] + bias[i]
                row[i] = (floor[i] if value < floor[i] else value) * scale[i] + offset[i]
