"""The fields of very large texts as numbers, without an object for each field or line."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I32, I64, U8, I64Matrix
from syscomb.core.containers import find_row, mix, new_table, rehashed
from syscomb.core.jit import kernel
from syscomb.io.files import StrPath, open_input

LARGE_BYTES = 8_000_000  # for less, loading numba costs more than it saves
_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class Fields:
    """Lines that are not blank. Line `i` has the fields `numbers[begin[i]:end[i]]`.

    Fields that are spelt alike have one number, which gives their place in `data`.
    """

    data: bytearray
    places: I64Matrix
    numbers: I32
    begin: I64
    end: I64
    offsets: I64  # where each line's first field lies in `data`

    def column(self, position: int) -> I32:
        """Return one field of each line. A negative position counts from the line's end."""
        return self.numbers.take((self.end if position < 0 else self.begin) + position)

    def only(self, lines: np.ndarray | slice) -> "Fields":
        own = self.begin[lines], self.end[lines], self.offsets[lines]
        return Fields(self.data, self.places, self.numbers, *own)

    def without_comments(self) -> "Fields":
        """Drop the lines that start with `#` or `;;`."""
        first, second = (self.byte(self.column(0), position) for position in (0, 1))
        return self.only((first != ord("#")) & ((first != ord(";")) | (second != ord(";"))))

    def byte(self, numbers: I32, position: int) -> U8:
        """Return one byte of each field. Past its end, that is the space that follows."""
        places = self.places[:, int(position < 0)].take(numbers) + position
        return np.frombuffer(self.data, np.uint8).take(places)

    def spelt(self, numbers: np.ndarray) -> list[str]:
        bounds = self.places.take(numbers, axis=0).T.tolist()
        return [self.data[begin:end].decode() for begin, end in zip(*bounds)]

    def distinct(self, numbers: I32) -> tuple[list[str], I64]:
        """Return the spellings that occur among some fields, and which of them each has."""
        occurs = np.zeros(len(self.places), np.bool_)
        occurs[numbers] = True
        return self.spelt(occurs.nonzero()[0]), (occurs.cumsum() - 1).take(numbers)

    def reals(self, position: int) -> F64:
        """Return a column's values. Raise ValueError unless all are finite."""
        return finite_values(*self.distinct(self.column(position)))


def finite_values(spellings: Sequence[str], which: I64) -> F64:
    values = np.array(list(map(float, spellings)))
    if not np.isfinite(values).all():
        raise ValueError("a number is not finite")
    return values.take(which)


def is_large(path: StrPath) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > LARGE_BYTES


def split_file(path: StrPath) -> Fields:
    """Split a file's bytes as they are. Spelling a field that is not UTF-8 raises ValueError."""
    data = bytearray()
    with open_input(path) as stream:
        while block := stream.read(_BLOCK):
            data += block
    data += b"\n"
    return _fields(data, [len(data)])[0]


def split_texts(texts: Sequence[str]) -> list[Fields]:
    """Split as `split_lines` does. All texts share one numbering."""
    data, ends = bytearray(), []
    for text in texts:
        for start in range(0, len(text), _BLOCK):  # a whole copy would cost a fault for each page
            data += text[start : start + _BLOCK].encode()
        data += b"\n"
        ends.append(len(data))
    return _fields(data, ends)


def _fields(data: bytearray, ends: list[int]) -> list[Fields]:
    numbers, starts, offsets, lines, places = _split(np.frombuffer(data, np.uint8), np.array(ends))
    whole = Fields(data, places, numbers, starts[:-1], starts[1:], offsets)
    return [whole.only(slice(first, last)) for first, last in zip([0, *lines], lines)]


@kernel
def _split(data: U8, ends: I64) -> tuple[I32, I64, I64, I64, I64Matrix]:
    """Return the fields, each line's first and its byte, the lines up to each end, the places."""
    room = len(data) // 2 + 1  # pages that stay untouched cost nothing
    numbers, starts = np.empty(room, np.int32), np.empty(room + 1, np.int64)
    table, places = new_table(1 << 15), np.empty((room, 2), np.int64)
    offsets, lines = np.empty(room, np.int64), np.empty(len(ends), np.int64)
    starts[0] = count = used = known = at = 0
    for text in range(len(ends)):
        while at < ends[text]:
            start, digest, byte = at, 0, data[np.uint64(at)]
            while byte > 32 or not (byte == 32 or 9 <= byte <= 13):
                digest = (digest ^ (byte + 1)) * -4658895280553007687
                at += 1
                byte = data[np.uint64(at)]
            if at > start:
                digest = mix(digest, at - start)
                row = find_row(table, digest)
                if table[row, 1] < 0:
                    table[row, 0], table[row, 1] = digest, known
                    places[known, 0], places[known, 1] = start, at
                    known += 1
                if used == starts[count]:
                    offsets[count] = start
                numbers[used] = table[row, 1]
                used += 1
                if 2 * known > len(table):
                    table = rehashed(table)
            if byte == 10 and used > starts[count]:
                count += 1
                starts[count] = used
            at += 1
        lines[text] = count
    return numbers[:used], starts[: count + 1], offsets[:count], lines, places[:known]
