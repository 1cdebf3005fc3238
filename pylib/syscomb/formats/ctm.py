"""NIST's CTM: a line `file channel start duration word [confidence]` for each word."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING

from syscomb.core.words import TimedWord
from syscomb.formats.files import StrPath, open_text_output
from syscomb.formats.text import Line, read_lines

if TYPE_CHECKING:
    from syscomb.core.symbols import SymbolTable

Track = tuple[str, str]  # a file and a channel
Ctm = dict[Track, list[TimedWord]]

COMMENTS = (";;", "#")
MAX_SECONDS = 1e9
_NOT_GIVEN = frozenset({"NA", "<NA>", "N/A", "-", "NONE", "NULL"})
_CHANNELS = {letter: str(n) for s in ("ABCDEFGH", "abcdefgh") for n, letter in enumerate(s, 1)}


def channel_number(channel: str) -> str:
    """Return the form in which to compare channels: A is 1, B is 2."""
    return _CHANNELS.get(channel, channel)


def read_ctm(path: StrPath) -> Ctm:
    """Return each track's words in order of time. Tracks are sorted, and named as written."""
    return parse_ctm(read_lines(path, comments=COMMENTS))


def parse_ctm(lines: Iterable[Line]) -> Ctm:
    tracks: Ctm = {}
    names: dict[Track, Track] = {}
    for line in lines:
        word = parse_word(line)
        file, channel = line.fields[:2]
        track = names.setdefault((file, channel_number(channel)), (file, channel))
        tracks.setdefault(track, []).append(word)
    return {track: sorted(tracks[track], key=itemgetter(1)) for track in sorted(tracks)}


def parse_word(line: Line) -> TimedWord:
    fields = line.fields
    if not 5 <= len(fields) <= 8:  # the RT evaluations add a type and a speaker
        raise line.error(
            f"a CTM line has 5 or 6 fields, and this has {len(fields)}. "
            "Write 'file channel start duration word [confidence]'."
        )
    start, duration = line.real(2, "start"), line.real(3, "duration")
    if duration < 0 or abs(start) + duration > MAX_SECONDS:
        raise line.error(
            f"a word cannot start at {fields[2]} and last {fields[3]}. Give both in seconds."
        )
    given = len(fields) > 5 and fields[5].upper() not in _NOT_GIVEN
    return TimedWord(fields[4], start, duration, line.real(5, "confidence") if given else None)


def write_ctm(
    path: StrPath, ctm: Mapping[Track, Sequence[TimedWord]], words: "SymbolTable | None" = None
) -> None:
    """Write the tracks sorted, and spelt as in `words`.

    Each track's words keep their order. Times are rounded to 10 ms, and moved where
    need be so that every word lasts at least that long and none overlaps another.
    """
    with open_text_output(path) as stream:
        for file, channel in sorted(ctm):
            track = ctm[file, channel]
            for word, (start, end) in zip(track, _ticks(track)):
                name = word.word if words is None else words.spelling(word.word)
                sure = "" if word.confidence is None else f" {word.confidence:.4f}"
                times = f"{start / 100:.2f} {(end - start) / 100:.2f}"
                stream.write(f"{file} {channel} {times} {name}{sure}\n")


def _ticks(words: Sequence[TimedWord]) -> Iterator[tuple[int, int]]:
    """Yield each word's start and end in hundredths. Neighbours share an overlap equally."""
    starts = [round(100 * word.start) for word in words]
    free = 0
    for i, word in enumerate(words):
        start, end = max(starts[i], free), round(100 * (word.start + word.duration))
        if i + 1 < len(words) and starts[i + 1] < end:
            following = words[i + 1]
            end = (min(end, round(100 * following.end) - 1) + starts[i + 1] + 1) // 2
        free = max(end, start + 1)
        yield start, free
