"""Judging hits by transcripts alone, where no RTTM gives the words' times."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from syscomb.core.words import Segment, Track, channel_number
from syscomb.kws.hits import Excerpt, Hits, KeywordList, Lexeme, SearchTask, positions
from syscomb.kws.twv.reference import Alignment, Reference

_APART = 1000.0  # seconds between utterances on the made-up time line
_WORD = 1e-3


class TranscriptReference(Reference):
    """A hit is correct if its utterance has the keyword, and no better hit has claimed it."""

    def __init__(
        self,
        kwlist: KeywordList,
        text: Mapping[str, Sequence[str]],
        segments: Mapping[str, Segment],
        excerpts: tuple[Excerpt, ...] = (),
    ) -> None:
        """Only the utterances of `text` count. Their segments must have an end.

        The audio is that of `excerpts`, which must hold them, or else the segments alone.
        """
        utts = sorted(text, key=lambda utt: (_source(segments[utt]), segments[utt].start, utt))
        spans = [segments[utt] for utt in utts]
        own = tuple(Excerpt(*_source(s), s.start, s.end - s.start) for s in spans)
        self.task = SearchTask(kwlist, excerpts or own)
        track = positions([_source(span) for span in spans], self.task.sources)
        self._begins = track + 1j * np.array([span.start for span in spans])
        self._ends = track + 1j * np.array([span.end for span in spans])

        # Each utterance's words are squeezed into an instant of one long recording.
        line = SearchTask(kwlist, (Excerpt("all", "1", 0.0, _APART * (len(utts) + 1)),))
        lexemes = [
            Lexeme(word, _APART * number + 0.4 * i / len(text[utt]), _WORD)
            for number, utt in enumerate(utts)
            for i, word in enumerate(text[utt])
        ]
        self._line = Reference(line, {("all", "1"): lexemes})
        self.targets = self._line.targets

    def align(self, hits: Hits) -> Alignment:
        source = positions(hits.sources, self.task.sources)[hits.source]
        middle = source + 1j * (hits.start + hits.duration / 2)
        utt = np.searchsorted(self._begins, middle, side="right") - 1
        inside = (utt >= 0) & (self._ends[utt] >= middle)
        squeezed = dataclasses.replace(
            hits,
            sources=(("all", "1"),),
            source=np.zeros(len(hits), np.int32),
            start=np.where(inside, _APART * utt + 0.2, -1.0),
            duration=np.full(len(hits), _WORD),
        )
        alignment = self._line.align(squeezed)
        own = dataclasses.replace(hits, kwids=alignment.hits.kwids, keyword=alignment.hits.keyword)
        return dataclasses.replace(alignment, hits=own, seconds=self.task.duration)


def _source(segment: Segment) -> Track:
    return segment.file, channel_number(segment.channel)
