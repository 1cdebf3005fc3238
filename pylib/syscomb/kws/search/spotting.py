"""Matching pronunciations against a row of slots, with any number of errors.

A slot gives the probability that each phone, or none, was truly spoken there. A match's
mass is the probability that a run of slots spells the pronunciation, word edges included.
"""

from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I32, I64, F64Matrix, I32Matrix, offsets
from syscomb.core.containers import grown_rows
from syscomb.core.jit import kernel, subroutine
from syscomb.kws.search.found import KEPT, LIKELY
from syscomb.kws.search.query import Patterns

SKIP = 2e-3  # the probability of a phone that has no slot at all


class SpokenPosteriors(NamedTuple):
    """What was spoken in each slot."""

    phone: F64Matrix  # (slots, phones); phone 0 means none
    begins: F64  # that the slot's phone begins a word
    ends: F64


class Matches(NamedTuple):
    pattern: I64
    mass: F64
    slots: I32Matrix  # (matches, longest pattern): each phone's likeliest slot, or -1


class Spotter:
    """Searches for `Queries.spoken`."""

    def __init__(self, patterns: Patterns, num_phones: int) -> None:
        if patterns.labels.max(initial=0) >= 2 * num_phones:
            raise ValueError("a pattern has a phone that the slots lack")
        self._num_phones = num_phones
        self._order = np.argsort(-patterns.lengths, kind="stable")
        self._length, start = patterns.lengths[self._order], patterns.start[self._order]
        self._weight = patterns.weight[self._order]
        # Row j lists the j-th label of every pattern that long, so the inner loop is flat.
        depth = self._length.max(initial=0)
        rows = [patterns.labels[start[self._length > j] + j] for j in range(depth)]
        self._row_start = offsets(np.array([len(row) for row in rows], np.int64))
        self._labels = np.concatenate([patterns.labels[:0], *rows])

    def search(self, posteriors: SpokenPosteriors, floors: F64, kept: int = KEPT) -> Matches:
        """Return the local peaks of mass that reach their pattern's floor.

        In a long utterance the floor rises, past peaks that no shortlist would keep.
        """
        phone, begins, ends = posteriors
        if phone.shape != (len(ends), self._num_phones):
            raise ValueError(f"expected {self._num_phones} phones in each of {len(ends)} slots")
        emit = np.stack([phone * (1 - begins[:, None]), phone * begins[:, None]], axis=2)
        emit = emit.reshape(len(phone), -1)
        emit[:, 0] = phone[:, 0]
        layout = self._row_start, self._labels
        tops = min(2 * kept, len(phone))
        peaks = _peaks(emit, ends, *layout, self._weight, floors[self._order], tops, LIKELY)
        slots = _trace(emit, *layout, self._length, peaks)
        return Matches(self._order[peaks[:, 0].astype(np.int64)], peaks[:, 2], slots)


@kernel
def _peaks(
    emit: F64Matrix,
    ends: F64,
    row_start: I64,
    labels: I32,
    weight: F64,
    floors: F64,
    kept: int,
    likely: float,
) -> F64Matrix:
    """Return rows of pattern, last slot and mass. `floors` is changed."""
    size, depth = len(weight), len(row_start) - 1
    mass, nothing = np.zeros(len(labels)), np.zeros(size)
    best, place = np.zeros(size), np.zeros(size, np.int64)
    tops, emitted = np.empty((size, kept)), np.zeros(size, np.int64)
    peaks, count = np.empty((2 * size, 3)), 0
    for slot in range(len(emit)):
        table = emit[slot]
        empty = table[0]
        if count + 2 * size > len(peaks):
            peaks = grown_rows(peaks, count + 2 * size)
        for j in range(depth - 1, -1, -1):
            own, label = mass[row_start[j] : row_start[j + 1]], labels[row_start[j] :]
            last = mass[row_start[j - 1] :] if j > 0 else weight
            skipped = mass[row_start[j - 2] :] if j > 1 else nothing
            longer = row_start[j + 2] - row_start[j + 1] if j + 1 < depth else 0
            for i in range(longer):
                own[i] = own[i] * empty + (last[i] + SKIP * skipped[i]) * table[np.uint32(label[i])]
            for step in range(len(own) - longer):
                k = np.uint64(longer + step)
                found = (last[k] + SKIP * skipped[k]) * table[np.uint32(label[k])] * ends[slot]
                if found < floors[k]:
                    continue
                if best[k] > 0 and slot - place[k] > j + 1:
                    peaks[count, 0], peaks[count, 1], peaks[count, 2] = k, place[k], best[k]
                    count += 1
                    least = _keep_top(tops[k], emitted[k], best[k])
                    floors[k] = max(floors[k], min(least, likely))
                    best[k], emitted[k] = 0.0, emitted[k] + 1
                if found > best[k]:
                    best[k], place[k] = found, slot
    for i in range(size):
        if best[i] > 0:
            peaks[count, 0], peaks[count, 1], peaks[count, 2] = i, place[i], best[i]
            count += 1
    return peaks[:count]


@subroutine
def _keep_top(tops: F64, seen: int, value: float) -> float:
    """Put a value among the highest, which are in falling order. Return the last once full."""
    i = min(seen, len(tops))
    while i > 0 and tops[i - 1] < value:
        if i < len(tops):
            tops[i] = tops[i - 1]
        i -= 1
    if i < len(tops):
        tops[i] = value
    return float(tops[-1]) if seen + 1 >= len(tops) else 0.0


@kernel
def _trace(
    emit: F64Matrix, row_start: I64, labels: I32, length: I64, peaks: F64Matrix
) -> I32Matrix:
    """Return the slot of each phone on each peak's likeliest alignment, or -1."""
    depth = len(row_start) - 1
    slots = np.full((len(peaks), depth), -1, np.int32)
    mass, step = np.zeros(depth + 2), np.zeros((4 * depth + 8, depth), np.uint8)
    for peak in range(len(peaks)):
        k, end = int(peaks[peak, 0]), int(peaks[peak, 1])
        size = length[k]
        first = max(end - 4 * size - 7, 0)
        for j in range(size + 2):  # cell j + 2 has matched phone j
            mass[j] = j == 1
        for slot in range(first, end + 1):
            for j in range(size - 1, -1, -1):
                skipped = SKIP * mass[j] if j > 1 else 0.0
                taken = max(mass[j + 1], skipped) * emit[slot, labels[row_start[j] + k]]
                stay = mass[j + 2] * emit[slot, 0] if j < size - 1 else -1.0
                step[slot - first, j] = 0 if stay > taken else 1 + int(skipped > mass[j + 1])
                mass[j + 2] = max(stay, taken)
        j, slot = size - 1, end
        while j >= 0 and slot >= first:
            if step[slot - first, j]:
                slots[peak, j] = slot
            j, slot = j - np.int64(step[slot - first, j]), slot - 1
    return slots
