"""Tables of lattices."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from syscomb.core.errors import InputError, LimitError
from syscomb.io.files import open_rxfilename
from syscomb.io.tables import (
    MAX_KEY_BYTES,
    decode_key,
    parse_rspecifier,
    read_scp,
    table_writer,
)
from syscomb.lattice.files import binary as lattice_binary
from syscomb.lattice.files import text as lattice_text
from syscomb.lattice.graph import Lattice
from syscomb.lattice.series import Series

MAX_LATTICE_BYTES = 1 << 28
_SERIES_BYTES = 1 << 18  # what a processor's cache holds

Parser = Callable[[], Lattice]  # decodes a lattice that has been found in an archive

_KEY = re.compile(rb"[ \t\r\n]*([^ \t\r\n]*)[ \t]?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")


def read_lattices(rspecifier: str) -> Iterator[Lattice]:
    """Yield the lattices of an archive or a script file: `ark:lat.1.gz`, `scp:lat.scp`."""
    kind, name = parse_rspecifier(rspecifier)
    if kind == "ark":
        with open_rxfilename(name) as stream:
            for _, parse in scan_stream(stream, name):
                yield parse()
        return
    for utt, place in read_scp(name).items():
        with open_rxfilename(place) as stream:
            lat = _Scanner(stream, place, 1 << 16).lattice(utt)()
        yield lat


def read_series(rspecifier: str) -> Iterator[Series]:
    """Like `read_lattices`, but small lattices come many at a time, without transition ids."""
    kind, name = parse_rspecifier(rspecifier)
    if kind != "ark":
        yield from map(Series.of, read_lattices(rspecifier))
        return
    with open_rxfilename(name) as stream:
        scanner = _Scanner(stream, name, 4 * _SERIES_BYTES)
        while True:
            if series := scanner.series():
                yield series
            elif utt := scanner.key():
                yield Series.of(scanner.lattice(utt)())
            else:
                return


def scan_stream(stream: BinaryIO, name: str) -> Iterator[tuple[str, Parser]]:
    """Yield each key, and a function that decodes its lattice. Skipping one is cheap."""
    scanner = _Scanner(stream, name, 1 << 20)
    while utt := scanner.key():
        yield utt, scanner.lattice(utt)


@contextlib.contextmanager
def lattice_writer(wspecifier: str) -> Iterator[Callable[[Lattice], None]]:
    """Yield a function that appends a compact lattice to `ark:lat.1.gz`, `ark,t:-` and so on."""
    with table_writer(wspecifier) as table:
        encode = lattice_binary.encode if table.binary else lattice_text.encode
        yield lambda lat: table.write(lat.utt, encode(lat))


class _Scanner:
    """A window on a stream. A lattice does not state its size, so the window grows to fit."""

    def __init__(self, stream: BinaryIO, name: str, block: int) -> None:
        self.stream, self.name, self.block = stream, name, block
        self.data = bytearray()
        self.view = np.zeros(0, np.uint8)
        self.position = 0

    def _more(self, where: str) -> bool:
        held = len(self.data) - self.position
        if held >= MAX_LATTICE_BYTES:
            raise LimitError(
                f"{where}: the lattice is damaged, or larger than {MAX_LATTICE_BYTES >> 20} MB. "
                "Prune it with lattice-prune, or decode shorter segments."
            )
        fresh = self.stream.read(min(max(self.block, held), MAX_LATTICE_BYTES - held))
        if fresh:
            self.data = self.data[self.position :] + fresh
            self.view = np.frombuffer(self.data, np.uint8)
            self.position = 0
        return bool(fresh)

    def key(self) -> str:
        while True:
            match = _KEY.match(self.data, self.position)
            assert match
            key = bytes(match[1])
            if match.end() < len(self.data) or len(key) > MAX_KEY_BYTES:
                break
            if not self._more(self.name):
                break
        self.position = match.end()
        if key.startswith((b"VERSION=", b"UTTERANCE=")) or key == b"#":
            raise InputError(
                f"{self.name}: this is an HTK lattice (SLF). Convert it with "
                "'syscomb lattice-copy --write-words words.txt'."
            )
        return decode_key(key, self.name) if key else ""

    def lattice(self, utt: str) -> Parser:
        where = f"{self.name}, utterance {utt}"
        if self.position == len(self.data) and not self._more(where):
            raise _cut_off(where)
        first = self.data[self.position]
        if first in b" \t\r\n":
            return self._text(utt, where)
        if first != lattice_binary.MAGIC[0]:
            raise InputError(f"{where}: this is not a lattice. Check the path.")
        while not (extent := lattice_binary.measure(self.data, self.view, self.position, where)):
            if not self._more(where):
                raise _cut_off(where)
        self.position = extent.end
        return functools.partial(lattice_binary.decode, self.view, extent, utt, where)

    def series(self) -> Series | None:
        stop = self.position + _SERIES_BYTES
        series, self.position = lattice_binary.decode_series(
            self.view, self.position, stop, self.name
        )
        return series

    def _text(self, utt: str, where: str) -> Parser:
        while not (blank := _BLANK_LINE.search(self.data, self.position)):
            if not self._more(where):
                break
        end = blank.end() if blank else len(self.data)
        body, self.position = bytes(self.data[self.position : end]), end
        # A typed lattice may lack the closing blank line, but then it ends in a final state.
        if not blank and not 1 <= len(body.rstrip().rpartition(b"\n")[2].split()) <= 2:
            raise _cut_off(where)
        return functools.partial(lattice_text.decode, body, utt, where)


def _cut_off(where: str) -> InputError:
    return InputError(
        f"{where}: the archive is cut off inside this lattice. "
        "Copy the file again, or rerun the job that wrote it."
    )
