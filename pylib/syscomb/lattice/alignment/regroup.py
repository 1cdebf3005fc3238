"""The search behind word alignment.

Determinisation leaves word labels ahead of, or behind, their transition ids. A state of
the result is a *boundary*: the place just after a word's last frame, and the labels that
are out of step there. Labels that ran ahead wait for their frames. A label that lags is
guessed from the arcs to come, and the path must then bear the guess out.

Unlike Kaldi's, a boundary holds no frames of the next word. It is guessed too, and dies
if the phone goes on. So paths that met in the input meet again at once.
"""

import numpy as np

from syscomb.core.arrays import F32, I32, I64, Bools, F32Matrix, I32Matrix, I64Matrix
from syscomb.core.containers import find_row, mix, new_table
from syscomb.core.jit import inline, kernel, subroutine
from syscomb.lattice.alignment.word_automaton import ANY_WORD, SILENCE

START, END = 0, 1  # the boundaries at either end of the utterance
_STEPS_PER_ARC = 32  # the search that an arc of room pays for
_UNENTERED = -1


@inline
def _ends_word(table: I64Matrix, endings: I32, node: int, word: int) -> bool:
    if endings[node] & ANY_WORD:
        return True
    return bool(table[find_row(table, ~(node << 32 | word)), 1] >= 0)


@subroutine
def _labels_to_come(
    arc_start: I64,
    dst: I32,
    word: I32,
    state: int,
    labels: I32,
    seen: int,
    given: int,
    visited: I64,
    todo: I64Matrix,
    found: I32,
    steps: int,
    max_steps: int,
) -> tuple[int, int]:
    """List in `found` the labels that can follow the guesses `labels[seen:given]` from a state.

    Returns their number, and the search's new total of steps.
    """
    todo[0, 0], todo[0, 1] = state, seen
    top, count, visit = 1, 0, steps
    while top and steps <= max_steps:
        top -= 1
        state, seen = todo[top, 0], todo[top, 1]
        if visited[state] == visit << 24 | seen:
            continue
        visited[state] = visit << 24 | seen
        for arc in range(arc_start[state], arc_start[state + 1]):
            steps += 1
            if word[arc] == 0 or (seen < given and word[arc] == labels[seen]):
                todo[top, 0], todo[top, 1] = dst[arc], seen + (word[arc] != 0)
                top += 1
            elif seen == given:
                known = 0
                while known < count and found[known] != word[arc]:
                    known += 1
                found[known] = word[arc]
                count = max(count, known + 1)
    return count, steps


@kernel
def regroup(
    arc_start: I64,
    dst: I32,
    word: I32,
    graph: F32,
    acoustic: F32,
    tid_begin: I32,
    tid_end: I32,
    tids: I32,
    num_frames: int,
    phone_of: I32,
    is_final: Bools,
    trailing: Bools,
    table: I64Matrix,
    endings: I32,
    unfinished: bool,
    room: int,
    tid_room: int,
) -> tuple[int, I32Matrix, F32Matrix, I32]:
    """Return the boundary count (-1 if out of room), arcs, their two costs, and their tids.

    An arc is (src, dst, word, tid begin, tid end). The graph is unsorted and has dead ends.
    """
    last = len(arc_start) - 2
    arcs, costs = np.empty((room, 5), np.int32), np.empty((room, 2), np.float32)
    new_tids = np.empty(tid_room, np.int32)
    # By boundary: input arc, index into tids, labels ahead (negative: behind), index into pool.
    boundaries = np.empty((room + 2, 4), np.int64)
    pool = np.empty(4 * room + last, np.int32)
    known = new_table(room + 2)
    # A depth-first search for the next word. Of the `labels` on its path, the lattice has
    # shown `seen` and the result has `given`; `frames` are the word's tids so far.
    stack, stack_costs = np.empty((len(dst) + 2, 7), np.int64), np.empty((len(dst) + 2, 2))
    labels, frames = np.empty(last + 2, np.int32), np.empty(num_frames + 1, np.int32)
    choices, todo = np.empty(len(dst) + 2, np.int32), np.empty((len(dst) + 1, 2), np.int64)
    visited = np.full(last + 1, -1, np.int64)

    for column in range(4):
        boundaries[START, column] = 0
    key = mix(mix(0, last), 0)
    row = find_row(known, key)
    known[row, 0], known[row, 1] = key, END
    num_boundaries, num_arcs, num_tids, pool_size, steps = 2, 0, 0, 0, 0
    source = -1
    while source + 1 < num_boundaries:
        source += 1
        if source == END:
            continue
        lead = boundaries[source, 2]
        for i in range(abs(lead)):
            labels[i] = pool[boundaries[source, 3] + i]
        given = max(-lead, 0)
        stack[0, 0], stack[0, 1] = boundaries[source, 0], boundaries[source, 1]
        stack[0, 2] = max(lead, 0)
        stack[0, 3] = stack[0, 4] = stack[0, 5] = stack[0, 6] = 0
        stack_costs[0, 0] = stack_costs[0, 1] = 0.0
        top, at_start = 1, source == START
        while top:
            top -= 1
            arc, at, seen, node = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
            phone, done, length = stack[top, 4], stack[top, 5] != 0, stack[top, 6]
            graph_cost, acoustic_cost = stack_costs[top, 0], stack_costs[top, 1]
            steps += 1
            if steps > _STEPS_PER_ARC * room:
                return -1, arcs, costs, new_tids
            stop, state = 0 if at_start else tid_end[arc], 0 if at_start else dst[arc]
            at_start = False
            if at == _UNENTERED:
                if word[arc]:
                    if seen < given and labels[seen] != word[arc]:
                        continue
                    labels[seen] = word[arc]
                    seen += 1
                graph_cost += graph[arc]
                acoustic_cost += acoustic[arc]
                at = tid_begin[arc]

            # Take frames until a word may end, or the arc does.
            may_end = False
            while at < stop and not may_end:
                tid = np.uint32(tids[np.uint64(at)])  # unsigned indices are quicker
                if length == 0 or (done and not trailing[tid]):
                    phone, done = phone_of[tid], False
                    node = -1 if trailing[tid] else table[find_row(table, node << 32 | phone), 1]
                if node < 0 or phone != phone_of[tid]:
                    node = -1
                    break
                done = done or is_final[tid]
                while at < stop and tids[np.uint64(at)] == tid:
                    frames[np.uint64(length)] = tid
                    length, at = length + 1, at + 1
                    if done and not trailing[tid]:  # the same id again would begin a phone
                        break
                may_end = done and endings[node] != 0 and (at == stop or not trailing[tids[at]])
            if node < 0:
                continue

            # Either it goes on after a possible end, or along each of the next arcs.
            first, beyond = (arc, arc + 1) if may_end else (arc_start[state], arc_start[state + 1])
            for onward in range(beyond - 1, first - 1, -1):
                stack[top, 0], stack[top, 1] = onward, at if may_end else _UNENTERED
                stack[top, 2], stack[top, 3], stack[top, 4] = seen, node, phone
                stack[top, 5], stack[top, 6] = done, length
                stack_costs[top, 0], stack_costs[top, 1] = graph_cost, acoustic_cost
                top += 1

            # The labels that these frames can take.
            count = 0
            waiting = labels[given] if seen > given else 0
            if may_end:
                listed = 0
                if waiting:
                    choices[0], listed = waiting, 1
                elif endings[node] != SILENCE:
                    listed, steps = _labels_to_come(
                        arc_start, dst, word, state, labels, seen, given,
                        visited, todo, choices, steps, _STEPS_PER_ARC * room,
                    )  # fmt: skip
                for i in range(listed):
                    choices[count] = choices[i]
                    count += _ends_word(table, endings, node, choices[i])
                choices[count] = 0
                count += endings[node] & SILENCE
            elif state == last and seen >= given:
                ended = done and (
                    endings[node] & SILENCE != 0
                    or (waiting != 0 and _ends_word(table, endings, node, waiting))
                )
                choices[0] = 0 if endings[node] == SILENCE else waiting
                count = 1 if (length == 0 and not waiting) or (unfinished and not ended) else 0
            if count == 0:
                continue

            needed = pool_size + count * (abs(seen - given) + 1)
            if num_arcs + count > room or num_tids + length > tid_room or needed > len(pool):
                return -1, arcs, costs, new_tids
            for i in range(length):
                new_tids[np.uint64(num_tids + i)] = frames[np.uint64(i)]
            place = mix(0, state if at == stop else at << 32 | arc)
            for choice in range(count):
                used = given
                if choices[choice]:
                    labels[given] = choices[choice]
                    used += 1
                key = mix(place, seen - used)
                for i in range(min(seen, used), max(seen, used)):
                    key = mix(key, labels[i])
                row = find_row(known, key)
                if known[row, 1] < 0:
                    new = num_boundaries
                    num_boundaries += 1
                    known[row, 0], known[row, 1] = key, new
                    boundaries[new, 0], boundaries[new, 1] = arc, at
                    boundaries[new, 2], boundaries[new, 3] = seen - used, pool_size
                    for i in range(min(seen, used), max(seen, used)):
                        pool[pool_size] = labels[i]
                        pool_size += 1
                arcs[num_arcs, 0], arcs[num_arcs, 1] = source, known[row, 1]
                arcs[num_arcs, 2] = choices[choice]
                arcs[num_arcs, 3], arcs[num_arcs, 4] = num_tids, num_tids + length
                costs[num_arcs, 0], costs[num_arcs, 1] = graph_cost, acoustic_cost
                num_arcs += 1
            num_tids += length
    return num_boundaries, arcs[:num_arcs], costs[:num_arcs], new_tids[:num_tids]
