"""NIST's experiment control file (ECF): the stretches of audio that are searched."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError, nearest
from syscomb.core.words import channel_number
from syscomb.io.fields import is_large
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.xml_elements import Element, escape, read_elements
from syscomb.io.xml_rows import Rows, read_rows
from syscomb.kws.hits import Excerpt
from syscomb.transcripts.ctm import MAX_SECONDS

SOURCE_TYPES = ("bnews", "cts", "splitcts", "confmtg")

_EXTENSIONS = "sph wav flac mp3 mp4 m4a ogg opus aif aiff au raw pcm ulaw alaw"
_AUDIO_FILE = re.compile(rf"(?:.*[/\\])?([^/\\]+)\.({_EXTENSIONS.replace(' ', '|')})", re.I)


def file_id(audio_filename: str) -> str:
    """Return an audio file's name without its directory and extension; other ids stay.

    >>> file_id("audio/call_1.sph"), file_id("talk.001")
    ('call_1', 'talk.001')
    """
    match = "." in audio_filename and _AUDIO_FILE.fullmatch(audio_filename)
    return match[1] if match else audio_filename


def nist_channel(channel: str) -> str:
    """Return a channel as the whole number that NIST's XML files require."""
    number = channel_number(channel)
    if not number.isdecimal():
        raise InputError(f"NIST's files cannot name the channel '{channel}'. Use 1, 2 or A, B.")
    return number


def time_span(element: Element) -> tuple[float, float]:
    """Return the `tbeg` and `dur` of an excerpt or a hit."""
    start, duration = element.real("tbeg"), element.real("dur")
    if duration < 0 or abs(start) + duration > MAX_SECONDS:
        raise element.error(
            f"nothing can start at {start:g} and last {duration:g}. Give tbeg and dur in seconds."
        )
    return start, duration


def time_spans(start: F64, duration: F64) -> tuple[F64, F64]:
    """Return many starts and durations. Raise ValueError if `time_span` would refuse one."""
    if duration.min() < 0 or (abs(start) + duration).max() > MAX_SECONDS:
        raise ValueError("a time is out of range")
    return start, duration


def read_ecf(path: StrPath) -> tuple[Excerpt, ...]:
    """Return the excerpts, sorted. Channels A and B become 1 and 2."""
    if is_large(path):
        with contextlib.suppress(KeyError, ValueError):
            return tuple(sorted(_by_columns(read_rows(path, "ecf", "excerpt"))))
    return tuple(sorted(stream_ecf(path)))


def _by_columns(rows: Rows) -> Iterator[Excerpt]:
    def column(name: str, form: Callable[[str], str]) -> Iterator[str]:
        spellings, which = rows.columns[name]
        return map(list(map(form, spellings)).__getitem__, which.tolist())

    start, duration = time_spans(rows.reals("tbeg"), rows.reals("dur"))
    if not duration.any() or not set(rows.columns["source_type"][0]) <= set(SOURCE_TYPES):
        raise ValueError("there is no audio, or an unknown type of it")
    tracks = column("audio_filename", file_id), column("channel", channel_number)
    return map(Excerpt, *tracks, start.tolist(), duration.tolist(), column("source_type", str))


def stream_ecf(path: StrPath) -> Iterator[Excerpt]:
    """Yield them in the file's order."""
    any_audio = False
    for element in read_elements(path, "ecf"):
        if element.tag != "excerpt":
            continue
        kind = element.string("source_type", "cts").lower()
        if kind not in SOURCE_TYPES:
            raise element.error(f"unknown source_type '{kind}'. {nearest(kind, SOURCE_TYPES)}")
        file = file_id(element.string("audio_filename"))
        channel = channel_number(element.string("channel", "1"))
        excerpt = Excerpt(file, channel, *time_span(element), kind)
        any_audio |= excerpt.duration > 0
        yield excerpt
    if not any_audio:
        raise InputError(f"{path}: no audio is listed. Add an <excerpt> for each recording.")


def write_ecf(path: StrPath, excerpts: Iterable[Excerpt], language: str = "unknown") -> None:
    """The excerpts are gone through twice."""
    total = sum(excerpt.duration for excerpt in excerpts)
    with open_text_output(path) as stream:
        stream.write(
            f'<ecf source_signal_duration="{total:.3f}" '
            f'language="{escape(language)}" version="1">\n'
        )
        for file, channel, start, duration, kind in excerpts:
            name = f"{file}.wav" if "." in file else file  # KWSEval cuts at the last dot
            stream.write(
                f'  <excerpt audio_filename="{escape(name)}" channel="{nist_channel(channel)}" '
                f'tbeg="{start:.3f}" dur="{duration:.3f}" source_type="{kind}"/>\n'
            )
        stream.write("</ecf>\n")
