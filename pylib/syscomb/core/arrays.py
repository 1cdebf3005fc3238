"""Names for array types. Kernels take their numba signatures from these annotations."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Bools = Annotated[NDArray[np.bool_], "bool", 1]
U8 = Annotated[NDArray[np.uint8], "uint8", 1]
I32 = Annotated[NDArray[np.int32], "int32", 1]
I64 = Annotated[NDArray[np.int64], "int64", 1]
F32 = Annotated[NDArray[np.float32], "float32", 1]
F64 = Annotated[NDArray[np.float64], "float64", 1]
I32Matrix = Annotated[NDArray[np.int32], "int32", 2]
I64Matrix = Annotated[NDArray[np.int64], "int64", 2]
F32Matrix = Annotated[NDArray[np.float32], "float32", 2]
F64Matrix = Annotated[NDArray[np.float64], "float64", 2]


def offsets(counts: NDArray[np.integer]) -> I64:
    """Return where each of several consecutive runs starts, and where the last ends."""
    result = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=result[1:])
    return result


def ranges(begin: NDArray[np.integer], end: NDArray[np.integer]) -> I64:
    """Return the concatenation of `arange(b, e)` over all pairs."""
    starts = offsets(end - begin)
    return np.arange(starts[-1], dtype=np.int64) + np.repeat(begin - starts[:-1], end - begin)
