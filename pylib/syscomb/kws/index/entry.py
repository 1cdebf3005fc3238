"""An utterance's entry in the keyword index."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from syscomb.core.arrays import F32, I32
from syscomb.core.jit import kernel


@dataclass(frozen=True, eq=False)
class IndexEntry:
    """A word-aligned lattice whose weights are probabilities, with the phones of each arc.

    The posterior of any run of arcs is the occupancy of its first state times the
    probabilities of its arcs, so a search never needs the rest of the lattice.
    Arcs are sorted by `dst`, and `src < dst`. Times are in frames.
    """

    utt: str
    time: I32  # by state
    occupancy: F32  # the posterior of each state
    src: I32
    dst: I32
    prob: F32  # of taking the arc, given `src`
    word: I32  # 0 is silence
    phone_start: I32  # arc `i` has the phones `phone_start[i]:phone_start[i + 1]`
    phone: I32  # without word positions; 0 is silence
    phone_end: I32

    @property
    def posterior(self) -> F32:
        """By arc."""
        return self.occupancy.take(self.src) * self.prob

    @property
    def phone_begin(self) -> I32:
        return _phone_begin(self.time, self.src, self.phone_start, self.phone_end)


class Shard(Protocol):
    """Entries, with the names of their words and phones by id."""

    path: str
    words: list[str]
    phones: list[str]
    frame_shift: float

    def __iter__(self) -> Iterator[IndexEntry]: ...


def empty_entry(utt: str) -> IndexEntry:
    ints, reals = np.zeros(0, np.int32), np.zeros(0, np.float32)
    return IndexEntry(utt, ints, reals, ints, ints, reals, ints, np.zeros(1, np.int32), ints, ints)


@kernel
def _phone_begin(time: I32, src: I32, phone_start: I32, phone_end: I32) -> I32:
    begin = np.empty(len(phone_end), np.int32)
    for arc in range(len(src)):
        for i in range(phone_start[arc], phone_start[arc + 1]):
            begin[i] = time[src[arc]] if i == phone_start[arc] else phone_end[i - 1]
    return begin
