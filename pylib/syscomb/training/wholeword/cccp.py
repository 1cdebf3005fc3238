"""The latent structured SVM, by the concave-convex procedure (the paper's algorithm 1).

Training goes in rounds. A round searches every utterance with one proposal of weights, for
its best reference segmentation and its worst rivals; that is the work of parallel jobs.
The reference segmentations of one round, the anchor, make the objective (equation 11) a
convex upper bound (equation 13), which touches it at the anchor's weights. Each later round
adds cutting planes to that bound. When it is solved, or has had its rounds, the round with
the lowest objective becomes the anchor. So the objective at the anchors never rises, however
roughly a bound was solved.

Unlike the paper, we keep the cutting planes when the anchor moves.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Fit, Prior
from syscomb.training.wholeword.rivals import pooled

ROUNDS_PER_ANCHOR = 2  # after these, any better round takes over


class Proposal(NamedTuple):
    weights: F64
    anchor: int  # the round, from 0, whose reference segmentations were the targets
    bound: float  # no weights do better than this with those targets
    final: bool = False  # training is over, and these are the anchor's weights


class Round(NamedTuple):
    proposal: Proposal
    found: Candidates  # by searching with its weights


class Cccp(NamedTuple):
    """Objectives, and `gap`, are in loss per reference word. The prior's basis is diagonal."""

    prior: Prior
    c: float
    gap: float
    max_rounds: int

    def first(self) -> Proposal:
        return Proposal(self.prior.mean, 0, 0.0)

    def objective(self, searched: Round, anchor: Round | None = None) -> float:
        """Return equation 11 at a round's weights; or with an anchor, equation 13."""
        weights, found = searched.proposal.weights, searched.found
        targets, single = (anchor or searched).found, weights.astype(np.float32)
        violations = np.where(found.blind, found.features @ single + found.loss, -np.inf)
        worst = np.maximum.reduceat(violations, found.starts[:-1])
        slacks = np.maximum(worst - targets.features[targets.starts[:-1]] @ single, 0)
        v = (weights - self.prior.mean) / self.prior.basis.diagonal()
        return float(0.5 * v @ v / self.c + slacks.sum()) / max(int(found.words.sum()), 1)

    def propose(
        self,
        rounds: Sequence[Round],
        solve: Callable[[Candidates], Fit],
        known: Sequence[Candidates] = (),
    ) -> Proposal:
        """Return the next weights to search with.

        `solve` minimises the convex objective, given the targets and every rival so far,
        including any that were `known` beforehand.
        """
        _, anchor, bound, _ = rounds[-1].proposal
        objectives = [self.objective(one) for one in rounds]
        best = int(np.argmin(objectives))
        upper = min(self.objective(one, rounds[anchor]) for one in rounds)
        solved = len(rounds) > 1 and upper - bound <= self.gap
        settled = solved and objectives[anchor] - objectives[best] <= self.gap
        if settled or len(rounds) >= self.max_rounds:
            return Proposal(rounds[best].proposal.weights, best, bound, final=True)
        spent = sum(one.proposal.anchor == anchor for one in rounds[1:])
        if solved or spent >= ROUNDS_PER_ANCHOR:
            anchor = best
        fit = solve(pooled(rounds[anchor].found, [*known, *(one.found for one in rounds)]))
        return Proposal(fit.weights, anchor, fit.steps[-1].bound or 0.0)
