"""Joining several posting lists' hits into meta-hits (Mamou and others, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I64, F64Matrix, I64Matrix
from syscomb.core.jit import kernel
from syscomb.kws.hits import Hits, concatenate

_TOUCH = 1e-6  # seconds: hits that merely touch, up to rounding, stay apart


@dataclass(frozen=True, eq=False)
class MetaHits:
    """hits : each meta-hit's best hit, by keyword, source and time.
    rows : (meta-hits, lists) the row of each list's best hit there, or -1.
    scores : (meta-hits, lists) the score of that hit, or 0.
    """

    hits: Hits
    rows: I64Matrix
    scores: F64Matrix

    @property
    def present(self) -> np.ndarray:
        return self.rows >= 0


def merge(lists: Sequence[Hits]) -> MetaHits:
    """Group the hits of one keyword that overlap in time.

    The best hit not yet taken gathers all free hits that overlap it. Overlap is thus not
    followed from hit to hit, and a long hit cannot weld two better ones together.
    The order of the lists plays no part.
    """
    pooled = concatenate(lists)
    owner = np.repeat(np.arange(len(lists)), [len(hits) for hits in lists])
    row = np.concatenate([np.arange(len(hits)) for hits in lists])
    group = pooled.keyword.astype(np.int64) * len(pooled.sources) + pooled.source
    order = np.lexsort((pooled.duration, pooled.start, group))
    pooled, owner, row, group = pooled.take(order), owner[order], row[order], group[order]

    ranked = np.argsort(-pooled.score, kind="stable")
    end = np.maximum(pooled.end - _TOUCH, pooled.start)
    leaders, member = np.unique(_leaders(group, pooled.start, end, ranked), return_inverse=True)
    cells, first = np.unique((member * len(lists) + owner)[ranked], return_index=True)
    rows = np.full((len(leaders), len(lists)), -1, dtype=np.int64)
    scores = np.zeros(rows.shape)
    rows.flat[cells], scores.flat[cells] = row[ranked[first]], pooled.score[ranked[first]]
    return MetaHits(pooled.take(leaders), rows, scores)


@kernel
def _leaders(group: I64, start: F64, end: F64, ranked: I64) -> I64:
    """Return the hit that gathers each. Hits are sorted by group and start; ends count."""
    size = len(group)
    reach = np.empty(size, np.float64)  # the latest end so far in the group
    leader = np.empty(size, np.int64)
    for i in range(size):
        leader[i] = -1
        reach[i] = max(end[i], reach[i - 1]) if i and group[i - 1] == group[i] else end[i]
    for best in ranked:
        if leader[best] >= 0:
            continue
        i = best
        while i >= 0 and group[i] == group[best] and reach[i] >= start[best]:
            if leader[i] < 0 and end[i] >= start[best]:
                leader[i] = best
            i -= 1
        i = best + 1
        while i < size and group[i] == group[best] and start[i] <= end[best]:
            if leader[i] < 0:
                leader[i] = best
            i += 1
    return leader
