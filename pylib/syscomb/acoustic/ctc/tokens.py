"""A CTC model's tokens, and the ways in which they spell a word."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import I32, I64, Bools, F32Matrix, I32Matrix, offsets

FLOOR = -100.0  # no token's log-probability is taken to be lower
MAX_WORD_LETTERS = 200
PREFIX, CONTINUATION, NO_BOUNDARY = "▁", "##", "none"
JOIN = -1  # in place of a token: a node that only adds up its parents

_SPECIAL = re.compile(r"<.+>|\[.+\]|\{.+\}|![A-Z]+")
_APOSTROPHES = str.maketrans("\u2019\u02bc", "''")
_DASHES = "-_/\u2010\u2011\u2013\u2014"

Node = tuple[int, int, int]


def is_special(name: str) -> bool:
    """Whether a token or a word is a marker, such as <pad>, [noise] or !SIL, and not speech."""
    return not name or bool(_SPECIAL.fullmatch(name.removeprefix(PREFIX)))


def folded(text: str) -> str:
    """Return the form in which letters are compared: lower case, with accents apart."""
    if text.isascii():
        return text.lower()
    text = text.translate(_APOSTROPHES).replace("\u0130", "i").lower().replace("\u03c2", "\u03c3")
    return unicodedata.normalize("NFD", text)


def is_punctuation(letter: str) -> bool:
    return unicodedata.category(letter)[0] == "P" and letter not in "%&@#"  # these are spoken


class Spellings(NamedTuple):
    """Words as small graphs of tokens. Word `w` has the rows `starts[w]:starts[w + 1]`.

    A row is a token and the range of its parents, counted from the row itself. Row -1 of a
    word is the end of the word before, and its last row is its own end.
    """

    starts: I64
    nodes: I32Matrix
    spelt: Bools  # False where the tokens cannot spell the word, and wildcards stand in


@dataclass(frozen=True)
class Tokens:
    """What each column of the log-probabilities means.

    `boundary` is the token between words; or PREFIX, which begins a word's first piece; or
    CONTINUATION, which begins its other pieces; or NO_BOUNDARY, if each token is a word.
    """

    names: tuple[str, ...]
    blank: int
    boundary: str

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def separator(self) -> int:
        """The column of a token that stands between words; -1 if pieces carry a mark."""
        marked = self.boundary == PREFIX and any(n[:1] == PREFIX and n[1:] for n in self.names)
        if marked or self.boundary in (CONTINUATION, NO_BOUNDARY):
            return -1
        return self.names.index(self.boundary)

    @cached_property
    def texts(self) -> list[str]:
        """The letters that each token writes."""
        mark = self.boundary if self.boundary in (PREFIX, CONTINUATION) else ""
        texts = ["" if is_special(name) else name.removeprefix(mark) for name in self.names]
        for column in {self.blank, self.separator} - {-1}:
            texts[column] = ""
        return texts

    @cached_property
    def begins(self) -> Bools:
        """Whether each token begins a word."""
        if self.separator >= 0:
            return np.asarray(np.arange(len(self)) == self.separator)
        marked = np.array([name.startswith(self.boundary) for name in self.names])
        begins = marked if self.boundary == PREFIX else ~marked | (self.boundary == NO_BOUNDARY)
        begins[[self.blank, *self.silent]] = False
        return np.asarray(begins)

    @cached_property
    def pieces(self) -> list[str]:
        """Each token's folded letters, after a space if it begins a word."""
        spaces = (self.begins & (self.boundary != NO_BOUNDARY)).tolist()
        return [" " * space + folded(text) for space, text in zip(spaces, self.texts)]

    @cached_property
    def silent(self) -> list[int]:
        """The tokens for sentence punctuation, which count as blanks."""
        return [i for i, text in enumerate(self.texts) if text and not text.strip(".,?!;:。、¿¡")]

    @cached_property
    def usable(self) -> Bools:
        """Whether each token can be part of a word or of the gap before it."""
        bare = np.array([name == self.boundary for name in self.names])
        usable = np.array(list(map(bool, self.texts))) | bare
        usable[[self.blank, *self.silent]] = False
        return np.asarray(usable)

    @cached_property
    def case(self) -> str:
        return case_of(self.texts)

    def normalised(self, matrix: NDArray[np.floating]) -> F32Matrix:
        """Turn logits or log-probabilities, frames by tokens, into log-probabilities."""
        shifted = matrix - matrix.max(axis=1, keepdims=True)
        probs = np.exp(np.maximum(shifted, -80.0))
        total = probs.sum(axis=1, keepdims=True)
        result = np.maximum(shifted - np.log(total), FLOOR).astype(np.float32)
        if self.silent:
            quiet = [self.blank, *self.silent]
            result[:, self.blank] = np.logaddexp.reduce(result[:, quiet], axis=1)
            result[:, self.silent] = FLOOR
        return np.asarray(result)

    def with_wildcards(self, logprobs: F32Matrix, columns: I32) -> F32Matrix:
        """Return a row of frames for each of the given columns, which may be wildcards.

        Two wildcards follow the real tokens: any token that begins a word, and any other.
        """
        rows = logprobs.T[np.minimum(columns, len(self) - 1)]
        for at in np.flatnonzero(columns >= len(self)):
            allowed = self.begins if columns[at] == len(self) else ~self.begins
            rows[at] = logprobs[:, allowed].max(axis=1, initial=FLOOR)
        return rows

    def greedy(self, logprobs: F32Matrix) -> list[str]:
        """Return the words that each frame's best token spells."""
        best = logprobs.argmax(axis=1)
        said = best[np.diff(best, prepend=-1) != 0]
        pieces = (" " * int(self.begins[i]) + self.texts[i] for i in said[self.usable[said]])
        return unicodedata.normalize("NFC", "".join(pieces)).split()

    def letters(self, word: str) -> list[str]:
        """Return a word's parts as the tokens would write them; none if it is no speech.

        A dash that the tokens lack parts the word. Other punctuation that they lack is dropped.
        """
        if is_special(word):
            return []
        text = folded(word)
        for letter in set(text) - self._alphabet:
            if is_punctuation(letter):
                text = text.replace(letter, " " if letter in _DASHES else "")
        return text.split()

    def written(self, word: str) -> str:
        """Return what the `pieces` of a word's tokens must add up to."""
        return "".join(" " * (self.boundary != NO_BOUNDARY) + part for part in self.letters(word))

    def has_letters(self, text: str) -> bool:
        return self._alphabet.issuperset(text)

    def spellings(self, words: Iterable[str]) -> Spellings:
        """Return every way of spelling each word: any pieces, in any letter case."""
        known = self._spellings
        graphs = [known.get(word) or known.setdefault(word, self._spelling(word)) for word in words]
        starts = offsets(np.array([len(nodes) for nodes, _ in graphs], np.int64))
        nodes = np.concatenate([np.zeros((0, 3), np.int32), *(nodes for nodes, _ in graphs)])
        return Spellings(starts, nodes, np.array([spelt for _, spelt in graphs], np.bool_))

    @cached_property
    def _spellings(self) -> dict[str, tuple[I32Matrix, bool]]:
        return {}

    @cached_property
    def _by_piece(self) -> dict[str, list[int]]:
        table: dict[str, list[int]] = {}
        for i in np.flatnonzero(self.usable).tolist():
            table.setdefault(self.pieces[i], []).append(i)
        return table

    @cached_property
    def _alphabet(self) -> set[str]:
        return set("".join(self._by_piece))

    @cached_property
    def _longest(self) -> int:
        return max(map(len, self._by_piece), default=0)

    def _spelling(self, word: str) -> tuple[I32Matrix, bool]:
        text = self.written(word)
        if len(text) <= MAX_WORD_LETTERS and (nodes := self._graph(text)):
            return np.array(nodes, np.int32), True
        first = self.separator if self.separator >= 0 else len(self)
        return np.array([(first, -1, 0), (len(self) + 1, -1, 0)], np.int32), False

    def _graph(self, text: str) -> list[Node]:
        arcs, reached = [], {len(text)}
        for end in range(len(text), 0, -1):
            for begin in range(max(end - self._longest, 0), end) if end in reached else ():
                for token in self._by_piece.get(text[begin:end], ()):
                    arcs.append((end, begin, token))
                    reached.add(begin)
        nodes: list[Node] = []
        ending = {0: (-1, 0)}  # the rows that end at each letter
        for end, begin, token in reversed(arcs):
            if begin in ending:
                row, (low, high) = len(nodes), ending[begin]
                nodes.append((token, low - row, high - row))
                ending[end] = ending.get(end, (row, 0))[0], row + 1
        if not text or len(text) not in ending:
            return []
        low, high = ending[len(text)]
        return nodes if high - low == 1 else [*nodes, (JOIN, low - high, 0)]


def all_spelt(spelt: Bools, starts: I64) -> Bools:
    """Return whether each run of words, such as a sentence, can be spelt whole."""
    unspelt = offsets(np.logical_not(spelt).astype(np.int64))
    return np.asarray(unspelt[starts[1:]] == unspelt[starts[:-1]])


def case_of(words: Sequence[str]) -> str:
    """Return `upper` or `lower` if nearly all words with letter case have it, else `keep`."""
    cased = [word for word in words if word.lower() != word.upper() and not is_special(word)]
    for case, has in (("upper", str.isupper), ("lower", str.islower)):
        if cased and sum(map(has, cased)) >= 0.95 * len(cased):
            return case
    return "keep"


def in_case(word: str, case: str) -> str:
    word = word.upper() if case == "upper" else word.lower() if case == "lower" else word
    return unicodedata.normalize("NFC", word)
