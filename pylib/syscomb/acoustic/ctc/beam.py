"""The frame-synchronous beam search, with an open vocabulary and an optional n-gram model.

A hypothesis is an LM state, the letters of its unfinished word, and its last frame's token.
Of two that agree in these, the cheaper survives (Viterbi). Words that end at the same frame and
lead to the same LM state share a lattice state, which is how the alternatives are kept.
"""

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, Bools, F32Matrix, F64Matrix, I64Matrix
from syscomb.core.containers import find_row, grown, grown_rows, mix, new_table
from syscomb.core.jit import inline, kernel

# A hypothesis's integers. NODE is its place in the vocabulary's trie, or -1 outside it. ORIGIN is
# the lattice state where its word began, and TRACE the word's last token, in a chain of tokens.
_STATE, _NODE, _DIGEST, _TOKEN, _ORIGIN, _TRACE, _LETTERS, _FIRST, _LAST, _IS_NEW = range(10)
# The columns of the arcs. An arc's word is the vocabulary's number, NEW_WORD or NO_WORD.
SRC, DST, WORD, TRACE, FIRST, LAST = range(6)
NEW_WORD, NO_WORD = -1, -2
LETTER_BITS = 21


@inline
def _lm_step(
    state: int, word: int, arc_start: I64, arc_word: I32, arc_cost: F32, arc_next: I32,
    backoff_state: I32, backoff_cost: F32,
) -> tuple[float, int]:  # fmt: skip
    """Read a word. One that the model lacks pays for backing off, and ends the history."""
    cost = 0.0
    while True:
        low, high = arc_start[state], arc_start[state + 1]
        while word >= 0 and low < high:
            middle = (low + high) >> 1
            if arc_word[middle] < word:
                low = middle + 1
            else:
                high = middle
        if word >= 0 and low < arc_start[state + 1] and arc_word[low] == word:
            cost, state = cost + arc_cost[low], arc_next[low]
            break
        if backoff_state[state] < 0:
            break
        cost, state = cost + backoff_cost[state], backoff_state[state]
    return cost, state


@kernel
def beam_search(
    logprobs: F32Matrix, blank: int, usable: Bools, begins: Bools, text_start: I64, text: I32,
    children: I64Matrix, node_word: I32, lookahead: F64, lm_start: int, arc_start: I64,
    arc_word: I32, arc_cost: F32, arc_next: I32, backoff_state: I32, backoff_cost: F32,
    end_cost: F64, acwt: float, bonus: float, unknown_cost: float, letter_cost: float, beam: float,
    max_active: int,
) -> tuple[I64Matrix, F64Matrix, I32, I32, I32]:  # fmt: skip
    """Return arcs, their (acoustic, graph) costs, the states' frames, and the chains of tokens.

    A path costs `acwt * acoustic + graph`. State 0 is the start, and the last state the end.
    Many arcs lead nowhere. `children` maps `node << LETTER_BITS | letter` to a trie node, and
    `lookahead` is the least graph cost that a word below each node may expect.
    """
    num_frames, width = logprobs.shape
    room = 8 * max_active + 2 * width + 16
    hyps, fresh = np.zeros((room, 10), np.int64), np.zeros((room, 10), np.int64)
    cost, fresh_cost, rank = np.zeros(room), np.zeros(room), np.zeros(room)
    guess, fresh_guess = np.zeros(room), np.zeros(room)  # of the unfinished word's graph cost
    table, ends = new_table(room), new_table(room)
    rows, end_rows = np.empty(room, np.int64), np.empty(room, np.int64)
    arcs, arc_costs = np.empty((1024, 6), np.int64), np.empty((1024, 2))
    state_frame, state_cost = np.zeros(1024, np.int32), np.zeros(1024)
    trace_token, trace_parent = np.empty(1024, np.int32), np.empty(1024, np.int32)
    end_state, renumbered = np.empty(room, np.int64), np.empty(room, np.int64)
    order, extra = np.empty(width, np.int64), np.empty(width)
    histogram = np.zeros(257, np.int64)
    hyps[0, _STATE], hyps[0, _TOKEN], hyps[0, _TRACE] = lm_start, blank, -1
    active, num_arcs, num_states, num_traces, reach = 1, 0, 1, 0, beam

    for frame in range(num_frames + 1):
        closing = frame == num_frames
        if num_arcs + active > len(arcs):
            arcs = grown_rows(arcs, num_arcs + active)
            arc_costs = grown_rows(arc_costs, len(arcs))
        if num_states + active > len(state_frame):
            state_frame = grown(state_frame, num_states + active)
            state_cost = grown(state_cost, len(state_frame))
        if num_traces + room > len(trace_token):
            trace_token = grown(trace_token, num_traces + room)
            trace_parent = grown(trace_parent, len(trace_token))

        # The tokens within the beam, best first. With the blank, some hypothesis always goes on.
        num_tokens, best_begin, top = 0, np.inf, -np.inf
        for token in range(0 if closing else width):
            if usable[token] or token == blank:
                top = max(top, logprobs[frame, token])
        for token in range(0 if closing else width):
            paid = -acwt * logprobs[frame, token]
            if token == blank or (usable[token] and paid + acwt * top <= beam):
                at = num_tokens
                while at and extra[at - 1] > paid:
                    order[at], extra[at] = order[at - 1], extra[at - 1]
                    at -= 1
                order[at], extra[at], num_tokens = token, paid, num_tokens + 1
                if begins[token]:
                    best_begin = min(best_begin, paid)
        cutoff = np.inf if closing else cost[0] + guess[0] - acwt * logprobs[frame, blank] + reach
        if not closing and hyps[0, _TOKEN] == order[0]:
            cutoff = cost[0] + guess[0] + extra[0] + reach

        # End the words. Each LM state that they reach gets one hypothesis without letters.
        first_arc, num_ends = num_arcs, 0
        for h in range(active):
            has_word = hyps[h, _LETTERS] > 0
            if not closing and not (has_word and best_begin < np.inf):
                continue
            word, graph, state = NO_WORD, 0.0, hyps[h, _STATE]
            if has_word:
                word = node_word[hyps[h, _NODE]] if hyps[h, _NODE] >= 0 else NEW_WORD
                if not closing and cost[h] + best_begin - bonus > cutoff:
                    continue
                graph, state = _lm_step(
                    state, word, arc_start, arc_word, arc_cost, arc_next, backoff_state,
                    backoff_cost,
                )  # fmt: skip
                graph -= bonus
                if word == NEW_WORD:
                    graph += unknown_cost + letter_cost * hyps[h, _LETTERS]
            target = 0
            if closing:
                graph += end_cost[state]
            else:
                if cost[h] + graph + best_begin > cutoff:
                    continue
                # A token cannot follow itself, so what ends with one that begins words is apart.
                token = hyps[h, _TOKEN] if begins[hyps[h, _TOKEN]] else blank
                row = find_row(ends, state * width + token)
                if ends[row, 1] < 0:
                    ends[row, 0], ends[row, 1] = state * width + token, num_ends
                    end_rows[num_ends], new = row, active + num_ends
                    hyps[new, _STATE], hyps[new, _TOKEN], hyps[new, _TRACE] = state, token, -1
                    hyps[new, _NODE] = hyps[new, _DIGEST] = hyps[new, _LETTERS] = 0
                    hyps[new, _ORIGIN] = num_states + num_ends
                    cost[new], guess[new], renumbered[num_ends] = np.inf, 0.0, -1
                    num_ends += 1
                target = ends[row, 1]
                cost[active + target] = min(cost[active + target], cost[h] + graph)
            origin = hyps[h, _ORIGIN]
            arcs[num_arcs, SRC], arcs[num_arcs, DST], arcs[num_arcs, WORD] = origin, target, word
            arcs[num_arcs, TRACE] = hyps[h, _TRACE]
            arcs[num_arcs, FIRST], arcs[num_arcs, LAST] = hyps[h, _FIRST], hyps[h, _LAST]
            arc_costs[num_arcs, 0] = (cost[h] - state_cost[origin]) / acwt
            arc_costs[num_arcs, 1] = graph
            num_arcs += 1
        if closing:
            for arc in range(first_arc, num_arcs):
                arcs[arc, DST] = num_states
            state_frame[num_states] = frame
            break
        for end in range(num_ends):
            ends[end_rows[end], 1], end_state[end] = -1, active + end

        # Read the frame. The best hypothesis comes first, and so tightens the cutoff early.
        count = 0
        for h in range(active + num_ends):
            for k in range(num_tokens):
                token, paid = order[k], cost[h] + extra[k]
                if paid + guess[h] > cutoff:
                    break
                is_new = token != blank and token != hyps[h, _TOKEN]
                if h >= active and not (is_new and begins[token]):
                    continue
                if is_new and begins[token] and hyps[h, _LETTERS]:
                    continue
                node, digest, letters = hyps[h, _NODE], hyps[h, _DIGEST], hyps[h, _LETTERS]
                ahead, writes = guess[h], text_start[token + 1] > text_start[token]
                if is_new and writes:
                    for at in range(text_start[token], text_start[token + 1]):
                        if node >= 0:
                            node = children[find_row(children, node << LETTER_BITS | text[at]), 1]
                        digest, letters = mix(digest + 1, text[at]), letters + 1
                    ahead = unknown_cost + letter_cost * letters
                    ahead = max(ahead if node < 0 else min(ahead, lookahead[node]), 0.0)
                    if paid + ahead > cutoff:
                        continue
                key = mix(mix(digest, token + 1), hyps[h, _STATE])
                row = find_row(table, key)
                new = table[row, 1]
                if new < 0:
                    if count == room:
                        continue
                    new, rows[count], count = count, row, count + 1
                    table[row, 0], table[row, 1] = key, new
                elif fresh_cost[new] <= paid:
                    continue
                fresh_cost[new], fresh_guess[new] = paid, ahead
                cutoff = min(cutoff, paid + ahead + reach)
                fresh[new, _STATE], fresh[new, _NODE] = hyps[h, _STATE], node
                fresh[new, _DIGEST], fresh[new, _TOKEN] = digest, token
                fresh[new, _ORIGIN], fresh[new, _TRACE] = hyps[h, _ORIGIN], hyps[h, _TRACE]
                fresh[new, _LETTERS], fresh[new, _IS_NEW] = letters, is_new and writes
                fresh[new, _FIRST] = hyps[h, _FIRST] if hyps[h, _LETTERS] else frame
                fresh[new, _LAST] = frame if writes else hyps[h, _LAST]
        for end in range(num_ends):
            state_cost[num_states + end] = cost[end_state[end]]

        # Keep the best, by a histogram of their costs.
        best = 0
        for h in range(count):
            table[rows[h], 1], rank[h] = -1, fresh_cost[h] + fresh_guess[h]
            best = h if rank[h] < rank[best] else best
        limit, lowest = reach, rank[best]
        if count > max_active:
            histogram[:] = 0
            for h in range(count):
                histogram[int(min((rank[h] - lowest) / reach, 1.0) * 256)] += 1
            kept, bins = histogram[0], 1
            while bins < 256 and kept + histogram[bins] <= max_active:
                kept, bins = kept + histogram[bins], bins + 1
            limit = reach * bins / 256
        reach = min(beam, limit + 1.0)  # as in Kaldi, a full frame narrows the next one's beam
        active, first_state = 0, num_states
        for turn in range(count):
            h = best if turn == 0 else 0 if turn == best else turn
            if rank[h] - lowest > limit or active == max_active:
                continue
            for field in range(10):
                hyps[active, field] = fresh[h, field]
            cost[active], guess[active] = fresh_cost[h], fresh_guess[h]
            if fresh[h, _IS_NEW]:
                trace_token[num_traces] = fresh[h, _TOKEN]
                trace_parent[num_traces], hyps[active, _TRACE] = fresh[h, _TRACE], num_traces
                num_traces += 1
            if fresh[h, _ORIGIN] >= first_state:
                renumbered[fresh[h, _ORIGIN] - first_state] = 0
            active += 1

        # Only the word ends that have a successor become lattice states.
        for end in range(num_ends):
            if renumbered[end] == 0:
                state_cost[num_states] = state_cost[first_state + end]
                state_frame[num_states], renumbered[end] = frame, num_states
                num_states += 1
        for h in range(active):
            if hyps[h, _ORIGIN] >= first_state:
                hyps[h, _ORIGIN] = renumbered[hyps[h, _ORIGIN] - first_state]
        last_arc, num_arcs = num_arcs, first_arc
        for arc in range(first_arc, last_arc):
            if renumbered[arcs[arc, DST]] >= 0:
                arcs[arc, DST] = renumbered[arcs[arc, DST]]
                for field in range(6):
                    arcs[num_arcs, field] = arcs[arc, field]
                arc_costs[num_arcs, 0], arc_costs[num_arcs, 1] = (
                    arc_costs[arc, 0],
                    arc_costs[arc, 1],
                )
                num_arcs += 1
    return (
        arcs[:num_arcs].copy(), arc_costs[:num_arcs].copy(), state_frame[: num_states + 1].copy(),
        trace_token[:num_traces].copy(), trace_parent[:num_traces].copy(),
    )  # fmt: skip


@kernel
def hash_table(keys: I64, values: I64) -> I64Matrix:
    table = new_table(len(keys) + 1)
    for i in range(len(keys)):
        row = find_row(table, keys[i])
        table[row, 0], table[row, 1] = keys[i], values[i]
    return table


@kernel
def chains(last: I64, trace_token: I32, trace_parent: I32) -> tuple[I32, I64]:
    """Return the tokens of each chain, in the order spoken, and where each chain starts."""
    starts = np.zeros(len(last) + 1, np.int64)
    for i in range(len(last)):
        starts[i + 1], at = starts[i], last[i]
        while at >= 0:
            starts[i + 1], at = starts[i + 1] + 1, trace_parent[at]
    tokens = np.empty(starts[-1], np.int32)
    for i in range(len(last)):
        at = last[i]
        for place in range(starts[i + 1] - 1, starts[i] - 1, -1):
            tokens[place], at = trace_token[at], trace_parent[at]
    return tokens, starts
