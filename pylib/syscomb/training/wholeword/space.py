"""The M x M feature space, in which every word's HMM scores every segment (equations 3 to 5).

A segment's vector holds the M log-likelihoods and a one, which counts the word. A path's
joint features are an (M, M + 1) matrix, flattened: row w sums the segments labelled w.
A path is an array of rows (word, first frame, frames) that covers the utterance.
"""

import numpy as np

from syscomb.core.arrays import F32, F64, I64, F32Matrix, I32Matrix
from syscomb.core.jit import kernel, simd_kernel
from syscomb.loglinear.train.learning import Prior
from syscomb.training.wholeword.hmm import SILENCE, WordHmms

MAX_FRAMES = 100  # of a segment; a longer silence is several segments
COLLAR = 0.3  # the share, at each end of a reference word, that the loss ignores

# The prior, in units of loss: the HMM's score at an acoustic scale, and deviations from it.
_SCALE = 0.01
_WEIGHT_DEVIATION = 0.001
_COUNT_DEVIATION = 0.01


def hmm_weights(hmms: WordHmms, penalty: float) -> F64:
    """Return the weights under which a path has the HMM's own score."""
    return np.column_stack([np.eye(hmms.num_words), hmms.entry_scores(penalty)]).ravel()


def hmm_prior(hmms: WordHmms, penalty: float) -> Prior:
    """Return a prior whose mean decodes as the HMM does."""
    deviations = np.full((hmms.num_words, hmms.num_words + 1), _WEIGHT_DEVIATION)
    deviations[:, -1] = _COUNT_DEVIATION
    return Prior(_SCALE * hmm_weights(hmms, penalty), np.diag(deviations.ravel()))


class Segments:
    """All segments of one utterance. Its tables are indexed [word, first frame, frames - 1].

    Entries that run past the last frame mean nothing.
    """

    def __init__(self, hmms: WordHmms, loglikes: F32Matrix, max_frames: int = MAX_FRAMES) -> None:
        hmms.check(loglikes)
        self.hmms = hmms
        self.table = np.zeros((hmms.num_words + 1, len(loglikes), max_frames), np.float32)
        self.table[-1] = 1
        self.by_state = np.ascontiguousarray(loglikes.T, np.float32)
        _fill(self.by_state, hmms.starts, hmms.stay, hmms.leave, self.table.reshape(-1, max_frames))

    def scores(self, weights: F64) -> np.ndarray:
        """Return a table of each segment's score under each label."""
        size = self.hmms.num_words
        matrix = weights.reshape(size, size + 1).astype(np.float32)
        return (matrix @ self.table.reshape(size + 1, -1)).reshape(size, *self.table.shape[1:])

    def vectors(self, path: I32Matrix) -> F32Matrix:
        """Return a row for each segment of a path."""
        return self.table[:, path[:, 1], path[:, 2] - 1].T

    def features(self, path: I32Matrix) -> F32:
        labels = np.arange(self.hmms.num_words)[:, None] == path[:, 0]
        return (labels.astype(np.float32) @ self.vectors(path)).ravel()

    def accuracies(self, reference: I32Matrix) -> np.ndarray:
        """Return a table of Povey's approximate accuracies against a reference path.

        A word that covers the share e of a reference word earns 2e - 1 if it is that word, and
        e - 1 if not; it takes its best. Silence earns nothing. Unlike Povey, we trim the
        reference words by a collar: else a search earns its loss by nudging right words.
        """
        table = np.zeros((self.hmms.num_words, *self.table.shape[1:]), np.float32)
        spoken = reference[reference[:, 0] != SILENCE]
        trimmed = (COLLAR * spoken[:, 2]).astype(np.int32)
        spoken[:, 1] += trimmed
        spoken[:, 2] -= 2 * trimmed
        _fill_accuracies(spoken, table.shape[1], table.reshape(-1, table.shape[2]))
        return table


def path_total(table: np.ndarray, path: I32Matrix) -> float:
    return float(table[path[:, 0], path[:, 1], path[:, 2] - 1].sum(dtype=np.float64))


def words_of(path: I32Matrix) -> list[int]:
    return [word for word in path[:, 0].tolist() if word != SILENCE]


def mpe_loss(accuracies: np.ndarray, num_words: int, path: I32Matrix) -> float:
    """Return the approximate word errors of a path. It is positive if its words are wrong."""
    return num_words - path_total(accuracies, path)


@simd_kernel
def _fill(by_state: F32Matrix, starts: I64, stay: F32, leave: F32, table: F32Matrix) -> None:
    """Run each word's Viterbi recursion from all first frames at once."""
    frames = by_state.shape[1]
    for word in range(len(starts) - 1):
        first, size = starts[word], starts[word + 1] - starts[word]
        scores = np.full((size + 1, frames), -1e30, np.float32)  # row 0 is the way in
        for d in range(min(table.shape[1], frames)):
            count = frames - d
            for j in range(min(size - 1, d), -1, -1):
                here, before, emitted = scores[j + 1], scores[j], by_state[first + j, d:]
                staying = stay[first + j]
                arriving = leave[first + j - 1] if j else np.float32(0)
                for s in range(count):
                    a, b = here[s] + staying, before[s] + arriving
                    here[s] = (a if a > b else b) + emitted[s] if d else emitted[s]
            total = np.zeros(count, np.float32)
            if d + 1 >= size:
                for s in range(count):
                    total[s] = scores[size, s] + leave[first + size - 1]
            else:  # too short for a path: its frames take evenly spaced states
                for k in range(d + 1):
                    state = first + (2 * k + 1) * size // (2 * d + 2)
                    emitted, leaving = by_state[state, k:], leave[state]
                    for s in range(count):
                        total[s] += emitted[s] + leaving
            for s in range(count):
                table[word * frames + s, d] = total[s]


@kernel
def _fill_accuracies(spoken: I32Matrix, frames: int, table: F32Matrix) -> None:
    longest = table.shape[1]
    shares, other = np.empty((len(spoken), longest), np.float32), np.empty(longest, np.float32)
    for s in range(frames):
        for d in range(longest):
            other[d] = -1
        for z in range(len(spoken)):
            begin, end = max(s, spoken[z, 1]), spoken[z, 1] + spoken[z, 2]
            unit = np.float32(1 / spoken[z, 2])
            for d in range(longest):
                covered = np.int32(min(s + d + 1, end) - begin)
                shares[z, d] = np.float32(covered) * unit if covered > 0 else np.float32(0)
                other[d] = max(other[d], shares[z, d] - np.float32(1))
        for row in range(frames + s, len(table), frames):
            for d in range(longest):
                table[row, d] = other[d]
        for z in range(len(spoken)):
            own = table[spoken[z, 0] * frames + s]
            for d in range(longest):
                own[d] = max(own[d], shares[z, d] + shares[z, d] - np.float32(1))
