"""Selecting out-of-domain sentences by cross-entropy difference (Moore and Lewis, 2010).

This is Bell and others' equation 1. The pool is read twice and never held: once for a random
sample, on which the contrast models are estimated and the threshold is tuned, and once to select.
"""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.lm.files.sentences import Sentence
from syscomb.lm.ngram import NgramModel
from syscomb.lm.subwords import UNKNOWN_WORDS
from syscomb.training.lm.interpolate import learn_weights, probabilities
from syscomb.training.lm.kneser_ney import estimate
from syscomb.training.lm.perplexity import batches

_SHARES = [2 ** (-k / 2) for k in range(14, -1, -1)]  # of the sample, from 1/128 to all


class Trial(NamedTuple):
    threshold: float  # nats a token
    share: float  # of the sample's sentences
    perplexity: float  # of the in-domain model, interpolated with the selection's


def random_sample(pool: Iterable[Sentence], most_words: int) -> list[str]:
    """Return random sentences in random order, as lines."""
    rng, words = random.Random(0), 0
    heap: list[tuple[float, int, str]] = []
    least = 0.0  # the highest draw that has had to go
    for sentence in pool:
        if (draw := rng.random()) >= least:
            heapq.heappush(heap, (draw, len(sentence), " ".join(sentence)))
            words += len(sentence)
            while words > most_words and len(heap) > 2:
                least, length, _ = heapq.heappop(heap)
                words -= length
    if len(heap) < 2:
        raise InputError("the pool has fewer than two sentences. Give a sentence on each line.")
    return [line for _, _, line in sorted(heap)]


class Selector:
    """Scores sentences by the in-domain cross-entropy, less the pool's. Lower is nearer."""

    def __init__(self, in_domain: Sequence[Sentence], sample: Sequence[str], order: int) -> None:
        self.in_domain, self.sample, self.order = in_domain, sample, order
        counts = Counter(itertools.chain.from_iterable(in_domain))
        self.seen = set(counts)
        self.sample_words = set(itertools.chain.from_iterable(_split(sample)))
        # Words seen once become the unknown word, so that the in-domain model expects some.
        vocabulary = SymbolTable.of([w for w in counts if counts[w] > 1] or counts)
        self.inside = estimate(in_domain, order, vocabulary)
        # A model flatters the sentences that it was estimated on, so a second one scores those.
        lengths = np.cumsum([line.count(" ") + 1 for line in sample])
        size = min(int(np.searchsorted(lengths, sum(counts.values()))) + 1, len(sample) // 2)
        parts = sample[:size], sample[size : 2 * size]
        self.first_part = set(parts[0])
        self.outside = [self._estimate(_split(part), vocabulary) for part in parts]

    def scores(self, sentences: Sequence[Sentence]) -> F64:
        outside = _entropies(self.outside[0], sentences)
        if met := [i for i, words in enumerate(sentences) if " ".join(words) in self.first_part]:
            outside[met] = _entropies(self.outside[1], [sentences[i] for i in met])
        return _entropies(self.inside, sentences) - outside

    def select(self, pool: Iterable[Sentence], threshold: float) -> Iterator[Sentence]:
        """Yield every sentence; one that is not selected is empty."""
        for batch in batches(pool):
            for sentence, score in zip(batch, self.scores(batch).tolist()):
                yield sentence if score <= threshold else []

    def trials(self, held_out: Sequence[Sentence]) -> list[Trial]:
        """Measure thresholds that take from none of the sample to all, over one vocabulary."""
        scores = np.concatenate([self.scores(batch) for batch in batches(_split(self.sample))])
        vocabulary = SymbolTable.of(self.seen | self.sample_words)
        own = probabilities([estimate(self.in_domain, self.order, vocabulary)], held_out)
        trials = [Trial(-math.inf, 0.0, math.exp(-np.log(own).mean()))]
        for threshold in np.unique(np.quantile(scores, _SHARES, method="higher")).tolist():
            taken = scores <= threshold
            lm = self._estimate(_split(itertools.compress(self.sample, taken)), vocabulary)
            table = np.hstack([own, probabilities([lm], held_out)])
            perplexity = math.exp(-np.log(table @ learn_weights(table)).mean())
            trials.append(Trial(math.inf if taken.all() else threshold, taken.mean(), perplexity))
        return trials

    def _estimate(self, sentences: Iterable[Sentence], vocabulary: SymbolTable) -> NgramModel:
        """One known word is added: a part of the pool may have none, and that is no error."""
        known = next(word for word in vocabulary if word not in ("<eps>", *UNKNOWN_WORDS))
        return estimate(itertools.chain(sentences, [[known]]), self.order, vocabulary)


def _split(lines: Iterable[str]) -> Iterator[Sentence]:
    return (line.split(" ") for line in lines)


def _entropies(lm: NgramModel, sentences: Sequence[Sentence]) -> F64:
    costs, _, starts = lm.sentence_costs(sentences)
    return np.add.reduceat(costs, starts[:-1]) / np.diff(starts)
