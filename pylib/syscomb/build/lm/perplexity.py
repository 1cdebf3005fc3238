"""How well a word n-gram model predicts a text."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I64, Bools, offsets
from syscomb.core.errors import InputError
from syscomb.core.ngram import NgramModel
from syscomb.formats.sentences import Sentence
from syscomb.lattice.lm_walk import SENTENCE_END, walk

_BATCH = 5000


@dataclass(frozen=True)
class Perplexity:
    """Unknown words are left out of the cost, and ends of sentences are in it."""

    sentences: int
    words: int
    unknown: int
    cost: float  # nats

    @property
    def perplexity(self) -> float:
        return math.exp(self.cost / (self.words - self.unknown + self.sentences))

    @property
    def unknown_rate(self) -> float:
        return 100 * self.unknown / self.words

    def __str__(self) -> str:
        return f"perplexity {self.perplexity:.2f}, unknown words {self.unknown_rate:.2f}%"


def batches(sentences: Iterable[Sentence]) -> Iterator[list[Sentence]]:
    stream = iter(sentences)
    while batch := list(itertools.islice(stream, _BATCH)):
        yield batch


def token_costs(lm: NgramModel, sentences: Sequence[Sentence]) -> tuple[F64, Bools, I64]:
    """Return the cost of each word and sentence end, which are known, and where sentences start.

    A word that is not known is scored as the unknown word; without one, it costs infinity.
    """
    get, listed = lm.words.ids.get, []
    for sentence in sentences:
        listed += [get(word, -1) for word in sentence]
        listed.append(SENTENCE_END)
    tokens = np.array(listed, np.int32)
    is_word = tokens >= 0
    tokens[is_word] = lm.own_ids[tokens[is_word]]
    known = (tokens != -1) & (tokens != lm.unknown_word)
    starts = offsets(np.array([len(sentence) + 1 for sentence in sentences], np.int64))
    states = np.full(len(sentences), lm.start, np.int32)
    return walk(lm, states, starts, np.where(known, tokens, lm.unknown_word))[0], known, starts


def measure(lm: NgramModel, sentences: Iterable[Sentence]) -> Perplexity:
    count, tokens, unknown, cost = 0, 0, 0, 0.0
    for batch in batches(sentences):
        costs, known, _ = token_costs(lm, batch)
        count, tokens = count + len(batch), tokens + len(costs)
        unknown, cost = unknown + int((~known).sum()), cost + float(costs[known].sum())
    if not count:
        raise InputError("the held-out text has no words. Give a sentence on each line.")
    return Perplexity(count, tokens - count, unknown, cost)
