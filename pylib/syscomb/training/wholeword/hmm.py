"""Left-to-right word HMMs, and Viterbi decoding of a free loop over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, F32Matrix, offsets
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.kaldi.transitions import TransitionModel

SILENCE = 0  # the first word


@dataclass(frozen=True, eq=False)
class WordHmms:
    """Word w has the states `starts[w]:starts[w + 1]`. A state repeats, or leads to the next."""

    starts: I64
    stay: F32  # log-probabilities, by state
    leave: F32

    @classmethod
    def of(cls, model: TransitionModel, where: str) -> "WordHmms":
        """Take each phone of a Kaldi monophone model as a word, and each pdf as a state."""
        tids = np.arange(1, model.num_tids + 1)
        loops = model.is_self_loop[tids]
        steps = (model.next_state - model.state)[tids]
        states = np.arange(len(model.tuples))
        in_order = (np.array_equal(model.pdf[tids[kind]], states) for kind in (loops, steps == 1))
        if len(tids) != 2 * len(states) or not all(in_order):
            raise InputError(
                f"{where}: not a model of left-to-right words with a pdf for each state. "
                "Train it with egs/digits/local/train_hmms.sh."
            )
        sizes = np.unique(model.tuples[:, 0], return_counts=True)[1]
        return cls(offsets(sizes), model.log_probs[tids[loops]], model.log_probs[tids[~loops]])

    @property
    def num_words(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def min_frames(self) -> I64:
        return np.diff(self.starts)

    def check(self, loglikes: F32Matrix) -> None:
        if loglikes.shape[1:] != self.stay.shape or len(loglikes) < self.min_frames.min():
            raise ValueError(f"no path fits log-likelihoods of shape {loglikes.shape}")

    def entry_scores(self, penalty: float) -> F64:
        """Return each word's score for being begun. Silence is free."""
        return np.where(np.arange(self.num_words) == SILENCE, 0.0, -penalty)

    def decode(self, loglikes: F32Matrix, penalty: float) -> tuple[I32, I32]:
        """Return the best path's words without silence, and its state in each frame.

        `loglikes` is (frames, states), and `penalty` the cost of a word; both are in nats.
        """
        self.check(loglikes)
        entry = self.entry_scores(penalty)
        states, begun = _viterbi(loglikes, self.starts, self.stay, self.leave, entry)
        return begun[begun > SILENCE], states


@kernel
def _viterbi(
    loglikes: F32Matrix, starts: I64, stay: F32, leave: F32, entry: F64
) -> tuple[I32, I32]:
    """Return, by frame, the state and the word that begins there, or -1."""
    frames, size = loglikes.shape
    moved = np.empty((frames, size), np.bool_)
    ended = np.zeros(frames, np.int32)  # the best word to end with each frame
    scores = np.full(size, -np.inf)
    between = 0.0
    for t in range(frames):
        best = -np.inf
        for word in range(len(entry)):
            arriving = between + entry[word]
            for j in range(starts[word], starts[word + 1]):
                staying, leaving = scores[j] + stay[j], scores[j] + leave[j]
                moved[t, j] = arriving > staying
                scores[j] = max(arriving, staying) + loglikes[t, j]
                arriving = leaving
            last = starts[word + 1] - 1
            if scores[last] + leave[last] > best:
                best, ended[t] = scores[last] + leave[last], word
        between = best
    states, begun = np.empty(frames, np.int32), np.empty(frames, np.int32)
    word, state = 0, -1
    for t in range(frames - 1, -1, -1):
        if state < starts[word]:
            word = ended[t]
            state = starts[word + 1] - 1
        states[t] = state
        state -= moved[t, state]
        begun[t] = word if state < starts[word] else -1
    return states, begun
