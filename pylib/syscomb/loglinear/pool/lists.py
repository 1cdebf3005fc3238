"""Word sequences with probabilities, as a source or a pass proposes them."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.symbols import SymbolTable
from syscomb.lattice.graph import Lattice
from syscomb.lattice.search import nbest_arcs
from syscomb.lm.files.sentences import NOT_WORDS
from syscomb.lm.subwords import UNKNOWN_WORDS

Sentence = tuple[str, ...]

_UNSPOKEN = {*NOT_WORDS, *UNKNOWN_WORDS}  # no other system could score them


@dataclass(frozen=True, eq=False)
class RankedList:
    """Distinct word sequences, best first. Costs are in nats, and the first is 0."""

    sentences: list[Sentence]
    costs: F64

    @classmethod
    def of(cls, sentences: Iterable[Sentence], costs: Iterable[float]) -> "RankedList":
        """Sort some word sequences. Of equal ones, the cheapest stays."""
        cheapest: dict[Sentence, float] = {}
        for cost, sentence in sorted(zip(costs, sentences)):
            cheapest.setdefault(sentence, cost)
        found = np.array(list(cheapest.values()), np.float64)
        return cls(list(cheapest), found - found[:1].sum())

    def __len__(self) -> int:
        return len(self.sentences)

    def head(self, n: int) -> "RankedList":
        return RankedList(self.sentences[:n], self.costs[:n])

    def posteriors(self, scale: float = 1.0) -> F64:
        shares = np.exp(-scale * self.costs)
        return np.asarray(shares / shares.sum())


def spoken(words: Iterable[str]) -> Sentence:
    return tuple(word for word in words if word not in _UNSPOKEN)


def best_sentences(lat: Lattice, words: SymbolTable, costs: F64, n: int) -> RankedList:
    """Return a lattice's `n` cheapest word sequences."""
    arcs, starts = nbest_arcs(lat, costs, n)
    if not len(arcs):
        return RankedList([], np.zeros(0))
    ids, names = lat.word[arcs].tolist(), words.names
    spans = itertools.pairwise(starts.tolist())
    sentences = (spoken([names[i] for i in ids[a:b] if i]) for a, b in spans)
    return RankedList.of(sentences, np.add.reduceat(costs[arcs], starts[:-1]).tolist())
