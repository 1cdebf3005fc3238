"""Subtitles: SubRip (SRT) and WebVTT."""

import html
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.core.words import Ctm, TimedWord, track_names
from syscomb.io.files import StrPath, write_text
from syscomb.transcripts.normalise import merged, spread

_TIME = r"(?:(\d+):)?(\d\d?):(\d\d?)(?:[.,:](\d+))?"
CUE_TIMES = re.compile(rf"^[ \t]*{_TIME}[ \t]*-->[ \t]*{_TIME}", re.MULTILINE)
# Styles, voices and karaoke times. Any other <word>, such as <unk>, is text.
_TAG = re.compile(
    r"<rt>.*?</rt>|</?(?:[ibucv]|font|lang|ruby)(?:[ .][^>]*)?>|<[\d:.]+>|\{\\[^}]*\}", re.I
)
_LINE, _SECONDS, _PAUSE = 42, 6.0, 1.0  # a cue has two lines, lasts and bridges at most this

Join = Callable[[list[str]], list[str]]


def parse_subtitles(text: str, name: str) -> list[TimedWord]:
    """Return the words in order of time. Those of a cue share its time by their lengths."""
    cues: list[tuple[TimedWord, list[str]]] = []
    lines, webvtt = [*text.split("\n"), ""], text.lstrip().startswith("WEBVTT")
    inside = False
    for number, (line, following) in enumerate(itertools.pairwise(lines), 1):
        if times := CUE_TIMES.match(line):
            start, end = _seconds(*times.groups("0")[:4]), _seconds(*times.groups("0")[4:])
            if end < start:
                raise InputError(f"{name}, line {number}: the cue ends before it starts. Mend it.")
            cues.append((TimedWord("", start, end - start), []))
            inside = True
        elif re.match(r"\s*\d[\d:.,]+\s*-+>", line):
            raise InputError(
                f"{name}, line {number}: cannot read these times. "
                "Write them like 00:01:02,500 --> 00:01:04,000."
            )
        elif not line:
            inside = inside and not webvtt  # what follows is a note, a style or a cue's name
        elif inside and not (line.strip().isdigit() and CUE_TIMES.match(following)):
            cues[-1][1].append(line)
    if not cues and not webvtt and text.strip():
        raise InputError(f"{name}: there is no cue in it, so these are not subtitles. Check it.")
    rolling = bool(re.search(r"<\d\d:[\d:.]+><c>", text))  # each cue first repeats the last line
    words: list[TimedWord] = []
    last: list[str] = []
    for span, shown in sorted(cues, key=lambda cue: cue[0].start):
        for_cue = []
        for said in filter(None, (html.unescape(_TAG.sub("", line)).split() for line in shown)):
            for_cue += [] if rolling and said == last else said[said[0] in ("-", ">>") :]
            last = said
        words += spread(for_cue, span)
    return words


def _seconds(hours: str, minutes: str, seconds: str, fraction: str) -> float:
    return 3600 * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction}")


def write_all_subtitles(
    folder: StrPath, ctm: Ctm, endings: Sequence[str], join: Join = list
) -> None:
    """Write a file of each kind for each recording."""
    for track, name in track_names(ctm).items():
        for ending in endings:
            write_subtitles(Path(folder, f"{name.replace('/', '_')}.{ending}"), ctm[track], join)


def write_subtitles(path: StrPath, words: Sequence[TimedWord], join: Join = list) -> None:
    """Write one recording: as WebVTT if the name ends in .vtt, and otherwise as SRT.

    `join` puts together the units that are written without a space.
    """
    webvtt = str(path).endswith(".vtt")
    cues = list(_cues(words))
    blocks, free = ["WEBVTT\n"] * webvtt, 0
    for number, cue in enumerate(cues, 1):
        span = merged(cue)
        start = max(round(1000 * span.start), free)
        limit = round(1000 * cues[number][0].start) if number < len(cues) else 1 << 62
        free = max(min(round(1000 * span.end), limit), start + 1)
        times = f"{_stamp(start)} --> {_stamp(free)}"
        said = _two_lines(join([word.word for word in cue]))
        if webvtt:
            blocks.append(f"{times}\n{html.escape(said, quote=False)}\n")
        else:
            blocks.append(f"{number}\n{times.replace('.', ',')}\n{said}\n")
    write_text(path, "\n".join(blocks))


def _cues(words: Sequence[TimedWord]) -> Iterator[list[TimedWord]]:
    cue: list[TimedWord] = []
    length = 0
    for word in words:
        if cue and (
            length + len(word.word) > 2 * _LINE - 8
            or word.end - cue[0].start > _SECONDS
            or word.start - cue[-1].end > _PAUSE
            or (cue[-1].word[-1] in ".?!。？！" and length > _LINE // 2)
        ):
            yield cue
            cue, length = [], 0
        cue.append(word)
        length += len(word.word) + 1
    if cue:
        yield cue


def _two_lines(words: list[str]) -> str:
    text = " ".join(words)
    if len(text) <= _LINE or len(words) == 1:
        return text
    spaces = text.rfind(" ", 0, len(text) // 2), text.find(" ", len(text) // 2)
    cut = min((i for i in spaces if i > 0), key=lambda i: abs(2 * i - len(text)))
    return f"{text[:cut]}\n{text[cut + 1 :]}"


def _stamp(milliseconds: int) -> str:
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{rest / 1000:06.3f}"
