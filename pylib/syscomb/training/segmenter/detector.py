"""The speech detector: two GMMs, in an HMM whose states have a minimum duration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.acoustic.hmm.gmm import GmmScorer
from syscomb.core.arrays import F64, Bools, I64Matrix, offsets
from syscomb.core.jit import kernel
from syscomb.io.matrices import Matrix
from syscomb.kaldi.moments import Moments

_CHANNEL_PASSES = 4
_CHANNEL_FRAMES = 20_000  # suffice to estimate a recording's channel


@dataclass(frozen=True, eq=False)
class Detector:
    silence: Moments
    speech: Moments
    switch_cost: float  # of passing from one to the other, in nats

    @property
    def dim(self) -> int:
        return int(self.speech.means.shape[1])

    @cached_property
    def _score(self) -> GmmScorer:
        both = (self.silence, self.speech)
        starts = offsets(np.array([len(mixture.weights) for mixture in both]))
        return GmmScorer(Moments(*map(np.concatenate, zip(*both))).gmms(starts))

    def log_ratios(self, feats: Matrix) -> F64:
        """Return log p(frame | speech) - log p(frame | silence) for one whole recording."""
        loglikes = self._score(feats - self._channel(feats).astype(np.float32))
        return np.subtract(loglikes[:, 1], loglikes[:, 0], dtype=np.float64)

    def _channel(self, feats: Matrix) -> F64:
        """Estimate the constant that the recording's channel adds to each frame.

        The recording's mean would not do, since it depends on how much of it is silent.
        So frames are compared with the mean of their class, starting from two guesses:
        no channel at all, and as much speech as silence.
        """
        sample = feats[:: len(feats) // _CHANNEL_FRAMES + 1]
        mean = sample.mean(axis=0, dtype=np.float64)
        silence, speech = (gmm.weights @ gmm.means for gmm in (self.silence, self.speech))
        tried = []
        for channel in (np.zeros(self.dim), mean - (silence + speech) / 2):
            for _ in range(_CHANNEL_PASSES):
                loglikes = self._score(sample - channel)
                tried.append((loglikes.max(axis=1).sum(dtype=np.float64), channel))
                share = loglikes.argmax(axis=1).mean()
                channel = mean - share * speech - (1 - share) * silence
        return np.asarray(max(tried, key=lambda pair: pair[0])[1])


def find_speech(log_ratios: F64, min_frames: int, switch_cost: float) -> I64Matrix:
    """Return the likeliest runs of speech, as rows of a first frame and the frame after the last.

    Each run and each pause lasts `min_frames` or more, unless the recording is shorter.
    """
    if len(log_ratios) == 0:
        return np.zeros((0, 2), np.int64)
    min_frames = min(max(min_frames, 1), len(log_ratios))
    return runs_of(_viterbi(np.append(0.0, np.cumsum(log_ratios)), min_frames, switch_cost))


def runs_of(flags: Bools) -> I64Matrix:
    """Return where each run of true values starts and ends.

    >>> runs_of(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


@kernel
def _viterbi(totals: F64, min_frames: int, switch_cost: float) -> Bools:
    # best[t, c] is for the first t frames, if they end in a full-length run of class c.
    # Silence is class 0, and scores nothing.
    frames = len(totals) - 1
    best = np.full((frames + 1, 2), -np.inf)
    entered = np.zeros((frames + 1, 2), np.bool_)
    best[0] = 0.0
    for t in range(min_frames, frames + 1):
        start = t - min_frames
        for c in range(2):
            stay = best[t - 1, c] + c * (totals[t] - totals[t - 1])
            enter = best[start, 1 - c] + c * (totals[t] - totals[start])
            if start:
                enter -= switch_cost
            best[t, c], entered[t, c] = max(stay, enter), enter > stay
    is_speech = np.zeros(frames, np.bool_)
    t, c = frames, int(best[frames, 1] > best[frames, 0])
    while t > 0:
        if entered[t, c]:
            is_speech[t - min_frames : t] = c == 1
            t, c = t - min_frames, 1 - c
        else:
            is_speech[t - 1] = c == 1
            t -= 1
    return is_speech
