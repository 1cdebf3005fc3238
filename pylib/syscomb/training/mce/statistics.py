"""One pass over the examples: algorithm 2 of Weng and Juang, lines 5 to 9."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.kaldi.gmm import Gmms
from syscomb.training.mce.cells import CellScorer
from syscomb.training.mce.criterion import Criterion, judge
from syscomb.training.mce.examples import Example


@dataclass(eq=False)
class Statistics:
    """Sums over examples. Matrices have a row of weighted (x, x^2, 1) for each Gaussian.

    The frames' costs are in `difference` and `denominator` as they came. Equation 14's
    normaliser is known only when all jobs have ended, so `scale` applies it afterwards.
    """

    difference: F64Matrix  # numerator less denominator
    denominator: F64  # occupancy
    reference: F64Matrix  # as in ML training; it has no rows unless smoothing needs it
    error_cost: F64  # by pdf: the initial cost of its misclassified frames (equation 10)
    class_cost: F64  # by pdf: the initial cost of all its frames
    utterances: float = 0.0
    frames: float = 0.0
    cost: float = 0.0
    loss: float = 0.0

    @classmethod
    def empty(cls, gmms: Gmms, *, with_reference: bool = False) -> "Statistics":
        rows, columns = len(gmms.gconsts), 2 * gmms.dim + 1
        sums = np.zeros((rows, columns)), np.zeros(rows), np.zeros((rows * with_reference, columns))
        return cls(*sums, np.zeros(gmms.num_pdfs), np.zeros(gmms.num_pdfs))

    def __add__(self, other: "Statistics") -> "Statistics":
        names = (field.name for field in dataclasses.fields(self))
        return Statistics(*(getattr(self, name) + getattr(other, name) for name in names))

    @property
    def scale(self) -> float:
        """What makes the mean cost of a frame 1."""
        return self.frames / self.cost


@dataclass(frozen=True)
class Accumulator:
    scorer: CellScorer
    stats: Statistics
    criterion: Criterion
    cancel: bool = True  # equations 7 and 8
    beta: float = 1.0
    errors_only: bool = False  # for the last model, from which no other is estimated

    def add(self, example: Example, initial: F64, previous: F64) -> F64:
        """Add an example to `stats`, given its frames' costs. Return their new costs."""
        cells, terms, stats = example.cells, example.terms, self.stats
        loglikes, shares = self.scorer(cells, terms)
        verdict = judge(example, loglikes, self.criterion)
        costs = np.where(verdict.misclassified, previous, self.beta * previous)

        pdfs, size = cells.pdf[cells.aligned], len(stats.class_cost)
        stats.error_cost += np.bincount(pdfs, initial * verdict.misclassified, size)
        stats.class_cost += np.bincount(pdfs, initial, size)
        stats.utterances += 1
        stats.frames += len(costs)
        stats.cost += float(costs.sum())
        stats.loss += verdict.loss
        if self.errors_only:
            return costs

        numerator = np.zeros(len(loglikes))
        numerator[cells.aligned] = 1.0
        difference = numerator - verdict.occupancy
        denominator = np.maximum(-difference, 0) if self.cancel else verdict.occupancy
        weights = verdict.weight * costs[cells.frame]
        self.scorer.add(cells, terms, shares, weights * difference, stats.difference)
        self.scorer.count(cells, shares, weights * denominator, stats.denominator)
        if len(stats.reference):
            self.scorer.add(cells, terms, shares, numerator, stats.reference)
        return costs
