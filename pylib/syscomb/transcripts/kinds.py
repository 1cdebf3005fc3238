"""Telling the formats of transcripts apart."""

import os
import re
from collections.abc import Collection

from syscomb.core.errors import InputError
from syscomb.io.text import NUMBER, split_lines
from syscomb.transcripts.ctm import COMMENTS
from syscomb.transcripts.nbest import RANK
from syscomb.transcripts.subtitles import CUE_TIMES

KINDS = {
    "text": "Kaldi text",
    "lines": "lines without ids",
    "plain": "the plain text of one recording",
    "trn": "TRN",
    "stm": "STM",
    "ctm": "CTM",
    "srt": "SRT",
    "vtt": "WebVTT",
    "json": "Whisper's JSON",
    "nbest": "N-best lists",
}
NO_IDS = "If the lines have no ids, give the format as `lines` (for score-wer, --ref-format lines)."

_SAMPLE = 1 << 14  # characters
# How the formats begin that are no transcripts, or that we do not read.
_OTHERS = {
    r"<\?xml|<(?i:!doctype|html|tt|sami|trans|annotation_document)[\s>]": "XML or HTML",
    r"\[Script Info\]": "SubStation Alpha subtitles",
    r'File type = "ooTextFile': "a Praat TextGrid",
    r"#!MLF!#": "an HTK master label file",
    r"@(UTF8|Begin)\n": "a CHAT transcript",
    r"\{\\rtf|%PDF-": "a word processor's document",
    r"version https://git-lfs": "a Git LFS pointer",
    r"(\[[a-z]+:.*\]\s+)*\[\d+:\d\d[.:]\d+\]": "LRC lyrics",
    r"\[[\d:.]+ +--> +[\d:.]+\]": "Whisper's screen output",
    r"\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+\n": "SubViewer subtitles",
    r"\{\d+\}\{\d+\}": "MicroDVD subtitles",
    r"(;;.*\n)*(SPEAKER|LEXEME|SPKR-INFO) \S+ \S+ ([\d.]+|<NA>) ": "an RTTM",
    r"(#.*\n|\s)*(VERSION=|UTTERANCE=|N(ODES)?=\d+\s+L)": "an HTK lattice",
    r"\S+ ?\n\d+\s\d+\s\S+\s(\d+\s)?[-\d.e]+,[-\d.e]+": "Kaldi lattices in text form",
    r"(?i:(?=.*\b(text|transcript\w*|sentence|token|word)\b)"
    r'"?(start|id|utt|file|path|audio|speaker|token|client)\w*"?([,;|\t]"?\w+"?)+\n)': (
        "a table with a header (CSV or TSV)"
    ),
}
_OTHER_ENDINGS = {"csv": "CSV", "ass": "SubStation Alpha subtitles", "slf": "an HTK lattice"}


def ending(name: str) -> str:
    return os.path.splitext(name.lower().removesuffix(".gz"))[1][1:]


def guess_kind(text: str, name: str, utts: Collection[str] = ()) -> str:
    """Return a key of `KINDS`: by the name's ending, by how the text begins, or by most lines.

    A majority decides, so that a file with one bad line gets its own format's message.
    Refuses the formats that we know of and do not read.
    """
    if ending(name) in ("trn", "stm", "ctm", "srt", "vtt"):
        return ending(name)
    head = text[:_SAMPLE].lstrip()
    if head.startswith("WEBVTT"):
        return "vtt"
    if CUE_TIMES.search("\n".join(head.split("\n")[:3])):
        return "srt"
    if ending(name) in ("json", "jsonl") or re.match(r'(\[\s*)?\{\s*"', head):
        return "json"
    others = (what for start, what in _OTHERS.items() if re.match(start, head))
    if other := next(others, _OTHER_ENDINGS.get(ending(name))):
        raise InputError(
            f"{name}: this is {other}, which cannot be read as a transcript. Convert it to "
            "Kaldi text, CTM, TRN, STM, SRT, WebVTT or Whisper's JSON."
        )
    if name.removesuffix(".gz").endswith("nbest"):
        return "nbest"
    sample = text[: text.find("\n", _SAMPLE) + 1 or None]
    rows = [line.fields for line in split_lines(sample, name, comments=COMMENTS)]
    rows = rows or [line.fields for line in split_lines(text, name, comments=COMMENTS)]
    ids = {row[-1] for row in rows if row[-1].endswith(")")}
    firsts = {row[0] for row in rows}
    known = set(utts)
    if len(rows) == len(firsts) > 1 and firsts <= known:
        return "nbest" if _is_nbest(rows, firsts, known) else "text"
    kinds = [_timed_kind(row, repeats=len(firsts) < len(rows)) for row in rows]
    if 2 * kinds.count("text") < len(rows):
        return max(("ctm", "stm"), key=kinds.count)
    if 2 * len(ids) > len(rows) and not any("tensor(" in "".join(row[:2]) for row in rows):
        return "trn"
    return "nbest" if rows and _is_nbest(rows, firsts, known) else "text"


def _is_nbest(rows: list[list[str]], ids: set[str], utts: set[str]) -> bool:
    """Every line starts with a score, or the ids are utterances' with a rank added."""
    if ids.isdisjoint(utts) and any(RANK.sub("", each) in utts for each in ids):
        return True
    scores = ["".join(row[1:2]) for row in rows]
    if not all(NUMBER.fullmatch(score) or score.startswith("tensor(") for score in scores):
        return False
    negative = sum(score[0] in "-t" for score in scores)
    return 2 * negative > len(rows) or (len(ids) < len(rows) and not "".join(scores).isdigit())


def _timed_kind(row: list[str], *, repeats: bool) -> str:
    """Digit strings in Kaldi text have no decimal points, and their ids do not repeat."""
    numeric = [bool(NUMBER.fullmatch(field)) for field in row[:5]] + [False] * 5
    decimal = [is_number and not field.isdigit() for is_number, field in zip(numeric, row)]
    if len(row) < 5 or not numeric[3]:
        return "text"
    if numeric[2] and len(row) <= 8 and (decimal[2] or not numeric[4]):
        return "ctm" if decimal[2] or decimal[3] or repeats else "text"
    return "stm" if numeric[4] and (decimal[3] or decimal[4] or repeats) else "text"
