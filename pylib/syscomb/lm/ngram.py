"""A back-off language model as flat arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, Bools
from syscomb.core.symbols import SymbolTable
from syscomb.lattice.graph import Lattice
from syscomb.lm.model import LanguageModel
from syscomb.lm.subwords import Speller
from syscomb.lm.walk import SENTENCE_END, expand_spelt, walk

MAX_ORDER = 16


@dataclass(frozen=True, eq=False)
class NgramModel(LanguageModel):
    """One state per history, as in G.fst. Costs are negative natural logs.

    State `s` has the arcs `arc_start[s]:arc_start[s + 1]`, sorted by word, each word
    at most once. A back-off chain has at most `MAX_ORDER` states.
    """

    words: SymbolTable  # names the ids in `arc_word`
    start: int
    arc_start: I64
    arc_word: I32
    arc_cost: F32
    arc_next: I32
    backoff_state: I32  # -1 where there is none
    backoff_cost: F32
    final_cost: F32  # of ending the sentence without backing off; inf where impossible
    # True: back off only when the word has no arc (ARPA, G.carpa). False: back-off is
    # an epsilon arc and the cheapest route counts, as in a decoding graph (G.fst).
    exact_backoff: bool
    unknown_word: int  # stands in for words that the model lacks; -1 if nothing does
    lattice_words: SymbolTable | None = None  # of the lattices to score, if not `words`

    end_token = SENTENCE_END
    exact_on_lattices = True

    @property
    def num_states(self) -> int:
        return len(self.backoff_state)

    def token_costs(self, starts: I64, tokens: I32) -> F64:
        return walk(self, np.full(len(starts) - 1, self.start, np.int32), starts, tokens)[0]

    def expand(
        self, lat: Lattice, words: SymbolTable, room: int
    ) -> tuple[Lattice, I32, F64] | None:
        ids, spelling = np.unique(lat.word, return_inverse=True)
        starts, tokens = self.speller.sentences([words.names[i]] if i else [] for i in ids.tolist())
        return expand_spelt(lat, self, spelling.astype(np.int32), starts, tokens, room)

    def for_words(self, words: SymbolTable) -> "NgramModel":
        """Return the same model, for lattices whose ids are those of another table."""
        return replace(self, lattice_words=words)

    @cached_property
    def own_ids(self) -> I32:
        """For each lattice word id, its id in the model, or -1 if the model never predicts it."""
        table = self.lattice_words or self.words
        ids = table.mapping_to(self.words)
        # Two spellings of one name stay apart if the model has both.
        if len(self.words.ids) < len(self.words.names):
            exact = {spelling: i for i, spelling in self.words.spellings.items()}
            for i, spelling in table.spellings.items():
                ids[i] = exact.get(spelling, ids[i])
        ids[~self._predicted[ids]] = -1
        ids[0] = 0
        return ids

    @cached_property
    def _predicted(self) -> Bools:
        """By word id, and False for -1."""
        predicted = np.zeros(self.words.size + 1, np.bool_)
        predicted[self.arc_word] = True
        return predicted

    @cached_property
    def word_map(self) -> I32:
        """Like `own_ids`, with the unknown word standing in."""
        return np.where(self.own_ids < 0, self.unknown_word, self.own_ids).astype(np.int32)

    @cached_property
    def speller(self) -> Speller:
        ids = {name: i for name, i in self.words.ids.items() if self._predicted[i]}
        return Speller(ids, self.unknown_word)

    @cached_property
    def rarest_cost(self) -> float:
        """The cost of the rarest word without a history. A word that has no arc pays it."""
        root = self.start
        while self.backoff_state[root] >= 0:
            root = int(self.backoff_state[root])
        costs = self.arc_cost[self.arc_start[root] : self.arc_start[root + 1]]
        return float(costs[costs < _NEVER].max(initial=0.0))


_NEVER = 200.0  # ARPA files write the log-probability -99 for "never", which costs 228
