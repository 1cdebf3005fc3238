"""Words in time."""

import itertools
from collections.abc import Collection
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


def track_names(tracks: Collection[Track]) -> dict[Track, str]:
    """Name a track after its file, and after its channel too if the file has several."""
    ordered = sorted(tracks)
    stereo = {a[0] for a, b in itertools.pairwise(ordered) if a[0] == b[0]}
    return {track: "-".join(track) if track[0] in stereo else track[0] for track in ordered}
