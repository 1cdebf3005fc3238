"""How well a language model predicts a text."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I64, Bools
from syscomb.lm.files.recurrent import LanguageModel
from syscomb.lm.files.sentences import Sentence
from syscomb.lm.recurrent import BOUNDARY, RecurrentModel
from syscomb.lm.walk import SENTENCE_END, walk

_BATCH = 2000


@dataclass(frozen=True)
class Perplexity:
    """Per word and sentence end. Unknown words are left out; a model of subwords has none."""

    sentences: int
    words: int
    unknown: int
    cost: float  # nats

    @property
    def perplexity(self) -> float:
        return math.exp(min(self.cost / (self.words - self.unknown + self.sentences), 700))

    @property
    def unknown_rate(self) -> float:
        return 100 * self.unknown / self.words

    def __str__(self) -> str:
        return f"perplexity {self.perplexity:.2f}, unknown words {self.unknown_rate:.2f}%"


def batches(sentences: Iterable[Sentence]) -> Iterator[list[Sentence]]:
    stream = iter(sentences)
    while batch := list(itertools.islice(stream, _BATCH)):
        yield batch


def token_costs(lm: LanguageModel, sentences: Sequence[Sentence]) -> tuple[F64, Bools, I64]:
    """Return the cost of each token and sentence end, which are known, and where sentences start.

    A token that is not known is scored as the unknown word; without one, it costs infinity.
    """
    if isinstance(lm, RecurrentModel):
        starts, tokens = lm.speller.sentences(sentences, BOUNDARY)
        costs = lm.token_costs(starts, tokens)
    else:
        starts, tokens = lm.speller.sentences(sentences, SENTENCE_END)
        costs = walk(lm, np.full(len(sentences), lm.start, np.int32), starts, tokens)[0]
    return costs, tokens != lm.unknown_word, starts


def measure(lm: LanguageModel, sentences: Iterable[Sentence]) -> Perplexity:
    count, words, unknown, cost = 0, 0, 0, 0.0
    for batch in batches(sentences):
        costs, known, _ = token_costs(lm, batch)
        known |= lm.speller.splits
        count, words = count + len(batch), words + sum(map(len, batch))
        unknown, cost = unknown + int((~known).sum()), cost + float(costs[known].sum())
    return Perplexity(count, words, unknown, cost)
