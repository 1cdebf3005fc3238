"""What syscomb needs from a Kaldi lang or graph directory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from syscomb.core.arrays import I32
from syscomb.core.symbols import SymbolTable

# A phone's place in its word, as in phones/word_boundary.int.
NONWORD, BEGIN, END, INTERNAL, SINGLETON = range(5)
POSITION_NAMES = ("nonword", "begin", "end", "internal", "singleton")
POSITION_SUFFIXES = ("", "_B", "_E", "_I", "_S")

Lexicon = dict[int, list[tuple[int, ...]]]


@dataclass(frozen=True, eq=False)
class Lang:
    """Symbols, word boundaries and pronunciations. The LM is read separately."""

    path: str
    words: SymbolTable
    phones: SymbolTable
    word_boundary: I32 | None  # a place, or -1, by phone id; None without word-position phones
    silence_phones: frozenset[int]
    load_lexicon: Callable[[], Lexicon]

    @cached_property
    def lexicon(self) -> Lexicon:
        """Each word id's pronunciations as phone ids. Word 0 is the optional silence."""
        return self.load_lexicon()


def base_phone(name: str) -> str:
    """Strip the word-position suffix from a phone's name.

    >>> base_phone("a_B"), base_phone("SIL")
    ('a', 'SIL')
    """
    return name[:-2] if len(name) > 2 and name[-2:] in POSITION_SUFFIXES else name
