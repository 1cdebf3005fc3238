"""The recursion that spreads a lattice's posterior over the slots of a word sequence.

Figures 4 and 5 of Xu, Povey, Mangu and Zhu (2011), within a band. `lattice.mbr` is the
checked way in.
"""

from typing import Any

import numpy as np

from syscomb.core.arrays import F64, I32, I64, F64Matrix
from syscomb.core.containers import find_row, grown, new_table
from syscomb.core.jit import kernel, subroutine

_OUTSIDE_SLOT = 1 + float(np.float32(1e-5))  # a word would sooner fill an empty slot than none
_NEGLIGIBLE = 1e-12
_START, _END = 2, 3  # columns of the marks, as in lattice.network; column 0 is the posterior
# An arc's word takes the slot or takes none; or, where this bit is set, the slot stays empty.
_TAKE, _PASS, _EMPTY = 0, 1, 2


@kernel
def refine_pivot(
    src: I32,
    dst: I32,
    word: I32,
    share: F64,
    marks: F64Matrix,
    num_states: int,
    words: I32,
    band: int,
    iterations: int,
) -> tuple[I32, I32, I32, F64Matrix, float]:
    """Align to `words`, then up to `iterations` times to the slots' winners.

    Returns the fields of a ConfusionNetwork. A state's cell `i` stands for having passed
    `first[state] + i` slots.
    """
    count, room = len(words), 128
    while True:
        pivot = np.zeros(2 * count + 1, np.int32)
        for i in range(count):
            pivot[2 * i + 1] = words[i]
        steps = np.empty((len(src), min(len(pivot) + 1, band)), np.uint8)
        first = np.empty(num_states, np.int64)
        risk = _forward(src, dst, word, share, pivot, first, steps)
        room = max(room, 16 * len(pivot))
        while True:
            slot, label = np.empty(room, np.int32), np.empty(room, np.int32)
            sums = np.empty((room, marks.shape[1]))
            rows = _backward(
                src, dst, word, share, marks, len(pivot), first, steps, slot, label, sums
            )
            if rows >= 0:
                break
            room *= 4
        slot, label, sums = slot[:rows], label[:rows], sums[:rows]
        if iterations == 0:
            break
        winners = slot_winners(slot, label, sums, len(pivot))
        words, count, kept, tied = np.empty(len(pivot), np.int32), 0, 0, 0
        for q in range(len(pivot)):
            words[count] = label[winners[q]]
            kept += words[count] == pivot[q]
            count += words[count] != 0
        if kept == len(pivot):
            break
        for row in range(len(slot)):
            if label[row] == pivot[slot[row]]:
                tied += np.float32(sums[row, 0]) == np.float32(sums[winners[slot[row]], 0])
        # Where the new words are only as good as the old, Kaldi takes them and stops.
        iterations = 0 if tied == len(pivot) else iterations - 1
    return pivot, slot, label, sums, risk


@kernel
def refine_pivots(
    first_arc: I64, src: I32, dst: I32, word: I32, share: F64,
    words: I32, bounds: I64, band: int, iterations: int,
) -> tuple[I32, I64, F64]:  # fmt: skip
    """`refine_pivot` for each lattice of a series. Returns new words and bounds, and the risks."""
    found, ends = np.empty(len(src), np.int32), np.zeros(len(bounds), np.int64)
    risks, marks = np.zeros(len(bounds) - 1), np.ones((len(src), 1))
    for i in range(len(risks) if len(src) else 0):
        a, b = first_arc[i], first_arc[i + 1]
        pivot, _, _, _, risks[i] = refine_pivot(
            src[a:b], dst[a:b], word[a:b], share[a:b], marks, dst[b - 1] + 1,
            words[bounds[i] : bounds[i + 1]], band, iterations,
        )  # fmt: skip
        ends[i + 1] = ends[i] + len(pivot) // 2
        if ends[i + 1] > len(found):
            found = grown(found, ends[i + 1])
        for k in range(len(pivot) // 2):
            found[ends[i] + k] = pivot[2 * k + 1]
    return found[: ends[-1]], ends, risks


@kernel
def slot_winners(slot: I32, word: I32, sums: F64Matrix, num_slots: int) -> I64:
    winners = np.arange(num_slots)
    for row in range(num_slots, len(slot)):
        rival = winners[slot[row]]
        lead = np.float32(sums[row, 0]) - np.float32(sums[rival, 0])
        if lead > 0 or (lead == 0 and word[row] > word[rival]):
            winners[slot[row]] = row
    return winners


@subroutine
def _forward(
    src: I32, dst: I32, word: I32, share: F64, pivot: I32, first: I64, steps: Any
) -> float:
    """Fill in each state's band and each arc's cheapest steps; return the risk."""
    slots, final, width = len(pivot), len(first) - 1, steps.shape[1]
    risk = np.zeros((final + 1, width))
    for state in range(final):
        first[state] = -1 if state and width <= slots else 0
    first[final] = slots + 1 - width
    for i in range(width):
        risk[0, i] = (first[0] + i) // 2  # odd slots hold the pivot's words
    before, cheaper, costs = np.empty(width), np.empty(width), np.empty(width)
    passes, spoken = np.empty(width, np.uint8), np.empty(slots)
    for i in range(slots):
        spoken[i] = pivot[i] != 0
    for arc in range(len(src)):
        s, d, w = np.uint64(src[arc]), np.uint64(dst[arc]), word[arc]
        if first[d] < 0:
            nearest = 0
            for i in range(width):
                if risk[s, i] <= risk[s, nearest]:
                    nearest = i
            first[d] = min(max(first[s] + nearest - width // 2, 0), slots + 1 - width)
        low, moved = first[d], first[d] != first[s]
        for i in range(width if moved else 0):
            known = min(max(low + i - first[s], 0), width - 1)
            before[i] = risk[s, known] + abs((low + i) // 2 - (first[s] + known) // 2)
        for i in range(0 if moved else width):
            before[i] = risk[s, i]

        outside, weight = _OUTSIDE_SLOT if w != 0 else 0.0, share[arc]
        # Only the second loop waits for each cell in turn. The others work on whole vectors.
        wanted = pivot[low:]
        for j in range(width - 1):
            take, skip = before[j] + (w != wanted[j]), before[j + 1] + outside
            cheaper[j], passes[j] = skip if skip < take else take, skip < take
        cost = costs[0] = before[0] + outside
        for j in range(width - 1):
            empty = cost + spoken[np.uint64(low + j)]
            cost = costs[j + 1] = empty if empty < cheaper[j] else cheaper[j]
        steps[arc, 0] = _PASS
        for j in range(width - 1):
            steps[arc, j + 1] = passes[j] | (costs[j + 1] < cheaper[j]) << 1
        for j in range(width):
            risk[d, j] += weight * costs[j]
    return float(risk[final, width - 1])


@subroutine
def _backward(
    src: I32,
    dst: I32,
    word: I32,
    share: F64,
    marks: F64Matrix,
    slots: int,
    first: I64,
    steps: Any,
    slot: I32,
    label: I32,
    sums: F64Matrix,
) -> int:
    """Fill in rows of slot, word and weighted sums of marks; row `q` is epsilon in slot `q`.

    Returns the number of rows, or -1 if they need more room.
    """
    width, rows, columns = steps.shape[1], slots, marks.shape[1]
    for q in range(slots):
        slot[q], label[q] = q, 0
        for k in range(columns):
            sums[q, k] = 0.0
    table = new_table(len(slot))
    mass = np.zeros((len(first), width))
    mass[len(first) - 1, width - 1] = 1.0
    lowest, highest = np.full(len(first), width - 1), np.zeros(len(first), np.int64)  # with mass
    highest[-1] = width - 1
    for arc in range(len(src) - 1, -1, -1):
        s, d, weight = np.uint64(src[arc]), np.uint64(dst[arc]), share[arc]
        carried = 0.0
        for cell in range(highest[d], -1, -1):
            carried += weight * mass[d, np.uint64(cell)]
            if carried < _NEGLIGIBLE:
                if cell <= lowest[d]:
                    break
                continue
            step, q = steps[arc, cell], first[d] + cell
            if step & _EMPTY:
                sums[q - 1, 0] += carried
                for k in range(1, min(columns, _END + 1)):  # it lies at the arc's end
                    sums[q - 1, k] += carried * marks[arc, _END if k == _START else k]
                continue
            if step == _TAKE:
                q -= 1
                row = q
                if word[arc] != 0:
                    key = np.int64(word[arc]) << 32 | q
                    place = find_row(table, key)
                    if table[place, 1] < 0:
                        if rows == len(slot):
                            return -1
                        table[place, 0], table[place, 1] = key, rows
                        slot[rows], label[rows] = q, word[arc]
                        for k in range(columns):
                            sums[rows, k] = 0.0
                        rows += 1
                    row = table[place, 1]
                for k in range(columns):
                    sums[row, k] += carried * marks[arc, k]
            for skipped in range(first[s] + width - 1, q):  # beyond the band of `s`
                sums[skipped, 0] += carried
            own = min(max(q - first[s], 0), width - 1)
            mass[s, own] += carried
            lowest[s], highest[s] = min(lowest[s], own), max(highest[s], own)
            carried = 0.0
    for i in range(width):
        for q in range(first[0] + i):
            sums[q, 0] += mass[0, i]
    return rows
