"""From the n-grams of each order, as ARPA and G.carpa hold them, to a model."""

from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F32, I32, I64
from syscomb.core.jit import kernel
from syscomb.core.symbols import SymbolTable
from syscomb.lm.ngram import NgramModel

MAX_NGRAMS = 500_000_000


class Level(NamedTuple):
    """The n-grams of one order, sorted by history and then by word."""

    children: I32  # how many extend each n-gram of the order below; one number for 1-grams
    word: I32
    cost: F32
    backoff_cost: F32  # empty for the highest order


def build_model(
    levels: list[Level],
    words: SymbolTable,
    *,
    begin: int,
    end: int,
    unknown: int,
    keep_childless: bool,
) -> NgramModel:
    """Link the levels. `begin`, `end` and `unknown` are the ids of <s>, </s> and <unk>, or -1.

    `keep_childless` keeps a history that no n-gram extends, for its back-off weight's sake.
    The list is emptied, which frees its memory. State 0 is the empty history, and
    n-gram `i`, unless it is of the highest order, is state `i + 1`.
    """
    columns = [list(column) for column in zip(*levels)]
    levels.clear()
    joined = []
    while columns:
        joined.append(np.concatenate(columns.pop(0)))
    children, word, cost, backoff_cost = joined
    arc_start = np.zeros(len(children) + 1, np.int64)
    np.cumsum(children, out=arc_start[1:])
    backoff_cost = np.concatenate([np.zeros(1, np.float32), backoff_cost])
    arc_next, backoff_state, final_cost = _link(
        arc_start, word, cost, backoff_cost, end, keep_childless
    )
    opening = np.flatnonzero(word[: arc_start[1]] == begin)
    return NgramModel(
        words=words,
        start=int(arc_next[opening[0]]) if len(opening) else 0,
        arc_start=arc_start,
        arc_word=word,
        arc_cost=cost,
        arc_next=arc_next,
        backoff_state=backoff_state,
        backoff_cost=backoff_cost,
        final_cost=final_cost,
        exact_backoff=True,
        unknown_word=unknown,
    )


def order_bounds(lm: NgramModel) -> list[int]:
    """In a model from `build_model`, the n-grams are the arcs `bounds[n - 1]:bounds[n]`."""
    bounds = [0]
    while bounds[-1] < len(lm.arc_word):
        bounds.append(int(lm.arc_start[bounds[-1] + 1]))
    return bounds


def histories(lm: NgramModel) -> I32:
    """Return the state that each arc leaves."""
    return np.repeat(np.arange(lm.num_states, dtype=np.int32), np.diff(lm.arc_start))


@kernel
def _link(
    arc_start: I64, word: I32, cost: F32, backoff_cost: F32, end: int, keep_childless: bool
) -> tuple[I32, I32, F32]:
    """Find each n-gram's longest suffix in the model, as Aho-Corasick finds failure links."""
    num_states = len(arc_start) - 1
    arc_next, backoff_state = np.empty(len(word), np.int32), np.empty(num_states, np.int32)
    final_cost = np.full(num_states, np.inf, np.float32)
    backoff_state[0] = -1
    for state in range(num_states):
        for arc in range(arc_start[state], arc_start[state + 1]):
            if word[arc] == end:
                final_cost[state] = cost[arc]
            suffix, at = 0, backoff_state[state]
            while at >= 0 and suffix == 0:
                low, high = arc_start[at], arc_start[at + 1]
                while low < high:
                    middle = (low + high) >> 1
                    if word[middle] < word[arc]:
                        low = middle + 1
                    else:
                        high = middle
                if low < arc_start[at + 1] and word[low] == word[arc]:
                    suffix = low + 1
                at = backoff_state[at]
            # A history that changes no cost would split lattice states for nothing.
            arc_next[arc] = arc_next[suffix - 1] if suffix else 0
            own = arc + 1
            if own < num_states:
                backoff_state[own] = suffix
                if arc_start[own] < arc_start[own + 1] or (keep_childless and backoff_cost[own]):
                    arc_next[arc] = own
    return arc_next, backoff_state, final_cost
