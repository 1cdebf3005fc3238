"""Words in time."""

from typing import NamedTuple

_CHANNELS = {letter: str(n) for s in ("ABCDEFGH", "abcdefgh") for n, letter in enumerate(s, 1)}


class TimedWord(NamedTuple):
    """One line of a CTM. Times are in seconds."""

    word: str
    start: float
    duration: float
    confidence: float | None = None

    @property
    def end(self) -> float:
        return self.start + self.duration


class Segment(NamedTuple):
    """Where an utterance lies in a recording. Times are in seconds."""

    file: str
    channel: str
    start: float
    end: float


Track = tuple[str, str]  # a file and a channel
Ctm = dict[Track, list[TimedWord]]


def channel_number(channel: str) -> str:
    """Return the form in which to compare channels: A is 1, B is 2."""
    return _CHANNELS.get(channel, channel)
