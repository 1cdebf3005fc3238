"""A back-off language model as flat arrays."""

from dataclasses import dataclass

from syscomb.core.arrays import F32, I32, I64


@dataclass(frozen=True, eq=False)
class NgramModel:
    """One state per history, as in G.fst. Costs are negative natural logs.

    State `s` has the arcs `arc_start[s]:arc_start[s + 1]`, sorted by word, each word
    at most once. Back-off chains have no cycle. Words are ids of a `SymbolTable`.
    """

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

    @property
    def num_states(self) -> int:
        return len(self.backoff_state)
