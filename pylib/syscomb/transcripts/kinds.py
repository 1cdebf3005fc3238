"""Telling Kaldi text, TRN, STM and CTM apart."""

from syscomb.io.text import NUMBER, split_lines
from syscomb.transcripts.ctm import COMMENTS

_SAMPLE = 1 << 14  # characters


def guess_kind(text: str, name: str) -> str:
    """Return "text", "trn", "stm" or "ctm": by the name's ending, or else by most lines.

    A majority decides, so that a file with one bad line gets its own format's message.
    """
    ending = name.lower().removesuffix(".gz")[-4:]
    if ending in (".trn", ".stm", ".ctm"):
        return ending[1:]
    sample = text[: text.find("\n", _SAMPLE) + 1 or None]
    rows = [line.fields for line in split_lines(sample, name, comments=COMMENTS)]
    rows = rows or [line.fields for line in split_lines(text, name, comments=COMMENTS)]
    ids = {row[-1] for row in rows if row[-1].endswith(")")}
    firsts = {row[0] for row in rows}
    kinds = [_timed_kind(row, repeats=len(firsts) < len(rows)) for row in rows]
    if 2 * kinds.count("text") < len(rows):
        return max(("ctm", "stm"), key=kinds.count)
    return "trn" if 2 * len(ids) > len(rows) else "text"


def _timed_kind(row: list[str], *, repeats: bool) -> str:
    """Digit strings in Kaldi text have no decimal points, and their ids do not repeat."""
    numeric = [bool(NUMBER.fullmatch(field)) for field in row[:5]] + [False] * 5
    decimal = [is_number and not field.isdigit() for is_number, field in zip(numeric, row)]
    if len(row) < 5 or not numeric[3]:
        return "text"
    if numeric[2] and len(row) <= 8 and (decimal[2] or not numeric[4]):
        return "ctm" if decimal[2] or decimal[3] or repeats else "text"
    return "stm" if numeric[4] and (decimal[3] or decimal[4] or repeats) else "text"
