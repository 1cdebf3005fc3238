"""Growing arrays and hash tables for use inside kernels."""

from typing import Any

import numpy as np

from syscomb.core.arrays import I64, I64Matrix
from syscomb.core.jit import inline, subroutine


@subroutine
def grown(array: Any, size: int) -> Any:
    """Return a copy of a one-dimensional array with room for at least `size` items."""
    result = np.empty(max(size, 2 * len(array)), array.dtype)
    for i in range(len(array)):
        result[i] = array[i]
    return result


@subroutine
def grown_rows(array: Any, size: int) -> Any:
    """Return a copy of a matrix with room for at least `size` rows."""
    result = np.empty((max(size, 2 * len(array)), array.shape[1]), array.dtype)
    for i in range(len(array)):
        for j in range(array.shape[1]):
            result[i, j] = array[i, j]
    return result


@inline
def mix(digest: int, value: int) -> int:
    """Fold an integer into a 64-bit digest."""
    digest = (digest ^ value) * -7046029254386353131
    digest = (digest ^ ((digest >> 32) & 0xFFFFFFFF)) * -4658895280553007687
    return digest ^ ((digest >> 29) & 0x7FFFFFFFF)


@subroutine
def new_table(capacity: int) -> I64Matrix:
    """Return an empty table of (key, value) rows, for up to `capacity` keys.

    A row is free while its value is negative.
    """
    size = 16
    while size < 2 * capacity:
        size *= 2
    table = np.empty((size, 2), np.int64)
    for i in range(size):
        table[i, 1] = -1
    return table


@inline
def find_row(table: I64Matrix, key: int) -> int:
    """Return the row that holds `key`, or the free row where it belongs."""
    mask = len(table) - 1
    row = ((key * -7046029254386353131) >> 32) & mask
    while table[row, 1] >= 0 and table[row, 0] != key:
        row = (row + 1) & mask
    return row


@subroutine
def rehashed(table: I64Matrix) -> I64Matrix:
    """Return a larger table with the same entries. Call it when half the rows are taken."""
    result = new_table(2 * len(table))
    for i in range(len(table)):
        if table[i, 1] >= 0:
            row = find_row(result, table[i, 0])
            result[row, 0] = table[i, 0]
            result[row, 1] = table[i, 1]
    return result


@subroutine
def group_starts(keys: Any, num_groups: int) -> I64:
    """Return where each group starts once items are sorted by key, and the total."""
    starts = np.zeros(num_groups + 1, np.int64)
    for i in range(len(keys)):
        starts[keys[i] + 1] += 1
    for group in range(num_groups):
        starts[group + 1] += starts[group]
    return starts
