"""sclite's markup: alternatives, optional words, fragments, tags; and character scoring."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from syscomb.core.errors import InputError, LimitError, lookup
from syscomb.transcripts.rules import UNITS, lower, splitter

MAX_NESTING = 50
_UNTAGGED = re.compile(r"(?:\\;|[^;])*")
_BRACES_AND_SLASHES = re.compile("([{/}])")


@dataclass(frozen=True)
class Rules:
    """What counts as an error. The defaults are compute-wer's."""

    nist: bool = False  # sclite's costs and markup
    ignore_case: bool = False
    optional: bool = False  # sclite -D: `(word)` may be left out
    fragments: bool = False  # sclite -F: `th-` matches `the`
    unit: str = "word"  # sclite -c, and -c NOASCII
    drop_hyphens: bool = False  # sclite -c DH
    language: str = ""  # sclite -e utf-8 LANGUAGE

    def __post_init__(self) -> None:
        lookup(UNITS, self.unit, "unit")
        if (self.optional or self.fragments) and not self.nist:
            raise InputError(
                "optional words and fragments belong to sclite's rules. "
                "Give a TRN or STM reference, or add --rules sclite."
            )
        if self.drop_hyphens and self.unit == "word":
            raise InputError("--drop-hyphens is for character scoring. Add --unit char.")

    def fold(self, text: str) -> str:
        """sclite folds the case of ASCII letters only, unless it is told the language."""
        if not self.ignore_case:
            return text
        if self.language:
            return lower(text, self.language)
        return text.encode().lower().decode() if self.nist else text.lower()

    def split(self, word: str) -> list[str]:
        """Return the units of a word."""
        if self.unit == "word" or len(word) == 1:
            return [word]
        return splitter(self.unit)(word.replace("-", "") if self.drop_hyphens else word)


class Token(NamedTuple):
    """A unit to align. It may follow any of the tokens `after`; token 0 is the start."""

    text: str
    source: int  # the index of the word that it came from
    after: tuple[int, ...]
    optional: bool = False
    fragment: bool = False

    @property
    def is_null(self) -> bool:
        return self.text == "@" and not self.optional

    @property
    def shown(self) -> str:
        return f"({self.text})" if self.optional else self.text


def parse_markup(words: Sequence[str], rules: Rules) -> list[Token]:
    """Return the graph of a transcript's readings, from a start token to an end token."""
    tokens = [Token("", -1, ())]
    ends: tuple[int, ...] = (0,)
    groups: list[tuple[tuple[int, ...], list[int]]] = []  # what precedes it, and its ends so far
    spelt_out: set[int] = set()
    for source, word in enumerate(words):
        marked = groups or word.startswith("{")
        for piece in filter(None, _BRACES_AND_SLASHES.split(word)) if marked else [word]:
            if piece == "{":
                if len(groups) == MAX_NESTING:
                    raise LimitError(f"braces nest more than {MAX_NESTING} deep. Flatten them.")
                groups.append((ends, []))
            elif groups and piece in ("/", "}"):
                before, found = groups[-1]
                found += ends if ends != before else ()  # an empty alternative is written @
                ends = before
                if piece == "}":
                    groups.pop()
                    # Ties go to the first end, and sclite puts those that it respelt last.
                    ends = tuple(sorted(found, key=spelt_out.__contains__)) or before
            else:
                parts, optional, fragment, changed = _units(piece, rules)
                for part in parts:
                    tokens.append(Token(part, source, ends, optional, fragment))
                    ends = (len(tokens) - 1,)
                spelt_out.update(ends if changed else ())
    if groups:
        raise InputError("a '{' is never closed. Write alternatives as '{ one / other / @ }'.")
    return [*tokens, Token("", -1, ends)]


def matches(ref: Token, hyp: Token) -> bool:
    """Whether two tokens count as the same word. Only the first hyphen found is honoured."""
    if ref.fragment or hyp.fragment:
        for part, whole in ((ref.text, hyp.text), (hyp.text, ref.text)):
            if len(part) > 1 and part.startswith("-"):
                return whole.endswith(part[1:])
            if len(part) > 1 and part.endswith("-"):
                return whole.startswith(part[:-1])
    return ref.text == hyp.text


def _units(word: str, rules: Rules) -> tuple[list[str], bool, bool, bool]:
    """Return a word's units, whether they are optional, a fragment, and spelt anew."""
    if ";" in word or "\\" in word:
        word = _UNTAGGED.findall(word)[0].replace("\\", "")
    if len(word) > 1:
        word = word.removesuffix("*")
    optional = rules.optional and word.startswith("(") and word.endswith(")")
    bare = word[1:-1] if optional else word
    parts = rules.split(bare)
    changed = rules.unit != "word" and parts != [word]
    fragment = rules.fragments and not changed and (word.startswith("-") or bare.endswith("-"))
    return parts, optional, fragment, changed
