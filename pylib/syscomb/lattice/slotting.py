"""The recursion that spreads a lattice's posterior over the slots of a word sequence.

Figures 4 and 5 of Xu, Povey, Mangu and Zhu (2011), within a band. `lattice.mbr` is the
checked way in.
"""

import numpy as np

from syscomb.core.arrays import F64, I32, I64, U8, F64Matrix
from syscomb.core.containers import find_row, grown, grown_rows, new_table, rehashed
from syscomb.core.jit import kernel, subroutine

_OUTSIDE_SLOT = 1 + float(np.float32(1e-5))  # a word would sooner fill an empty slot than none
_NEGLIGIBLE = 1e-12
_START, _END = 2, 3  # columns of the marks, as in lattice.network; column 0 is the posterior
_TAKE, _PASS, _EMPTY = range(3)  # an arc's word takes the slot, takes none, or leaves it empty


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

    Returns the fields of a ConfusionNetwork.
    """
    count = len(words)
    while True:
        pivot = np.zeros(2 * count + 1, np.int32)
        for i in range(count):
            pivot[2 * i + 1] = words[i]
        risk, slot, label, sums = _spread(src, dst, word, share, marks, num_states, pivot, band)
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
def slot_winners(slot: I32, word: I32, sums: F64Matrix, num_slots: int) -> I64:
    winners = np.arange(num_slots)
    for row in range(num_slots, len(slot)):
        rival = winners[slot[row]]
        lead = np.float32(sums[row, 0]) - np.float32(sums[rival, 0])
        if lead > 0 or (lead == 0 and word[row] > word[rival]):
            winners[slot[row]] = row
    return winners


@subroutine
def _spread(
    src: I32,
    dst: I32,
    word: I32,
    share: F64,
    marks: F64Matrix,
    num_states: int,
    pivot: I32,
    band: int,
) -> tuple[float, I32, I32, F64Matrix]:
    """Return the expected edit distance, and rows of slot, word and weighted sums of marks.

    Row `q` is epsilon in slot `q`. A state's cell `i` stands for having passed
    `first[state] + i` slots.
    """
    slots = len(pivot)
    width = min(slots + 1, band)
    steps = np.empty(len(src) * width, np.uint8)
    first = np.full(num_states, -1, np.int64)
    risk = _forward(src, dst, word, share, pivot, width, first, steps)

    rows = slots
    keys, sums = np.empty(4 * rows, np.int64), np.zeros((4 * rows, marks.shape[1]))
    for q in range(slots):
        keys[q] = q
    table = new_table(8 * rows)
    mass = np.zeros((num_states, width))
    mass[num_states - 1, width - 1] = 1.0
    for arc in range(len(src) - 1, -1, -1):
        s, d = src[arc], dst[arc]
        carried = 0.0
        for i in range(width - 1, -1, -1):
            carried += share[arc] * mass[d, i]
            if carried < _NEGLIGIBLE:
                continue
            step, q, row = steps[arc * width + i], first[d] + i, -1
            if step == _EMPTY:
                sums[q - 1, 0] += carried
                for k in range(1, min(marks.shape[1], _END + 1)):  # it lies at the arc's end
                    sums[q - 1, k] += carried * marks[arc, _END if k == _START else k]
                continue
            if step == _TAKE:
                q -= 1
                row = q
            if step == _TAKE and word[arc] != 0:
                key = np.int64(word[arc]) << 32 | q
                place = find_row(table, key)
                row = table[place, 1]
                if row < 0:
                    if rows == len(keys):
                        keys, sums = grown(keys, rows + 1), grown_rows(sums, rows + 1)
                    row, rows = rows, rows + 1
                    table[place, 0], table[place, 1], keys[row] = key, row, key
                    for k in range(marks.shape[1]):
                        sums[row, k] = 0.0
                    if 2 * rows > len(table):
                        table = rehashed(table)
            if row >= 0:
                for k in range(marks.shape[1]):
                    sums[row, k] += carried * marks[arc, k]
            for skipped in range(first[s] + width - 1, q):  # beyond the band of `s`
                sums[skipped, 0] += carried
            mass[s, min(max(q - first[s], 0), width - 1)] += carried
            carried = 0.0
    for i in range(width):
        for q in range(i if len(src) else slots * (i == width - 1)):
            sums[q, 0] += mass[0, i]

    slot, label = np.empty(rows, np.int32), np.empty(rows, np.int32)
    for row in range(rows):
        slot[row], label[row] = keys[row] & 0xFFFFFFFF, keys[row] >> 32
    return risk, slot, label, sums[:rows]


@subroutine
def _forward(
    src: I32, dst: I32, word: I32, share: F64, pivot: I32, width: int, first: I64, steps: U8
) -> float:
    """Fill in each state's band and each arc's cheapest steps; return the risk."""
    slots, final = len(pivot), len(first) - 1
    if final == 0:
        return float(slots // 2)
    risk = np.zeros((final + 1, width))
    for i in range(width):
        risk[0, i] = i // 2  # odd slots hold the pivot's words
    first[0], first[final] = 0, slots + 1 - width
    before = np.empty(width)
    for arc in range(len(src)):
        s, d, w = src[arc], dst[arc], word[arc]
        if first[d] < 0:
            nearest = 0
            for i in range(width if width <= slots else 0):
                if risk[s, i] <= risk[s, nearest]:
                    nearest = i
            first[d] = min(max(first[s] + nearest - width // 2, 0), slots + 1 - width)
        low = first[d]
        if low == first[s]:
            for i in range(width):
                before[i] = risk[s, i]
        else:
            for i in range(width):
                known = min(max(low + i - first[s], 0), width - 1)
                before[i] = risk[s, known] + abs((low + i) // 2 - (first[s] + known) // 2)

        outside, weight = _OUTSIDE_SLOT if w != 0 else 0.0, share[arc]
        cost = before[0] + outside
        steps[arc * width] = _PASS
        risk[d, 0] += weight * cost
        for i in range(1, width):
            wanted = pivot[low + i - 1]
            take, skip = before[i - 1] + (w != wanted), before[i] + outside
            empty, cheaper = cost + (wanted != 0), min(take, skip)
            steps[arc * width + i] = _EMPTY if empty < cheaper else np.uint8(skip < take)
            cost = min(cheaper, empty)
            risk[d, i] += weight * cost
    return float(risk[final, width - 1])
