"""Expanding the compressed form in which Kaldi stores features, more quickly than kaldiio.

A column has four quantiles of 16 bits, and a byte for each row that lies between two of them.
"""

import struct

import numpy as np

from syscomb.core.arrays import F32, U8, F32Matrix
from syscomb.core.jit import kernel
from syscomb.io.objects import BinaryReader


def read_compressed(reader: BinaryReader) -> F32Matrix:
    """Read what follows the token CM. Raise ValueError if its sizes cannot be right."""
    least, extent, rows, columns = struct.unpack("<ffii", reader.read(16))
    if rows < 0 or columns < 0:
        raise ValueError("a size is negative")
    steps = np.frombuffer(reader.read(8 * columns), "<u2").astype(np.float32)
    codes = np.frombuffer(reader.read(rows * columns), np.uint8)
    return _expand(least + steps * extent / 65535.0, codes, rows).T


@kernel
def _expand(quantiles: F32, codes: U8, rows: int) -> F32Matrix:
    values = np.empty((len(quantiles) // 4, rows), np.float32)
    for column in range(len(values)):
        p0, p25, p75, p100 = quantiles[4 * column : 4 * column + 4]
        own, out = codes[column * rows :], values[column]
        for row in range(rows):
            code = np.float32(own[row])
            low = p0 + (p25 - p0) * code * np.float32(1 / 64)
            middle = p25 + (p75 - p25) * (code - np.float32(64)) * np.float32(1 / 128)
            high = p75 + (p100 - p75) * (code - np.float32(192)) * np.float32(1 / 63)
            out[row] = low if code <= 64 else middle if code <= 192 else high
    return values
