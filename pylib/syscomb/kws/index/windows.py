"""Cutting a long utterance's entries into windows, so that a phone network stays small."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import offsets, ranges
from syscomb.kws.index.entry import IndexEntry, empty_entry

LONGEST_WHOLE = 600.0  # seconds; an utterance up to this long is one window
_WINDOW = 60.0


class Window(NamedTuple):
    """The entries' times count from `offset`. The window answers for `start` to `end`."""

    entries: Sequence[IndexEntry]
    offset: float = 0.0
    start: float = -math.inf
    end: float = math.inf


def windows(
    entries: Sequence[IndexEntry], frame_shifts: Sequence[float], margin: float = 0.0
) -> Iterator[Window]:
    """Each window has `margin` more seconds on both sides. Only its phones are fit to use."""
    seconds = max(e.time.max(initial=0) * shift for e, shift in zip(entries, frame_shifts))
    if seconds <= LONGEST_WHOLE:
        yield Window(entries)
        return
    spans = [(e.time[e.src], e.time[e.dst]) for e in entries]
    for start in np.arange(0, seconds, _WINDOW).tolist():
        low, high = max(start - margin, 0.0), start + _WINDOW + margin
        parts = []
        for entry, (begins, ends), shift in zip(entries, spans, frame_shifts):
            first, last = round(low / shift), round(high / shift)
            parts.append(
                _part(entry, np.flatnonzero((ends > first) & (begins < last)), first, last)
            )
        yield Window(parts, low, start, start + _WINDOW)


def _part(e: IndexEntry, arcs: np.ndarray, first: int, last: int) -> IndexEntry:
    if not len(arcs):
        return empty_entry(e.utt)
    states, ends = np.unique([e.src[arcs], e.dst[arcs]], return_inverse=True)
    src, dst = ends.reshape(2, -1).astype(np.int32)
    begin, end = e.phone_start[arcs].astype(np.int64), e.phone_start[arcs + 1].astype(np.int64)
    phones = ranges(begin, end)
    return IndexEntry(
        e.utt, e.time[states].clip(first, last) - first, e.occupancy[states], src, dst,
        e.prob[arcs], e.word[arcs], offsets(end - begin).astype(np.int32), e.phone[phones],
        e.phone_end[phones].clip(first, last) - first,
    )  # fmt: skip
