"""NIST's RTTM, of which keyword search needs only the words (LEXEME lines)."""

import codecs
import contextlib
from array import array
from collections.abc import Callable, Iterable
from operator import attrgetter
from sys import intern

import numpy as np

from syscomb.core.arrays import I64, offsets
from syscomb.core.errors import InputError
from syscomb.core.words import Track, channel_number
from syscomb.io.fields import Fields, is_large, split_file
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.spill import Codec, sorted_items, spilled_map
from syscomb.io.text import Line, nfc, read_text, split_lines, text_blocks
from syscomb.kws.files.ecf import time_spans
from syscomb.kws.hits import Lexeme, LexemeColumns, Lexemes, numbered_tracks
from syscomb.transcripts.ctm import COMMENTS, word_times

_LAYOUT = "LEXEME file channel start duration word subtype speaker confidence"
_OTHER_TYPES = (
    "NONLEX NONSPEECH SPEAKER SPKRINFO SEGMENT NOSCORE NO_RT_METADATA FILLER EDIT IP SU CB A/P"
)
_SUBTYPES = "lex fp frag un-lex for-lex alpha acronym interjection propernoun other <NA>"


def read_rttm(path: StrPath) -> Lexemes:
    """Return each source's words in order of time. Channels A and B become 1 and 2."""
    if is_large(path):
        with contextlib.suppress(ValueError):
            return _by_columns(split_file(path).without_comments())
    words = _parse(split_lines(read_text(path), str(path), comments=COMMENTS))
    return _some({source: _in_order(words[source]) for source in sorted(words)}, path)


def read_long_rttm(path: StrPath) -> Lexemes:
    """Like `read_rttm`, in little memory however long the file is."""
    blocks = (
        split_lines(text, str(path), comments=COMMENTS, first=n) for n, text in text_blocks(path)
    )
    pieces = (
        (source, _in_order(words)) for lines in blocks for source, words in _parse(lines).items()
    )
    return _some(spilled_map(pieces, Codec.of_rows(Lexeme), lambda _, a, b: _in_order(a + b)), path)


def _in_order(words: list[Lexeme]) -> list[Lexeme]:
    return sorted(words, key=attrgetter("start"))


def _parse(lines: Iterable[Line]) -> dict[Track, list[Lexeme]]:
    words: dict[Track, list[Lexeme]] = {}
    for line in lines:
        fields = line.fields
        if fields[0].upper() != "LEXEME":
            if not _is_other_type(fields[0]):
                raise line.error(f"{fields[0]!r} is no type of RTTM line. Write '{_LAYOUT}'.")
            continue
        if len(fields) != 9:
            fields = fields[: next((i for i, f in enumerate(fields) if f[:2] == ";;"), None)]
            # The confidence may be missing, and later evaluations add a tenth field.
            if len(fields) != 9 and not (len(fields) in (8, 10) and fields[6] in _SUBTYPES.split()):
                raise line.error(f"expected 9 fields, and found {len(fields)}. Write '{_LAYOUT}'.")
        start, duration = word_times(line, 3)
        # Sharing the strings halves the memory of a long reference.
        word, subtype, speaker = intern(fields[5]), intern(fields[6].lower()), intern(fields[7])
        lexeme = Lexeme(word, start, duration, subtype, speaker)
        words.setdefault((fields[1], channel_number(fields[2])), []).append(lexeme)
    return words


def _is_other_type(field: str) -> bool:
    return field.upper().replace("-", "") in _OTHER_TYPES.split()  # NIST writes both ways


def _by_columns(lines: Fields) -> LexemeColumns:
    """Raise ValueError unless all lines are as usual."""
    kinds, which = lines.distinct(lines.column(0))
    if not all(map(_is_other_type, set(kinds) - {"LEXEME"})):
        raise ValueError("a line has an unknown type")
    data = lines.data
    if codecs.BOM_UTF8 in data or (b"\r" in data and data.count(b"\r") > data.count(b"\r\n")):
        raise ValueError("there is a byte-order mark, or a line that ends in CR alone")
    lines = lines.only(which == kinds.index("LEXEME"))
    if (lines.end - lines.begin != 9).any():
        raise ValueError("a line has not nine fields")
    start, duration = time_spans(lines.reals(3), lines.reals(4))

    def spelt(position: int) -> tuple[list[str], I64]:
        spellings, which = lines.distinct(lines.column(position))
        return list(map(nfc, spellings)), which

    def column(position: int, form: Callable[[str], str] = str) -> list[str]:
        spellings, which = spelt(position)
        return list(np.array(list(map(form, spellings)), object)[which[order]].tolist())

    tracks, track = numbered_tracks(spelt(1), spelt(2))
    by_name = sorted(range(len(tracks)), key=tracks.__getitem__)
    track = np.argsort(by_name)[track]
    order, bounds = np.lexsort((start, track)), offsets(np.bincount(track)).tolist()
    rows = dict(zip(map(tracks.__getitem__, by_name), map(range, bounds, bounds[1:])))
    times = (array("d", values[order].tobytes()) for values in (start, duration))
    return LexemeColumns(rows, column(5), next(times), next(times), column(6, str.lower), column(7))


def _some(words: Lexemes, path: StrPath) -> Lexemes:
    if not words:
        raise InputError(
            f"{path}: no LEXEME lines, so no words to score against. Write '{_LAYOUT}', "
            "or make the RTTM from a CTM with 'syscomb make-kws-task'."
        )
    return words


def write_rttm(path: StrPath, lexemes: Lexemes) -> None:
    with open_text_output(path) as stream:
        for (file, channel), words in sorted_items(lexemes):
            stream.writelines(
                f"LEXEME {file} {channel_number(channel)} {start:.3f} {duration:.3f} "
                f"{word} {subtype} {speaker} <NA>\n"
                for word, start, duration, subtype, speaker in words
            )
