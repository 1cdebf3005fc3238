"""Lattices that are read in any order, from a temporary file and not from memory."""

import io
import os
from collections.abc import Iterable, Iterator
from typing import IO

from syscomb.lattice.files.binary import encode
from syscomb.lattice.files.lattices import scan_stream
from syscomb.lattice.graph import Lattice


class LatticeStore:
    """Writes the lattices that are not empty to `file`. Kaldi's archives cannot be sought in."""

    def __init__(self, lattices: Iterable[Lattice], file: IO[bytes]) -> None:
        self._file = file
        self.places = {
            lat.utt: (file.tell(), file.write(lat.utt.encode() + b" " + encode(lat)))
            for lat in lattices
            if not lat.is_empty
        }
        file.flush()

    def read(self, utts: Iterable[str]) -> Iterator[Lattice]:
        for utt in utts:
            offset, size = self.places[utt]
            data = os.pread(self._file.fileno(), size, offset)
            yield next(scan_stream(io.BytesIO(data), "a temporary file"))[1]()
