"""NIST's CTM: a line `file channel start duration word [confidence]` for each word."""

import itertools
import logging
import math
import operator
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from syscomb.core.errors import InputError
from syscomb.core.words import Ctm, TimedWord, Track, channel_number
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.text import Line, read_text, split_columns, split_lines, text_blocks

if TYPE_CHECKING:
    from syscomb.core.symbols import SymbolTable

log = logging.getLogger(__name__)

COMMENTS = (";;", "#")
MAX_SECONDS = 1e9
_NOT_GIVEN = frozenset({"", "NA", "<NA>", "N/A", "-", "NONE", "NULL"})
_OPENS = re.compile("<(?i:ALT_BEGIN>)")
_MARKS = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}


class Columns(NamedTuple):
    """A CTM by columns, which is quicker and smaller than an object for each word.

    Track `i` has the words `bounds[i]:bounds[i + 1]`. A number that is not given is NaN.
    """

    tracks: list[Track]
    bounds: list[int]
    words: list[str]
    starts: Sequence[float]
    durations: Sequence[float]
    confidences: Sequence[float]

    @classmethod
    def of(cls, ctm: Mapping[Track, Sequence[TimedWord]]) -> "Columns":
        words = list(itertools.chain.from_iterable(ctm.values()))
        return cls(
            list(ctm),
            [0, *itertools.accumulate(map(len, ctm.values()))],
            [word.word for word in words],
            array("d", [word.start for word in words]),
            array("d", [word.duration for word in words]),
            array("d", [math.nan if w.confidence is None else w.confidence for w in words]),
        )

    def spans(self) -> Iterator[tuple[Track, slice]]:
        return zip(self.tracks, map(slice, self.bounds, self.bounds[1:]))

    def as_ctm(self) -> Ctm:
        confidences = [value if value == value else None for value in self.confidences]
        words = list(map(TimedWord, self.words, self.starts, self.durations, confidences))
        return {track: words[span] for track, span in self.spans()}


def read_ctm(path: StrPath) -> Ctm:
    """Return each track's words in order of time. Tracks are sorted, and named as written."""
    return parse_ctm(read_text(path), str(path)).as_ctm()


def stream_ctm(path: StrPath) -> Iterator[tuple[Track, list[TimedWord]]]:
    """Yield the tracks of a CTM that syscomb wrote, and that is therefore sorted."""

    def pieces() -> Iterator[tuple[Track, list[TimedWord]]]:
        try:
            for _, text in text_blocks(path):
                yield from parse_ctm(text, str(path)).as_ctm().items()
        except InputError:
            read_ctm(path)  # names the line
            raise

    for track, own in itertools.groupby(pieces(), operator.itemgetter(0)):
        yield track, [word for _, words in own for word in words]


def parse_ctm(text: str, name: str, *, alternatives: bool = False) -> Columns:
    """Sort a CTM's words by track and time.

    With `alternatives`, `<ALT_BEGIN>`, `<ALT>` and `<ALT_END>` become `{`, `/` and `}`.
    """
    if alternatives and _OPENS.search(text):
        text = _with_braces(split_lines(text, name, comments=COMMENTS))
    tracks: list[Track] = []  # one for each run of lines
    bounds: list[int] = []
    words: list[str] = []
    vocabulary: dict[str, str] = {}
    numbers = {2: array("d"), 3: array("d"), 5: array("d")}
    parsed = {2: _Numbers(), 3: _Numbers(), 5: _Numbers(_NOT_GIVEN)}
    try:
        for columns in split_columns(text, comments=COMMENTS):
            if not 5 <= len(columns) <= 8 or "" in columns[4]:
                raise ValueError
            columns.append([""] * len(columns[0]))
            for i, values in numbers.items():
                values.fromlist(list(map(parsed[i].__getitem__, columns[i])))
            keys = list(zip(columns[0], columns[1]))
            is_new = list(map(operator.ne, keys, [tracks[-1] if tracks else None, *keys]))
            tracks += itertools.compress(keys, is_new)
            bounds += itertools.compress(itertools.count(len(words)), is_new)
            words += map(vocabulary.setdefault, columns[4], columns[4])
        latest, longest = (max(map(abs, parsed[i].values()), default=0) for i in (2, 3))
        suspect = latest + longest > MAX_SECONDS
    except ValueError:
        suspect = True
    for line in split_lines(text, name, comments=COMMENTS) if suspect else ():
        _check(line)
    if negative := min(parsed[3].values(), default=0) < 0 and sum(d < 0 for d in numbers[3]):
        log.warning("%s: words with a negative duration (%d) are given none", name, negative)
        numbers[3] = array("d", (max(duration, 0.0) for duration in numbers[3]))
    return _sorted(Columns(tracks, [*bounds, len(words)], words, *numbers.values()))


class _Numbers(dict[str, float]):
    """Parses each spelling once: a CTM repeats its numbers endlessly."""

    def __init__(self, not_given: Iterable[str] = ()) -> None:
        super().__init__(dict.fromkeys(not_given, math.nan))

    def __missing__(self, field: str) -> float:
        if field.upper() in self:
            return self[field.upper()]
        self[field] = value = float(field)
        if not math.isfinite(value):
            raise ValueError(field)
        return value


def _sorted(runs: Columns) -> Columns:
    """Join the runs of each track, under the first spelling of its channel, and sort them."""
    tracks, starts = runs.tracks, runs.starts
    steps_back = itertools.compress(itertools.count(1), map(operator.gt, starts, starts[1:]))
    channels = {channel for _, channel in tracks}
    if (
        set(runs.bounds).issuperset(steps_back)
        and all(map(operator.lt, tracks, tracks[1:]))
        and len(channels) == len(set(map(channel_number, channels)))
    ):
        return runs
    names: dict[Track, Track] = {}
    rows: dict[Track, list[int]] = {}
    for (file, channel), span in runs.spans():
        track = names.setdefault((file, channel_number(channel)), (file, channel))
        rows.setdefault(track, []).extend(range(span.start, span.stop))
    tracks = sorted(rows)
    order = [i for track in tracks for i in sorted(rows[track], key=starts.__getitem__)]
    bounds = [0, *itertools.accumulate(len(rows[track]) for track in tracks)]
    numbers = (array("d", map(values.__getitem__, order)) for values in runs[3:])
    return Columns(tracks, bounds, [runs.words[i] for i in order], *numbers)


def _mark(line: Line) -> str | None:
    return _MARKS.get(line.fields[4].upper()) if len(line.fields) > 4 else None


def _with_braces(lines: Iterator[Line]) -> str:
    rows = []
    for line in lines:
        rows += _alternatives(line, lines) if _mark(line) == "{" else [_check(line).fields]
    return "\n".join(map(" ".join, rows))


def _alternatives(first: Line, lines: Iterable[Line]) -> list[list[str]]:
    """All of the group get the times of its latest word, so that they stay together."""
    group, times = [["{", "1"]], [(0.0, 0.0)]
    for line in lines:
        mark = _mark(line)
        if mark and group[-1][0] in ("{", "/"):
            group.append(["@", "1"])
        if mark or line.fields[4:5] == ["@"]:
            group.append([mark or "@", "1"])
        else:
            group.append(_check(line).fields[4:])
            times.append(word_times(line, 2, -MAX_SECONDS))
        if mark == "}":
            latest = max(times, key=lambda time: time[0] + time[1] / 2)
            return [[*first.fields[:2], *map(repr, latest), *rest] for rest in group]
    raise first.error("this <ALT_BEGIN> is never closed. Add its <ALT_END>.")


def word_times(line: Line, column: int, shortest: float = 0.0) -> tuple[float, float]:
    """Return the start in a line's `column`, and the duration after it."""
    start, duration = line.real(column, "start"), line.real(column + 1, "duration")
    if duration < shortest or abs(start) + abs(duration) > MAX_SECONDS:
        raise line.error(
            f"a word cannot start at {line.fields[column]} and last {line.fields[column + 1]}. "
            "Give both in seconds."
        )
    return start, duration


def _check(line: Line) -> Line:
    """Say what is wrong with a line, if anything is."""
    fields = line.fields
    if not 5 <= len(fields) <= 8:  # the RT evaluations add a type and a speaker
        raise line.error(
            f"a CTM line has 5 or 6 fields, and this has {len(fields)}. "
            "Write 'file channel start duration word [confidence]'."
        )
    word_times(line, 2, -MAX_SECONDS)
    if len(fields) > 5 and fields[5].upper() not in _NOT_GIVEN:
        line.real(5, "confidence")
    return line


def write_ctm(
    path: StrPath, ctm: Mapping[Track, Sequence[TimedWord]], words: "SymbolTable | None" = None
) -> None:
    """Write the tracks sorted, and spelt as in `words`.

    Each track's words keep their order. Times are rounded to 10 ms, and moved where
    need be so that none overlaps another. A word that had no duration still has none, since
    making room for it could push its neighbours into the next segment.
    """
    columns = Columns.of(dict(sorted(ctm.items())))
    if words is not None:
        columns = columns._replace(words=list(map(words.spelling, columns.words)))
    write_columns(path, columns)


def write_ctm_parts(path: StrPath, parts: Iterable[Mapping[Track, Sequence[TimedWord]]]) -> None:
    """Like `write_ctm`, for a few tracks at a time. They must come sorted."""
    with open_text_output(path) as stream:
        stream.writelines(_lines(Columns.of(part)) for part in parts)


def write_columns(path: StrPath, columns: Columns) -> None:
    """Like `write_ctm`, for tracks that are sorted already."""
    with open_text_output(path) as stream:
        stream.write(_lines(columns))


def _lines(columns: Columns) -> str:
    import numpy as np

    owner = np.repeat(np.arange(len(columns.tracks)), np.diff(columns.bounds))
    seconds = np.asarray(columns.starts, dtype=np.float64)
    start = np.rint(100 * seconds).astype(np.int64)
    end = np.rint(100 * (seconds + columns.durations)).astype(np.int64)
    least = (np.asarray(columns.durations) >= 0.005).astype(np.int64)
    overlaps = np.flatnonzero((start[1:] < end[:-1]) & (owner[1:] == owner[:-1]))
    # Neighbours share an overlap equally.
    latest = end[overlaps + 1] - least[overlaps + 1]
    end[overlaps] = (np.minimum(end[overlaps], latest) + start[overlaps + 1] + 1) // 2
    start = np.maximum(start, 0)
    # A word ends at least `least` ticks after the last; the lift keeps the tracks apart.
    lift = owner * int(400 * MAX_SECONDS) - np.cumsum(least)
    end = np.maximum.accumulate(np.maximum(end, start + least) + lift) - lift
    start[1:] = np.maximum(start[1:], end[:-1] * (owner[1:] == owner[:-1]))

    def spelt(values: "np.ndarray", form: str) -> list[str]:
        distinct, places = np.unique(values, return_inverse=True)
        texts = [form % value if value == value else "\n" for value in distinct.tolist()]
        return list(np.array(texts, dtype=object)[places].tolist())

    heads = np.array([f"{file} {channel} " for file, channel in columns.tracks], dtype=object)
    fields = zip(
        heads[owner].tolist(),
        spelt(start / 100, "%.2f "),
        spelt((end - start) / 100, "%.2f "),
        columns.words,
        spelt(np.round(columns.confidences, 4) + 0.0, " %.4f\n"),
    )
    return "".join(itertools.chain.from_iterable(fields))
