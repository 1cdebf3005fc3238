"""Any scorer's costs on a lattice's arcs.

A scorer that can expand lattices, such as an n-gram model, scores every path exactly. Another
scores the N best word sequences exactly. Any other path then keeps the lattice's own LM cost,
plus the mean by which the scorer's costs exceed the lattice's on that list.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, offsets
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.defaults import default
from syscomb.lattice.budget import Budget
from syscomb.lattice.graph import Lattice
from syscomb.lattice.merge import merge_keeping, merge_states_with
from syscomb.lattice.scorer import Scorer
from syscomb.lattice.search import nbest_arcs
from syscomb.lm.ngram import NgramModel
from syscomb.lm.rescore import expand_lm
from syscomb.lm.walk import expand_spelt

MAX_NBEST = 10_000

_NO_WORDS = SymbolTable.of([])


class ArcScorer:
    """Scores lattices whose ids are those of `words`, and whose graph costs hold `own`."""

    def __init__(
        self,
        words: SymbolTable,
        own: NgramModel | None,
        further: Sequence[Scorer] = (),
        nbest: int = default("loglinear.lm_nbest"),
    ) -> None:
        if not 1 <= nbest <= MAX_NBEST:
            raise InputError(f"the N-best lists' length is {nbest}. Give 1 to {MAX_NBEST}.")
        self.words, self.own, self.further, self.nbest = words, own, further, nbest

    def expand(self, lat: Lattice, budget: Budget) -> tuple[Lattice, list[F64]]:
        """Return the lattice split by every history, and the arcs' costs: `own`'s first."""
        own = np.zeros(lat.num_arcs)
        if self.own is not None:
            lat, own = merge_states_with(*expand_lm(lat, self.own, budget))
        if not self.further:
            return lat, [own]
        whole = lat
        lists = [
            None if scorer.exact_on_lattices else self._listed(whole, own, scorer, budget.acwt)
            for scorer in self.further
        ]

        def attempt(lat: Lattice, room: int) -> tuple[Lattice, list[F64]] | None:
            costs = [own if lat is whole else np.zeros(lat.num_arcs)]
            if lat is not whole and self.own is not None:  # it has been pruned
                lat, costs[0] = expand_lm(lat, self.own, budget)
            for scorer, listed in zip(self.further, lists):
                if listed is None:
                    found = scorer.expand(lat, self.words, room)
                else:
                    ids, index = np.unique(lat.word, return_inverse=True)
                    spelling = index.astype(np.int32), offsets(np.sign(ids)), ids[ids > 0]
                    found = expand_spelt(lat, listed, *spelling, room)
                if found is None:
                    return None
                lat, origin, cost = found
                costs = [column[origin] for column in costs]
                costs.append(cost if listed is None else cost + costs[0])
                lat, costs = merge_keeping(lat, costs)
            return lat, costs

        return budget.fit(whole, attempt, "expansion by the further LMs' histories")

    def _listed(self, lat: Lattice, own: F64, scorer: Scorer, acwt: float) -> NgramModel:
        """Return a model of what must be added to the lattice's own LM costs."""
        arcs, bounds = nbest_arcs(lat, lat.costs(acwt), self.nbest)
        sequences = [lat.words_on(arcs[a:b]) for a, b in itertools.pairwise(bounds)]
        named = [[self.words.names[i] for i in sequence] for sequence in sequences]
        extra = scorer.score(lat.utt, named).total - np.add.reduceat(own[arcs], bounds[:-1])
        known = np.isfinite(extra)
        return _prefix_tree(list(itertools.compress(sequences, known)), extra[known])


def _prefix_tree(sequences: Sequence[Sequence[int]], costs: F64) -> NgramModel:
    """Charge each sequence its cost at its end. Others fall to state 0, and pay the mean."""
    child: dict[tuple[int, int], int] = {}
    ends = []
    for sequence in sequences:
        state = 1
        for word in sequence:
            state = child.setdefault((state, word), len(child) + 2)
        ends.append(state)
    size = len(child) + 2
    arcs: I32 = np.array([(*key, child[key]) for key in sorted(child)], np.int32).reshape(-1, 3)
    final_cost, backoff_state = np.full(size, np.inf, np.float32), np.zeros(size, np.int32)
    mean = costs.mean() if len(costs) else 0.0
    final_cost[0], final_cost[ends], backoff_state[0] = mean, costs, -1
    return NgramModel(
        words=_NO_WORDS,
        start=1,
        arc_start=offsets(np.bincount(arcs[:, 0], minlength=size)),
        arc_word=arcs[:, 1].copy(),
        arc_cost=np.zeros(len(arcs), np.float32),
        arc_next=arcs[:, 2].copy(),
        backoff_state=backoff_state,
        backoff_cost=np.zeros(size, np.float32),
        final_cost=final_cost,
        exact_backoff=True,
        unknown_word=-1,
    )
