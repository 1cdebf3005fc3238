"""Finding many label sequences at once in an index entry, with their exact posteriors.

The sequences form a trie. A token is a trie node with the posterior of all partial paths
that lead to it; tokens merge at each lattice state, so paths are never enumerated.
"""

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, F64Matrix, I64Matrix
from syscomb.core.containers import find_row, grown_rows, mix, new_table, rehashed
from syscomb.core.index import IndexEntry
from syscomb.core.jit import inline, kernel
from syscomb.core.queries import Patterns

SILENCE, UNWANTED = 0, -1
MIN_POSTERIOR = 1e-8  # a token below this is dropped

# Columns of a token, and of a match. BEST is the largest part of MASS, whose times it has.
_NODE, _START, _END, _MASS, _BEST, _NEXT = range(6)


class Trie:
    """Searches return rows of keyword, start frame, end frame and posterior."""

    def __init__(self, patterns: Patterns) -> None:
        self._children, leaves, size = _build(patterns.start, patterns.labels)
        order = np.argsort(leaves, kind="stable")
        self._first = np.searchsorted(leaves[order], np.arange(size + 1))
        self._keyword, self._weight = patterns.keyword[order], patterns.weight[order]
        self._latest = np.full(size, -1, np.int64)

    def search_words(self, entry: IndexEntry, labels: I32, max_silence: int) -> F64Matrix:
        """`labels` gives each word id's label, or SILENCE, or UNWANTED."""
        first = np.arange(len(entry.src) + 1, dtype=np.int32)
        return self._search(entry, first, labels[entry.word], entry.time[entry.dst], max_silence)

    def search_phones(self, entry: IndexEntry, labels: I32, max_silence: int) -> F64Matrix:
        """Matches start and end anywhere in a word, and may cross words."""
        phones = labels[entry.phone]
        return self._search(entry, entry.phone_start, phones, entry.phone_end, max_silence)

    def _search(self, e: IndexEntry, first: I32, label: I32, end: I32, gap: int) -> F64Matrix:
        if not len(self._keyword):
            return np.zeros((0, 4))
        graph = e.time, e.occupancy, e.src, e.dst, e.prob, first, label, end
        matches = _walk(*graph, self._children, self._first, self._latest, gap)
        return merge_overlaps(_credit(matches, self._first, self._keyword, self._weight))


def merge_overlaps(rows: F64Matrix, *, add: bool = True) -> F64Matrix:
    """Merge rows of keyword, start, end and posterior that overlap in time.

    Going down the posteriors, a row joins the earlier hit of its keyword that it overlaps
    most, or else starts a hit, which keeps its times and any further columns.
    With `add`, a hit's posterior is the sum over its rows, up to 1.
    """
    order = np.lexsort((rows[:, 2], rows[:, 1], -rows[:, 3], rows[:, 0]))
    return _merge(rows, order, add)


@inline
def _pair(high: float, low: int) -> int:
    return int(np.int64(high) << 32 | low)


@kernel
def _build(starts: I64, labels: I32) -> tuple[I64Matrix, I64, int]:
    children, size = new_table(1024), 1
    leaves = np.empty(len(starts) - 1, np.int64)
    for pattern in range(len(leaves)):
        node = 0
        for i in range(starts[pattern], starts[pattern + 1]):
            if 4 * size > len(children):  # most look-ups fail, which is quick in a sparse table
                children = rehashed(children)
            key = _pair(labels[i], node)
            row = find_row(children, key)
            if children[row, 1] < 0:
                children[row, 0], children[row, 1] = key, size
                size += 1
            node = children[row, 1]
        leaves[pattern] = node
    return children, leaves, size


@kernel
def _walk(
    time: I32,
    occupancy: F32,
    src: I32,
    dst: I32,
    prob: F32,
    first: I32,
    label: I32,
    end: I32,
    children: I64Matrix,
    first_pattern: I64,
    latest: I64,
    max_silence: int,
) -> F64Matrix:
    """Return the matches. `latest` is scratch: each node's last token, -1 between calls."""
    tokens, count = np.empty((256, 6)), 0
    begin, stop = np.zeros(len(time), np.int64), np.zeros(len(time), np.int64)
    matches, found = np.empty((64, 5)), 0
    seen = new_table(64)
    for arc in range(len(src)):
        s, d = src[arc], dst[arc]
        if arc == 0 or d != dst[arc - 1]:
            begin[d] = count
        waiting = stop[s] - begin[s]
        # Carry on each token of the source state, then start one at each label of the arc.
        for k in range(waiting + first[arc + 1] - first[arc]):
            i = first[arc] + max(k - waiting, 0)
            if k < waiting:
                token = begin[s] + k
                node, start, last = (
                    int(tokens[token, _NODE]),
                    tokens[token, _START],
                    tokens[token, _END],
                )
                mass, best = tokens[token, _MASS] * prob[arc], tokens[token, _BEST] * prob[arc]
            elif label[i] <= SILENCE:
                continue
            else:
                node = 0
                start = last = float(time[s] if i == first[arc] else end[i - 1])
                mass = best = float(occupancy[s]) * prob[arc]
            if mass < MIN_POSTERIOR:
                continue

            while node >= 0 and i < first[arc + 1]:
                if label[i] == UNWANTED or (label[i] == SILENCE and end[i] - last > max_silence):
                    node = -1
                elif label[i] != SILENCE:
                    node = int(children[find_row(children, _pair(label[i], node)), 1])
                    last = float(end[i])
                    if node >= 0 and first_pattern[node + 1] > first_pattern[node]:
                        key = mix(mix(1, _pair(last, node)), int(start))
                        place = find_row(seen, key)
                        row = seen[place, 1]
                        if row < 0:
                            if found == len(matches):
                                matches = grown_rows(matches, found + 1)
                            row, found = found, found + 1
                            seen[place, 0], seen[place, 1] = key, row
                            matches[row, _NODE], matches[row, _MASS] = node, 0.0
                            matches[row, _START], matches[row, _END] = start, last
                            if 2 * found > len(seen):
                                seen = rehashed(seen)
                        matches[row, _MASS] += mass
                i += 1
            if node < 0:
                continue

            row = latest[node]
            while row >= begin[d] and tokens[row, _END] != last:
                row = int(tokens[row, _NEXT])
            if row < begin[d]:
                if count == len(tokens):
                    tokens = grown_rows(tokens, count + 1)
                row, count = count, count + 1
                tokens[row, _NODE], tokens[row, _END], tokens[row, _NEXT] = node, last, latest[node]
                tokens[row, _MASS] = tokens[row, _BEST] = 0.0
                latest[node] = row
            tokens[row, _MASS] += mass
            if best > tokens[row, _BEST]:
                tokens[row, _BEST], tokens[row, _START] = best, start
        stop[d] = count
    for token in range(count):
        latest[int(tokens[token, _NODE])] = -1
    return matches[:found]


@kernel
def _credit(matches: F64Matrix, first_pattern: I64, keyword: I32, weight: F64) -> F64Matrix:
    """Give each match to the keywords whose patterns end at its node."""
    rows, count = np.empty((len(matches), 4)), 0
    for match in range(len(matches)):
        node = int(matches[match, _NODE])
        for pattern in range(first_pattern[node], first_pattern[node + 1]):
            if count == len(rows):
                rows = grown_rows(rows, count + 1)
            rows[count, 0], rows[count, 3] = (
                keyword[pattern],
                weight[pattern] * matches[match, _MASS],
            )
            rows[count, 1], rows[count, 2] = matches[match, _START], matches[match, _END]
            count += 1
    return rows[:count]


@kernel
def _merge(rows: F64Matrix, order: I64, add: bool) -> F64Matrix:
    hits, count, first = np.empty(rows.shape), 0, 0
    for row in order:
        if count and hits[count - 1, 0] != rows[row, 0]:
            first = count
        chosen, most = count, 0.0
        for hit in range(first, count):
            overlap = min(hits[hit, 2], rows[row, 2]) - max(hits[hit, 1], rows[row, 1])
            if overlap > most:
                chosen, most = hit, overlap
        if chosen == count:
            for column in range(rows.shape[1]):
                hits[count, column] = rows[row, column]
            count += 1
        elif add:
            hits[chosen, 3] += rows[row, 3]
        hits[chosen, 3] = min(hits[chosen, 3], 1.0)
    return hits[:count]
