"""Viterbi passes over phone segments: where their boundaries lie, and how they score.

An HMM is a row of `SHAPE` columns for each state. As in Kaldi's graphs, the first frame
in a state takes its forward pdf, and later ones its self-loop pdf.
"""

import numpy as np

from syscomb.core.arrays import F64, I32, I64, Bools, F32Matrix, I32Matrix, I64Matrix
from syscomb.core.containers import group_starts
from syscomb.core.jit import inline, kernel, subroutine

# A state's pdf classes (the loop's is -1 if it has none), and bit masks of its neighbours.
# Bit 62 of FROM marks the entry state, and bit 62 of TO a state that can leave the phone.
FORWARD, LOOP, FROM, TO, SHAPE = range(5)
OUTSIDE = 62


@inline
def _best_of(scores: F64, mask: int, outside: float) -> float:
    best = outside if mask >> OUTSIDE else -np.inf
    mask &= (1 << OUTSIDE) - 1
    state = 0
    while mask:
        if mask & 1:
            best = max(best, scores[state])
        mask >>= 1
        state += 1
    return best


@subroutine
def _forward(
    likes: F32Matrix, hmm: I64Matrix, pdfs: I32, begin: int, end: int, work: F64, exits: F64
) -> None:
    """Set `exits[n - 1]` to the best score of the phone over the n frames from `begin`."""
    size = len(hmm)
    for state in range(size):
        work[state] = -np.inf
    for t in range(begin, end):
        leaving = -np.inf
        for state in range(size):
            score = _best_of(work, hmm[state, FROM], 0.0 if t == begin else -np.inf)
            score += likes[t, pdfs[hmm[state, FORWARD]]]
            if hmm[state, LOOP] >= 0:
                score = max(score, work[state] + likes[t, pdfs[hmm[state, LOOP]]])
            work[size + state] = score
            if hmm[state, TO] >> OUTSIDE:
                leaving = max(leaving, score)
        for state in range(size):
            work[state] = work[size + state]
        exits[t - begin] = leaving


@kernel
def node_ranges(
    shortest: I32, src: I32, dst: I32, nominal: I32, is_last: Bools, slack: int, frames: int
) -> tuple[I32, I32]:
    """Return the first and the last frame that each node may take.

    A node goes further than `slack` from `nominal` only to make room for the `shortest` durations.
    """
    low, high = np.zeros(len(nominal), np.int32), np.zeros(len(nominal), np.int32)
    for edge in range(len(src)):
        low[dst[edge]] = max(low[dst[edge]], low[src[edge]] + shortest[edge])
    for node in range(len(nominal)):
        if low[node]:
            high[node] = frames if is_last[node] else max(nominal[node] + slack, low[node])
            high[node] = min(high[node], frames)
    for edge in range(len(src) - 1, -1, -1):
        high[src[edge]] = max(min(high[src[edge]], high[dst[edge]] - shortest[edge]), 0)
    for node in range(len(nominal)):
        wanted = frames if is_last[node] else nominal[node] - slack
        low[node] = max(min(wanted, high[node]), high[node] - 2 * slack, 0)
    return low, high


@kernel
def score_segments(
    likes: F32Matrix, hmms: I64Matrix, hmm_begin: I32, hmm_end: I32, shortest: I32,
    pdfs: I32Matrix, src: I32, dst: I32, low: I32, high: I32, slack: int,
    ceiling: F64, weight: F64,
) -> tuple[I32, F64]:  # fmt: skip
    """Give each node one frame of its range, and return those and each edge's score.

    A node takes the frame that suits its edges best on average, each scaled by its `weight`, so
    a single path gets its best boundaries. `ceiling` is the running sum of what to subtract
    from each frame. An edge that cannot fit scores minus infinity.
    """
    nodes, frames = len(low), len(likes)
    into = group_starts(dst, nodes)

    # ahead[node, k]: the mean score from frame low[node] + k to the end.
    work = np.empty(2 * OUTSIDE)
    ahead = np.zeros((nodes, 2 * slack + 1))
    out = group_starts(src, nodes)
    for edge in range(len(src) - 1 if slack else -1, -1, -1):
        u, v, first = src[edge], dst[edge], hmm_begin[edge]
        size = hmm_end[edge] - first
        for state in range(2 * size):  # from the next frame on: entering a state; staying in it
            work[state] = -np.inf
        for t in range(high[v] - 1, low[u] - 1, -1):
            onward = ahead[v, t + 1 - low[v]] if t + 1 >= low[v] else -np.inf
            for state in range(size):
                leaving = _best_of(work, hmms[first + state, TO], onward)
                work[size + state] = max(work[size + state], leaving)
            scale, top = weight[edge], ceiling[t + 1] - ceiling[t]
            for state in range(size):
                rest, loop = work[size + state] - scale * top, hmms[first + state, LOOP]
                work[state] = rest + scale * likes[t, pdfs[edge, hmms[first + state, FORWARD]]]
                work[size + state] = -np.inf
                if loop >= 0:
                    work[size + state] = rest + scale * likes[t, pdfs[edge, loop]]
            if t <= high[u]:
                ahead[u, t - low[u]] += work[0] / (out[u + 1] - out[u])

    times, scores = np.zeros(nodes, np.int32), np.full(len(src), -np.inf)
    exits = np.empty(frames)
    ending = np.empty((len(src), 2 * slack + 1))
    for v in range(nodes):
        if into[v] == into[v + 1]:
            continue
        earliest = low[v] + 0
        for edge in range(into[v], into[v + 1]):
            begin = times[src[edge]] + 0
            earliest = max(earliest, min(begin + shortest[edge], high[v]))
            hmm = hmms[hmm_begin[edge] : hmm_end[edge]]
            _forward(likes, hmm, pdfs[edge], begin, high[v] + 0, work, exits)
            for t in range(low[v], high[v] + 1):
                score = exits[t - begin - 1] if t > begin else -np.inf
                ending[edge, t - low[v]] = score - ceiling[t] + ceiling[begin]
        best, times[v] = -np.inf, high[v]
        for t in range(earliest, high[v] + 1):
            total = ahead[v, t - low[v]]
            for edge in range(into[v], into[v + 1]):
                total += weight[edge] * ending[edge, t - low[v]] / (into[v + 1] - into[v])
            if total > best:
                best, times[v] = total, t
        for edge in range(into[v], into[v + 1]):
            scores[edge] = ending[edge, times[v] - low[v]]
    return times, scores


@kernel
def align_states(
    likes: F32Matrix, hmms: I64Matrix, hmm_begin: I32, hmm_end: I32, pdfs: I32Matrix,
    begin: I32, starts: I64, first_tids: I32Matrix, transition: I32Matrix,
) -> I32:  # fmt: skip
    """Return the best transition ids of segments that fit; segment i has `starts[i:i + 2]`.

    `transition[row, state]` numbers a state's transitions from its first id. Its last
    column is for the one that leaves the phone.
    """
    tids = np.empty(starts[-1], np.int32)
    longest = widest = 0
    for edge in range(len(begin)):
        longest = max(longest, starts[edge + 1] - starts[edge])
        widest = max(widest, hmm_end[edge] - hmm_begin[edge])
    score, came_from = np.empty((longest + 1, widest)), np.empty((longest, widest), np.int32)
    for edge in range(len(begin)):
        first, length = hmm_begin[edge], starts[edge + 1] - starts[edge]
        size = hmm_end[edge] - first
        for state in range(size):
            score[0, state] = -np.inf
        for t in range(length):
            for state in range(size):
                row, frame = first + state, begin[edge] + t
                best, before = 0.0 if t == 0 and state == 0 else -np.inf, -1
                for other in range(size):
                    if hmms[row, FROM] >> other & 1 and score[t, other] > best:
                        best, before = score[t, other], other
                best += likes[frame, pdfs[edge, hmms[row, FORWARD]]]
                if hmms[row, LOOP] >= 0:
                    staying = score[t, state] + likes[frame, pdfs[edge, hmms[row, LOOP]]]
                    if staying > best:
                        best, before = staying, state
                score[t + 1, state], came_from[t, state] = best, before
        best, state, target = -np.inf, 0, transition.shape[1] - 1
        for other in range(size):
            if hmms[first + other, TO] >> OUTSIDE and score[length, other] > best:
                best, state = score[length, other], other
        for t in range(length - 1, -1, -1):
            before = came_from[t, state]
            step = transition[first + state, state if before == state else target]
            tids[starts[edge] + t] = first_tids[edge, state] + step
            if before != state:
                state, target = max(before, 0), state
    return tids
