"""Columns of integers as one run of bytes, since a stored array costs more than a short one holds.

The columns' lengths come first, and then their values. Each number is stored as its difference
from the one before, with the sign in the lowest bit. A byte has seven bits of that, lowest
first, and its eighth says that more follow.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import I32, U8
from syscomb.core.jit import kernel


def pack_columns(columns: Sequence[I32]) -> U8:
    return _pack(np.concatenate([np.array(list(map(len, columns)), np.int32), *columns]))


def unpack_columns(packed: U8, count: int) -> list[I32]:
    """Raise ValueError unless the bytes hold `count` columns."""
    numbers = _unpack(packed)
    lengths = numbers[:count].tolist()
    bounds = list(itertools.accumulate(lengths, initial=count))
    if bounds[-1] != len(numbers) or min(lengths, default=0) < 0:
        raise ValueError("the lengths do not fit the columns")
    return [numbers[begin:end] for begin, end in itertools.pairwise(bounds)]


@kernel
def _pack(numbers: I32) -> U8:
    packed, used, before = np.empty(5 * len(numbers), np.uint8), 0, 0
    for i in range(len(numbers)):
        step = numbers[i] - before
        before, bits = before + step, step << 1 ^ step >> 63
        while bits > 127:
            packed[np.uint64(used)] = bits & 127 | 128
            used, bits = used + 1, bits >> 7
        packed[np.uint64(used)] = bits
        used += 1
    return packed[:used]


@kernel
def _unpack(packed: U8) -> I32:
    numbers = np.empty(len(packed), np.int32)
    count = value = bits = shift = 0
    for i in range(len(packed)):
        bits |= int(packed[i] & 127) << (shift & 63)
        shift += 7
        if packed[i] < 128:
            value += bits >> 1 ^ -(bits & 1)
            numbers[np.uint64(count)] = value
            count, bits, shift = count + 1, 0, 0
    return numbers[:count]
