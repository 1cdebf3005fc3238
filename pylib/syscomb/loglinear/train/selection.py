"""Training with one choice of settings, and choosing them by cross-validation."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from syscomb.core.arrays import F32, F64, I64
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.train.calibration import posterior_scale
from syscomb.loglinear.train.candidates import ALL, Candidates
from syscomb.loglinear.train.expected_error import train_expected_error
from syscomb.loglinear.train.learning import Fit, Prior
from syscomb.loglinear.train.priors import measure_priors
from syscomb.loglinear.train.ssvm import train_ssvm

log = logging.getLogger(__name__)

LEARNERS: dict[str, Callable[[Candidates, I64, Prior, float, float], Fit]] = {
    "ssvm_near": partial(train_ssvm, near=True),
    "ssvm": train_ssvm,
    "expected_error": train_expected_error,
}
DEFAULT_C = (0.2, 0.04, 1.0)  # the first serves while the base lattices are chosen
ENOUGH_WORDS = 200  # of references; with fewer, what is learnt counts only in part
_SYSTEM_C = 0.02
_HINGE_SCALE = 0.3  # margins of one error want smaller weights than posteriors do


@dataclass(frozen=True)
class Choice:
    bases: tuple[int, ...]
    learner: str
    tying: str  # `phone` or `system`
    c: float


class Trainer:
    """Trains on the paths of some base lattices. System weights are the mean for phone weights."""

    def __init__(self, space: FeatureSpace, data: Candidates, start: F64, gap: float) -> None:
        self.data, self.start, self.gap = data, start, gap
        self.priors = measure_priors(space, data, start)
        self._system_weights: dict[tuple[str, int], F64] = {}

    @cached_property
    def folds(self) -> list[int]:
        """The folds that can be held out; none if all utterances are in one."""
        folds = np.unique(self.data.fold).tolist()
        return folds if len(folds) > 1 else []

    def fit(self, choice: Choice, held_out: int) -> Fit:
        if choice.tying == "system":
            prior = self.priors.by_system(self._origin(choice.learner, held_out))
        else:
            prior = self.priors.by_phone(self._by_system(choice.learner, held_out))
        return self._learn(choice.learner, held_out, prior, choice.c)

    def errors(self, choice: Choice) -> F32:
        """Return each utterance's word errors under cross-validation."""
        weights = {fold: self.fit(choice, fold).weights for fold in self.folds or [ALL]}
        return self.data.errors[self.data.decoded(self.data.held_out_scores(weights))]

    def _learn(self, learner: str, held_out: int, prior: Prior, c: float) -> Fit:
        training = np.flatnonzero(self.data.fold != held_out)
        return LEARNERS[learner](self.data, training, prior, c, self.gap)

    def _by_system(self, learner: str, held_out: int) -> F64:
        if (learner, held_out) not in self._system_weights:
            prior = self.priors.by_system(self._origin(learner, held_out))
            fit = self._learn(learner, held_out, prior, _SYSTEM_C)
            self._system_weights[learner, held_out] = fit.weights
        return self._system_weights[learner, held_out]

    def _origin(self, learner: str, held_out: int) -> F64:
        """Expected error is not convex, so it starts from the SVM's answer, calibrated."""
        if learner != "expected_error":
            return _HINGE_SCALE * self.start
        weights = self._by_system("ssvm_near", held_out)
        seen = self.data.fold != held_out
        return weights * posterior_scale(self.data, self.data.scores(weights), seen)


def trust(data: Candidates) -> float:
    """Return how far what is learnt from these utterances may be trusted, from 0 to 1."""
    return min(int(data.words.sum()) / ENOUGH_WORDS, 1.0)


def shrunk(weights: dict[int, F64], start: F64, data: Candidates) -> dict[int, F64]:
    """Move each fold's weights back towards the untrained ones, if the tuning set is tiny."""
    share = trust(data)
    if share == 1:
        return weights
    log.warning(
        "the tuning set has only %d words, so the weights stay near their defaults. "
        "Give at least %d.", data.words.sum(), ENOUGH_WORDS,
    )  # fmt: skip
    return {fold: start + share * (vector - start) for fold, vector in weights.items()}


def choose(
    space: FeatureSpace,
    pool: Candidates,
    start: F64,
    gap: float,
    bases: Sequence[tuple[int, ...]],
    learners: Sequence[str],
    tying: str,
    cs: Sequence[float],
) -> tuple[Choice, dict[Choice, float]]:
    """Return the best settings, and the cross-validated WER of all that were tried.

    The bases are chosen first, then the learner, then C. `bases[0]` stays unless another
    is better by a standard error: it is the widest, and votes and search gain from more paths.
    """
    errors: dict[Choice, F32] = {}
    total = max(int(pool.words.sum()), 1)

    def attempt(trainer: Trainer, choice: Choice) -> F32:
        if choice not in errors:
            errors[choice] = trainer.errors(choice)
            names = " ".join(space.inventory.bases[i] for i in choice.bases)
            wer = 100 * errors[choice].sum() / total
            log.info("%s on %s, C %g: WER %.2f", choice.learner, names, choice.c, wer)
        return errors[choice]

    best = first = Choice(bases[0], learners[0], tying, cs[0])
    trainer = Trainer(space, pool.within(first.bases), start, gap)
    widest = attempt(trainer, first)
    for other in bases[1:]:
        rival, choice = Trainer(space, pool.within(other), start, gap), replace(first, bases=other)
        gains = widest - attempt(rival, choice)
        clear = gains.sum() > gains.std() * np.sqrt(len(gains))
        if clear and errors[choice].sum() < errors[best].sum():
            best, trainer = choice, rival
    for field, values in ("learner", learners), ("c", cs):
        grid = [replace(best, **{field: value}) for value in values]  # type: ignore[arg-type]
        best = min(grid, key=lambda choice: attempt(trainer, choice).sum())
    return best, {choice: 100 * float(e.sum()) / total for choice, e in errors.items()}


def contributions(
    space: FeatureSpace, pool: Candidates, start: F64, gap: float
) -> dict[str, float]:
    """Return by how many points the cross-validated WER rises without each system or further LM.

    A system's lattices go with its scores. One weight for each system is enough to tell.
    """
    known, priors = space.inventory, measure_priors(space, pool, start)
    folds = np.unique(pool.fold).tolist()

    def wer(name: str | None) -> float:
        dropped = np.zeros(space.size)
        if name in known.systems:
            space.table(dropped)[:, known.systems.index(name)] = 1
        elif name in known.lms:
            dropped[space.lms][known.lms.index(name)] = 1
        data = pool.within([i for i, base in enumerate(known.bases) if base != name])
        prior = priors.by_system(_HINGE_SCALE * start).without(dropped > 0)
        weights = {
            k: train_ssvm(data, np.flatnonzero(data.fold != k), prior, _SYSTEM_C, gap, near=True)
            for k in folds
        }
        return data.wer({k: fit.weights for k, fit in weights.items()})

    names = list(dict.fromkeys([*known.systems, *known.bases, *known.lms]))
    if len(folds) < 2 or len(names) < 2:
        return {}
    whole = wer(None)
    return {name: wer(name) - whole for name in names}
