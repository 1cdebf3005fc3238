"""Derivative features, which we add to the paper's M x M log-likelihoods.

A segment's best path through its own label's HMM gives each frame one Gaussian. The features
are the gradient of that path's compensated log-likelihood with respect to the *clean* means,
in clean standard deviations and with the Jacobians held fixed. So one set of weights serves
every noise and channel, and a band that the noise masks has no say.

Joint features are those of `space`, then a (Gaussians, dimensions) matrix, flattened.
"""

from functools import cached_property

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, F32Matrix, I32Matrix
from syscomb.core.jit import kernel, simd_kernel
from syscomb.loglinear.train.learning import Prior
from syscomb.training.vts.mismatch import STREAMS, Mismatch, Noise
from syscomb.training.wholeword.recogniser import Recogniser
from syscomb.training.wholeword.space import Segments, hmm_prior

_DEVIATION = 0.01  # of a derivative's weight, in units of loss
_LIKELIHOOD_SHRINKAGE = 0.3  # the M x M weights overfit sooner than these do


def derivative_prior(recogniser: Recogniser, penalty: float) -> Prior:
    """Return a prior whose mean decodes as the HMM does. Its basis is sparse and diagonal."""
    from scipy.sparse import diags

    plain, size = hmm_prior(recogniser.hmms, penalty), recogniser.clean.means.size
    deviations = [_LIKELIHOOD_SHRINKAGE * plain.basis.diagonal(), np.full(size, _DEVIATION)]
    return Prior(np.pad(plain.mean, (0, size)), diags(np.concatenate(deviations)).tocsr())


class DerivativeSegments(Segments):
    """All segments of one utterance. `loglikes` are those of `feats` under this noise."""

    def __init__(
        self,
        recogniser: Recogniser,
        mismatch: Mismatch,
        noise: Noise,
        feats: F32Matrix,
        loglikes: F32Matrix,
    ) -> None:
        super().__init__(recogniser.hmms, loglikes)
        if feats.shape != (len(loglikes), recogniser.clean.means.shape[1]):
            raise ValueError(f"features of shape {feats.shape} for {len(loglikes)} frames")
        self._recogniser, self._feats = recogniser, feats.astype(np.float32)
        self._model, jacobians = mismatch.compensate(recogniser.clean, noise)
        self._means = self._model.means.astype(np.float32)
        self._precisions = (1 / self._model.variances).astype(np.float32)
        self._jacobians = jacobians.astype(np.float32)
        self._deviations = np.sqrt(recogniser.clean.variances).astype(np.float32)

    @cached_property
    def _gaussians(self) -> I32Matrix:
        """Each state's best Gaussian, as [state, frame]."""
        densities = self._recogniser.densities(self._model, self._feats)
        return _best_gaussians(densities, self._recogniser.starts)

    def scores(self, weights: F64) -> np.ndarray:
        """Return a table of scores. The weights may end after the M x M ones."""
        split = self.hmms.num_words * (self.hmms.num_words + 1)
        table = super().scores(weights[:split])
        if len(weights) == split:
            return table
        # The weights shift the clean means; a frame earns what that adds to its log-likelihood.
        shifts = weights[split:].astype(np.float32).reshape(self._means.shape) * self._deviations
        shifts = shifts.reshape(len(shifts), STREAMS, -1) @ self._jacobians.transpose(0, 2, 1)
        slopes = shifts.reshape(self._means.shape) * self._precisions
        earned = slopes @ self._feats.T - (slopes * self._means).sum(axis=1, keepdims=True)
        by_state = earned.take(self._gaussians * earned.shape[1] + np.arange(earned.shape[1]))
        hmms, flat = self.hmms, table.reshape(-1, table.shape[2])
        _add_along_paths(self.by_state, by_state, hmms.starts, hmms.stay, hmms.leave, flat)
        return table

    def features(self, path: I32Matrix) -> F32:
        gaussians = self._gaussians[self.states(path), np.arange(len(self._feats))]
        jacobians = self._jacobians.reshape(-1, self._jacobians.shape[2])
        gradient = _gradient(
            self._feats, gaussians, self._means, self._precisions, jacobians, self._deviations
        )
        return np.concatenate([super().features(path), gradient.ravel()])

    def states(self, path: I32Matrix) -> I32:
        """Return each frame's state on the best way through a path's HMMs."""
        hmms, (words, firsts, lengths) = self.hmms, path.T
        ends = np.cumsum(lengths)
        covers = ends[-1] == len(self._feats) and np.array_equal(firsts, ends - lengths)
        if not covers or (lengths < hmms.min_frames[words]).any():
            raise ValueError(f"not a path through {len(self._feats)} frames: {path.tolist()}")
        return _align(self.by_state, hmms.starts, hmms.stay, hmms.leave, path)


@kernel
def _best_gaussians(densities: F32Matrix, starts: I64) -> I32Matrix:
    result = np.empty((len(starts) - 1, densities.shape[1]), np.int32)
    for state in range(len(result)):
        best, chosen = densities[starts[state]].copy(), result[state]
        chosen[:] = starts[state]
        for gaussian in range(starts[state] + 1, starts[state + 1]):
            row = densities[gaussian]
            for t in range(len(best)):
                better = row[t] > best[t]
                chosen[t] = np.int32(gaussian) if better else chosen[t]
                best[t] = row[t] if better else best[t]
    return result


@kernel
def _add_along_paths(
    by_state: F32Matrix, earned: F32Matrix, starts: I64, stay: F32, leave: F32, table: F32Matrix
) -> None:
    """Add to each segment what its frames earn on the best state path, which they do not sway."""
    frames = by_state.shape[1]
    for word in range(len(starts) - 1):
        first, size = starts[word], starts[word + 1] - starts[word]
        scores = np.full((size + 1, frames), -1e30, np.float32)  # row 0 leads nowhere
        sums = np.zeros((size + 1, frames), np.float32)
        for s in range(frames):
            scores[1, s], sums[1, s] = by_state[first, s], earned[first, s]
        for d in range(min(table.shape[1], frames)):
            for j in range(min(size - 1, d) if d else -1, -1, -1):
                here, before, emitted = scores[j + 1], scores[j], by_state[first + j, d:]
                own, inherited, gained = sums[j + 1], sums[j], earned[first + j, d:]
                staying, arriving = stay[first + j], leave[first + max(j - 1, 0)]
                for s in range(frames - d):  # as one loop, or with a branch, it does not vectorise
                    stays = np.float32(here[s] + staying > before[s] + arriving)
                    own[s] = stays * own[s] + (np.float32(1) - stays) * inherited[s] + gained[s]
                for s in range(frames - d):
                    a, b = here[s] + staying, before[s] + arriving
                    here[s] = (a if a > b else b) + emitted[s]
            if d + 1 >= size:
                for s in range(frames - d):
                    table[word * frames + s, d] += sums[size, s]


@kernel
def _align(by_state: F32Matrix, starts: I64, stay: F32, leave: F32, path: I32Matrix) -> I32:
    """Break ties as `_add_along_paths` does, so that features and scores agree."""
    states = np.empty(by_state.shape[1], np.int32)
    for row in range(len(path)):
        word, begin, length = path[row, 0], path[row, 1], path[row, 2]
        first, size = starts[word], starts[word + 1] - starts[word]
        scores = np.full(size + 1, -1e30, np.float32)
        stayed = np.zeros((length, size), np.bool_)
        scores[1] = by_state[first, begin]
        for d in range(1, length):
            for j in range(min(size - 1, d), -1, -1):
                a, b = scores[j + 1] + stay[first + j], scores[j] + leave[first + max(j - 1, 0)]
                stayed[d, j] = a > b or j == 0
                scores[j + 1] = (a if a > b else b) + by_state[first + j, begin + d]
        j = size - 1
        for d in range(length - 1, -1, -1):
            states[begin + d] = first + j
            j -= not stayed[d, j]
    return states


@simd_kernel
def _gradient(
    feats: F32Matrix, gaussians: I32, means: F32Matrix, precisions: F32Matrix,
    jacobians: F32Matrix, deviations: F32Matrix,
) -> F32Matrix:  # fmt: skip
    """Sum each Gaussian's residuals, and take them back through its Jacobian to clean speech."""
    dim, cepstra = feats.shape[1], jacobians.shape[1]
    residuals, result = np.zeros(means.shape, np.float32), np.zeros(means.shape, np.float32)
    used = np.zeros(len(means), np.bool_)
    for t in range(len(feats)):
        m = gaussians[t]
        used[m] = True
        for i in range(dim):
            residuals[m, i] += feats[t, i] - means[m, i]
    for m in range(len(means)):
        if used[m]:
            for stream in range(0, dim, cepstra):
                for i in range(cepstra):
                    slope = residuals[m, stream + i] * precisions[m, stream + i]
                    for k in range(cepstra):
                        result[m, stream + k] += slope * jacobians[m * cepstra + i, k]
            for i in range(dim):
                result[m, i] *= deviations[m, i]
    return result
