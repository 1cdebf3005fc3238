"""The figures of one set's posting lists, which come a few keywords at a time."""

from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, I64
from syscomb.core.words import Segment
from syscomb.io.spill import spilled_sorted
from syscomb.kws.hits import Hits
from syscomb.kws.twv.in_parts import LongReference, TwvSums
from syscomb.kws.twv.reference import Alignment
from syscomb.kws.twv.uncertainty import GroupSums
from syscomb.scoring.significance import MIN_SPEAKERS, percentile_interval

_STRETCH = 60.0  # seconds; without enough speakers, a longer utterance is resampled in parts


class SetFigures:
    """`spans` has each searched utterance's segment and speaker."""

    def __init__(
        self, reference: LongReference, spans: Iterable[tuple[Segment, str]], unknown: Sequence[str]
    ) -> None:
        self._reference, self._groups = reference, _Groups(reference, spans)
        is_unknown = np.isin(reference.task.kwlist.kwids, unknown)
        masks = {"known_atwv": ~is_unknown, "unknown_atwv": is_unknown}
        self._masks = {name: mask for name, mask in masks.items() if reference.targets[mask].any()}
        self._sums: dict[str, tuple[TwvSums, GroupSums]] = {}
        self._empty = GroupSums(self._groups.seconds)
        for keyword, track, start, duration in (rows.T for rows in reference.occurrences.blocks()):
            groups = self._groups.of(track, start, duration)
            self._empty.add_occurrences(keyword.astype(np.int64), reference.targets, groups)

    def add(self, method: str, hits: Hits, keywords: range) -> Alignment:
        if method not in self._sums:
            self._sums[method] = TwvSums(self._masks), self._empty.copy()
        alignment, tracks = self._reference.align(hits, keywords)
        sums, by_group = self._sums[method]
        sums.add(alignment)
        by_group.add_hits(alignment, self._groups.of(tracks, hits.start, hits.duration))
        return alignment

    def figures(self, method: str) -> dict[str, float]:
        sums, by_group = self._sums[method]
        figures, speakers = sums.figures(), self._groups.speakers
        if len(self._groups.seconds) > 1:
            interval = percentile_interval(by_group.resampled_atwvs(), speakers)
            figures["atwv_low"], figures["atwv_high"] = interval
        return figures | {"speakers": speakers}

    def curves(self) -> dict[str, Any]:
        return {method: sums.drawn_curve() for method, (sums, _) in self._sums.items()}


class _Groups:
    """What the bootstrap draws: speakers or, if they are few, stretches of utterances."""

    def __init__(self, reference: LongReference, spans: Iterable[tuple[Segment, str]]) -> None:
        table = array("d")

        def voices() -> Iterable[tuple[str, int]]:
            for number, (span, speaker) in enumerate(spans):
                table.extend((reference.task.find(span[:2])[1], span.start, span.end))
                yield speaker, number

        by_speaker = spilled_sorted(voices())
        track, start, end = np.frombuffer(table).reshape(-1, 3).T
        self._first: I64 = np.zeros(len(track), np.int64)  # by utterance: its first group
        count, last = 0, None
        for speaker, number in by_speaker:
            count, last = count + (speaker != last), speaker
            self._first[number] = count - 1
        self.speakers = count if count >= MIN_SPEAKERS else 0
        if self.speakers:
            self.seconds: F64 = np.bincount(self._first, end - start).astype(np.float64)
        else:
            self._parts = np.maximum((end - start) // _STRETCH, 1).astype(np.int64)
            self._length = np.maximum(end - start, 1e-3) / self._parts
            self._first = self._parts.cumsum() - self._parts
            self.seconds = np.repeat(self._length, self._parts)
        self._starts = track + 1j * start  # these sort by track, then by time
        self._order = np.argsort(self._starts)
        self._starts.sort()

    def of(self, track: np.ndarray, start: F64, duration: F64) -> I64:
        place = np.searchsorted(self._starts, track + 1j * (start + duration / 2), side="right") - 1
        utt = self._order[place]
        if self.speakers:
            return self._first[utt]
        within = (start - self._starts[place].imag) // self._length[utt]
        return np.asarray(self._first[utt] + within.clip(0, self._parts[utt] - 1).astype(np.int64))
