"""Finding keywords in lattices, and the error costs that they give to frames (equation 13)."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I32, Bools, F64Matrix
from syscomb.core.errors import InputError, some
from syscomb.core.symbols import SymbolTable
from syscomb.kws.hits import KeywordList
from syscomb.kws.index.indexing import index_words
from syscomb.kws.index.trie import Trie, merge_overlaps
from syscomb.kws.search.queries import known_phrases
from syscomb.kws.search.query import Patterns
from syscomb.lattice.alignment.words import WordAligner
from syscomb.lattice.graph import Lattice
from syscomb.training.mce.examples import LATTICE_ACWT, Example

log = logging.getLogger(__name__)

MAX_SILENCE = 50  # frames between the words of a phrase


def frequent_words(sentences: Iterable[Sequence[str]], count: int, min_letters: int) -> list[str]:
    """Return the commonest words with that many letters. Accents and tone marks are none.

    >>> frequent_words([["a", "spoon", "knife"], ["a", "knife", "<noise>"]], 2, 5)
    ['knife', 'spoon']
    """
    counts = Counter(word for words in sentences for word in words if word[0] not in "<[")
    long = (word for word in counts if sum(map(str.isalpha, word)) >= min_letters)
    return sorted(long, key=lambda word: (-counts[word], word))[:count]


class KeywordFinder:
    """Searches word-aligned lattices for the keywords that a vocabulary can spell."""

    def __init__(self, kwlist: KeywordList, words: SymbolTable, name: str) -> None:
        known = known_phrases(kwlist, words)
        unknown = [keyword.text for keyword in kwlist.keywords if keyword.kwid not in known]
        if not known:
            raise InputError(
                f"{name}: words.txt can spell none of the keywords, such as {some(unknown)}. "
                "Spell them as it does, in the same case."
            )
        if unknown:
            log.warning("%s: left out %s, which words.txt cannot spell", name, some(unknown))
        patterns = [
            (number, [words.ids[word] for word in phrase], weight)
            for number, kwid in enumerate(kwlist.kwids)
            for phrase, weight in known.get(kwid, [])
        ]
        self._trie = Trie(Patterns.of(patterns))
        self._labels = np.arange(words.size, dtype=np.int32)
        self._first_words = {labels[0] for _, labels, _ in patterns}

    def might_find(self, lat: Lattice) -> bool:
        """A quick test, for which the lattice need not be aligned."""
        return not self._first_words.isdisjoint(lat.word.tolist())

    def __call__(self, lat: Lattice, costs: F64) -> F64Matrix:
        """Return rows of keyword, start frame, end frame and posterior.

        A hit's posterior is the keyword's highest in any of its frames. The sum over the
        matches that overlap would count a path twice if it has the keyword twice in a row,
        and so could put a doubtful hit above all the sure ones.
        """
        matches = self._trie.match_words(index_words(lat, costs), self._labels, MAX_SILENCE)
        hits = merge_overlaps(matches)
        for hit in hits:
            _, start, end, posterior = matches[matches[:, 0] == hit[0]].T
            frames = start[(hit[1] <= start) & (start < hit[2]), None]  # where the sum rises
            hit[3] = min((((start <= frames) & (frames < end)) @ posterior).max(initial=0), 1)
        return hits


@dataclass(frozen=True)
class KeywordCosts:
    """A frame costs `k1` in a keyword of the reference, else `k2` in one of a rival, else 1."""

    finder: KeywordFinder
    aligner: WordAligner
    k1: float
    k2: float

    def __call__(self, example: Example) -> F64:
        size = len(example.alignment)
        reference = _single_path(example.rivals.utt, example.words, example.alignment)
        costs = np.where(self._frames(example.rivals, size), self.k2, 1.0)
        return np.where(self._frames(reference, size), self.k1, costs)

    def _frames(self, lat: Lattice, size: int) -> Bools:
        inside = np.zeros(size, np.bool_)
        if self.finder.might_find(lat) and not (aligned := self.aligner(lat)).is_empty:
            hits = self.finder(aligned, aligned.costs(LATTICE_ACWT))
            for _, start, end, _ in hits.astype(int).tolist():
                inside[start:end] = True
        return inside


def _single_path(utt: str, words: list[int], tids: I32) -> Lattice:
    """All the words, then all the frames: aligning puts each word on its own."""
    src = np.arange(len(words) + 1, dtype=np.int32)
    word, zeros = np.array([*words, 0], np.int32), np.zeros(len(src), np.float32)
    begin, end = np.zeros_like(src), np.where(word, 0, len(tids)).astype(np.int32)
    return Lattice(utt, len(src) + 1, src, src + 1, word, zeros, zeros, begin, end, tids)
