"""NIST's STM: a line `file channel speaker start end [<labels>] words` for each segment."""

from typing import NamedTuple

from syscomb.io.text import Line, split_lines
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


def parse_stm(text: str, name: str, *, as_sclite: bool = False) -> list[StmSegment]:
    """Return the segments in the file's order.

    sclite takes any first word that starts with `<` for the labels, be it <unk> or Buckwalter's
    Arabic. Otherwise labels must close, and hold a comma or stand on most lines.
    """
    segments = []
    seen: dict[tuple[str, ...], int] = {}
    may_ignore = b"ignore" in text.encode().lower()
    lines = list(split_lines(text, name, comments=COMMENTS))
    labelled = not as_sclite and 2 * sum(map(_may_be_labelled, lines)) > len(lines)
    for line in lines:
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
        if as_sclite:
            has_labels = len(fields) > 5 and fields[5].startswith("<")
        else:
            has_labels = _may_be_labelled(line) and (labelled or "," in fields[5])
        words = fields[5 + has_labels :]
        ignored = may_ignore and any(map(is_ignore_mark, words))
        segments.append(
            StmSegment(fields[0], fields[1], start, end, fields[2], None if ignored else words)
        )
    return segments


def is_ignore_mark(word: str) -> bool:
    return any(mark in word.lower() for mark in _IGNORED)


def _may_be_labelled(line: Line) -> bool:
    return len(line.fields) > 5 and line.fields[5][0] + line.fields[5][-1] == "<>"
