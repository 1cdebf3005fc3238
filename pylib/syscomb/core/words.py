"""Words in time."""

from typing import NamedTuple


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
