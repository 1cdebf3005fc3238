"""The voter's counts from the tuning set: its n-grams, and how often words were right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F64, I64
from syscomb.core.errors import LimitError

# Words are numbered from 3. NOTHING is epsilon; EDGE stands before and after a sentence.
NOTHING, EDGE, UNSEEN = range(3)
_BITS = 21  # for each of the three words of a key

Ids = NDArray[np.integer]


@dataclass(frozen=True, eq=False)
class Counts:
    """Sums for tuples of one to three word numbers."""

    keys: I64  # sorted
    values: F64

    @classmethod
    def of(cls, columns: Sequence[Ids], amounts: NDArray[np.generic] | None = None) -> "Counts":
        values = np.ones(len(columns[0])) if amounts is None else amounts.astype(np.float64)
        keys, place = np.unique(_packed(columns)[values > 0], return_inverse=True)
        return cls(keys, np.bincount(place, values[values > 0]).astype(np.float64))

    def __call__(self, *columns: Ids) -> F64:
        keys = _packed(columns)
        if not len(self.keys):
            return np.zeros(len(keys))
        place = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[place] == keys, self.values[place], 0.0)


@dataclass(frozen=True, eq=False)
class WordCounts:
    """`tables` holds Counts under the names in TABLES and LATER_TABLES."""

    words: Sequence[str]
    tables: Mapping[str, Counts]

    TABLES = ("unigram", "bigram", "trigram", "expected", "right", "leader", "leader_right")
    LATER_TABLES = ("rival_right", "said", "said_right")  # a voter of version 1 has none

    @cached_property
    def _numbers(self) -> dict[str, int]:
        if len(self.words) + 3 > 1 << _BITS:
            raise LimitError(
                f"the voter cannot count {len(self.words):,} different words: the limit is "
                f"{(1 << _BITS) - 3:,}. Lower combine.max_tune_words."
            )
        return {"": NOTHING, **{word: i for i, word in enumerate(self.words, 3)}}

    def numbers(self, words: Sequence[str]) -> I64:
        """Number words; the empty one is epsilon."""
        return np.array([self._numbers.get(word, UNSEEN) for word in words], np.int64)


def count_words(
    words: Sequence[str],
    sentences: Sequence[Ids],
    *,
    entry: Ids,
    leader: Ids,
    rival: Ids,
    said: Ids,
    posterior: F64,
    helpful: NDArray[np.bool_],
) -> WordCounts:
    """Count sentences and slot entries, all numbered as WordCounts of `words` numbers them.

    `leader` is the likeliest word in the entry's slot, and `rival` the likeliest other one.
    `said` is (entries, sources): each source's own word there, or -1.
    """
    edge = np.array([EDGE, EDGE])
    text = np.concatenate([edge, *(part for sentence in sentences for part in (sentence, edge))])
    row, source = np.nonzero(said >= 0)
    own = said[row, source]
    tables = (
        Counts.of([text]),
        Counts.of([text[:-1], text[1:]]),
        Counts.of([text[:-2], text[1:-1], text[2:]]),
        Counts.of([entry], posterior),
        Counts.of([entry], helpful),
        Counts.of([leader], entry == leader),
        Counts.of([leader, entry], helpful),
        Counts.of([entry, rival], helpful),
        Counts.of([source, own], own == entry[row]),
        Counts.of([source, own, entry[row]], helpful[row]),
    )
    return WordCounts(words, dict(zip(WordCounts.TABLES + WordCounts.LATER_TABLES, tables)))


def _packed(columns: Sequence[Ids]) -> I64:
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = keys << _BITS | column
    return keys
