"""Paths that training has found, as rows of features. Learners see nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, Bools, F32Matrix, offsets
from syscomb.core.jit import kernel, simd_kernel

ALL = -1  # in place of a fold: hold nothing out


@dataclass(frozen=True, eq=False)
class Candidates:
    """Utterance i has the rows `starts[i]:starts[i + 1]`, at least one."""

    features: F32Matrix
    loss: F32  # what training minimises
    errors: F32  # exact word errors
    base: I32
    blind: Bools  # found without the reference's help; each utterance and base has such a row
    starts: I64
    words: I32  # by utterance: the reference's length
    fold: I32  # by utterance

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def utterance(self) -> I64:
        """Each row's utterance."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def scores(self, weights: F64) -> F64:
        return row_scores(self.features, weights.astype(np.float32))

    def held_out_scores(self, weights: Mapping[int, F64]) -> F64:
        """Score each row with the weights that did not see its fold; failing those, with ALL's."""
        scores, fold_of = np.zeros(len(self.loss)), self.fold[self.utterance]
        for fold in np.unique(self.fold).tolist():
            rows = fold_of == fold
            scores[rows] = self.scores(weights[fold if fold in weights else ALL])[rows]
        return scores

    def wer(self, weights: Mapping[int, F64]) -> float:
        """Return the WER of decoding with `held_out_scores`."""
        errors = self.errors[self.decoded(self.held_out_scores(weights))]
        return 100 * float(errors.sum()) / max(int(self.words.sum()), 1)

    def best_rows(self, scores: F64) -> I64:
        """Return each utterance's first row with the highest score."""
        return _best_rows(scores, self.starts)

    def decoded(self, scores: F64) -> I64:
        """Return the rows that decoding would pick. A planted oracle path would flatter it."""
        return self.best_rows(np.where(self.blind, scores, -np.inf))

    def targets(self, weights: F64, blind: bool) -> I64:
        """Return each utterance's best-scoring row of those, or the blind ones, of least loss."""
        loss = np.where(self.blind | (not blind), self.loss, np.inf)
        least = np.minimum.reduceat(loss, self.starts[:-1])[self.utterance]
        return self.best_rows(np.where(loss <= least + 1e-4, self.scores(weights), -np.inf))

    def within(self, bases: Sequence[int]) -> "Candidates":
        """Keep the rows of some base lattices; all of an utterance's, if those have none."""
        keep: Bools = np.isin(self.base, bases)
        keep |= ~np.logical_or.reduceat(keep, self.starts[:-1])[self.utterance]
        return self.keeping(keep)

    def keeping(self, keep: Bools) -> "Candidates":
        if keep.all():
            return self
        starts = offsets(np.add.reduceat(keep, self.starts[:-1], dtype=np.int64))
        return replace(self._rows(np.flatnonzero(keep)), starts=starts)

    def _rows(self, rows: I64) -> "Candidates":
        return replace(
            self,
            features=self.features[rows],
            loss=self.loss[rows],
            errors=self.errors[rows],
            base=self.base[rows],
            blind=self.blind[rows],
        )


@simd_kernel
def row_scores(features: F32Matrix, weights: F32) -> F64:
    scores = np.empty(len(features))
    for row in range(len(features)):
        total = np.float32(0)
        for k in range(len(weights)):
            total += features[row, k] * weights[k]
        scores[row] = total
    return scores


@kernel
def _best_rows(scores: F64, starts: I64) -> I64:
    best = starts[:-1].copy()
    for i in range(len(best)):
        for row in range(starts[i], starts[i + 1]):
            if scores[row] > scores[best[i]]:
                best[i] = row
    return best
