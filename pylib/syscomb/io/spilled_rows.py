"""A table of numbers that may outgrow memory, and is read back in the order of one column."""

import itertools
from collections.abc import Iterator

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.io import spill

_PIECE_BYTES = 1 << 13  # the least that is read from a run
_ARRAY_BYTES = 128  # what numpy takes for an array besides its data


class SpilledRows:
    """Rows go to a temporary file in sorted runs. Those of equal key keep their order."""

    def __init__(self, width: int, key: int = 0) -> None:
        self.width, self._key = width, key
        self._piece = max(_PIECE_BYTES // (8 * width), 1)
        self._scratch = spill.Scratch()
        self._runs: list[tuple[int, F64, float]] = []  # first piece, each piece's key, last key
        self._held = [np.zeros((0, width))]
        self._size = self._held_bytes = 0

    def __len__(self) -> int:
        return self._size

    def add(self, rows: F64Matrix) -> None:
        if len(rows):
            self._held.append(rows)
            self._size += len(rows)
            self._held_bytes += rows.nbytes + _ARRAY_BYTES
            if self._held_bytes > 2 * spill.SMALL_BYTES:
                self._write_run()

    def between(self, low: float, high: float) -> F64Matrix:
        """Return, by key, the rows from the key `low` up to and without `high`."""
        if len(self._held) > 1:
            self._held = [self._sorted(self._held)]
        found = []
        for first, keys, last in self._runs:
            if keys[0] < high and last >= low:
                begin, end = np.searchsorted(keys, [low, high]).tolist()
                data = self._scratch.read(first + max(begin - 1, 0), first + end)
                found.append(self._within(np.frombuffer(data).reshape(-1, self.width), low, high))
        return self._sorted([*found, self._within(self._held[0], low, high)])

    def blocks(self) -> Iterator[F64Matrix]:
        """Yield all rows by key, in one block or more. No key is parted between two."""
        keys = np.sort(np.concatenate([np.zeros(0), *(keys for _, keys, _ in self._runs)]))
        step = max(4 * spill.SMALL_BYTES // _PIECE_BYTES, 1)
        cuts = [-np.inf, *np.unique(keys[step::step]).tolist(), np.inf]
        return itertools.starmap(self.between, itertools.pairwise(cuts))

    def _write_run(self) -> None:
        rows, first = self._sorted(self._held), len(self._scratch)
        for start in range(0, len(rows), self._piece):
            self._scratch.append(rows[start : start + self._piece].tobytes())
        self._runs.append((first, rows[:: self._piece, self._key].copy(), rows[-1, self._key]))
        self._held, self._held_bytes = [np.zeros((0, self.width))], 0

    def _sorted(self, tables: list[F64Matrix]) -> F64Matrix:
        rows = np.concatenate(tables)
        return rows.take(np.argsort(rows[:, self._key], kind="stable"), axis=0)

    def _within(self, rows: F64Matrix, low: float, high: float) -> F64Matrix:
        return rows[slice(*np.searchsorted(rows[:, self._key], [low, high]))].copy()
