"""One-to-one matching of greatest weight, where each row may take one of a run of columns.

Nearly all rows get their favourite, and the rest form clusters of a few. Solving those
takes far less time than importing scipy's solver or loading a kernel would.
"""

import heapq

import numpy as np

from syscomb.core.arrays import F64, I64, offsets, ranges
from syscomb.core.errors import LimitError

MAX_PAIRS = 20_000_000


def candidate_pairs(first: I64, last: I64) -> tuple[I64, I64]:
    """Return the row and the column of each pair. Row i may take columns first[i]:last[i]."""
    _check_size(int((last - first).sum()))
    return np.repeat(np.arange(len(first)), last - first), ranges(first, last)


def matched_columns(first: I64, last: I64, weight: F64) -> I64:
    """Return the columns that the best matching takes.

    `first` never falls, and no row is empty. `weight` is positive, and has an entry for
    each of `candidate_pairs`.
    """
    row, column = candidate_pairs(first, last)
    pairs = offsets(last - first)
    favourite = column[np.lexsort((-weight, row))[pairs[:-1]]]
    starts_cluster = np.r_[True, first[1:] >= np.maximum.accumulate(last)[:-1]]
    bounds, cluster = np.flatnonzero(np.r_[starts_cluster, True]), starts_cluster.cumsum() - 1
    contested = np.bincount(cluster, np.bincount(favourite)[favourite] > 1) > 0
    matched = favourite[~contested[cluster]].tolist()
    for begin, end in zip(bounds[:-1][contested], bounds[1:][contested]):
        _check_size(int((end - begin) * (pairs[end] - pairs[begin])))
        spans = map(slice, pairs[begin:end], pairs[begin + 1 : end + 1])
        matched += _assign([dict(zip(column[s].tolist(), weight[s].tolist())) for s in spans])
    return np.array(matched, dtype=np.int64)


def _assign(rows: list[dict[int, float]]) -> list[int]:
    """The Hungarian method: add each row by the cheapest alternating path to a free column."""
    owner: dict[int, int] = {}  # by column
    taken: dict[int, int] = {}  # by row
    price: dict[int, float] = {}
    for new, weights in enumerate(rows):
        weights[-1 - new] = 0.0  # a column of its own stands for staying unmatched
        queue = [(price.get(c, 0.0) - w, c, new) for c, w in weights.items()]
        heapq.heapify(queue)
        reached: dict[int, tuple[float, int]] = {}
        while True:
            cost, column, row = heapq.heappop(queue)
            if column in reached:
                continue
            reached[column] = cost, row
            if column not in owner:
                break
            row = owner[column]
            base = cost + rows[row][column] - price[column]
            for c, w in rows[row].items():
                if c not in reached:
                    heapq.heappush(queue, (base + price.get(c, 0.0) - w, c, row))
        for c, (paid, _) in reached.items():
            price[c] = price.get(c, 0.0) + cost - paid
        while True:
            row = owner[column] = reached[column][1]
            taken[row], column = column, taken.get(row, column)
            if row == new:
                break
    return [column for column in owner if column >= 0]


def _check_size(pairs: int) -> None:
    if pairs > MAX_PAIRS:
        raise LimitError(
            f"matching hits to occurrences would weigh {pairs:,} pairs; the limit is "
            f"{MAX_PAIRS:,}. Check that times are in seconds, and merge overlapping hits."
        )
