"""Finding many label sequences at once in an index entry, with their exact posteriors.

The sequences form a trie. A token is a trie node with the posterior of all partial paths
that lead to it; tokens merge at each lattice state, so paths are never enumerated.
"""

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, F64Matrix
from syscomb.core.containers import find_row, mix, new_table
from syscomb.core.jit import kernel
from syscomb.kws.index.entry import IndexEntry
from syscomb.kws.search.query import Patterns

SILENCE, UNWANTED = 0, -1
MIN_POSTERIOR = 1e-8  # a token below this is dropped

# Columns of a token, and of a match. BEST is the largest part of MASS, whose times it has.
_NODE, _START, _END, _MASS, _BEST, _NEXT = range(6)
_NO_ROOM = -1


class Trie:
    """Searches return rows of keyword, start frame, end frame and posterior.

    Nodes are numbered level by level, so a node's children are neighbours, in order of label.
    """

    def __init__(self, patterns: Patterns) -> None:
        parent, self._label, leaves = _nodes(patterns)
        nodes = np.arange(len(parent) + 1)
        self._first_child = np.searchsorted(parent, nodes).astype(np.int32)
        self._followers = np.zeros(len(parent), np.int64)  # a bit for each child's label, mod 64
        np.bitwise_or.at(self._followers, parent[1:], np.int64(1) << self._label[1:] % 64)
        order = np.argsort(leaves, kind="stable")
        self._first_pattern = np.searchsorted(leaves[order], nodes).astype(np.int32)
        self._keyword, self._weight = patterns.keyword[order], patterns.weight[order]
        self._latest = np.full(len(parent), -1, np.int32)
        self._tokens = np.empty((16, 6))

    def search_words(self, entry: IndexEntry, labels: I32, max_silence: int) -> F64Matrix:
        """`labels` gives each word id's label, or SILENCE, or UNWANTED."""
        return merge_overlaps(self.match_words(entry, labels, max_silence))

    def match_words(self, entry: IndexEntry, labels: I32, max_silence: int) -> F64Matrix:
        """Like `search_words`, but matches that overlap stay apart."""
        first = np.arange(len(entry.src) + 1, dtype=np.int32)
        words, ends = labels.take(entry.word), entry.time.take(entry.dst)
        return self._search(entry, first, words, ends, max_silence)

    def search_phones(self, entry: IndexEntry, labels: I32, max_silence: int) -> F64Matrix:
        """Matches start and end anywhere in a word, and may cross words."""
        phones = labels.take(entry.phone)
        matches = self._search(entry, entry.phone_start, phones, entry.phone_end, max_silence)
        return merge_overlaps(matches)

    def _search(self, e: IndexEntry, first: I32, label: I32, end: I32, gap: int) -> F64Matrix:
        graph = e.time, e.occupancy, e.src, e.dst, e.prob, first, label, end
        trie = self._first_child, self._label, self._followers, self._first_pattern
        room = 64 + len(label) // 4
        while True:  # an array that grew inside the kernel would slow all of its loops
            matches = np.empty((room, 4))
            used, found = _walk(*graph, *trie, gap, self._latest, self._tokens, matches)
            if used == _NO_ROOM:
                self._tokens = np.empty((4 * len(self._tokens), 6))
            elif found == _NO_ROOM:
                room *= 8
            else:
                return _credit(matches[:found], self._first_pattern, self._keyword, self._weight)


def _nodes(patterns: Patterns) -> tuple[I64, I32, I64]:
    """Return each node's parent and label, and the node at which each pattern ends."""
    parents, labels, size = [np.array([-1])], [np.array([SILENCE])], 1
    reached, lengths = np.zeros(len(patterns), np.int64), patterns.lengths
    for depth in range(lengths.max(initial=0)):
        going = np.flatnonzero(lengths > depth)
        steps = reached[going] << 32 | patterns.labels[patterns.start[going] + depth]
        distinct, number = np.unique(steps, return_inverse=True)
        reached[going], size = size + number, size + len(distinct)
        parents.append(distinct >> 32)
        labels.append(distinct & 0xFFFFFFFF)
    return np.concatenate(parents), np.concatenate(labels).astype(np.int32), reached


def merge_overlaps(rows: F64Matrix, *, add: bool = True) -> F64Matrix:
    """Merge rows of keyword, start, end and posterior that overlap in time.

    Going down the posteriors, a row joins the earlier hit of its keyword that it overlaps
    most, or else starts a hit, which keeps its times and any further columns.
    With `add`, a hit's posterior is the sum over its rows, up to 1.
    """
    order = np.lexsort((rows[:, 2], rows[:, 1], -rows[:, 3], rows[:, 0]))
    return _merge(rows, order, add)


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
    first_child: I32,
    node_label: I32,
    followers: I64,
    first_pattern: I32,
    max_silence: int,
    latest: I32,
    tokens: F64Matrix,
    matches: F64Matrix,
) -> tuple[int, int]:
    """Fill in the tokens and the matches, and return how many of each, or `_NO_ROOM`.

    `latest` is scratch: each node's last token, -1 between calls.
    """
    begin, stop = np.zeros(len(time), np.int64), np.zeros(len(time), np.int64)
    seen = new_table(len(matches))
    count = found = 0
    full = False
    for arc in range(len(src)):
        s, d, beyond = src[arc], dst[arc], first[arc + 1]
        if arc == 0 or d != dst[arc - 1]:
            begin[d] = count
        waiting = stop[s] - begin[s]
        full = count + waiting + beyond - first[arc] > len(tokens)
        if full or found == _NO_ROOM:
            break
        # Carry on each token of the source state, then start one at each label of the arc.
        for k in range(waiting + beyond - first[arc]):
            i = first[arc] + max(k - waiting, 0)
            if k < waiting:
                token = np.uint64(begin[s] + k)
                node = int(tokens[token, _NODE])
                start, last = tokens[token, _START], tokens[token, _END]
                mass, best = tokens[token, _MASS] * prob[arc], tokens[token, _BEST] * prob[arc]
            elif label[i] <= SILENCE:
                continue
            else:
                node = 0
                start = last = float(time[s] if i == first[arc] else end[i - 1])
                mass = best = float(occupancy[s]) * prob[arc]
            if mass < MIN_POSTERIOR:
                continue

            while i < beyond:
                heard, until = label[np.uint64(i)], end[np.uint64(i)]
                i += 1
                if heard == SILENCE and until - last <= max_silence:
                    continue
                if heard <= SILENCE or not followers[np.uint64(node)] >> (heard & 63) & 1:
                    node = -1
                    break
                child = np.uint64(first_child[np.uint64(node)])
                rivals = first_child[np.uint64(node + 1)] - first_child[np.uint64(node)]
                while rivals > 1:
                    half = rivals >> 1
                    child += np.uint64(half * (node_label[child + np.uint64(half)] <= heard))
                    rivals -= half
                if node_label[child] != heard:
                    node = -1
                    break
                node, last = int(np.int64(child)), float(until)
                if first_pattern[np.uint64(node + 1)] > first_pattern[child] and found >= 0:
                    key = mix(mix(1, int(np.int64(until)) << 32 | node), int(start))
                    place = find_row(seen, key)
                    row = seen[place, 1]
                    if row < 0 and found == len(matches):
                        found = _NO_ROOM
                        continue
                    if row < 0:
                        row, found = found, found + 1
                        seen[place, 0], seen[place, 1] = key, row
                        matches[row, _NODE], matches[row, _MASS] = node, 0.0
                        matches[row, _START], matches[row, _END] = start, last
                    matches[row, _MASS] += mass
            if node < 0 or followers[np.uint64(node)] == 0:
                continue

            row = np.int64(latest[node])
            while row >= begin[d] and tokens[row, _END] != last:
                row = int(tokens[row, _NEXT])
            if row < begin[d]:
                row, count = count, count + 1
                tokens[row, _NODE], tokens[row, _END], tokens[row, _NEXT] = node, last, latest[node]
                tokens[row, _MASS] = tokens[row, _BEST] = 0.0
                latest[node] = row
            tokens[row, _MASS] += mass
            if best > tokens[row, _BEST]:
                tokens[row, _BEST], tokens[row, _START] = best, start
        stop[d] = count
    for used in range(count):
        latest[int(tokens[used, _NODE])] = -1
    return _NO_ROOM if full else count, found


@kernel
def _credit(matches: F64Matrix, first_pattern: I32, keyword: I32, weight: F64) -> F64Matrix:
    """Give each match to the keywords whose patterns end at its node."""
    count = 0
    for match in range(len(matches)):
        node = int(matches[match, _NODE])
        count += first_pattern[node + 1] - first_pattern[node]
    rows, count = np.empty((count, 4)), 0
    for match in range(len(matches)):
        node = int(matches[match, _NODE])
        for pattern in range(first_pattern[node], first_pattern[node + 1]):
            rows[count, 0] = keyword[pattern]
            rows[count, 1], rows[count, 2] = matches[match, _START], matches[match, _END]
            rows[count, 3] = weight[pattern] * matches[match, _MASS]
            count += 1
    return rows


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
