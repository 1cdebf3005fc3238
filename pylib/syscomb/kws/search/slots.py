"""One confusion network of phones over all systems' index entries.

A word that the recognisers do not know is often present in pieces, on different paths and
in different systems. A network lets a search join those pieces.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F32, F64, I32, I64, F64Matrix
from syscomb.core.containers import find_row, new_table
from syscomb.core.jit import kernel
from syscomb.kws.index.entry import IndexEntry
from syscomb.lattice.graph import sort_arcs
from syscomb.lattice.mbr import PathPosterior, align_to, marked_posterior, mbr_decode, mixture
from syscomb.lattice.network import END, MARKS, POSTERIOR, START, TIMED, ConfusionNetwork

_FAINT = 1e-4  # a phone of lower posterior is left out
_UNPLACED = 12.0  # the cost of a transcript's phone that gets no slot
_BEGINS, _ENDS = MARKS, MARKS + 1  # two more marks for a network to sum
_MASK, _TIME_SHIFTS = (1 << 21) - 1, np.array([[42], [21]])  # a key has a start, an end, a phone


@dataclass(frozen=True, eq=False)
class PhoneSlots:
    """The odd slots hold the phones of the consensus; the even ones lie between them."""

    pivot: I32  # the consensus phone of each slot, or 0
    times: F64Matrix  # (slots, 2): start and end in seconds
    posterior: NDArray[np.float32]  # (slots, systems, phones); phone 0 means none
    edges: NDArray[np.float32]  # (slots, systems, 2): that a word begins, and ends, in the slot


def phone_slots(
    entries: Sequence[IndexEntry],
    labels: Sequence[I32],
    frame_shifts: Sequence[float],
    num_phones: int,
) -> PhoneSlots:
    """`labels` maps each system's phones to shared ones, below `num_phones`.

    A system that has no lattice for the utterance takes the mean of the others.
    """
    parts = [_timed_phones(*system) for system in zip(entries, labels, frame_shifts)]
    pooled = mbr_decode(mixture(parts, np.ones(len(parts))))
    size, consensus = pooled.num_slots, pooled.pivot[1::2].copy()
    posterior = np.zeros((size, len(parts), num_phones), np.float32)
    edges = np.zeros((size, len(parts), 2), np.float32)
    for system, part in enumerate(parts):
        own = len(part.src) and len(parts) > 1
        network = align_to(part, consensus) if own else pooled
        posterior[network.slot, system, network.word] = network.posterior
        spoken = network.sums[size:]
        for side, mark in enumerate((_BEGINS, _ENDS)):
            edges[:, system, side] = np.bincount(network.slot[size:], spoken[:, mark], size)

    return PhoneSlots(pooled.pivot, _slot_times(pooled), posterior, edges)


def _slot_times(network: ConfusionNetwork) -> F64Matrix:
    """Time an odd slot by its phones alone, so that a pause falls in an even slot."""
    size = network.num_slots
    slot, sums = network.slot[size:], network.sums[size:]
    mass, start, end = (np.bincount(slot, sums[:, m], size)[1::2] for m in (POSTERIOR, START, END))
    bounds = np.zeros(size + 1)
    bounds[1:-1:2], bounds[2::2] = start / np.maximum(mass, 1e-12), end / np.maximum(mass, 1e-12)
    bounds[0] = bounds[1]
    bounds = np.maximum.accumulate(bounds)
    return np.stack([bounds[:-1], bounds[1:]], axis=1)


def _timed_phones(e: IndexEntry, labels: I32, frame_shift: float) -> PathPosterior:
    """Merge the states of each frame. The graph then grows with time, not with depth."""
    last = int(e.time.max(initial=0))
    keys, sums = _sum_phones(e.phone_start, e.posterior, e.phone_begin, e.phone_end, e.phone)
    order = keys.argsort()
    start, end = (keys.take(order) >> _TIME_SHIFTS & _MASK).astype(np.int32)
    arcs, src, dst, states = sort_arcs(e.utt, start, end, last + 1, 0, last)
    phone, costs, marks = _phone_arcs(keys, sums, order.take(arcs), src, labels, frame_shift)
    return marked_posterior(max(states, 1), src, dst, phone, costs, marks)


def place_reference(slots: PhoneSlots, phones: I32) -> I32:
    """Return the slot in which each reference phone most likely lies, or -1.

    A slot takes at most one phone.
    """
    pooled = slots.posterior.mean(1, dtype=np.float64)
    floor = np.full_like(pooled, 1e-3)
    floor[0::2, 1:] = 4e-4  # sooner replace a consensus phone than drop it and add another
    floor[:, 0] = 2e-2
    return _place(-np.log(pooled + floor), np.array(phones, np.int32), _UNPLACED)


@kernel
def _sum_phones(
    phone_start: I32, posterior: F32, begin: I32, end: I32, phone: I32
) -> tuple[I64, F64Matrix]:
    """Return a key for each distinct start, end and phone that is not faint.

    Each has a row of sums: its posterior, and the parts of it that begin and that end a word.
    """
    table, rows = new_table(len(phone)), 0
    keys, sums = np.empty(len(phone), np.int64), np.empty((len(phone), 3))
    for arc in range(len(posterior)):
        for i in range(phone_start[arc], phone_start[arc + 1]):
            key = np.int64(begin[i]) << 42 | np.int64(end[i]) << 21 | phone[i]
            place = find_row(table, key)
            if table[place, 1] < 0:
                table[place, 0], table[place, 1], keys[rows] = key, rows, key
                sums[rows, 0] = sums[rows, 1] = sums[rows, 2] = 0.0
                rows += 1
            row = table[place, 1]
            sums[row, 0] += posterior[arc]
            sums[row, 1] += posterior[arc] * (i == phone_start[arc])
            sums[row, 2] += posterior[arc] * (i == phone_start[arc + 1] - 1)
    kept = 0
    for row in range(rows):
        keys[kept] = keys[row]
        for column in range(3):
            sums[kept, column] = sums[row, column]
        kept += sums[row, 0] > _FAINT and keys[row] >> 42 < keys[row] >> 21 & _MASK
    return keys[:kept], sums[:kept]


@kernel
def _phone_arcs(
    keys: I64, sums: F64Matrix, rows: I64, src: I32, labels: I32, frame_shift: float
) -> tuple[I32, F64, F64Matrix]:
    """Return the phones, costs and marks of the arcs that some rows of `_sum_phones` make."""
    phone, costs = np.empty(len(rows), np.int32), np.empty(len(rows))
    marks, leaving = np.zeros((len(rows), MARKS + 2)), np.zeros(len(rows))
    for arc in range(len(rows)):
        leaving[src[arc]] += sums[rows[arc], 0]
    for arc in range(len(rows)):
        key, mass = keys[rows[arc]], sums[rows[arc], 0]
        phone[arc], costs[arc] = labels[key & _MASK], np.log(leaving[src[arc]] / mass)
        marks[arc, POSTERIOR] = marks[arc, TIMED] = 1.0
        marks[arc, START] = (key >> 42) * frame_shift
        marks[arc, END] = (key >> 21 & _MASK) * frame_shift
        marks[arc, _BEGINS], marks[arc, _ENDS] = (
            sums[rows[arc], 1] / mass,
            sums[rows[arc], 2] / mass,
        )
    return phone, costs, marks


@kernel
def _place(costs: F64Matrix, phones: I32, unplaced: float) -> I32:
    size = len(phones)
    step = np.zeros((len(costs), size + 1), np.uint8)  # 0: empty slot; 1: taken; 2: no slot
    before, total = np.empty(size + 1), np.empty(size + 1)
    for j in range(size + 1):
        before[j] = j * unplaced
    for slot in range(len(costs)):
        total[0] = before[0] + costs[slot, 0]
        for j in range(1, size + 1):
            total[j] = before[j] + costs[slot, 0]
            if before[j - 1] + costs[slot, phones[j - 1]] < total[j]:
                total[j], step[slot, j] = before[j - 1] + costs[slot, phones[j - 1]], 1
            if total[j - 1] + unplaced < total[j]:
                total[j], step[slot, j] = total[j - 1] + unplaced, 2
        before, total = total, before
    places = np.full(size, -1, np.int32)
    slot, j = len(costs) - 1, size
    while slot >= 0 and j > 0:
        taken = step[slot, j]
        if taken == 1:
            places[j - 1] = slot
        slot, j = slot - int(taken != 2), j - int(taken != 0)
    return places
