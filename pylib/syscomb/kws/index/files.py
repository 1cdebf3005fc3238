"""The keyword index: `index.1` to `index.N`, and `num_jobs`.

Each shard is a record file with one `IndexEntry` for each utterance. Its header holds
the words, the phones and the frame shift, so a shard stands alone.
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from syscomb.core.arrays import F32, I32
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.io.files import StrPath, exists, remove_stale_shards, write_text
from syscomb.io.packing import pack_columns, unpack_columns
from syscomb.io.records import Arrays, RecordReader, read_records_at, record_writer
from syscomb.io.text import read_lines
from syscomb.kws.index.entry import IndexEntry

INDEX_FORMAT = ("kws-index", 3)  # 2 compresses its records, and 3 joins their columns
MAX_FRAMES = 1_000_000  # in one utterance: 2.7 hours at 10 ms
_REALS = ("occupancy", "prob")
_INTS = ("time", "src", "dst", "word", "phone_start", "phone", "phone_end")


@contextlib.contextmanager
def index_writer(
    directory: StrPath,
    job: tuple[int, int],
    words: Sequence[str],
    phones: Sequence[str],
    frame_shift: float,
) -> Iterator[Callable[[IndexEntry], None]]:
    """Yield a function that appends to job J's shard. Words and phones are listed by id."""
    meta = {"frame_shift": frame_shift, "phones": list(phones), "words": list(words)}
    with record_writer(
        os.path.join(directory, f"index.{job[0]}"), *INDEX_FORMAT, meta, compress=True
    ) as write:
        yield lambda entry: write(entry.utt, _packed(entry))
    if job[0] == 1:
        remove_stale_shards(directory, "index.{}", job[1])
        write_text(os.path.join(directory, "num_jobs"), f"{job[1]}\n")


def count_shards(directory: StrPath) -> int:
    path = os.path.join(directory, "num_jobs")
    if not exists(path) or not os.path.exists(os.path.join(directory, "index.1")):
        raise InputError(f"{directory}: no keyword index here. Make one with steps/make_index.sh.")
    for line in read_lines(path):
        if line.integer(0, "number of jobs") > 0:
            return line.integer(0, "number of jobs")
    raise InputError(f"{path}: expected the number of shards. Make the index again.")


def check_jobs(directory: StrPath, num_jobs: int) -> None:
    if (shards := count_shards(directory)) != num_jobs:
        raise InputError(f"{directory}: the index has {shards} shards. Search with --nj {shards}.")


class IndexShard:
    """One job's share of an index. Iterating streams checked entries, and can be repeated."""

    def __init__(self, directory: StrPath, job: int = 1) -> None:
        self._records = RecordReader(os.path.join(directory, f"index.{job}"), *INDEX_FORMAT)
        self.path = self._records.path
        try:
            self.words: list[str] = [str(word) for word in self._records.meta["words"]]
            self.phones: list[str] = [str(phone) for phone in self._records.meta["phones"]]
            self.frame_shift = float(self._records.meta["frame_shift"])
        except (KeyError, TypeError, ValueError):
            raise self._damaged("the header") from None
        if not (self.words and self.phones and 0 < self.frame_shift < np.inf):
            raise self._damaged("the header")

    def __iter__(self) -> Iterator[IndexEntry]:
        return (self._checked(*record) for record in self._records)

    def places(self) -> Iterator[int]:
        """Yield each entry's place in the file."""
        return self._records.places()

    def entries_at(self, job: int, places: Iterable[int]) -> Iterator[IndexEntry]:
        """Read entries of any shard of this index. All have the same words and phones."""
        path = os.path.join(os.path.dirname(self.path), f"index.{job}")
        return (self._checked(*record) for record in read_records_at(path, places))

    def _checked(self, utt: str, arrays: Arrays) -> IndexEntry:
        try:
            if self._sound(entry := _unpacked(utt, arrays)):
                return entry
        except (LookupError, TypeError, ValueError):
            pass
        raise self._damaged(f"utterance {utt}")

    def _sound(self, e: IndexEntry) -> bool:
        """Whether kernels may trust the entry."""
        arcs, states = len(e.src), len(e.time)
        if not (
            len(e.dst) == len(e.prob) == len(e.word) == len(e.phone_start) - 1 == arcs
            and len(e.occupancy) == states
            and (e.phone_start[0], e.phone_start[-1]) == (0, len(e.phone))
            and len(e.phone) == len(e.phone_end)
        ):
            return False
        return not arcs or _in_range(
            e.time, e.occupancy, e.src, e.dst, e.prob, e.word, e.phone_start, e.phone, e.phone_end,
            len(self.words), len(self.phones),
        )  # fmt: skip

    def _damaged(self, place: str) -> InputError:
        return InputError(f"{self.path}: {place} is damaged. Make the index again.")


def _packed(entry: IndexEntry) -> Arrays:
    reals = np.concatenate([entry.occupancy, entry.prob])
    return {"ints": pack_columns([getattr(entry, name) for name in _INTS]), "reals": reals}


def _unpacked(utt: str, arrays: Arrays) -> IndexEntry:
    if "ints" not in arrays:  # up to version 2
        for name in (*_REALS, *_INTS):
            if arrays[name].ndim != 1 or (arrays[name].dtype.kind == "f") != (name in _REALS):
                raise ValueError(name)
        reals = {name: arrays[name].astype(np.float32) for name in _REALS}
        ints = {name: arrays[name].astype(np.int32) for name in _INTS}
        return IndexEntry(utt, **reals, **ints)
    time, src, dst, *others = unpack_columns(arrays["ints"], len(_INTS))
    both = arrays["reals"]
    return IndexEntry(utt, time, both[: len(time)], src, dst, both[len(time) :], *others)


@kernel
def _in_range(
    time: I32, occupancy: F32, src: I32, dst: I32, prob: F32, word: I32,
    phone_start: I32, phone: I32, phone_end: I32, num_words: int, num_phones: int,
) -> bool:  # fmt: skip
    sound, frames = True, 0
    for state in range(len(time)):
        sound &= 0 <= time[state] <= MAX_FRAMES and 0 <= occupancy[state] <= 1.001
        frames = max(frames, time[state])
    for arc in range(len(src)):
        sound &= 0 <= src[arc] < dst[arc] < len(time) and dst[max(arc - 1, 0)] <= dst[arc]
        sound &= 0 <= word[arc] < num_words and 0 <= prob[arc] <= 1.001
        sound &= phone_start[arc] <= phone_start[arc + 1]
    for i in range(len(phone)):
        sound &= 0 <= phone[i] < num_phones and 0 <= phone_end[i] <= frames
    return sound
