"""Finding keywords straight in CTC log-probabilities, with no vocabulary and no lattice.

CTC's frames are independent, so the probability that a keyword is spelt at some place, between
two word boundaries, is a forward sum over those frames alone. The rows are as in `forward`.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from syscomb.acoustic.ctc.system import CtcSystem
from syscomb.acoustic.ctc.timing import word_frames
from syscomb.acoustic.ctc.tokens import JOIN, all_spelt
from syscomb.core.arrays import F64, I32, I64, Bools, F32Matrix, F64Matrix, I32Matrix
from syscomb.core.containers import grown_rows
from syscomb.core.jit import inline, kernel, subroutine

LOWEST = 1e-100  # no smaller probability is told from zero
_SPREAD = 0.1  # seconds: ends this near to the likeliest one belong to the same hit
_MARGIN = 0.3  # seconds around a given span in which its keyword may lie
_BLOCK = 60.0  # seconds that are searched at once
_BEFORE, _AFTER = 10.0, 2.0  # seconds around a block that are read too
_BLANK, _BEGINS = 0, 1  # rows of the probabilities: the blank, and any token that begins a word


class Spotter:
    """Keywords are lists of words. Those that the tokens cannot spell are in `unspelt`."""

    def __init__(self, system: CtcSystem, keywords: Sequence[Sequence[str]]) -> None:
        self.system = system
        tokens = system.tokens
        starts, nodes, spelt = tokens.spellings(word for words in keywords for word in words)
        bounds = np.cumsum([0, *map(len, keywords)])
        self._starts = starts[bounds]
        self._spelt = all_spelt(spelt, bounds) & (np.diff(bounds) > 0)
        self.unspelt: list[int] = np.flatnonzero(~self._spelt).tolist()
        real = (nodes[:, 0] != JOIN) & (nodes[:, 0] < len(tokens))
        self._columns, places = np.unique(nodes[real, 0], return_inverse=True)
        nodes[real, 0] = places + 2
        self._nodes = nodes
        self._begins = np.append([False, False], tokens.begins[self._columns])
        # Neighbours in this order have the longest common beginnings, whose rows are kept.
        keys = [nodes[b:e].tobytes() for b, e in itertools.pairwise(self._starts)]
        self._order = np.array(sorted(np.flatnonzero(self._spelt), key=keys.__getitem__), np.int64)

    def search(self, logprobs: F32Matrix, floors: ArrayLike) -> F64Matrix:
        """Return rows of keyword, start, end and probability. Times are in seconds.

        `floors` is the least probability wanted: one number, or one for each keyword.
        Hits of one keyword do not overlap.
        """
        least = np.maximum(np.broadcast_to(floors, self._spelt.shape), LOWEST)[self._order]
        block, before, after = map(self._frames, (_BLOCK, _BEFORE, _AFTER))
        found = [np.zeros((0, 4))]
        for begin in range(0, len(logprobs), block):
            low, high = max(begin - before, 0), min(begin + block + after, len(logprobs))
            windows = np.tile(np.array([0, high - low], np.int32), (len(least), 1))
            hits = self._spot(logprobs[low:high], self._order, least, windows)
            hits[:, 0] = self._order[hits[:, 0].astype(np.int64)]
            hits[:, 1:3] += low
            found.append(hits[(hits[:, 2] >= begin) & (hits[:, 2] < begin + block)])
        hits = np.concatenate(found)
        first, last = hits[:, 1:3].T.astype(np.int64)
        start, stop = word_frames(self.system, 0 * first, first, last, 0 * last + len(logprobs))
        hits[:, 1], hits[:, 2] = start * self.system.frame_shift, stop * self.system.frame_shift
        return hits[np.lexsort((hits[:, 1], hits[:, 0]))]

    def score_spans(
        self, logprobs: F32Matrix, keywords: ArrayLike, starts: ArrayLike, ends: ArrayLike
    ) -> F64:
        """Return the probability of each keyword at about the given seconds; NaN if unspelt."""
        keywords = np.asarray(keywords, np.int64)
        scores = np.where(self._spelt[keywords], LOWEST, np.nan)
        spans = np.column_stack([np.subtract(starts, _MARGIN), np.add(ends, _MARGIN)])
        windows = np.clip(np.round(spans / self.system.frame_shift), 0, len(logprobs)).astype(
            np.int32
        )
        asked = np.flatnonzero(self._spelt[keywords] & (windows[:, 0] < windows[:, 1]))
        blocks = windows[asked, 0] // self._frames(_BLOCK)
        for block in np.unique(blocks):
            at = asked[blocks == block]
            low = max(windows[at, 0].min() - self._frames(_AFTER), 0)
            high = windows[at, 1].max() + self._frames(_AFTER)
            least = np.full(len(at), LOWEST)
            hits = self._spot(logprobs[low:high], keywords[at], least, windows[at] - low)
            which = at[hits[:, 0].astype(np.int64)]
            middle = (low + hits[:, 1:3].mean(axis=1) + 0.5) * self.system.frame_shift
            begin, end = spans[which].T
            inside = (middle >= begin + _MARGIN / 2) & (middle <= end - _MARGIN / 2)
            np.maximum.at(scores, which[inside], hits[inside, 3])
        return scores

    def _frames(self, seconds: float) -> int:
        return max(round(seconds / self.system.frame_shift), 1)

    def _spot(
        self, logprobs: F32Matrix, keywords: I64, floors: F64, windows: I32Matrix
    ) -> F64Matrix:
        tokens = self.system.tokens
        rows = logprobs.T[np.append([tokens.blank, tokens.blank], self._columns)]
        probs = np.exp(rows, dtype=np.float64)
        probs[_BEGINS] = np.exp(logprobs[:, tokens.begins], dtype=np.float64).sum(axis=1)
        return _spot(
            probs, self._begins, tokens.separator >= 0, self._starts, self._nodes, keywords,
            floors, windows, self._frames(_SPREAD),
        )  # fmt: skip


@subroutine
def _fill_row(
    on: F64Matrix, off: F64Matrix, tokens: I32, probs: F64Matrix, row: int, parent: int,
    parents_end: int, low: int, high: int,
) -> float:  # fmt: skip
    """Compute one token's row from its parents'. Return all the probability that enters it."""
    token, enter = tokens[row], on[len(on) - 1]
    for each in range(parent, parents_end):
        direct, kept = 1.0 * (tokens[each] != token), 1.0 * (each > parent)
        for t in range(low, high):
            enter[t] = kept * enter[t] + off[each, t] + direct * on[each, t]
    now_on = now_off = total = 0.0
    on[row, low] = off[row, low] = 0.0
    for t in range(low, high):
        now_off = (now_off + now_on) * probs[_BLANK, t]
        now_on = (now_on + enter[t] + 1e-200) * probs[token, t]  # denormal numbers are slow
        on[row, t + 1], off[row, t + 1] = now_on, now_off
        total += enter[t] * probs[token, t]
    return total


@inline
def _parents(nodes: I32Matrix, first: int, row: int) -> tuple[int, int]:
    """Return the range of the rows that a row follows, looking through a JOIN."""
    low, high = row + nodes[first + row, 1], row + nodes[first + row, 2]
    if low >= 0 and nodes[first + low, 0] == JOIN:
        low, high = low + nodes[first + low, 1], low + nodes[first + low, 2]
    return low, high


@subroutine
def _trace(
    on: F64Matrix, off: F64Matrix, tokens: I32, probs: F64Matrix, nodes: I32Matrix, first: int,
    has_separator: bool, low: int, parent: int, parents_end: int, t: int,
) -> tuple[int, int]:  # fmt: skip
    """Walk back from a hit's end, the likeliest way. Return its first and last token's frames."""
    row, is_on, start, last = -1, False, t - 1, -1
    while t > low:
        best, token = (on[row, t], tokens[row]) if row >= 0 else (-1.0, -1)
        for each in range(parent, parents_end):
            ended = on[each, t] if tokens[each] != token else 0.0
            if ended + off[each, t] > best:
                best, row, is_on = ended + off[each, t], each, ended > off[each, t]
        parent, parents_end = _parents(nodes, first, row)
        if parent < 0 and has_separator:
            break
        while not is_on and t > low + 1:
            t -= 1
            is_on = on[row, t] > off[row, t]
        t -= 1
        start, last = t, max(last, t)
        if parent < 0:
            while start > low and probs[tokens[row], start - 1] > 0.5:
                start -= 1
            break
    return start, max(last, start)


@kernel
def _spot(
    probs: F64Matrix, begins: Bools, has_separator: bool, starts: I64, nodes: I32Matrix,
    keywords: I64, floors: F64, windows: I32Matrix, spread: int,
) -> F64Matrix:  # fmt: skip
    """Search for each keyword in its window of frames.

    Return rows of the place in `keywords`, the first and last token's frames, and the probability.
    """
    num_frames, longest = probs.shape[1], 0
    for keyword in keywords:
        longest = max(longest, starts[keyword + 1] - starts[keyword])
    on, off = np.zeros((longest + 1, num_frames + 1)), np.empty((longest, num_frames + 1))
    tokens, inflow = np.empty(longest, np.int32), np.empty(longest)
    ending, hits = np.empty(num_frames + 1), np.empty((64, 4))
    # The chance that only blanks lie between each frame and the boundary before it, or after it.
    opened, closed = np.ones(num_frames + 1), np.ones(num_frames + 1)
    for t in range(num_frames):
        opened[t + 1] = probs[_BEGINS, t] + probs[_BLANK, t] * opened[t]
        back = num_frames - 1 - t
        closed[back] = probs[_BEGINS, back] + probs[_BLANK, back] * closed[back + 1]
    count = valid = before = 0
    for task in range(len(keywords)):
        first, size = starts[keywords[task]], starts[keywords[task] + 1] - starts[keywords[task]]
        low, high = windows[task, 0], windows[task, 1]
        if task and (low != windows[task - 1, 0] or high != windows[task - 1, 1]):
            valid = 0
        valid = min(valid, size)
        for row in range(valid - 1, -1, -1):
            for field in range(3):
                if nodes[first + row, field] != nodes[before + row, field]:
                    valid = row
        # In a plain chain of tokens, no hit has more probability than enters any one of them.
        before, done, is_chain = first, size, True
        for row in range(size):
            is_chain = is_chain and nodes[first + row, 1] == -1 and nodes[first + row, 2] == 0
        for row in range(size):
            if is_chain and row and inflow[row - 1] < floors[task]:
                done = row
                break
            tokens[row] = nodes[first + row, 0]
            parent, parents_end = _parents(nodes, first, row)
            if row < valid or tokens[row] == JOIN:
                continue
            if parent >= 0:
                inflow[row] = _fill_row(on, off, tokens, probs, row, parent, parents_end, low, high)
                continue
            # The first token's last frame may follow anything. At the start, no separator is due.
            now_on, now_off = 0.0, opened[low] if has_separator else 0.0
            on[row, low], off[row, low], inflow[row] = now_on, now_off, np.inf
            for t in range(low, high):
                now_on, now_off = probs[tokens[row], t], (now_off + now_on) * probs[_BLANK, t]
                on[row, t + 1], off[row, t + 1] = now_on, now_off
        valid = done
        if done < size:
            continue

        # The keyword ends where the next word begins, or with the utterance.
        parent, parents_end = size - 1, size
        if tokens[parent] == JOIN:
            parent, parents_end = _parents(nodes, first, parent)
        stop = high + 1
        for t in range(low, stop):
            ending[t] = 0.0
        for row in range(parent, parents_end):
            repeats = 1.0 * begins[tokens[row]]
            for t in range(low, stop):
                begun = closed[t] if t == high else probs[_BEGINS, t]
                held = repeats * probs[tokens[row], t] if t < num_frames else 0.0
                ending[t] += off[row, t] * begun + on[row, t] * max(begun - held, 0.0)

        own, least = count, floors[task] / (2 * spread + 1)
        for t in range(low + 1, stop):
            if ending[t] < least or ending[t] <= ending[t - 1]:
                continue
            total = 0.0
            for near in range(max(t - spread, low), min(t + spread + 1, stop)):
                if ending[near] > ending[t] or (ending[near] == ending[t] and near < t):
                    total = -1.0
                    break
                total += ending[near]
            if total < floors[task]:
                continue
            start, last = _trace(
                on, off, tokens, probs, nodes, first, has_separator, low, parent, parents_end, t
            )
            # Of hits that overlap, the likeliest stays.
            rival, beaten = count, False
            while rival > own and hits[rival - 1, 2] >= start:
                rival -= 1
                beaten = beaten or hits[rival, 3] >= total
            if not beaten:
                if rival == len(hits):
                    hits = grown_rows(hits, rival + 1)
                hits[rival, 0], hits[rival, 1], hits[rival, 2] = task, start, last
                hits[rival, 3], count = min(total, 1.0), rival + 1
    return hits[:count].copy()
