"""Forced alignment with a CTC system: times and confidences for words that have none."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from syscomb.acoustic.ctc.scorer import score_sentences
from syscomb.acoustic.ctc.spotting import Spotter
from syscomb.acoustic.ctc.system import CtcSystem
from syscomb.acoustic.ctc.timing import sentence_times
from syscomb.acoustic.ctc.tokens import Tokens
from syscomb.core.anchors import matches
from syscomb.core.arrays import F32Matrix, offsets
from syscomb.core.words import TimedWord

_PIECE_FRAMES = 1500  # a longer utterance is cut where the transcript is plainly heard
_AGREEMENT = 6  # letters on each side of such a cut


def align_words(
    system: CtcSystem, logprobs: F32Matrix, words: Sequence[str]
) -> list[TimedWord] | None:
    """Time a transcript from the utterance's start. Return None if it does not fit the frames.

    A confidence is the model's probability that the word is spelt at about that place. A word
    that the tokens cannot spell takes whatever is heard between its neighbours, and has none.
    """
    tokens = system.tokens
    parts = []
    for (word, frame), (next_word, next_frame) in itertools.pairwise(
        _cuts(tokens, logprobs, words)
    ):
        scores = score_sentences(tokens, logprobs[frame:next_frame], [words[word:next_word]])
        if scores is None or np.isinf(scores.total[0]):
            return None
        parts.append(scores.frames + frame)
    bounds = np.array([0, len(words)])
    starts, ends = sentence_times(system, np.concatenate(parts), bounds, len(logprobs)).T
    numbers = {word: i for i, word in enumerate(dict.fromkeys(words))}
    spotter = Spotter(system, [[word] for word in numbers])
    sure = spotter.score_spans(logprobs, [numbers[word] for word in words], starts, ends)
    return [
        TimedWord(word, start, end - start, None if np.isnan(confidence) else confidence)
        for word, start, end, confidence in zip(
            words, starts.tolist(), ends.tolist(), sure.tolist()
        )
    ]


def _cuts(tokens: Tokens, logprobs: F32Matrix, words: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Yield pairs of a word and the frame where it begins, from the start to the end."""
    yield 0, 0
    if len(logprobs) > _PIECE_FRAMES:
        best = logprobs.argmax(axis=1)
        frames = np.flatnonzero((np.diff(best, prepend=-1) != 0) & tokens.usable[best])
        heard = [tokens.pieces[token] for token in best[frames].tolist()]
        frames = np.repeat(frames, list(map(len, heard)))
        written = [tokens.written(word) or " ?" for word in words]
        found = matches("".join(written), "".join(heard))
        last = 0
        for word, at in enumerate(offsets(np.array(list(map(len, written)), np.int64))[:-1]):
            around = found[max(at - _AGREEMENT, 0) : at + _AGREEMENT]
            agreed = at >= _AGREEMENT and around[0] >= 0 and (np.diff(around) == 1).all()
            if agreed and frames[found[at]] - last >= _PIECE_FRAMES // 3:
                last = int(frames[found[at]])
                yield word, last
    yield len(words), len(logprobs)
