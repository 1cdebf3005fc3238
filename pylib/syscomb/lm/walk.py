"""The costs of token sequences under a back-off model, alone or on a lattice's arcs."""

from typing import TYPE_CHECKING

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, I32Matrix
from syscomb.core.containers import find_row, new_table
from syscomb.core.jit import inline, kernel
from syscomb.lattice.graph import Lattice

if TYPE_CHECKING:
    from syscomb.lm.ngram import NgramModel

SENTENCE_END = -2


def walk(lm: "NgramModel", states: I32, starts: I64, tokens: I32) -> tuple[F64, I32]:
    """Read `tokens[starts[i]:starts[i + 1]]` from `states[i]`, backing off only where forced.

    Return each token's cost in nats, and the state in which each sequence ends. A token that
    the model lacks costs infinity, and the history starts afresh after it.
    """
    assert len(starts) == len(states) + 1 and starts[-1] == len(tokens)
    return _walk(states, starts, tokens, *_arrays(lm))


def step(lm: "NgramModel", states: I32, tokens: I32) -> tuple[F64, I32]:
    """Read one token from each state."""
    return walk(lm, states, np.arange(len(states) + 1), tokens)


def expand_spelt(
    lat: Lattice, lm: "NgramModel", spelling: I32, starts: I64, tokens: I32, room: int
) -> tuple[Lattice, I32, F64] | None:
    """Split states by LM history, where arc i says sequence `spelling[i]` of the tokens.

    Return the lattice, each arc's old index and its LM cost; or None past `room` arcs.
    A token that the model lacks costs as much as its rarest one.
    """
    assert len(spelling) == lat.num_arcs and spelling.max() + 1 < len(starts)
    num_states, arcs, costs = _expand(
        lat.arc_start, lat.dst, spelling, starts, tokens, lm.start, lm.rarest_cost, room,
        *_arrays(lm),
    )  # fmt: skip
    if num_states < 0:
        return None
    return lat.rewired(arcs[0], arcs[1], arcs[2], num_states), arcs[0], costs


def _arrays(lm: "NgramModel") -> tuple[I64, I32, F32, I32, I32, F32, F32]:
    arcs = lm.arc_start, lm.arc_word, lm.arc_cost, lm.arc_next
    return *arcs, lm.backoff_state, lm.backoff_cost, lm.final_cost


@inline
def _read(
    state: int, token: int, absent: float, arc_start: I64, arc_word: I32, arc_cost: F32,
    arc_next: I32, backoff_state: I32, backoff_cost: F32, final_cost: F32,
) -> tuple[float, int]:  # fmt: skip
    cost = 0.0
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
            cost += absent
            break
        cost += backoff_cost[state]
        state = backoff_state[state]
    return cost, state


@kernel
def _walk(
    states: I32, starts: I64, tokens: I32, arc_start: I64, arc_word: I32, arc_cost: F32,
    arc_next: I32, backoff_state: I32, backoff_cost: F32, final_cost: F32,
) -> tuple[F64, I32]:  # fmt: skip
    costs, ends = np.empty(len(tokens)), np.empty(len(states), np.int32)
    for sequence in range(len(states)):
        state = states[sequence]
        for at in range(starts[sequence], starts[sequence + 1]):
            costs[at], state = _read(
                state, tokens[at], np.inf, arc_start, arc_word, arc_cost, arc_next,
                backoff_state, backoff_cost, final_cost,
            )  # fmt: skip
        ends[sequence] = state
    return costs, ends


@kernel
def _expand(
    out_start: I64, dst: I32, spelling: I32, starts: I64, tokens: I32, start: int, absent: float,
    room: int, arc_start: I64, arc_word: I32, arc_cost: F32, arc_next: I32, backoff_state: I32,
    backoff_cost: F32, final_cost: F32,
) -> tuple[int, I32Matrix, F64]:  # fmt: skip
    """Return the state count (-1 if out of room), rows of old arc, src and dst, and LM costs."""
    last = len(out_start) - 2
    arcs, costs = np.empty((3, room), np.int32), np.empty(room)
    # Copies of a lattice state are chained. Copy 0 is the start, and copy 1 the end.
    first_copy, next_copy = np.full(last + 1, -1, np.int32), np.empty(room + 2, np.int32)
    history, number = np.empty(room + 2, np.int32), np.empty(room + 2, np.int32)
    known = new_table(room)
    first_copy[0], next_copy[0], history[0] = 0, -1, start
    num_copies, num_arcs, num_states = 2, 0, 0
    for source in range(last):
        copy = first_copy[source]
        while copy >= 0:
            number[copy] = num_states
            if num_arcs + out_start[source + 1] - out_start[source] > room:
                return -1, arcs, costs
            for arc in range(out_start[source], out_start[source + 1]):
                state, total, end = history[copy], 0.0, starts[spelling[arc] + 1]
                for at in range(starts[spelling[arc]], end + (dst[arc] == last)):
                    cost, state = _read(
                        state, tokens[at] if at < end else SENTENCE_END, absent, arc_start,
                        arc_word, arc_cost, arc_next, backoff_state, backoff_cost, final_cost,
                    )  # fmt: skip
                    total += cost
                target = 1
                if dst[arc] != last:
                    key = np.int64(state) * (last + 1) + dst[arc]
                    row = find_row(known, key)
                    if known[row, 1] < 0:
                        known[row, 0], known[row, 1], history[num_copies] = key, num_copies, state
                        next_copy[num_copies] = first_copy[dst[arc]]
                        first_copy[dst[arc]] = num_copies
                        num_copies += 1
                    target = known[row, 1]
                arcs[0, num_arcs], arcs[1, num_arcs], arcs[2, num_arcs] = arc, num_states, target
                costs[num_arcs] = total
                num_arcs += 1
            num_states += 1
            copy = next_copy[copy]
    number[1] = num_states
    for i in range(num_arcs):
        arcs[2, i] = number[arcs[2, i]]
    return num_states + 1, arcs[:, :num_arcs].copy(), costs[:num_arcs].copy()
