"""The CTC forward algorithm over word sequences that share their beginnings.

Each token of a spelling has a row. At index `t` the row holds the probability that the first `t`
frames spell everything up to this token: `on` if the last frame is the token itself, `off` if it
is a blank. A row depends only on its parents' rows, so sequences with a common prefix share it.

The probabilities are not logs, which would be ten times slower. To keep them from underflowing,
the true value is the stored one times `_TINY ** power`.
"""

import heapq
import math

import numpy as np

from syscomb.acoustic.ctc.tokens import JOIN
from syscomb.core.arrays import F64, I32, I64, F32Matrix, F64Matrix, I32Matrix
from syscomb.core.containers import find_row, mix, new_table
from syscomb.core.jit import inline, kernel, subroutine

_TINY, _HUGE, _LOG_TINY = 2.0**-300, 2.0**300, -300 * math.log(2)
_NEVER = 1 << 30  # the power of a probability of zero
_START, _NO_TOKEN = -2, -3  # in place of a row's token
BLANK = 0  # its row among the frames' probabilities


@inline
def _scaled(value: float, steps: int) -> float:
    """Return `value * _TINY ** steps`, or as good as that."""
    return value if steps == 0 else 0.0 if steps > 1 else value * (_TINY if steps > 0 else _HUGE)


@subroutine
def _join(
    on: F64Matrix, off: F64Matrix, power: I32Matrix, tokens: I32, low: int, high: int, row: int,
    token: int,
) -> None:  # fmt: skip
    """Add up the rows from `low` to `high`. What ends on another token than `token` is `off`."""
    for t in range(on.shape[1]):
        least, total_on, total_off = _NEVER, 0.0, 0.0
        for parent in range(low, high):
            least = min(least, power[parent, t])
        for parent in range(low, high):
            factor = _scaled(1.0, power[parent, t] - least)
            total_off += factor * off[parent, t]
            if tokens[parent] == token:
                total_on += factor * on[parent, t]
            else:
                total_off += factor * on[parent, t]
        on[row, t], off[row, t], power[row, t] = total_on, total_off, least
    tokens[row] = token


@subroutine
def _spell(
    on: F64Matrix, off: F64Matrix, power: I32Matrix, tokens: I32, probs: F64Matrix,
    nodes: I32Matrix, first: int, last: int, row: int, optional: int,
) -> None:  # fmt: skip
    """Fill the rows from `row` on with one word. The token `optional` may lack at the start."""
    entry, spare = row - 1, len(tokens) - 1
    for node in range(first, last):
        token, parent, high = nodes[node, 0], row + nodes[node, 1], row + nodes[node, 2]
        if token == JOIN:
            token = _NO_TOKEN  # only a token that is the whole word can begin the next one too
            for each in range(parent, high):
                if each > entry and each + nodes[node + each - row, 1] == entry:
                    token = tokens[each]
            _join(on, off, power, tokens, parent, high, row, token)
            row += 1
            continue
        now_on, now_off, now = 0.0, 0.0, _NEVER
        if token == optional and tokens[parent] == _START:
            now_off, now = 1.0, 0
        if high - parent > 1:
            _join(on, off, power, tokens, parent, high, spare, token)
            parent = spare
        direct = 0.0 if tokens[parent] == token else 1.0  # a repeat needs a blank between
        on[row, 0], off[row, 0], power[row, 0], tokens[row] = now_on, now_off, now, token
        for t in range(probs.shape[1]):
            enter = off[parent, t] + direct * on[parent, t]
            if power[parent, t] != now and enter > 0:
                steps = power[parent, t] - now
                if steps > 0:
                    enter = _scaled(enter, steps)
                else:
                    now_on, now_off = _scaled(now_on, -steps), _scaled(now_off, -steps)
                    now = power[parent, t]
            now_off = (now_off + now_on) * probs[BLANK, t]
            now_on = (now_on + enter) * probs[token, t]
            if now_off < _TINY and now_on < _TINY and now != _NEVER:
                now_on, now_off, now = now_on * _HUGE, now_off * _HUGE, now + 1
            on[row, t + 1], off[row, t + 1], power[row, t + 1] = now_on, now_off, now
        row += 1


@subroutine
def _new_rows(probs: F64Matrix, count: int) -> tuple[F64Matrix, F64Matrix, I32Matrix, I32]:
    """Return room for rows, and a spare one. Row 0 is the empty sequence."""
    shape = count + 1, probs.shape[1] + 1
    on, off, power = np.empty(shape), np.empty(shape), np.empty(shape, np.int32)
    tokens = np.empty(count + 1, np.int32)
    tokens[0], value, steps = _START, 1.0, 0
    for t in range(shape[1]):
        on[0, t], off[0, t], power[0, t] = 0.0, value, steps
        value *= probs[BLANK, min(t, shape[1] - 2)]
        if value < _TINY:
            value, steps = value * _HUGE, steps + 1
    return on, off, power, tokens


@inline
def _log(on: F64Matrix, off: F64Matrix, power: I32Matrix, row: int, t: int) -> float:
    return np.log(on[row, t] + off[row, t]) + _LOG_TINY * power[row, t]


@kernel
def score_lists(
    logprobs: F32Matrix, probs: F64Matrix, unit: I32, num_units: int, separator: int,
    node_start: I64, nodes: I32Matrix, words: I32, starts: I64, order: I64, num_rows: int,
) -> tuple[F64, F32Matrix, F32Matrix, I32Matrix]:  # fmt: skip
    """Score the sentences `words[starts[i]:starts[i + 1]]`, visiting them in `order`.

    Return the total costs; each unit's cost and count on a likely alignment; and there, each
    word's first and last frame. The last spelling is the end of the sentence.
    """
    count, num_frames, ending = len(order), probs.shape[1], len(node_start) - 2
    on, off, power, tokens = _new_rows(probs, num_rows)
    row_node, row_place = np.empty(num_rows, np.int64), np.empty(num_rows, np.int64)
    word_row = np.ones(num_rows + 1, np.int64)
    total, frames = np.empty(count), np.full((len(words), 2), -1, np.int32)
    by_unit = np.zeros((count, num_units), np.float32)
    counts = np.zeros((count, num_units), np.float32)
    before, before_length = 0, 0
    for sentence in order:
        begin, length = starts[sentence], starts[sentence + 1] - starts[sentence]
        same = 0
        while same < min(length, before_length) and words[begin + same] == words[before + same]:
            same += 1
        before, before_length = begin, length
        for place in range(same, length + 1):
            word = words[begin + place] if place < length else ending
            first, last, row = node_start[word], node_start[word + 1], word_row[place]
            optional = separator if place < length else JOIN
            _spell(on, off, power, tokens, probs, nodes, first, last, row, optional)
            for node in range(first, last):
                row_node[row], row_place[row], row = node, place, row + 1
            word_row[place + 1] = row
        row, t = word_row[length + 1] - 1, num_frames
        total[sentence] = -_log(on, off, power, row, t)
        if total[sentence] == np.inf:
            continue

        # Walk back, always to the likeliest predecessor.
        is_on, after = on[row, t] > off[row, t], JOIN
        while t > 0 and row > 0:
            node, scale = row_node[row], power[row, t]
            token, best, source = nodes[node, 0], 0.0, row
            if token != JOIN:
                t -= 1
                emitted = token if is_on else BLANK
                by_unit[sentence, unit[emitted]] -= logprobs[emitted, t]
                if not is_on:
                    is_on = on[row, t] > off[row, t]
                    continue
                if token != separator and row_place[row] < length:
                    at = begin + row_place[row]
                    frames[at, 0], frames[at, 1] = t, max(frames[at, 1], t)
                best, after = _scaled(on[row, t], power[row, t] - scale), token
            for parent in range(row + nodes[node, 1], row + nodes[node, 2]):
                ended = 0.0 if tokens[parent] == after else on[parent, t]
                value = _scaled(ended + off[parent, t], power[parent, t] - scale)
                if value > best:
                    best, source, is_on = value, parent, ended > off[parent, t]
            if source != row and token != JOIN:
                counts[sentence, unit[token]] += 1
            assert source != row or token != JOIN
            row = source
        for rest in range(t):
            by_unit[sentence, unit[BLANK]] -= logprobs[BLANK, rest]
    return total, by_unit, counts, frames


@subroutine
def _unspell(
    logprobs: F32Matrix, nodes: I32Matrix, first: int, last: int, after: F32Matrix, source: int,
    rows: F32Matrix,
) -> None:  # fmt: skip
    """Set `rows[0, t]` to the best score of a word that starts at frame t, and of all after it."""
    num_frames = logprobs.shape[1]
    for row in range(last - first + 1):
        for t in range(num_frames + 1):
            rows[row, t] = after[source, t] if row == last - first else -np.inf
    for row in range(last - first, 0, -1):
        token = nodes[first + row - 1, 0]
        if token != JOIN:
            waiting, held = rows[row, num_frames], np.float32(-np.inf)
            rows[row, num_frames] = held
            for t in range(num_frames - 1, -1, -1):
                held = logprobs[token, t] + max(held, waiting)
                waiting = max(rows[row, t], logprobs[BLANK, t] + waiting)
                rows[row, t] = held
        for parent in range(row + nodes[first + row - 1, 1], row + nodes[first + row - 1, 2]):
            for t in range(num_frames + 1):
                rows[parent, t] = max(rows[parent, t], rows[row, t])


@kernel
def search_lattice(
    logprobs: F32Matrix, probs: F64Matrix, separator: int, node_start: I64, nodes: I32Matrix,
    arc_start: I64, dst: I32, spelling: I32, costs: F64, wanted: int, room: int,
) -> tuple[I64, F64, I64, I64]:  # fmt: skip
    """Find word sequences of low `costs` plus CTC cost, by A*. An epsilon's spelling is -1.

    Return the last steps of the paths found, their exact costs, and each step's arc and parent.
    A backward Viterbi pass over the whole lattice estimates what is still to come.
    """
    num_frames, last_state, ending = probs.shape[1], len(arc_start) - 2, len(node_start) - 2
    longest = 0
    for word in range(ending + 1):
        longest = max(longest, node_start[word + 1] - node_start[word])
    ahead = np.full((last_state + 1, num_frames + 1), -np.inf, np.float32)
    back = np.empty((longest + 1, num_frames + 1), np.float32)
    ahead[last_state, num_frames] = 0.0
    _unspell(logprobs, nodes, node_start[ending], node_start[ending + 1], ahead, last_state, back)
    for t in range(num_frames + 1):
        ahead[last_state, t] = back[0, t]
    for state in range(last_state - 1, -1, -1):
        for arc in range(arc_start[state], arc_start[state + 1]):
            first, last = node_start[max(spelling[arc], 0)], node_start[spelling[arc] + 1]
            _unspell(logprobs, nodes, first, last, ahead, dst[arc], back)
            for t in range(num_frames + 1):
                ahead[state, t] = max(ahead[state, t], back[0, t] - np.float32(costs[arc]))

    # Rows up to `room` belong to the steps taken. Those after it are worked in.
    on, off, power, tokens = _new_rows(probs, room + 2 * longest + 2)
    step_arc, step_parent = np.empty(room, np.int64), np.empty(room, np.int64)
    found, found_cost = np.empty(wanted, np.int64), np.empty(wanted)
    seen = new_table(room)
    steps = count = 0
    queue = [(-np.inf, 0.0, 0, -1, 0)]  # the estimate, the arcs' costs, parent, arc and history
    while queue and count < wanted and steps < room:
        estimate, paid, parent, taken, history = heapq.heappop(queue)
        state = dst[taken] if taken >= 0 else 0
        key = mix(history, state)
        place = find_row(seen, key)
        if seen[place, 1] >= 0:
            continue
        seen[place, 0], seen[place, 1] = key, steps
        step_arc[steps], step_parent[steps] = taken, parent
        if state == last_state:
            found[count], found_cost[count], count, steps = steps, estimate, count + 1, steps + 1
            continue
        # The first turn rebuilds this step's row, which the queue does not hold.
        for turn in range(arc_start[state] - (taken >= 0), arc_start[state + 1]):
            again = turn < arc_start[state]
            arc, source = (taken, parent) if again else (turn, steps)
            word, row = spelling[arc], room
            _join(on, off, power, tokens, source, source + 1, row, tokens[source])
            for part in range(word < 0, 1 + (dst[arc] == last_state)):
                first, last = node_start[ending], node_start[ending + 1]
                if part == 0:
                    first, last = node_start[word], node_start[word + 1]
                optional = JOIN if part else separator
                _spell(on, off, power, tokens, probs, nodes, first, last, row + 1, optional)
                row += last - first
            if again:
                _join(on, off, power, tokens, row, row + 1, steps, tokens[row])
                continue
            best = -np.inf
            if dst[arc] == last_state:
                best = _log(on, off, power, row, num_frames)
            elif tokens[row] == _START:
                best = 0.0 if separator >= 0 else -np.inf  # `ahead` insists on a first separator
            for t in range(0 if dst[arc] == last_state else num_frames + 1):
                if ahead[dst[arc], t] + _LOG_TINY * power[row, t] > best:
                    best = max(best, ahead[dst[arc], t] + _log(on, off, power, row, t))
            if best > -np.inf:
                longer = mix(mix(history, word), 1) if word >= 0 else history
                heapq.heappush(
                    queue, (paid + costs[arc] - best, paid + costs[arc], steps, arc, longer)
                )
        steps += 1
    return found[:count].copy(), found_cost[:count].copy(), step_arc, step_parent
