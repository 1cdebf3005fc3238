"""Record files that hold one share of a set's utterances each, and can be read in any shares."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, remove_stale_shards
from syscomb.io.records import Arrays, RecordReader, record_writer


class Shards:
    """The files `<folder>/<stem>.J`, with a record for every utterance."""

    def __init__(self, folder: StrPath, stem: str, file_format: tuple[str, int]) -> None:
        self.folder, self.stem, self.format = os.fspath(folder), stem, file_format

    def path(self, number: int) -> str:
        return os.path.join(self.folder, f"{self.stem}.{number}")

    @cached_property
    def meta(self) -> dict[str, Any]:
        return RecordReader(self.path(1), *self.format).meta

    def read(self, job: tuple[int, int] = (1, 1)) -> Iterator[tuple[str, Arrays]]:
        """Stream share J of N, which need not be how the files were split."""
        total, shards = self.meta["num_utts"], self.meta["num_jobs"]
        begin, end = (job[0] - 1) * total // job[1], job[0] * total // job[1]
        for shard in range(1, shards + 1):
            first, last = (shard - 1) * total // shards, shard * total // shards
            if first >= end or last <= begin:
                continue
            reader = RecordReader(self.path(shard), *self.format)
            if reader.meta != self.meta:
                raise InputError(f"{reader.path}: left from another run. Run its step again.")
            for place, record in zip(range(first, end), reader):
                if place >= begin:
                    yield record

    @contextlib.contextmanager
    def writer(
        self, job: tuple[int, int], num_utts: int, **meta: Any
    ) -> Iterator[Callable[[str, Mapping[str, Any]], None]]:
        """Yield a function that appends a record. `num_utts` counts those of all jobs."""
        meta |= {"num_utts": num_utts, "num_jobs": job[1]}
        with record_writer(self.path(job[0]), *self.format, meta, compress=True) as write:
            yield write
        if job[0] == 1:
            remove_stale_shards(self.folder, self.stem + ".{}", job[1])
