"""NIST's RTTM, of which keyword search needs only the words (LEXEME lines)."""

import contextlib
import itertools
from array import array
from collections.abc import Iterable
from operator import attrgetter, ne
from sys import intern
from typing import Any

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.core.errors import InputError
from syscomb.core.words import Track, channel_number
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.spill import Codec, sorted_items, spilled_map
from syscomb.io.text import Line, read_text, split_columns, split_lines, text_blocks
from syscomb.kws.hits import Lexeme, LexemeColumns, Lexemes, positions
from syscomb.transcripts.ctm import COMMENTS, MAX_SECONDS, word_times

_LAYOUT = "LEXEME file channel start duration word subtype speaker confidence"
_OTHER_TYPES = (
    "NONLEX NONSPEECH SPEAKER SPKRINFO SEGMENT NOSCORE NO_RT_METADATA FILLER EDIT IP SU CB A/P"
)
_SUBTYPES = "lex fp frag un-lex for-lex alpha acronym interjection propernoun other <NA>"


def read_rttm(path: StrPath) -> Lexemes:
    """Return each source's words in order of time. Channels A and B become 1 and 2."""
    text = read_text(path)
    with contextlib.suppress(ValueError):
        return _parse_regular(text)
    words = _parse(split_lines(text, str(path), comments=COMMENTS))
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


def _parse_regular(text: str) -> LexemeColumns:
    """Several times quicker than `_parse`, but raises ValueError unless all lines are as usual."""
    runs: list[Track] = []  # of lines that share a track
    firsts: list[int] = []
    times, names = (array("d"), array("d")), tuple[list[str], ...](([], [], []))
    shared: dict[str, str] = {}
    for columns in split_columns(text, comments=COMMENTS):
        if (kinds := set(columns[0])) != {"LEXEME"}:
            if not all(map(_is_other_type, kinds - {"LEXEME"})):
                raise ValueError
            is_word = list(map("LEXEME".__eq__, columns[0]))
            columns = [list(itertools.compress(column, is_word)) for column in columns]
        if not columns[0]:
            continue
        if len(columns) < 9 or "" in columns[8] or any(map(any, columns[9:])):
            raise ValueError
        keys = list(zip(columns[1], columns[2]))
        is_new = list(map(ne, keys, [runs[-1] if runs else None, *keys]))
        runs += itertools.compress(keys, is_new)
        firsts += itertools.compress(itertools.count(len(times[0])), is_new)
        for values, column in zip(times, columns[3:5]):
            values.fromlist(list(map(float, column)))
        for spellings, column in zip(names, columns[5:8]):
            spellings += map(shared.setdefault, column, column)
    start, duration = map(np.frombuffer, times)
    if not runs or not ((duration >= 0) & (abs(start) + duration <= MAX_SECONDS)).all():
        raise ValueError
    words, subtypes, speakers = names
    if any(subtype != subtype.lower() for subtype in set(subtypes)):
        subtypes = list(map(str.lower, subtypes))
    runs = [(file, channel_number(channel)) for file, channel in runs]
    tracks = sorted(dict.fromkeys(runs))
    track = np.repeat(positions(runs, tracks), np.diff([*firsts, len(start)]))
    order, bounds = np.lexsort((start, track)), offsets(np.bincount(track)).tolist()
    table: list[Any] = [words, *times, subtypes, speakers]
    if (np.diff(order) != 1).any():
        table = [list(map(column.__getitem__, order.tolist())) for column in table]
    return LexemeColumns(dict(zip(tracks, map(range, bounds, bounds[1:]))), *table)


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
