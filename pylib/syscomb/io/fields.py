"""Large text files whose lines all have the same number of fields, read by columns.

Python then handles each distinct field once, and no line at all. A reader tries this first,
and goes line by line if it finds anything amiss, so only that way needs messages.
"""

from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I32, I64, U8, I32Matrix
from syscomb.core.containers import find_row, grown, new_table, rehashed
from syscomb.core.jit import inline, kernel


class Fields(NamedTuple):
    """Field `j` of line `i` is `texts[ids[i, j]]`. Blank lines are left out."""

    texts: np.ndarray  # of str objects, all different
    ids: I32Matrix

    def strings(self, column: int, rows: I64 | slice = slice(None)) -> list[str]:
        return list(self.texts[self.ids[rows, column]].tolist())

    def distinct(self, column: int) -> list[str]:
        return list(self.texts[self._used(column)].tolist())

    def numbers(self, column: int) -> F64 | None:
        """Return None unless every field is a finite number."""
        values, used = np.zeros(len(self.texts)), self._used(column)
        try:
            values[used] = list(map(float, self.texts[used].tolist()))
        except ValueError:
            return None
        return values[self.ids[:, column]] if np.isfinite(values).all() else None

    def runs(self, *columns: int) -> I64:
        """Return where each run of lines that agree in the columns starts, and the last ends."""
        keys = self.ids[:, columns]
        return np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1), True])

    def _used(self, column: int) -> I64:
        return np.flatnonzero(np.bincount(self.ids[:, column]))


def split_table(text: str) -> Fields | None:
    """Return None if there are no fields, or the lines differ in their number."""
    data = bytearray(text.encode())
    data += b"\n"
    width, ids, texts = _split(np.frombuffer(data, np.uint8))
    if not width:
        return None
    return Fields(np.array(texts.tobytes().decode().split("\n"), object), ids.reshape(-1, width))


@inline
def _is_space(byte: int) -> bool:
    return byte <= 32 and (byte == 32 or 9 <= byte <= 13)


@kernel
def _split(data: U8) -> tuple[int, I32, U8]:
    """Return the lines' width (0 on failure), each field's id, and a line for each id."""
    ids, texts = np.empty(len(data) // 2, np.int32), np.empty(len(data), np.uint8)
    table, starts = new_table(1 << 12), np.zeros(1 << 12, np.int64)
    count = kinds = width = in_line = begin = digest = 0
    for at in range(len(data)):
        if not _is_space(data[at]):
            digest = (digest ^ np.int64(data[at])) * 1099511628211  # type: ignore[assignment]
            continue
        if at > begin:
            row = find_row(table, digest)
            if table[row, 1] < 0:
                table[row, 0], table[row, 1] = digest, kinds
                if kinds + 1 == len(starts):
                    starts = grown(starts, kinds + 2)
                for i in range(at - begin):
                    texts[starts[kinds] + i] = data[begin + i]
                texts[starts[kinds] + at - begin] = 10
                starts[kinds + 1] = starts[kinds] + at - begin + 1
                kinds += 1
            ids[count] = table[row, 1]
            known = starts[ids[count]]
            same = starts[ids[count] + 1] - known - 1 == at - begin
            for i in range(at - begin if same else 0):
                same &= texts[known + i] == data[begin + i]
            if not same:  # two fields share a digest
                return 0, ids, texts
            if 2 * kinds >= len(table):
                table = rehashed(table)
            count, in_line = count + 1, in_line + 1
        if data[at] == 10 and in_line:
            if width and in_line != width:
                return 0, ids, texts
            width, in_line = in_line, 0
        begin, digest = at + 1, 0
    return width, ids[:count], texts[: starts[kinds]]
