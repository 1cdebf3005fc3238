"""Where keywords occur in a reference, by the rules of NIST's KWSEval."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from syscomb.core.hits import Hits, Keyword, KeywordList, Lexeme, Lexemes

MAX_GAP = 0.5  # seconds between the words of a phrase

_NEVER_FIRST = ("frag", "fp")  # fragments and filled pauses
_ASCII_RUN_OR_CHARACTER = re.compile(r"[\x01-\x7f]+|.", re.S)
_ENDS_HERE = ""  # in a trie of words, the key of the keywords that end at a node


class Occurrences(NamedTuple):
    hits: Hits  # all scoring 1
    first_word_ends: list[float]  # only the first word has to lie inside the ECF


def find_occurrences(kwlist: KeywordList, lexemes: Lexemes) -> Occurrences:
    """Find each keyword as consecutive words of one speaker, with short gaps.

    Like KWSEval, this ignores case after a keyword's first word, whatever the list says.
    """
    first_form = str.lower if kwlist.lowercase else str
    trie: dict[str, Any] = {}
    for kwid, words in kwlist.keywords:
        node = trie.setdefault(first_form(words[0]), {}) if words else {}
        for word in words[1:]:
            node = node.setdefault(word.casefold(), {})
        node.setdefault(_ENDS_HERE, []).append(kwid)
    rows, first_word_ends = [], []
    for source, spoken in lexemes.items():
        speakers: dict[str, list[Lexeme]] = {}
        for lexeme in sorted(spoken, key=lambda lexeme: lexeme.start):
            speakers.setdefault(lexeme.speaker, []).append(lexeme)
        for turn in speakers.values():
            for i, first in enumerate(turn):
                if first.subtype in _NEVER_FIRST or not (
                    node := trie.get(first_form(first.word), {})
                ):
                    continue
                for kwid, end in _phrases(node, turn, i):
                    rows.append((kwid, *source, first.start, end - first.start, 1.0))
                    first_word_ends.append(_end(first))
    return Occurrences(Hits.from_rows(rows, kwlist.kwids), first_word_ends)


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


def _phrases(node: dict[str, Any], turn: list[Lexeme], i: int) -> Iterator[tuple[str, float]]:
    """Yield the id and end of each keyword that word `i`, which led to `node`, starts."""
    while node:
        end = _end(turn[i])
        for kwid in node.get(_ENDS_HERE, ()):
            yield kwid, end
        i += 1
        if i == len(turn) or round(turn[i].start - end, 4) > MAX_GAP:
            return
        node = node.get(turn[i].word.casefold(), {})


def _end(lexeme: Lexeme) -> float:
    return round(lexeme.start + lexeme.duration, 4)
