"""Where keywords occur in a reference, by the rules of NIST's KWSEval."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I64, ranges
from syscomb.kws.hits import Hits, Keyword, KeywordList, Lexeme, LexemeColumns, Lexemes

MAX_GAP = 0.5  # seconds between the words of a phrase

_NEVER_FIRST = {"frag": 0, "fp": 1}  # fragments and filled pauses
_ASCII_RUN_OR_CHARACTER = re.compile(r"[\x01-\x7f]+|.", re.S)


class Occurrences(NamedTuple):
    hits: Hits  # all scoring 1
    first_word_ends: F64  # only the first word has to lie inside the ECF


def find_occurrences(kwlist: KeywordList, lexemes: Lexemes) -> Occurrences:
    """Find each keyword as consecutive words of one speaker, with short gaps.

    Like KWSEval, this ignores case after a keyword's first word, whatever the list says.
    """
    spoken = LexemeColumns.of(lexemes)
    source = np.repeat(np.arange(len(spoken)), list(map(len, spoken.rows.values())))
    turn = source * len(source) + _numbered(spoken.speakers, {}, str)
    start = np.array(spoken.starts)
    order = np.lexsort((start, turn))
    start, end = start[order], np.add(start, spoken.durations).round(4)[order]
    goes_on = (np.diff(turn[order]) == 0) & ((start[1:] - end[:-1]).round(4) <= MAX_GAP)
    goes_on = np.append(goes_on, False)
    first_form = kwlist.form
    ids: dict[str, int] = {}
    spellings: dict[str, int] = {}
    word = _numbered(spoken.words, spellings, str)[order]
    as_first, as_later = (_numbered([*spellings], ids, f)[word] for f in (first_form, str.casefold))

    # A keyword and a place in the reference match for as long as they have the same code.
    sought = [keyword.words for keyword in kwlist.keywords]
    lengths = np.array(list(map(len, sought)), np.int64)
    keywords = np.flatnonzero(lengths)
    places = np.flatnonzero(
        _numbered(spoken.subtypes, dict(_NEVER_FIRST), str)[order] >= len(_NEVER_FIRST)
    )
    wanted = np.array([ids.get(first_form(sought[k][0]), -1) for k in keywords], np.int64)
    heard, found = as_first[places], [np.zeros((3, 0), np.int64)]
    for length in range(1, lengths.max(initial=0) + 1):
        by_code = np.argsort(heard, kind="stable")
        places, heard = places[by_code], heard[by_code]
        low, high = np.searchsorted(heard, wanted), np.searchsorted(heard, wanted, "right")
        ends = lengths[keywords] == length
        first = places[ranges(low[ends], high[ends])]
        found.append(
            np.array([keywords[ends].repeat((high - low)[ends]), first, first + length - 1])
        )
        longer = ~ends & (high > low)
        keywords = keywords[longer]
        following = np.array(
            [ids.get(sought[k][length].casefold(), -1) for k in keywords], np.int64
        )
        wanted = low[longer] * (len(ids) + 1) + following + 1
        run = np.searchsorted(heard, heard)
        kept = goes_on[places + length - 1] & np.isin(run, low[longer])
        places = places[kept]
        heard = run[kept] * (len(ids) + 1) + as_later[places + length] + 1
    keyword, first, last = np.hstack(found)
    times = start[first], end[last] - start[first], np.ones(len(first))
    hits = Hits(kwlist.kwids, tuple(lexemes), keyword, source[order][first], *times)
    return Occurrences(hits, end[first])


def _numbered(texts: Sequence[str], ids: dict[str, int], form: Callable[[str], str]) -> I64:
    """Return the number of each text's form in `ids`, which gains the forms that it lacks."""
    own = {text: ids.setdefault(form(text), len(ids)) for text in dict.fromkeys(texts)}
    return np.fromiter(map(own.__getitem__, texts), np.int64, len(texts))


def split_characters(
    kwlist: KeywordList, lexemes: Lexemes, *, keep_ascii: bool = False, drop_hyphens: bool = False
) -> tuple[KeywordList, Lexemes]:
    """Make each character a word (KWSEval's `-x charsplit`), for scripts without spaces.

    The characters of a word share its time equally. `keep_ascii` is KWSEval's `notASCII`,
    which also joins a keyword's neighbouring ASCII words; `drop_hyphens` is `deleteHyphens`.
    """

    def split(word: str) -> list[str]:
        pieces = _ASCII_RUN_OR_CHARACTER.findall(word) if keep_ascii else list(word)
        if drop_hyphens:
            pieces = [part for piece in pieces for part in piece.split("-")]
        return [piece for piece in pieces if not piece.isspace() and piece]

    def split_lexeme(lexeme: Lexeme) -> Iterator[Lexeme]:
        pieces = split(lexeme.word)
        if len(pieces) == 1:
            yield lexeme._replace(word=pieces[0])
            return
        for i, piece in enumerate(pieces):
            step = round(lexeme.duration / len(pieces), 3)
            yield lexeme._replace(
                word=piece, start=round(lexeme.start + i * step, 3), duration=step
            )

    keywords = tuple(Keyword(kwid, tuple(split("".join(words)))) for kwid, words in kwlist.keywords)
    return dataclasses.replace(kwlist, keywords=keywords), {
        source: [piece for lexeme in spoken for piece in split_lexeme(lexeme)]
        for source, spoken in lexemes.items()
    }
