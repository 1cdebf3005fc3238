"""Kaldi's matrices. This is the only module that imports kaldiio.

kaldiio's own entry points unpickle what an archive tells them to, and trust its sizes.
Here it sees Kaldi's binary matrix types alone, through a reader that bounds each read.
"""

import io
import logging
import re
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from syscomb.core.errors import InputError
from syscomb.io.compressed import read_compressed
from syscomb.io.files import exists, open_rxfilename
from syscomb.io.objects import BINARY_MARK, BinaryReader, TextReader, object_reader
from syscomb.io.tables import TableWriter, parse_rspecifier, read_scp, read_table, scp_by_key

log = logging.getLogger(__name__)

Matrix = NDArray[np.floating]

MAX_HELD_BYTES = 1 << 28  # of matrices that an archive offers before their turn
_RANGE = re.compile(r"(.*)\[(\d*):(\d*)(?:,(\d*):(\d*))?\]")
_ROW_SLACK = 3  # Kaldi lets a range of rows overshoot by this many


def read_matrix(stream: io.BufferedReader, where: str) -> Matrix:
    """Read a float, double, compressed or text matrix at the stream's position."""
    reader = object_reader(stream, where, "Kaldi matrix")
    if isinstance(reader, TextReader):
        if reader.peek().startswith(("PKL", "NPY")):
            raise InputError(
                f"{where}: this is a pickle or numpy entry, which syscomb refuses because "
                "loading one can run code. Write the archive as plain Kaldi matrices."
            )
        values = reader.reals()
        reader.check_line_ended()
        return np.atleast_2d(values) if values.size else np.zeros((0, 0))
    assert isinstance(reader, BinaryReader)
    kind = reader.expect("FM", "DM", "CM", "CM2", "CM3")
    try:
        with np.errstate(all="ignore"):
            matrix = read_compressed(reader) if kind == "CM" else _by_kaldiio(reader, kind)
    except (AssertionError, ValueError):
        raise reader.error("its numbers of rows and columns are damaged") from None
    return matrix if matrix.size else np.zeros((0, 0), matrix.dtype)


def _by_kaldiio(reader: BinaryReader, kind: str) -> Matrix:
    from kaldiio.matio import read_matrix_or_vector

    matrix: Matrix = read_matrix_or_vector(_Resumed(reader, kind))
    return matrix


class _Resumed:
    """A file for kaldiio: the mark and type that were read already, then the rest."""

    def __init__(self, reader: BinaryReader, kind: str) -> None:
        self._reader = reader
        self._head = io.BytesIO(BINARY_MARK + kind.encode() + b" ")

    def read(self, size: int) -> Any:
        return self._head.read(size) or self._reader.read(size)


def load_matrix(rxfilename: str, utt: str | None = None) -> Matrix:
    """Read `file`, `file:offset` or `command |`, with an optional `[r1:r2,c1:c2]`."""
    where = f"{rxfilename}, utterance {utt}" if utt else rxfilename
    ranged = _RANGE.fullmatch(rxfilename)
    with open_rxfilename(ranged[1] if ranged else rxfilename) as stream:
        matrix = read_matrix(stream, where)
    if not ranged:
        return matrix
    rows, columns = matrix.shape
    r1, r2, c1, c2 = (
        int(text) if text else default
        for text, default in zip(ranged.groups()[1:], (0, rows - 1, 0, columns - 1))
    )
    if not (r1 <= r2 < rows + _ROW_SLACK and r1 < rows and c1 <= c2 < columns):
        raise InputError(
            f"{where}: the range is outside the matrix, which is {rows} by {columns}. "
            "Make the scp file again."
        )
    return matrix[r1 : r2 + 1, c1 : c2 + 1]


def finite(matrix: Matrix, where: str) -> Matrix:
    """Return a matrix, unless it has a value that single precision cannot compute with."""
    if matrix.size and not -1e18 < matrix.min() <= matrix.max() < 1e18:
        row = int(np.flatnonzero(~(np.abs(matrix) < 1e18).all(axis=1))[0])
        raise InputError(
            f"{where}: row {row} holds NaN, infinity or a number too large to use. "
            "Compute the matrix again."
        )
    return matrix


def missing_files(places: Iterable[str]) -> list[str]:
    """Return the files that scp entries name and that do not exist. All count as inputs."""
    plain = (place for place in places if not place.endswith("|"))
    files = {re.sub(r"(:\d+)?(\[[\d:,]*\])?$", "", place, count=1) for place in plain}
    return sorted(file for file in files if not exists(file))


def read_matrices(rspecifier: str) -> Generator[tuple[str, Matrix], None, None]:
    """Yield every matrix of a table, in its order."""
    kind, name = parse_rspecifier(rspecifier)
    if kind == "scp":  # unlike in other tables, an entry may have a range
        yield from ((key, load_matrix(place, key)) for key, place in read_scp(name).items())
    else:
        yield from read_table(rspecifier, read_matrix)


def select_matrices(rspecifier: str, utts: Iterable[str]) -> Iterator[tuple[str, Matrix | None]]:
    """Yield each utterance's matrix, or None, in the order asked for and in bounded memory.

    An archive in much the same order is read once; another may be read several times.
    """
    kind, name = parse_rspecifier(rspecifier)
    if kind == "scp":
        places = scp_by_key(name)
        for utt in utts:
            yield utt, load_matrix(places[utt], utt) if utt in places else None
        return
    archive = _Archive(rspecifier, utts)
    for utt in list(archive.turns):
        yield utt, archive.take(utt)


class _Archive:
    def __init__(self, rspecifier: str, utts: Iterable[str]) -> None:
        self.turns = {utt: turn for turn, utt in enumerate(utts)}  # of those still to come
        self._rspecifier = rspecifier
        self._entries = read_matrices(rspecifier)
        self._held: dict[str, Matrix] = {}
        self._held_bytes = 0
        self._seen: set[str] = set()
        self._seen_all = False

    def take(self, utt: str) -> Matrix | None:
        del self.turns[utt]
        if utt in self._held:
            return self._release(utt)
        for again in (False, True):
            if self._seen_all and utt not in self._seen:
                return None
            if again:
                log.info("%s: reading it again for %s; an scp is faster", self._rspecifier, utt)
                self._entries = read_matrices(self._rspecifier)
            for key, matrix in self._entries:
                self._seen.add(key)
                if key == utt:
                    return matrix
                if key in self.turns and key not in self._held:
                    self._hold(key, matrix)
            self._seen_all = True
        return None

    def _hold(self, key: str, matrix: Matrix) -> None:
        self._held[key] = matrix
        self._held_bytes += matrix.nbytes
        while self._held_bytes > MAX_HELD_BYTES:
            self._release(max(self._held, key=self.turns.__getitem__))

    def _release(self, key: str) -> Matrix:
        self._held_bytes -= self._held[key].nbytes
        return self._held.pop(key)


def write_matrix(writer: TableWriter, key: str, matrix: Matrix) -> None:
    """Append a matrix to a table, in single precision."""
    writer.write(key, encode_matrix(matrix, binary=writer.binary))


def encode_matrix(matrix: Matrix, *, binary: bool = True) -> bytes:
    values = np.ascontiguousarray(matrix if matrix.size else np.zeros((0, 0)), dtype="<f4")
    if binary:
        rows, columns = (size.to_bytes(4, "little") for size in values.shape)
        return b"".join([BINARY_MARK, b"FM \4", rows, b"\4", columns, values.data])
    row_format = "\n  " + "%.7g " * values.shape[1]
    body = "".join(row_format % tuple(row) for row in values.tolist())
    return f" [{body or ' '}]\n".encode()
