"""Viterbi search through a graph of phones, one phone at a time.

For each arc it keeps the least cost of leaving the phone at each frame of a window, and the
frame at which that path entered. Sequences share these for as long as they share a prefix.
As in Kaldi's graphs, a state's first frame has its forward transition, and the rest its loop.
"""

import numpy as np

from syscomb.acoustic.forced.graph import INSIDE, NO_HMM
from syscomb.core.arrays import F32, F64, I32, I64, F32Matrix, F64Matrix, I32Matrix, I64Matrix
from syscomb.core.containers import find_row, group_starts, grown, new_table, rehashed
from syscomb.core.jit import kernel, subroutine

START, END = 0, 1  # the states of the result at either end of the utterance
_NEVER = 1e30
# The columns of a loaded HMM's states, and of its forward transitions.
_FORWARD_PDF, _LOOP_PDF, _LOOP_TID = range(3)
_FROM, _TO, _TID = range(3)


@subroutine
def _load(
    first_tids: I32, tid_counts: I32, next_state: I32, pdf: I32, states: I32Matrix, moves: I32Matrix
) -> tuple[int, int]:
    """Fill the tables of one HMM, and return its numbers of emitting states and of moves."""
    size = count = 0
    while size < len(first_tids) and first_tids[size]:
        first = first_tids[size]
        states[size, _FORWARD_PDF] = states[size, _LOOP_PDF] = states[size, _LOOP_TID] = 0
        for tid in range(first, first + tid_counts[first]):
            if next_state[tid] == size:
                states[size, _LOOP_PDF], states[size, _LOOP_TID] = pdf[tid], tid
            else:
                states[size, _FORWARD_PDF] = pdf[tid]
                moves[count, _FROM], moves[count, _TO] = size, next_state[tid]
                moves[count, _TID] = tid
                count += 1
        size += 1
    return size, count


@subroutine
def _align_phone(
    loglikes: F32Matrix, acwt: float, tid_costs: F64, states: I32Matrix, size: int,
    moves: I32Matrix, count: int, begin: int, end: int, tids: I32, at: int,
) -> None:  # fmt: skip
    """Write the transition ids of the frames from `begin` to `end` at `tids[at:]`."""
    # For each frame and state: whether the best path entered it, and by which move.
    entered = np.zeros((end - begin, size), np.bool_)
    came_by = np.full((end - begin + 1, size + 1), -1, np.int32)
    inside, arriving = np.full(size, _NEVER), np.full(size + 1, _NEVER)
    arriving[0] = 0.0
    for t in range(end - begin):
        frame = loglikes[begin + t]
        for s in range(size):
            fresh = arriving[s] - acwt * frame[states[s, _FORWARD_PDF]]
            stay = inside[s] + tid_costs[states[s, _LOOP_TID]] - acwt * frame[states[s, _LOOP_PDF]]
            entered[t, s], inside[s] = fresh <= stay, min(fresh, stay)
        for s in range(size + 1):
            arriving[s] = _NEVER
        for m in range(count):
            cost = inside[moves[m, _FROM]] + tid_costs[moves[m, _TID]]
            if cost < arriving[moves[m, _TO]]:
                arriving[moves[m, _TO]], came_by[t + 1, moves[m, _TO]] = cost, m
    move = came_by[end - begin, size]
    for t in range(end - begin - 1, -1, -1):
        s = moves[move, _FROM]
        tids[at + t] = moves[move, _TID] if entered[t, s] else states[s, _LOOP_TID]
        if entered[t, s]:
            move = came_by[t, s]


@kernel
def forward(
    src: I32, dst: I32, arc_costs: F32, hmm: I32, first_tids: I32Matrix, num_states: int,
    tid_counts: I32, next_state: I32, pdf: I32, tid_costs: F64, loglikes: F32Matrix,
    anchor: F64, acwt: float, beam: float,
) -> tuple[I64, I64, I64Matrix, F32, I32]:  # fmt: skip
    """Return the arcs by destination with each state's first, the windows, and their contents.

    An arc's window is (first frame, last + 1, offset of frame 0 in the costs and the entries).
    Costs are relative to `anchor`, a log-likelihood for each frame, which makes those of
    different frames comparable: a window keeps what lies within `beam` of its best.
    """
    frames, width = len(loglikes), first_tids.shape[1]
    first_in = group_starts(dst, num_states)
    fill, into = first_in.copy(), np.empty(len(dst), np.int64)
    for arc in range(len(dst)):
        into[fill[dst[arc]]] = arc
        fill[dst[arc]] += 1
    windows = np.zeros((len(src), 3), np.int64)
    exits, entries = np.empty(1 << 16, np.float32), np.empty(1 << 16, np.int32)
    states, moves = np.empty((width, 3), np.int32), np.empty((width * (width + 1), 3), np.int32)
    move_costs, loop_costs = np.empty(len(moves)), np.empty(width)
    inside, since = np.empty(width), np.zeros(width, np.int32)
    arriving, arrived = np.empty(width + 1), np.zeros(width + 1, np.int32)
    ready = np.empty(frames + 1)  # the cost of being in the current state at each frame
    used = low = high = 0
    state, first_arc = -1, 0
    for arc in range(len(src)):
        if src[arc] != state:
            state, first_arc = src[arc], arc
            low, high = (0, 1) if state == 0 else (frames + 1, 0)
            for i in range(first_in[state], first_in[state + 1]):
                if windows[into[i], 1]:
                    low, high = min(low, windows[into[i], 0]), max(high, windows[into[i], 1])
            for t in range(low, high):
                ready[t] = _NEVER if state else 0.0
            for i in range(first_in[state], first_in[state + 1]):
                before = into[i]
                for t in range(windows[before, 0], windows[before, 1]):
                    ready[t] = min(ready[t], exits[windows[before, 2] + t] + arc_costs[before])
        if hmm[arc] == NO_HMM or low >= min(high, frames):
            continue

        twin = -1  # the tree often gives several contexts one HMM
        for other in range(max(first_arc, arc - 32), arc):
            same = hmm[other] != NO_HMM
            for s in range(width):
                same = same and first_tids[hmm[other], s] == first_tids[hmm[arc], s]
            if same:
                twin = other
                break
        if twin >= 0:
            for column in range(3):
                windows[arc, column] = windows[twin, column]
            continue

        size, count = _load(first_tids[hmm[arc]], tid_counts, next_state, pdf, states, moves)
        if size == 0:
            continue
        if used + frames + 1 > len(exits):
            exits, entries = grown(exits, used + frames + 1), grown(entries, used + frames + 1)
        for m in range(count):
            move_costs[m] = tid_costs[moves[m, _TID]]
        for s in range(size):
            inside[s] = arriving[s] = _NEVER
            loop_costs[s] = tid_costs[states[s, _LOOP_TID]]
        offset, best, t = used - low - 1, _NEVER, low
        while t < frames:
            if t < high and ready[t] < arriving[0]:
                arriving[0], arrived[0] = ready[t], t
            least = _NEVER
            for s in range(size):
                fresh = arriving[s] + acwt * (anchor[t] - loglikes[t, states[s, _FORWARD_PDF]])
                stay = inside[s] + loop_costs[s]
                stay += acwt * (anchor[t] - loglikes[t, states[s, _LOOP_PDF]])
                since[s] = arrived[s] if fresh <= stay else since[s]
                inside[s] = min(fresh, stay)
                least = min(least, inside[s])
                arriving[s] = _NEVER
            arriving[size] = _NEVER
            for m in range(count):
                source, target = moves[m, _FROM], moves[m, _TO]
                cost = inside[source] + move_costs[m]
                arrived[target] = since[source] if cost < arriving[target] else arrived[target]
                arriving[target] = min(cost, arriving[target])
            t += 1
            exits[offset + t], entries[offset + t] = arriving[size], arrived[size]
            best = min(best, arriving[size])
            if t >= high and least > best + beam:
                break
        limit, begin, end = min(best + beam, _NEVER / 2), low + 1, t + 1
        while begin < end and exits[offset + begin] > limit:
            begin += 1
        while begin < end and exits[offset + end - 1] > limit:
            end -= 1
        if begin < end:
            windows[arc, 0], windows[arc, 1], windows[arc, 2] = begin, end, offset
            used = offset + end
    return into, first_in, windows, exits, entries


@subroutine
def _best_way_in(
    into: I64, first_in: I64, windows: I64Matrix, exits: F32, arc_costs: F32, state: int, t: int
) -> tuple[int, float]:
    """Return the arc by which the best path reaches a state at a frame, or -1, and its cost."""
    best, least = -1, _NEVER / 2
    for i in range(first_in[state], first_in[state + 1]):
        arc = into[i]
        if windows[arc, 0] <= t < windows[arc, 1]:
            cost = exits[windows[arc, 2] + t] + arc_costs[arc]
            if cost < least:
                best, least = arc, cost
    return best, least


@kernel
def trace_back(
    src: I32, word: I32, arc_costs: F32, hmm: I32, first_tids: I32Matrix, leaf: I32,
    num_leaves: int, into: I64, first_in: I64, windows: I64Matrix, exits: F32, entries: I32,
    tid_counts: I32, next_state: I32, pdf: I32, tid_costs: F64, loglikes: F32Matrix, acwt: float,
) -> tuple[I32Matrix, F64Matrix, I32, I32]:  # fmt: skip
    """Return the best paths as a tree of words, whose arc i leads to state i + 2 or to END.

    These are the rows (src, dst, word, tid begin, tid end), the rows (graph cost,
    log-likelihood), the transition ids, and each leaf's last arc, which is -1 if it has no path.
    """
    frames, width = len(loglikes), first_tids.shape[1]
    states, moves = np.empty((width, 3), np.int32), np.empty((width * (width + 1), 3), np.int32)
    last, least = np.full(num_leaves, -1, np.int32), np.full(num_leaves, _NEVER / 2)
    for i in range(first_in[-2], first_in[-1]):
        arc = into[i]
        cost = _best_way_in(into, first_in, windows, exits, arc_costs, src[arc], frames)[1]
        if cost + arc_costs[arc] < least[leaf[arc]] and cost < _NEVER / 2:
            last[leaf[arc]], least[leaf[arc]] = arc, cost + arc_costs[arc]

    fields, sums = np.empty(5 * 256, np.int32), np.empty(2 * 256)
    tids, spoken = np.empty(4 * frames, np.int32), np.empty(frames, np.int32)
    seen = new_table(256)  # the result's state for a state of the graph at a frame
    count = num_tids = 0
    for each in range(num_leaves):
        arc = last[each]
        if arc < 0:
            continue
        last[each] = count
        target, label, begin, end, graph = END, 0, frames, frames, 0.0 + arc_costs[arc]
        while True:
            if 5 * count + 5 > len(fields):
                fields, sums = grown(fields, 5 * count + 5), grown(sums, 2 * count + 2)
            if num_tids + frames > len(tids):
                tids = grown(tids, num_tids + frames)
            if 2 * count + 2 >= len(seen):
                seen = rehashed(seen)
            loglike = 0.0
            for t in range(begin, end):
                tids[num_tids + t - begin] = spoken[t]
                graph += tid_costs[spoken[t]]
                loglike += loglikes[t, pdf[spoken[t]]]
            key = int(np.int64(src[arc])) << 32 | begin
            row = find_row(seen, key)
            known = START if src[arc] == 0 else seen[row, 1]
            source = count + 3 if known < 0 else known
            fields[5 * count], fields[5 * count + 1], fields[5 * count + 2] = source, target, label
            fields[5 * count + 3], fields[5 * count + 4] = num_tids, num_tids + end - begin
            sums[2 * count], sums[2 * count + 1] = graph, loglike
            count, num_tids = count + 1, num_tids + end - begin
            if known >= 0:
                break
            seen[row, 0], seen[row, 1] = key, source
            target, label, end, graph = source, INSIDE, begin, 0.0
            while label == INSIDE:
                arc = _best_way_in(into, first_in, windows, exits, arc_costs, src[arc], begin)[0]
                entry = entries[windows[arc, 2] + begin]
                size, n = _load(first_tids[hmm[arc]], tid_counts, next_state, pdf, states, moves)
                _align_phone(
                    loglikes, acwt, tid_costs, states, size, moves, n, entry, begin, spoken, entry
                )
                label, begin, graph = word[arc], entry, graph + arc_costs[arc]
    rows = fields[: 5 * count].reshape(count, 5)
    return rows, sums[: 2 * count].reshape(count, 2), tids[:num_tids], last
