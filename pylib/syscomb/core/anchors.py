"""Matching two long sequences in linear time, from the places where they plainly agree.

An anchor is a run of symbols that occurs once on each side. The longest chain of anchors
that keeps both orders cuts the sequences into short stretches, which are aligned exactly. So a
stretch that one side drops or invents, however long, disturbs nothing around it.
"""

import bisect
import itertools
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from syscomb.core.arrays import I64
from syscomb.core.edit import Symbols, as_list

_STRETCH = 200  # symbols; anchors closer than this are not all needed
_RUNS = (3, 8, 24)  # anchor lengths to try: few distinct symbols, such as digits, need long ones
_EXACT = 200_000  # symbols, about 20 hours of speech, for which the cheapest alignment is sure
_PIECE = 2000
_MAX_UNANCHORED = 50_000  # symbols on a side


def matches(a: Symbols, b: Symbols) -> I64:
    """Return, for each symbol of `a`, the index of its equal in `b`, or -1. The indices rise.

    >>> matches("abcd", "axcde").tolist()
    [0, -1, 2, 3]
    """
    a, b = as_list(a), as_list(b)
    found = np.full(len(a), -1, np.int64)
    for (i, j), (i_end, j_end) in itertools.pairwise(_anchored_cuts(a, b, _STRETCH)):
        for block in Levenshtein.editops(a[i:i_end], b[j:j_end]).as_matching_blocks():
            begin = j + block.b
            found[i + block.a : i + block.a + block.size] = range(begin, begin + block.size)
    return found


def cheapest_cuts(a: Sequence[Hashable], b: Sequence[Hashable]) -> list[tuple[int, int]]:
    """Return points on a cheapest alignment, some thousand symbols apart, with both its ends.

    They lie inside runs of equal symbols where there are such. Past `_EXACT` symbols, the
    alignment is the cheapest that passes through a few anchors.
    """
    cuts = [(0, 0)]
    stretch = _EXACT if max(len(a), len(b)) <= _EXACT else _EXACT // 8
    for (i, j), (i_end, j_end) in itertools.pairwise(_anchored_cuts(a, b, stretch)):
        hint = max(i_end - i, j_end - j) // 8  # where the search for a wide enough band starts
        for step in Levenshtein.opcodes(a[i:i_end], b[j:j_end], score_hint=hint):
            rows, columns = step.src_end - step.src_start, step.dest_end - step.dest_start
            size = max(rows, columns)
            wanted = _PIECE if step.tag == "equal" and size > 5 else 2 * _PIECE
            for k in range(min(size // 2, _PIECE), size, _PIECE):
                point = i + step.src_start + k * bool(rows), j + step.dest_start + k * bool(columns)
                if max(point[0] - cuts[-1][0], point[1] - cuts[-1][1]) >= wanted:
                    cuts.append(point)
    return [*cuts, (len(a), len(b))]


def _anchored_cuts(
    a: Sequence[Hashable], b: Sequence[Hashable], stretch: int
) -> Iterator[tuple[int, int]]:
    """Yield both ends, and anchors about `stretch` symbols apart.

    Where there is no anchor at all, the cuts lie on the diagonal, and far apart.
    """
    yield 0, 0
    if max(len(a), len(b)) <= stretch:
        yield len(a), len(b)
        return
    chain: list[tuple[int, int]] = []
    for run in _RUNS:
        chain = max(chain, _rising(_anchors(a, b, run)), key=len)
        if 10 * len(chain) > min(len(a), len(b)):
            break
    last, end = (0, 0), (len(a), len(b))
    for point, after in zip([*chain, end], [*chain[1:], end, end]):
        rows, columns = point[0] - last[0], point[1] - last[1]
        if point == end or max(after[0] - last[0], after[1] - last[1]) > stretch:
            parts = min(rows, columns) // max(2 * stretch, _MAX_UNANCHORED) + 1
            for k in range(1, parts + 1):
                yield last[0] + rows * k // parts, last[1] + columns * k // parts
            last = point


def _anchors(a: Sequence[Hashable], b: Sequence[Hashable], run: int) -> list[tuple[int, int]]:
    """Return the middle of each run that both have once, in the order of `a`."""

    def places(symbols: Sequence[Hashable]) -> dict[Hashable, int]:
        table: dict[Hashable, int] = {}
        for i, key in enumerate(zip(*(symbols[k:] for k in range(run))), run // 2):
            table[key] = -1 if key in table else i
        return table

    theirs = places(b)
    pairs = ((i, theirs.get(key, -1)) for key, i in places(a).items() if i >= 0)
    return [pair for pair in pairs if pair[1] >= 0]


def _rising(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return the longest chain whose second indices rise, by patience sorting."""
    tops: list[int] = []
    lengths = []
    for _, j in pairs:
        pile = bisect.bisect_left(tops, j)
        tops[pile : pile + 1] = [j]
        lengths.append(pile)
    chain, wanted = [], len(tops) - 1
    for pair, pile in zip(reversed(pairs), reversed(lengths)):
        if pile == wanted:
            chain.append(pair)
            wanted -= 1
    return chain[::-1]
