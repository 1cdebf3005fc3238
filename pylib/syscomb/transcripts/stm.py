"""NIST's STM: a line `file channel speaker start end [<labels>] words` for each segment."""

from typing import NamedTuple

from syscomb.io.text import split_lines
from syscomb.transcripts.ctm import COMMENTS

_IGNORED = ("ignore_time_segment_in_scoring", "ignoretimesegmentinscoring")


class StmSegment(NamedTuple):
    """Times are in seconds. `words` is None where the segment is not to be scored."""

    file: str
    channel: str
    start: float
    end: float
    speaker: str
    words: list[str] | None


def parse_stm(text: str, name: str) -> list[StmSegment]:
    """Return the segments in the file's order."""
    segments = []
    seen: dict[tuple[str, ...], int] = {}
    may_ignore = b"ignore" in text.encode().lower()
    for line in split_lines(text, name, comments=COMMENTS):
        fields = line.fields
        if len(fields) < 5:
            raise line.error(
                f"an STM line has at least 5 fields, and this has {len(fields)}. "
                "Write 'file channel speaker start end words'."
            )
        start, end = line.real(3, "start"), line.real(4, "end")
        if end < start:
            raise line.error(
                f"a segment cannot run from {fields[3]} to {fields[4]}. "
                "Give its start and its end, not its duration."
            )
        first = seen.setdefault(tuple(fields), line.number)
        if first != line.number:
            raise line.error(f"this segment is already on line {first}. Remove one of them.")
        # As in sclite, a first word such as <unk> is taken for the labels.
        words = fields[6:] if fields[5:] and fields[5].startswith("<") else fields[5:]
        ignored = may_ignore and any(mark in word.lower() for word in words for mark in _IGNORED)
        segments.append(
            StmSegment(fields[0], fields[1], start, end, fields[2], None if ignored else words)
        )
    return segments
