"""A Kaldi data directory: its utterances, and where they lie in the recordings."""

import bisect
import heapq
import itertools
import logging
import math
import operator
import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from syscomb.core.errors import InputError, some
from syscomb.core.words import Ctm, Segment, TimedWord, Track, channel_number
from syscomb.io.files import StrPath, exists
from syscomb.io.spill import Codec, mapped_values, parts, sorted_keys, spilled_groups, spilled_map
from syscomb.io.text import Line
from syscomb.kaldi.text import check_shared_ids, lines_by_id, transcripts_by_id

log = logging.getLogger(__name__)

_LAYOUTS = {
    "utt2spk": "utterance speaker",
    "utt2dur": "utterance seconds",
    "utt2fold": "utterance fold",
    "reco2file_and_channel": "recording file channel",
}


class DataDir:
    """Each file is read when it is first needed, so that a job depends on no other.

    The tables of a long set lie on disk, and are quickest to read in the order of `utts`.
    """

    def __init__(self, path: StrPath) -> None:
        self.path = os.fspath(path)
        if not os.path.isdir(self.path):
            raise InputError(f"{self.path}: no such data directory. Check the path.")
        self._tables: dict[str, Mapping[str, Line]] = {}

    @cached_property
    def utts(self) -> Sequence[str]:
        """The ids in `utts`, or else all that the other files name, in Kaldi's order."""
        for names in (["utts"], ["utt2spk", "segments", "text", "feats.scp"], ["wav.scp"]):
            tables = {name: table for name in names if (table := self._table(name))}
            for a, b in itertools.pairwise(tables):
                check_shared_ids(tables[a], self._file(a), tables[b], self._file(b))
            if tables:
                longest = max(tables.values(), key=len)
                others = [table for table in tables.values() if table is not longest]
                if not all(_same_keys(longest, table) for table in others):
                    longest = spilled_map((utt, None) for utt in heapq.merge(*tables.values()))  # type: ignore[misc]
                return sorted_keys(longest)
        raise InputError(
            f"{self.path}: no utterances. A data directory lists them in utt2spk, "
            "text, segments or feats.scp."
        )

    @cached_property
    def text(self) -> Mapping[str, list[str]] | None:
        """The words of each utterance that has a transcript; None if none has."""
        return transcripts_by_id(self._of_utts("text")) or None

    @cached_property
    def speakers(self) -> Mapping[str, str]:
        """Each utterance's speaker: itself, where utt2spk does not say."""
        speakers = mapped_values(lambda line: line.fields[1], self._of_utts("utt2spk"))
        if len(speakers) == len(self.utts):
            return speakers
        return spilled_map((utt, speakers.get(utt, utt)) for utt in self.utts)

    @cached_property
    def durations(self) -> Mapping[str, float]:
        """Seconds, for the utterances whose length `segments` or utt2dur gives."""
        if all(span.end < math.inf for span in self.segments.values()):
            return mapped_values(lambda span: span.end - span.start, self.segments)
        spans = self.segments.items()
        return spilled_map((utt, s.end - s.start) for utt, s in spans if s.end < math.inf)

    @cached_property
    def folds(self) -> dict[str, int]:
        """Each utterance's cross-validation fold; empty if there is no utt2fold."""
        return {utt: line.integer(1, "fold") for utt, line in self._of_utts("utt2fold").items()}

    @cached_property
    def segments(self) -> Mapping[str, Segment]:
        """Each utterance's place. Without `segments` it is a whole recording of its name.

        The end is infinite where neither `segments` nor utt2dur gives it.
        """
        lines, lengths = self._of_utts("segments"), self._of_utts("utt2dur")
        if lines and len(lines) < len(self.utts):
            raise InputError(
                f"{self._file('segments')}: no line for "
                f"{some(utt for utt in self.utts if utt not in lines)}. "
                "Add them, or run Kaldi's utils/fix_data_dir.sh."
            )

        def segment(utt: str, span: tuple[str, float, float]) -> tuple[str, Segment]:
            recording, start, end = span
            if end == math.inf and (length := lengths.get(utt)):
                end = start + length.real(1, "duration")
                if end < start:
                    raise length.error("the duration is negative. Give it in seconds.")
            return utt, Segment(*self._track(recording), start, end)

        spans = map(_span, lines.values()) if lines else ((u, 0.0, math.inf) for u in self.utts)
        return spilled_map(map(segment, self.utts, spans), Codec.of_row(Segment))

    @cached_property
    def recordings(self) -> dict[str, list[str]]:
        """Each recording's utterances, in order of time."""
        lines = self._of_utts("segments")
        table: dict[str, list[str]] = {}
        for utt in sorted(self.utts, key=lambda utt: (self.segments[utt], utt)):
            table.setdefault(lines[utt].fields[1] if lines else utt, []).append(utt)
        return table

    def share(self, job: tuple[int, int]) -> Sequence[str]:
        return share_of(self.utts, job)

    def part(self, segments: Mapping[str, Segment]) -> "DataDir":
        """Return the directory as if it had only these segments."""
        part = DataDir(self.path)
        part.utts, part.segments, part._tables = sorted(segments), segments, self._tables
        return part

    def by_files(
        self, text: Mapping[str, Sequence[Any]]
    ) -> Iterator[tuple["DataDir", dict[str, Any]]]:
        """Yield a few whole files at a time, sorted by name, with their part of `text`."""
        files = spilled_groups((s.file, (utt, tuple(s))) for utt, s in self.segments.items())
        groups = ([(utt, Segment._make(s), text.get(utt)) for utt, s in own] for _, own in files)
        for part in parts(groups, lambda own: sum(1 + len(said or ()) for _, _, said in own)):
            rows = list(itertools.chain.from_iterable(part))
            said = {utt: words for utt, _, words in rows if words is not None}
            yield self.part({utt: span for utt, span, _ in rows}), said

    def to_recordings(self, words: Mapping[str, Sequence[TimedWord]]) -> Ctm:
        """Turn words timed from their utterance's start into a CTM of the recordings."""
        unknown = [utt for utt in words if utt not in self.segments]
        if unknown:
            raise InputError(
                f"{self.path} has no utterance {some(unknown)}. "
                "Give the data directory that was decoded."
            )
        sharing = Counter(self.segments[utt][:2] for utt in words)
        whole: Ctm = {}
        keyed: dict[Track, list[tuple[float, TimedWord]]] = {}
        for utt in sorted(words, key=lambda utt: (self.segments[utt], utt)):
            file, channel, offset, _ = self.segments[utt]
            if not offset and sharing[file, channel] == 1:
                whole[file, channel] = list(words[utt])
                continue
            track = keyed.setdefault((file, channel), [])
            latest = -math.inf  # an utterance's words keep their order, whatever their times
            for word, start, duration, confidence in words[utt]:
                latest = max(latest, offset + start)
                track.append((latest, TimedWord(word, offset + start, duration, confidence)))
        for key, pairs in keyed.items():
            whole[key] = [word for _, word in sorted(pairs, key=lambda pair: pair[0])]
        return dict(sorted(whole.items()))

    def to_utterances(
        self, ctm: Mapping[Track, Sequence[TimedWord]], name: StrPath = "the CTM"
    ) -> dict[str, list[TimedWord]]:
        """Return every utterance's words, timed from its start.

        The CTM may name files, recordings or utterances. A word joins the segment that
        holds its middle, or else the nearest one. Other tracks are left out with a warning.
        """
        tracks: dict[Track, list[str]] = {}
        for utt in sorted(self.utts, key=lambda utt: (self.segments[utt], utt)):
            file, channel, _, _ = self.segments[utt]
            tracks.setdefault((file, channel_number(channel)), []).append(utt)
        result: dict[str, list[TimedWord]] = {utt: [] for utt in self.utts}
        strangers = []
        # A recording's id implies its channel. A file's does not: it may have other sides.
        sided = {line.fields[1] for line in self._recordings.values()} - self._recordings.keys()
        for (file, channel), words in ctm.items():
            utts = tracks.get((file, channel_number(channel)))
            if not utts and file in result:
                result[file] += words
                continue
            if not utts and file not in sided:
                alias, alias_channel = self._track(file)
                utts = tracks.get((alias, channel_number(alias_channel)))
            if utts:
                self._deal(words, utts, result)
            else:
                strangers.append((file, channel))
        lost = some(f"{file} (channel {c})" if file in sided else file for file, c in strangers)
        if strangers and len(strangers) == len(ctm):
            check_shared_ids([f for f, _ in strangers], name, {f for f, _ in tracks}, self.path)
            raise InputError(
                f"{name}: {self.path} has no utterance in {lost}. "
                "Name the channels as its reco2file_and_channel does."
            )
        if strangers:
            log.warning("%s: left out %s, which %s lacks", name, lost, self.path)
        return result

    def _deal(
        self, words: Sequence[TimedWord], utts: list[str], result: dict[str, list[TimedWord]]
    ) -> None:
        spans = [self.segments[utt] for utt in utts]
        starts = [span.start for span in spans]
        if starts == [0]:
            result[utts[0]] += words
            return
        # Of the segments that have started, the one that lasts longest.
        ends = ((span.end, i) for i, span in enumerate(spans))
        longest = [i for _, i in itertools.accumulate(ends, max)]
        for word, start, duration, confidence in words:
            middle = start + duration / 2
            last = max(bisect.bisect_right(starts, middle) - 1, 0)
            near = (last, longest[last], min(last + 1, len(utts) - 1))
            _, i = min((max(starts[i] - middle, middle - spans[i].end), i) for i in near)
            result[utts[i]].append(TimedWord(word, start - starts[i], duration, confidence))

    @cached_property
    def _recordings(self) -> Mapping[str, Line]:
        return self._table("reco2file_and_channel")

    def _track(self, recording: str) -> Track:
        line = self._recordings.get(recording)
        return (line.fields[1], line.fields[2]) if line else (recording, "1")

    def _file(self, name: str) -> str:
        return os.path.join(self.path, name)

    def _table(self, name: str) -> Mapping[str, Line]:
        if name not in self._tables:
            table = lines_by_id(self._file(name)) if exists(self._file(name)) else {}
            width = len(_LAYOUTS.get(name, "").split())
            for line in table.values() if width else ():
                if len(line.fields) != width:
                    raise line.error(f"expected {width} fields. Write '{_LAYOUTS[name]}'.")
            self._tables[name] = table
        return self._tables[name]

    def _of_utts(self, name: str) -> Mapping[str, Line]:
        table = self._table(name)
        check_shared_ids(table, self._file(name), self.utts, self.path)
        if not table or _same_keys(table, self.utts):
            return table
        rows = ((utt, table[utt]) for utt in self.utts if utt in table)
        return spilled_map(rows, Codec.of_row(Line))


def _same_keys(a: Collection[str], b: Collection[str]) -> bool:
    """Both must be sorted."""
    return len(a) == len(b) and all(map(operator.eq, a, b))


def utts_by_speaker(speakers: Mapping[str, str]) -> dict[str, list[str]]:
    """Turn utt2spk into spk2utt. Each speaker's utterances are sorted."""
    table: dict[str, list[str]] = {}
    for utt in sorted(speakers):
        table.setdefault(speakers[utt], []).append(utt)
    return table


def share_of(utts: Sequence[str], job: tuple[int, int]) -> Sequence[str]:
    """Return share J of N: neighbours in `utts`, as many as any other share, or none."""
    number, num_jobs = job
    return utts[(number - 1) * len(utts) // num_jobs : number * len(utts) // num_jobs]


def _span(line: Line) -> tuple[str, float, float]:
    if len(line.fields) not in (4, 5):  # Kaldi allows a channel at the end
        raise line.error("expected 4 fields. Write 'utterance recording start end'.")
    start, end = line.real(2, "start"), line.real(3, "end")
    if end == -1:  # to the end of the recording
        end = math.inf
    if not 0 <= start <= end:
        raise line.error(
            f"a segment cannot run from {line.fields[2]} to {line.fields[3]}. "
            "Give its start and its end, in seconds."
        )
    return line.fields[1], start, end
