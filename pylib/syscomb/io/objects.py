"""The tokens, numbers and arrays that Kaldi's models and trees are made of.

Kaldi writes each object in a binary and a text form with the same grammar, so one
parser of a model serves both through an `ObjectReader`.
"""

import abc
import codecs
import io
import struct
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import I32, I32Matrix
from syscomb.core.errors import InputError, LimitError

BINARY_MARK = b"\0B"
MAX_ARRAY_BYTES = 1 << 31
MAX_LINE_BYTES = 1 << 26

_MAX_TOKEN = 64
_BLOCK = 1 << 22
_REAL_TYPES = {"F": "<f4", "D": "<f8"}
_SIZED_INT = np.dtype([("size", "u1"), ("value", "<i4")])


def object_reader(stream: io.BufferedReader, where: str, what: str) -> "ObjectReader":
    """Start reading the object at the stream's position. `what` names it in messages."""
    if stream.peek(1)[:1] != b"\0":
        return TextReader(stream, where, what)
    reader = BinaryReader(stream, where, what)
    if reader.read(2) != BINARY_MARK:
        raise reader.error("it starts with neither text nor Kaldi's binary mark")
    return reader


class ObjectReader(abc.ABC):
    """A stream of Kaldi's basic types. Memory grows only with the bytes really read."""

    def __init__(self, stream: io.BufferedReader, where: str, what: str) -> None:
        self.stream, self.where, self.what = stream, where, what

    def error(self, problem: str) -> InputError:
        return InputError(
            f"{self.where}: not a valid {self.what}: {problem}. "
            "Check the path, or copy the file again."
        )

    def cut_off(self) -> InputError:
        return InputError(
            f"{self.where}: the {self.what} is cut off. "
            "Copy the file again, or rerun the job that wrote it."
        )

    def too_large(self, amount: str, limit: int) -> LimitError:
        return LimitError(
            f"{self.where}: the {self.what} has {amount}, and the limit is {limit:,}. "
            "If it is not really so large, the file is damaged: copy it again."
        )

    def expect(self, *choices: str) -> str:
        """Read a token, which must be one of the choices."""
        token = self.token()
        if token not in choices:
            raise self.error(f"found {token[:_MAX_TOKEN]!a} in place of {' or '.join(choices)}")
        return token

    def count(self, items: str, limit: int) -> int:
        """Read how many items follow."""
        return self.checked_count(self.integer(), items, limit)

    def checked_count(self, count: int, items: str, limit: int) -> int:
        if count < 0:
            raise self.error(f"it has {count} {items}")
        if count > limit:
            raise self.too_large(f"{count:,} {items}", limit)
        return count

    @abc.abstractmethod
    def token(self) -> str: ...

    @abc.abstractmethod
    def integer(self) -> int: ...

    @abc.abstractmethod
    def real(self) -> float: ...

    @abc.abstractmethod
    def integer_rows(self, rows: int, columns: int) -> I32Matrix:
        """Read integers that were written one by one."""

    @abc.abstractmethod
    def integer_list(self) -> I32:
        """Read integers that were written as one list."""

    @abc.abstractmethod
    def reals(self) -> NDArray[np.floating]:
        """Read an uncompressed vector or matrix."""


class BinaryReader(ObjectReader):
    def read(self, size: int) -> bytearray:
        """Read exactly `size` bytes."""
        self.checked_count(size, "bytes in one array", MAX_ARRAY_BYTES)
        data = bytearray(min(size, _BLOCK))
        if self.stream.readinto(data) < len(data):
            raise self.cut_off()
        while len(data) < size:
            block = self.stream.read(min(size - len(data), _BLOCK))
            if not block:
                raise self.cut_off()
            data += block
        return data

    def token(self) -> str:
        end = self.stream.peek(1).find(b" ", 0, _MAX_TOKEN)
        token = self.read(max(end, 0) + 1)
        while not token.endswith(b" ") and len(token) < _MAX_TOKEN:
            token += self.read(1)
        return token.decode("latin-1").strip()

    def integer(self) -> int:
        size, value = struct.unpack("<bi", self.read(5))
        if abs(size) != 4:  # negative where the type is unsigned
            raise self.error("an integer is missing")
        return int(value)

    def real(self) -> float:
        size = self.read(1)[0]
        if size not in (4, 8):
            raise self.error("a number is missing")
        return float(struct.unpack("<f" if size == 4 else "<d", self.read(size))[0])

    def integer_rows(self, rows: int, columns: int) -> I32Matrix:
        cells = np.frombuffer(self.read(rows * columns * _SIZED_INT.itemsize), _SIZED_INT)
        if (cells["size"] != 4).any():
            raise self.error("an integer is missing")
        return cells["value"].astype(np.int32).reshape(rows, columns)

    def integer_list(self) -> I32:
        return np.frombuffer(self.read(4 * self.integer()), "<i4")

    def reals(self) -> NDArray[np.floating]:
        return self.reals_of_type(self.expect("FV", "FM", "DV", "DM"))

    def reals_of_type(self, token: str) -> NDArray[np.floating]:
        """Read the rest of a vector or matrix that began with a token such as FM."""
        precision, kind = list(token)
        shape = [self.count("rows or columns", MAX_ARRAY_BYTES) for _ in range(1 + (kind == "M"))]
        dtype = np.dtype(_REAL_TYPES[precision])
        size = shape[0] * (shape[1] if kind == "M" else 1) * dtype.itemsize
        return np.frombuffer(self.read(size), dtype).reshape(shape)


class TextReader(ObjectReader):
    """Reads whole lines, as every object in text form ends with its line."""

    def __init__(self, stream: io.BufferedReader, where: str, what: str) -> None:
        super().__init__(stream, where, what)
        self._pending: deque[bytes] = deque()
        self._line = b""

    def check_line_ended(self) -> None:
        """Refuse a last line that holds more: in an archive, the rest would be lost."""
        if self._pending or b"\r" in self._line.strip():
            raise InputError(
                f"{self.where}: the {self.what} does not end with its line. "
                "End each row and each entry with LF or CRLF."
            )

    def _fill(self) -> None:
        while not self._pending:
            self._line = line = self.stream.readline(MAX_LINE_BYTES)
            if not line:
                raise self.cut_off()
            if len(line) == MAX_LINE_BYTES:
                raise self.too_large("a line with too many bytes", MAX_LINE_BYTES)
            line = line.removeprefix(codecs.BOM_UTF8).replace(b"[", b" [ ").replace(b"]", b" ] ")
            self._pending.extend(line.split())

    def peek(self) -> str:
        self._fill()
        return self._pending[0].decode("latin-1")

    def token(self) -> str:
        self._fill()
        return self._pending.popleft().decode("latin-1")

    def _numbers(self, fields: list[bytes], kind: type, dtype: Any) -> NDArray[Any]:
        try:
            values = np.array(list(map(kind, fields)), dtype=dtype)
        except (ValueError, OverflowError):
            wanted = "an integer" if kind is int else "a number"
            shown = b" ".join(fields)[:_MAX_TOKEN].decode("latin-1")
            raise self.error(f"{wanted} is missing at or after {shown!a}") from None
        return values

    def _fields(self, count: int) -> list[bytes]:
        return [self.token().encode("latin-1") for _ in range(count)]

    def integer(self) -> int:
        return int(self._numbers(self._fields(1), int, np.int64)[0].clip(-(2**31), 2**31 - 1))

    def real(self) -> float:
        return float(self._numbers(self._fields(1), float, np.float64)[0])

    def integer_rows(self, rows: int, columns: int) -> I32Matrix:
        return self._integers(self._fields(rows * columns)).reshape(rows, columns)

    def _integers(self, fields: list[bytes]) -> I32:
        return self._numbers(fields, int, np.int64).clip(-(2**31), 2**31 - 1).astype(np.int32)

    def integer_list(self) -> I32:
        self.expect("[")
        fields = []
        while self.peek() != "]":
            fields.append(self._pending.popleft())
        self.token()
        return self._integers(fields)

    def reals(self) -> NDArray[np.floating]:
        """A vector stands on the line of its bracket; a matrix has a line for each row."""
        self.expect("[")
        is_vector = b"]" in self._pending
        rows: list[NDArray[np.float64]] = []
        closed = False
        while not closed:
            self._fill()
            fields = list(self._pending)
            closed = b"]" in fields
            end = fields.index(b"]") if closed else len(fields)
            self._pending = deque(fields[end + 1 :])
            if end:
                rows.append(self._numbers(fields[:end], float, np.float64))
                if len(rows[-1]) != len(rows[0]):
                    raise self.error(f"row {len(rows)} is not as long as the first")
        if not rows:
            return np.zeros(0)
        return rows[0] if is_vector else np.stack(rows)
