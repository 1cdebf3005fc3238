"""Our large stored files: a versioned sequence of checksummed records of arrays.

The first line is JSON with `format`, `version` and `meta`. Each record is its size
(uint64), its CRC-32 (uint32) and its body: one JSON line that gives the key and each
array's name, type and shape, then the arrays' bytes, each padded to eight. A body may be
packed by zlib. A size of zero ends the file, so a cut-off file is always noticed. All is
little-endian.
"""

import contextlib
import functools
import io
import json
import os
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from isal import isal_zlib
from isal.isal_zlib import crc32

from syscomb.core.errors import InputError
from syscomb.io.documents import check_format
from syscomb.io.files import StrPath, open_output, open_plain

Arrays = dict[str, Any]

_FRAME = struct.Struct("<QI")
_MAX_HEADER = 1 << 28
_KINDS = "biuf"


@contextlib.contextmanager
def record_writer(
    path: StrPath, kind: str, version: int, meta: Mapping[str, Any], *, compress: bool = False
) -> Iterator[Callable[[str, Mapping[str, Any]], None]]:
    """Yield a function that appends one record: a key and its named arrays."""
    with open_output(path, compress=False) as stream:
        header = json.dumps({"format": f"syscomb-{kind}", "version": version, "meta": meta})
        stream.write(header.encode() + b"\n" + struct.pack("<I", crc32(header.encode())))

        def write(key: str, arrays: Mapping[str, Any]) -> None:
            values = {name: np.asarray(array) for name, array in arrays.items()}
            layout = [[name, a.dtype.str, a.shape] for name, a in values.items()]
            parts = [json.dumps([key, layout]).encode() + b"\n"]
            parts += [a.tobytes() for a in values.values()]
            body = b"".join(part.ljust(_padded(len(part)), b"\0") for part in parts)
            body = isal_zlib.compress(body, 1) if compress else body
            stream.write(_FRAME.pack(len(body), crc32(body)))
            stream.write(body)

        yield write
        stream.write(_FRAME.pack(0, 0))


class RecordReader:
    """A record file. Iterating streams its (key, arrays) pairs, and can be repeated."""

    def __init__(self, path: StrPath, kind: str, version: int) -> None:
        self.path = os.fspath(path)
        with open_plain(path) as stream:
            line = stream.readline(_MAX_HEADER)
            checksum = stream.read(4)
        try:
            header = dict(json.loads(line))
        except (ValueError, TypeError, RecursionError):
            header = {}
        check_format(self.path, header.get("format"), header.get("version"), kind, version)
        if checksum != struct.pack("<I", crc32(line[:-1])):
            raise _damaged(path, 0)
        self.version: int = header["version"]
        self.meta: dict[str, Any] = header["meta"]
        self._first = len(line) + 4

    def __iter__(self) -> Iterator[tuple[str, Arrays]]:
        with open_plain(self.path) as stream:
            total = os.fstat(stream.fileno()).st_size
            stream.seek(self._first)
            while record := _read_record(stream, self.path, total):
                yield record

    def places(self) -> Iterator[int]:
        """Yield each record's place in the file, from which `read_records_at` reads it."""
        with open_plain(self.path) as stream:
            place = self._first
            while size := int.from_bytes(os.pread(stream.fileno(), 8, place), "little"):
                yield place
                place += _FRAME.size + size


def read_records_at(path: StrPath, places: Iterable[int]) -> Iterator[tuple[str, Arrays]]:
    """Read some records of a file, and not its header."""
    with open_plain(path) as stream:
        total = os.fstat(stream.fileno()).st_size
        for place in places:
            stream.seek(place)
            if not (record := _read_record(stream, path, total)):
                raise _damaged(path, place)
            yield record


def _read_record(stream: io.BufferedReader, path: StrPath, total: int) -> tuple[str, Arrays] | None:
    """Return None at the end of a file of `total` bytes."""
    place = stream.tell()
    frame = stream.read(_FRAME.size)
    if len(frame) < _FRAME.size:
        raise _damaged(path, place)
    size, checksum = _FRAME.unpack(frame)
    if size == 0 and stream.tell() == total:
        return None
    if not 0 < size <= total - stream.tell():
        raise _damaged(path, place)
    body = bytearray(size)
    stream.readinto(body)
    if crc32(body) != checksum:
        raise _damaged(path, place)
    try:
        if body[0] != ord("["):
            body = bytearray(isal_zlib.decompress(body))
        end = body.index(b"\n") + 1
        key, layout = json.loads(body[:end])
        arrays = {}
        for name, dtype, shape in layout:
            end = _padded(end)
            arrays[name] = array = np.ndarray(shape, _plain_type(dtype), body, end)
            end += array.nbytes
    except (ValueError, TypeError, isal_zlib.error):  # type: ignore[misc]
        raise _damaged(path, place) from None
    return key, arrays


def _damaged(path: StrPath, place: int) -> InputError:
    return InputError(
        f"{path}: cut off or damaged at byte {place}. "
        "Delete the file and rerun the stage that wrote it."
    )


@functools.cache
def _plain_type(name: str) -> np.dtype:
    if np.dtype(name).kind not in _KINDS:
        raise ValueError(name)
    return np.dtype(name)


def _padded(size: int) -> int:
    return (size + 7) & ~7
