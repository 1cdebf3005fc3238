"""NIST's CTM: a line `file channel start duration word [confidence]` for each word."""

import itertools
import math
import operator
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from syscomb.core.words import Ctm, TimedWord, Track, channel_number
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.text import Line, read_text, split_lines

if TYPE_CHECKING:
    from syscomb.core.symbols import SymbolTable

COMMENTS = (";;", "#")
MAX_SECONDS = 1e9
_NOT_GIVEN = frozenset({"NA", "<NA>", "N/A", "-", "NONE", "NULL"})
_BLOCK = 1 << 16  # characters that are split at once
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


def parse_ctm(text: str, name: str, *, alternatives: bool = False) -> Columns:
    """Sort a CTM's words by track and time.

    With `alternatives`, `<ALT_BEGIN>`, `<ALT>` and `<ALT_END>` become `{`, `/` and `}`.
    """
    tidy = _parse_tidy(text)
    if tidy and not (alternatives and "<ALT_BEGIN>" in map(str.upper, set(tidy.words))):
        return tidy
    lines = split_lines(text, name, comments=COMMENTS)
    tracks: Ctm = {}
    names: dict[Track, Track] = {}
    for line in lines:
        opens = alternatives and _mark(line) == "{"
        words = _parse_alternatives(line, lines) if opens else [_parse_word(line)]
        file, channel = line.fields[:2]
        track = names.setdefault((file, channel_number(channel)), (file, channel))
        tracks.setdefault(track, []).extend(words)
    by_start = operator.itemgetter(1)
    return Columns.of({track: sorted(tracks[track], key=by_start) for track in sorted(tracks)})


def _parse_tidy(text: str) -> Columns | None:
    """Read a CTM as programs write it: sorted, faultless, and with one layout throughout."""
    width = len(text[: text.find("\n")].split(" "))
    if width not in (5, 6) or any(space in text for space in "\t\f\v"):
        return None
    text = text.rstrip("\n") + "\n"
    tracks: list[Track] = []
    bounds: list[int] = []
    words: list[str] = []
    vocabulary: dict[str, str] = {}
    numbers = {i: array("d") for i in (2, 3, 5) if i < width}
    parsed = {i: _Numbers() for i in numbers}
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + _BLOCK) + 1 or len(text)
        lines, begin = text[begin : end - 1], end
        spaced = lines.replace("\n", " \n ")
        fields, num_lines = spaced.split(" "), (len(spaced) - len(lines)) // 2 + 1
        column = [fields[i :: width + 1] for i in range(width + 1)]
        if len(fields) + 1 != num_lines * (width + 1) or column[width].count("\n") != num_lines - 1:
            return None
        try:
            for i, values in numbers.items():
                values.fromlist(list(map(parsed[i].__getitem__, column[i])))
        except ValueError:
            return None
        keys = list(zip(column[0], column[1]))
        is_new = list(map(operator.ne, keys, [tracks[-1] if tracks else None, *keys]))
        tracks += itertools.compress(keys, is_new)
        bounds += itertools.compress(itertools.count(len(words)), is_new)
        words += map(vocabulary.setdefault, column[4], column[4])
    confidences = numbers.get(5, array("d", [math.nan]) * len(words))
    columns = Columns(tracks, [*bounds, len(words)], words, numbers[2], numbers[3], confidences)
    faultless = min(parsed[3].values()) >= 0 and "" not in vocabulary
    return columns if faultless and _is_sorted(columns) else None


class _Numbers(dict[str, float]):
    """Parses each spelling once: a CTM repeats its numbers endlessly."""

    def __missing__(self, field: str) -> float:
        self[field] = value = float(field)
        if not abs(value) <= MAX_SECONDS / 2:
            raise ValueError(field)
        return value


def _is_sorted(columns: Columns) -> bool:
    """Also whether the tracks' names are sound: no comments, and one spelling for a channel."""
    tracks, starts = columns.tracks, columns.starts
    steps_back = itertools.compress(itertools.count(1), map(operator.gt, starts, starts[1:]))
    channels = {channel for _, channel in tracks}
    return (
        set(columns.bounds).issuperset(steps_back)
        and all(map(operator.lt, tracks, tracks[1:]))
        and {file[:1] for file, _ in tracks}.isdisjoint(("", ";", "#"))
        and len(channels) == len(set(map(channel_number, channels)) - {""})
    )


def _mark(line: Line) -> str | None:
    return _MARKS.get(line.fields[4].upper()) if len(line.fields) > 4 else None


def _parse_alternatives(first: Line, lines: Iterable[Line]) -> list[TimedWord]:
    """All of the group get the times of its latest word, so that they stay together."""
    group = [TimedWord("{", 0.0, 0.0, 1.0)]
    for line in lines:
        mark = _mark(line)
        if mark and group[-1].word in ("{", "/"):
            group.append(TimedWord("@", 0.0, 0.0, 1.0))
        if mark or line.fields[4:5] == ["@"]:
            group.append(TimedWord(mark or "@", 0.0, 0.0, 1.0))
        else:
            group.append(_parse_word(line))
        if mark == "}":
            latest = max(group, key=lambda word: word.start + word.duration / 2)
            return [word._replace(start=latest.start, duration=latest.duration) for word in group]
    raise first.error("this <ALT_BEGIN> is never closed. Add its <ALT_END>.")


def word_times(line: Line, column: int) -> tuple[float, float]:
    """Return the start in a line's `column`, and the duration after it."""
    start, duration = line.real(column, "start"), line.real(column + 1, "duration")
    if duration < 0 or abs(start) + duration > MAX_SECONDS:
        raise line.error(
            f"a word cannot start at {line.fields[column]} and last {line.fields[column + 1]}. "
            "Give both in seconds."
        )
    return start, duration


def _parse_word(line: Line) -> TimedWord:
    fields = line.fields
    if not 5 <= len(fields) <= 8:  # the RT evaluations add a type and a speaker
        raise line.error(
            f"a CTM line has 5 or 6 fields, and this has {len(fields)}. "
            "Write 'file channel start duration word [confidence]'."
        )
    start, duration = word_times(line, 2)
    given = len(fields) > 5 and fields[5].upper() not in _NOT_GIVEN
    return TimedWord(fields[4], start, duration, line.real(5, "confidence") if given else None)


def write_ctm(
    path: StrPath, ctm: Mapping[Track, Sequence[TimedWord]], words: "SymbolTable | None" = None
) -> None:
    """Write the tracks sorted, and spelt as in `words`.

    Each track's words keep their order. Times are rounded to 10 ms, and moved where
    need be so that every word lasts at least that long and none overlaps another.
    """
    columns = Columns.of(dict(sorted(ctm.items())))
    if words is not None:
        columns = columns._replace(words=list(map(words.spelling, columns.words)))
    write_columns(path, columns)


def write_columns(path: StrPath, columns: Columns) -> None:
    """Like `write_ctm`, for tracks that are sorted already."""
    import numpy as np

    owner = np.repeat(np.arange(len(columns.tracks)), np.diff(columns.bounds))
    seconds = np.asarray(columns.starts, dtype=np.float64)
    start = np.rint(100 * seconds).astype(np.int64)
    end = np.rint(100 * (seconds + columns.durations)).astype(np.int64)
    overlaps = np.flatnonzero((start[1:] < end[:-1]) & (owner[1:] == owner[:-1]))
    # Neighbours share an overlap equally.
    end[overlaps] = (
        np.minimum(end[overlaps], end[overlaps + 1] - 1) + start[overlaps + 1] + 1
    ) // 2
    start = np.maximum(start, 0)
    # A word ends at least a tick after the last; the lift keeps the tracks apart.
    lift = owner * int(400 * MAX_SECONDS) - np.arange(len(owner))
    end = np.maximum.accumulate(np.maximum(end, start + 1) + lift) - lift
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
    with open_text_output(path) as stream:
        stream.write("".join(itertools.chain.from_iterable(fields)))
