"""How well a language model predicts a text."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from syscomb.lm.files.sentences import Sentence
from syscomb.lm.model import LanguageModel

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


def measure(lm: LanguageModel, sentences: Iterable[Sentence]) -> Perplexity:
    count, words, unknown, cost = 0, 0, 0, 0.0
    for batch in batches(sentences):
        costs, known, _ = lm.sentence_costs(batch)
        known |= lm.speller.splits
        count, words = count + len(batch), words + sum(map(len, batch))
        unknown, cost = unknown + int((~known).sum()), cost + float(costs[known].sum())
    return Perplexity(count, words, unknown, cost)
