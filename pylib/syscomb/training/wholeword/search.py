"""Semi-Markov Viterbi search over words and their boundaries (equations 7 to 9).

Scores are a table [word, first frame, frames - 1], as `space.Segments` makes them. Any
number of silences may stand before, between and after the words.
"""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F32, I32, I64, F32Matrix, I32Matrix
from syscomb.core.jit import kernel
from syscomb.training.wholeword.hmm import SILENCE


class _Prefix(NamedTuple):
    """Some first words and their silences. Arrays go by the number of frames covered."""

    shorter: "_Prefix | None"
    word: int
    scores: F32
    word_start: I32  # of the last word, if it ends here
    silence_start: I32  # -1 if the best path ends with that word


class Search:
    def __init__(self, scores: np.ndarray, min_frames: I64) -> None:
        if scores.ndim != 3 or len(scores) != len(min_frames) or min_frames.min() < 1:
            raise ValueError(f"scores of shape {scores.shape} do not fit {len(min_frames)} words")
        self._scores, self._min_frames = np.ascontiguousarray(scores, np.float32), min_frames
        self._frames = scores.shape[1]
        start = np.full(self._frames + 1, -np.inf, np.float32)
        start[0] = 0
        self._empty = self._with_silence(None, SILENCE, start, np.zeros(len(start), np.int32))

    def align(self, words: Iterable[int]) -> I32Matrix | None:
        """Return the best path that has these words, or None if they do not fit."""
        prefix = self._empty
        for word in words:
            prefix = self._extended(prefix, word)
        return self._path(prefix) if prefix.scores[-1] > -np.inf else None

    def paths(self) -> Iterator[I32Matrix]:
        """Yield the best path of every word sequence, the best first.

        This is A* over prefixes. A backward pass gives it each one's exact best completion.
        """
        flat = self._scores.reshape(-1, self._scores.shape[2])
        completions = _completions(flat, self._min_frames)
        queue: list[tuple[float, int, _Prefix, int]] = []
        order = itertools.count()
        prefix = self._empty
        while True:
            bests = (completions + prefix.scores[:-1]).max(axis=1)
            bests[SILENCE] = prefix.scores[-1]  # stands for adding no more words
            for word, best in enumerate(bests.tolist()):
                if best > -np.inf:
                    heapq.heappush(queue, (-best, -next(order), prefix, word))
            while queue and queue[0][3] == SILENCE:
                yield self._path(heapq.heappop(queue)[2])
            if not queue:
                return
            prefix = self._extended(*heapq.heappop(queue)[2:])

    def _extended(self, prefix: _Prefix, word: int) -> _Prefix:
        scores = np.full(self._frames + 1, -np.inf, np.float32)
        starts = np.zeros(len(scores), np.int32)
        _advance(prefix.scores, self._scores[word], self._min_frames[word], scores, starts)
        return self._with_silence(prefix, word, scores, starts)

    def _with_silence(
        self, shorter: _Prefix | None, word: int, scores: F32, starts: I32
    ) -> _Prefix:
        silence = np.full(len(scores), -1, np.int32)
        _advance(scores, self._scores[SILENCE], self._min_frames[SILENCE], scores, silence)
        return _Prefix(shorter, word, scores, starts, silence)

    def _path(self, prefix: _Prefix) -> I32Matrix:
        rows, end = [], self._frames
        while end:
            word, start = SILENCE, int(prefix.silence_start[end])
            if start < 0:
                assert prefix.shorter is not None
                word, start, prefix = prefix.word, int(prefix.word_start[end]), prefix.shorter
            rows.append((word, start, end - start))
            end = start
        return np.array(rows[::-1], np.int32)


@kernel
def _advance(before: F32, scores: F32Matrix, least: int, after: F32, starts: I32) -> None:
    """Append one segment to each path; or any number of them, if `after` is `before`."""
    frames, longest = scores.shape
    for s in range(frames - least + 1):
        so_far = before[s]
        if so_far > -np.inf:
            segment = scores[s, least - 1 : min(longest, frames - s)]
            best, start = after[s + least :], starts[s + least :]
            for k in range(len(segment)):
                total = so_far + segment[k]
                better = total > best[k]
                start[k] = np.int32(s) if better else start[k]
                best[k] = total if better else best[k]


@kernel
def _completions(scores: F32Matrix, min_frames: I64) -> F32Matrix:
    """Return [word, frame]: the best score from that frame on, if that word begins there."""
    frames = len(scores) // len(min_frames)
    result = np.empty((len(min_frames), frames), np.float32)
    rest = np.zeros(frames + 1, np.float32)
    for s in range(frames - 1, -1, -1):
        rest[s] = -np.inf
        for word in range(len(min_frames)):
            least = min_frames[word]
            segment = scores[word * frames + s, least - 1 : min(scores.shape[1], frames - s)]
            following, best = rest[s + least :], np.float32(-np.inf)
            for k in range(len(segment)):
                total = segment[k] + following[k]
                best = total if total > best else best
            result[word, s] = best
            rest[s] = max(rest[s], best)
    return result
