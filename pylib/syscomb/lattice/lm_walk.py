"""The costs of token sequences under a back-off model."""

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64
from syscomb.core.jit import kernel
from syscomb.core.ngram import NgramModel

ABSENT = -1  # a token that the model lacks: it costs infinity, and the history starts afresh
SENTENCE_END = -2


def walk(lm: NgramModel, states: I32, starts: I64, tokens: I32) -> tuple[F64, I32]:
    """Read `tokens[starts[i]:starts[i + 1]]` from `states[i]`, backing off only where forced.

    Return each token's cost in nats, and the state in which each sequence ends.
    """
    assert len(starts) == len(states) + 1 and starts[-1] == len(tokens)
    return _walk(
        states, starts, tokens, lm.arc_start, lm.arc_word, lm.arc_cost, lm.arc_next,
        lm.backoff_state, lm.backoff_cost, lm.final_cost,
    )  # fmt: skip


def step(lm: NgramModel, states: I32, tokens: I32) -> tuple[F64, I32]:
    """Read one token from each state."""
    return walk(lm, states, np.arange(len(states) + 1), tokens)


@kernel
def _walk(
    states: I32,
    starts: I64,
    tokens: I32,
    arc_start: I64,
    arc_word: I32,
    arc_cost: F32,
    arc_next: I32,
    backoff_state: I32,
    backoff_cost: F32,
    final_cost: F32,
) -> tuple[F64, I32]:
    costs, ends = np.empty(len(tokens)), np.empty(len(states), np.int32)
    for sequence in range(len(states)):
        state = states[sequence]
        for at in range(starts[sequence], starts[sequence + 1]):
            token, cost = tokens[at], 0.0
            while True:
                if token == SENTENCE_END and final_cost[state] < np.inf:
                    cost += final_cost[state]
                    break
                low, high = arc_start[state], arc_start[state + 1]
                while low < high:
                    middle = (low + high) >> 1
                    if arc_word[middle] < token:
                        low = middle + 1
                    else:
                        high = middle
                if low < arc_start[state + 1] and arc_word[low] == token:
                    cost += arc_cost[low]
                    state = arc_next[low]
                    break
                if backoff_state[state] < 0:
                    cost = np.inf
                    break
                cost += backoff_cost[state]
                state = backoff_state[state]
            costs[at] = cost
        ends[sequence] = state
    return costs, ends
