"""Language model costs on lattice arcs, and replacing one model by another."""

from dataclasses import replace
from functools import partial

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, I32Matrix
from syscomb.core.containers import find_row, mix, new_table
from syscomb.core.errors import InputError
from syscomb.core.jit import inline, kernel
from syscomb.lattice.budget import DEFAULT_BUDGET, Budget
from syscomb.lattice.graph import Lattice
from syscomb.lattice.merge import merge_states
from syscomb.lm.ngram import NgramModel

_MAX_ROUTES = 32  # an n-gram model never has more than its order
_GRID = 8192.0  # routes whose costs agree to 1 / _GRID are the same history
_WHAT = "expansion by LM history"


def expand_lm(lat: Lattice, lm: NgramModel, budget: Budget = DEFAULT_BUDGET) -> tuple[Lattice, F64]:
    """Split states until each has one LM history. Return the result and its arcs' LM costs.

    The lattice's own costs are unchanged, and every new arc is a copy of an old one, so
    word alignment survives. A lattice that needs no split comes back as it is. The arcs
    into the last state also pay for the end of the sentence.
    """
    return budget.fit(lat, partial(_expanded, lm), _WHAT)


def rescore_lm(
    lat: Lattice, old: NgramModel | None, new: NgramModel | None, budget: Budget = DEFAULT_BUDGET
) -> Lattice:
    """Take the old model's costs out of the graph costs, and put the new model's in.

    Word alignment survives. States that the new model does not tell apart are merged again.
    """

    def attempt(current: Lattice, room: int) -> Lattice | None:
        for lm, sign in ((old, -1.0), (new, 1.0)):
            if lm is not None:
                result = _expanded(lm, current, room)
                if result is None:
                    return None
                current, costs = result
                current = replace(current, graph=(current.graph + sign * costs).astype(np.float32))
        return current

    if old is None and new is None:
        return lat
    return merge_states(budget.fit(lat, attempt, _WHAT))


def _expanded(lm: NgramModel, lat: Lattice, room: int) -> tuple[Lattice, F64] | None:
    if lat.is_empty:
        return lat, np.zeros(0)
    if lat.word.view(np.uint32).max() >= len(lm.word_map):
        wrong = lat.word[lat.word.view(np.uint32).argmax()]
        raise InputError(
            f"{lat.utt}: the lattice has word id {wrong}, which is not in words.txt. "
            "Give the lang directory that it was decoded with."
        )
    num_states, arcs, costs = _expand(
        lat.arc_start, lat.dst, lat.word, lm.word_map,
        lm.start, lm.arc_start, lm.arc_word, lm.arc_cost, lm.arc_next,
        lm.backoff_state, lm.backoff_cost, lm.final_cost, lm.exact_backoff, lm.rarest_cost, room,
    )  # fmt: skip
    if num_states < 0:
        return None
    if num_states == lat.num_states:
        return lat, costs
    return lat.rewired(arcs[0], arcs[1], arcs[2], num_states), costs


@inline
def _find_arc(arc_word: I32, low: int, high: int, word: int) -> int:
    size = high - low
    while size > 1:
        half = size >> 1
        low += half if arc_word[low + half] <= word else 0
        size -= half
    return low if size and arc_word[low] == word else -1


@kernel
def _expand(
    arc_start: I64,
    dst: I32,
    word: I32,
    word_map: I32,
    lm_start: int,
    lm_arc_start: I64,
    lm_word: I32,
    lm_cost: F32,
    lm_next: I32,
    backoff_state: I32,
    backoff_cost: F32,
    final_cost: F32,
    exact: bool,
    rarest_cost: float,
    room: int,
) -> tuple[int, I32Matrix, F64]:
    """Return the state count (-1 if out of room), rows of old arc, src and dst, and LM costs.

    Where back-off is optional, a word sequence has several routes through the model. A
    history is then the set of states reached, each with its cost above the cheapest:
    weighted determinisation, on the fly. With exact back-off the set has one member.
    """
    last = len(arc_start) - 2
    origin, target = np.empty(room, np.int32), np.empty(room, np.int32)
    source, costs = np.empty(room, np.int32), np.empty(room)
    # Copies of a lattice state are chained. Copy 0 is the start, and copy 1 the end.
    first_copy, next_copy = np.full(last + 1, -1, np.int32), np.empty(room + 2, np.int32)
    number, routes_at = np.empty(room + 2, np.int32), np.empty(room + 3, np.int32)
    route_state, route_cost = (
        np.empty(2 * room + _MAX_ROUTES, np.int32),
        np.empty(2 * room + _MAX_ROUTES),
    )
    reached, paid = np.empty(_MAX_ROUTES, np.int32), np.empty(_MAX_ROUTES)
    known = new_table(room // 2)

    first_copy[0], next_copy[0], route_state[0], route_cost[0] = 0, -1, lm_start, 0.0
    routes_at[0], routes_at[1], routes_at[2] = 0, 1, 1
    num_copies, num_arcs, num_states = 2, 0, 0
    for state in range(last):
        copy = first_copy[state]
        while copy >= 0:
            number[copy] = num_states
            num_states += 1
            if num_arcs + arc_start[state + 1] - arc_start[state] > room:
                return -1, np.empty((3, 0), np.int32), costs
            for arc in range(arc_start[state], arc_start[state + 1]):
                # Follow the word along every route.
                count, label, root, root_cost = 0, word_map[word[arc]], 0, 0.0
                for route in range(routes_at[copy], routes_at[copy + 1]):
                    at, cost = route_state[route], route_cost[route]
                    if label == 0:
                        reached[count], paid[count] = at, cost
                        count += 1
                        continue
                    while at >= 0:
                        found = _find_arc(lm_word, lm_arc_start[at], lm_arc_start[at + 1], label)
                        if found >= 0:
                            k = 0
                            while k < count and reached[k] != lm_next[found]:
                                k += 1
                            if k < count:
                                paid[k] = min(paid[k], cost + lm_cost[found])
                            elif k < _MAX_ROUTES:
                                reached[k], paid[k] = lm_next[found], cost + lm_cost[found]
                                count += 1
                            if exact:
                                break
                        root, root_cost = at, cost
                        at, cost = backoff_state[at], cost + backoff_cost[at]
                if count == 0:
                    reached[0], paid[0], count = root, root_cost + rarest_cost, 1

                # Drop the routes that another one matches by backing off; find the cheapest.
                cheapest, closing = np.inf, np.inf
                for k in range(count):
                    at, cost = reached[k], paid[k]
                    cheapest = min(cheapest, cost)
                    while at >= 0 and (count > 1 or dst[arc] == last):
                        if closing == np.inf or not exact:
                            closing = min(closing, cost + final_cost[at])
                        at, cost = backoff_state[at], cost + backoff_cost[at]
                        for other in range(count):
                            if reached[other] == at and paid[other] >= cost and label != 0:
                                paid[other] = np.inf
                origin[num_arcs], source[num_arcs] = arc, number[copy]
                if dst[arc] == last:
                    target[num_arcs] = 1
                    costs[num_arcs] = closing if closing < np.inf else cheapest + rarest_cost
                    num_arcs += 1
                    continue

                key, end = mix(1, dst[arc]), routes_at[num_copies]
                if end + count > len(route_state) or 2 * num_copies > len(known):
                    return -1, np.empty((3, 0), np.int32), costs
                for k in range(count):
                    if paid[k] < np.inf:
                        steps = int(min(paid[k] - cheapest, 1e9) * _GRID + 0.5)
                        route_state[end], route_cost[end] = reached[k], steps / _GRID
                        end += 1
                        key += mix(mix(2, reached[k]), steps)  # a sum, so order is of no account
                row = find_row(known, key)
                if known[row, 1] < 0:
                    known[row, 0], known[row, 1] = key, num_copies
                    next_copy[num_copies], first_copy[dst[arc]] = first_copy[dst[arc]], num_copies
                    num_copies += 1
                    routes_at[num_copies] = end
                target[num_arcs], costs[num_arcs] = known[row, 1], cheapest
                num_arcs += 1
            copy = next_copy[copy]
    number[1] = num_states

    arcs = np.empty((3, num_arcs), np.int32)
    for i in range(num_arcs):
        arcs[0, i], arcs[1, i], arcs[2, i] = origin[i], source[i], number[target[i]]
    return num_states + 1, arcs, costs[:num_arcs].copy()
