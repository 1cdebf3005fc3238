"""Whether hits lie in a task's excerpts. NIST's tools ignore or reject those that do not.

numpy orders complex numbers by their real part, then their imaginary part. So
`source + 1j * time` sorts and searches by time within every source at once, exactly.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, Bools
from syscomb.kws.hits import Excerpt, Hits, SearchTask, positions


class Coverage:
    """A task's excerpts, for look-up. Sources are positions in `task.sources`, or -1."""

    def __init__(self, task: SearchTask) -> None:
        self._sources = task.sources
        source = positions(tuple(e[:2] for e in task.excerpts), task.sources)
        starts = source + 1j * np.array([excerpt.start for excerpt in task.excerpts])
        ends = source + 1j * np.array([excerpt.end for excerpt in task.excerpts])
        order = np.argsort(starts)
        order = order[ends[order] == np.maximum.accumulate(ends[order])]  # drop nested ones
        self._starts, self._ends = starts[order], ends[order]

    def holds(self, source: I32, start: F64, end: F64) -> Bools:
        """Tell which spans lie wholly inside one excerpt."""
        if not len(self._starts):
            return np.zeros(len(source), np.bool_)
        before = np.searchsorted(self._starts, source + 1j * start, side="right") - 1
        return (before >= 0) & (self._ends[before] >= source + 1j * end)

    def parts(self, source: I32, spans: Sequence[tuple[float, float]]) -> tuple[Excerpt, ...]:
        """Return where the spans, whose ends may be infinite, overlap the excerpts."""
        parts = []
        for track, (start, end) in zip(source.tolist(), spans):
            first = np.searchsorted(self._ends, complex(track, start), side="right")
            for i in range(first, np.searchsorted(self._starts, complex(track, min(end, 1e12)))):
                low, high = max(start, self._starts[i].imag), min(end, self._ends[i].imag)
                file, channel = self._sources[track]
                parts.append(Excerpt(file, channel, float(low), float(high - low)))
        return tuple(sorted(parts))

    def clip(self, hits: Hits) -> Hits:
        """Return hits that stay inside when written: in milliseconds, cut to their excerpt.

        A hit whose middle lies in no excerpt is left out.
        """
        source = positions(hits.sources, self._sources)[hits.source]
        start, duration = hits.start.round(3), hits.duration.round(3)
        middle = start + duration / 2
        out = ~self.holds(source, start, start + duration) & self.holds(source, middle, middle)
        own = np.searchsorted(self._starts, (source + 1j * middle)[out], side="right") - 1
        low, high = self._starts[own].imag, self._ends[own].imag
        first = np.maximum(start[out], np.ceil((1000 * low).round(6)) / 1000)
        length = (np.minimum((start + duration)[out], high) - first).round(3)
        # KWSEval adds start and duration in floating point, and the sum may overshoot.
        length = np.where(first + length > high, length - 0.001, length).round(3)
        start[out], duration[out] = first, np.maximum(length, 0)
        kept = self.holds(source, start, start + duration)
        return dataclasses.replace(hits, start=start, duration=duration).take(kept)
