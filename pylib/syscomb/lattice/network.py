"""The confusion network type."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I32, I64, F64Matrix
from syscomb.core.jit import kernel
from syscomb.core.words import TimedWord
from syscomb.lattice.slotting import slot_winners

# Columns of `sums`. Each is summed over arcs, weighted by the posterior that the arc gives
# to the entry. TIMED is 1 on a lattice that has frames; the graph cost is unscaled.
POSTERIOR, TIMED, START, END, GRAPH = range(5)
MARKS = 5
_EMPTY = 0.999  # a slot with this much epsilon holds no word worth aligning


class Spoken(NamedTuple):
    """The words in the slots that are not empty, in order of their ids."""

    number: I64  # of each slot among those, or -1
    slot: I64  # by that number
    word: I32
    posterior: F64
    num_slots: int


@dataclass(frozen=True, eq=False)
class ConfusionNetwork:
    """A row of slots, in each of which words compete. Posteriors in a slot sum to one.

    Entry `i` is `word[i]` in `slot[i]`. The first entries are epsilon in each slot in
    turn, even where its posterior is zero; the others are in no order.
    """

    pivot: I32  # for each slot, the word that was aligned to, or 0
    slot: I32
    word: I32
    sums: F64Matrix  # (entries, MARKS)
    risk: float  # the pivot's expected edit distance

    @property
    def num_slots(self) -> int:
        return len(self.pivot)

    @property
    def posterior(self) -> F64:
        return self.sums[:, POSTERIOR]

    @cached_property
    def spoken(self) -> Spoken:
        used = self.posterior[: self.num_slots] < _EMPTY
        number = used.cumsum() * used - 1
        slot = number.take(self.slot)
        entries = ((slot >= 0) & (self.word != 0)).nonzero()[0]
        entries = entries.take(self.word.take(entries).argsort(kind="stable"))
        own = slot.take(entries), self.word.take(entries), self.posterior[entries]
        return Spoken(number, *own, int(np.count_nonzero(used)))

    @cached_property
    def winners(self) -> I64:
        """The likeliest entry of each slot. As in Kaldi, the larger word id wins a tie."""
        return slot_winners(self.slot, self.word, self.sums, self.num_slots)

    def slots(self) -> list[list[tuple[int, float]]]:
        """Return each slot's words and posteriors, likeliest first; 0 is epsilon."""
        slots: list[list[tuple[int, float]]] = [[] for _ in self.pivot]
        order = np.lexsort((-self.word, -self.posterior.astype(np.float32)))
        for slot, word, posterior in zip(
            self.slot[order].tolist(), self.word[order].tolist(), self.posterior[order].tolist()
        ):
            if posterior > 0:
                slots[slot].append((word, posterior))
        return slots

    def slot_times(self) -> F64Matrix:
        """Return each slot's mean start and end. Neighbours share an overlap equally."""
        times = np.empty((self.num_slots, 2))
        for i, mark in enumerate((START, END)):
            times[:, i] = np.bincount(self.slot, self.sums[:, mark], self.num_slots)
        middle = (times[:-1, 1] + times[1:, 0]) / 2
        overlap = times[:-1, 1] > times[1:, 0]
        times[:-1, 1][overlap] = times[1:, 0][overlap] = middle[overlap]
        return times

    def timed_words(
        self, names: Sequence[str], entries: I64 | None = None, confidences: F64 | None = None
    ) -> list[TimedWord]:
        """Return the words of one entry a slot (by default the winners), with no overlap.

        A word with no time of its own gets no duration, where the one before it ends.
        """
        entries = self.winners if entries is None else entries
        confidences = self.posterior[entries] if confidences is None else confidences
        spoken = self.word.take(entries) != 0
        entries = entries[spoken]
        spans, words = _spans(self.sums.take(entries, 0)).tolist(), self.word.take(entries).tolist()
        return [
            TimedWord(names[word], start, end - start, min(confidence, 1.0))
            for word, (start, end), confidence in zip(words, spans, confidences[spoken].tolist())
        ]


@kernel
def _spans(sums: F64Matrix) -> F64Matrix:
    spans = np.zeros((len(sums), 2))
    for i in range(len(sums)):
        floor, free = (spans[i - 1, 0], spans[i - 1, 1]) if i else (0.0, 0.0)
        start = end = free
        if sums[i, TIMED] > 0:
            start, end = sums[i, START] / sums[i, TIMED], sums[i, END] / sums[i, TIMED]
        if start < free:
            start = max((start + min(free, end)) / 2, floor)
            spans[i - 1, 1] = start
        spans[i, 0], spans[i, 1] = start, max(end, start)
    return spans
