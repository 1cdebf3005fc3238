"""The misclassification measure and its loss: equations 1 to 5 of Weng and Juang."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, Bools
from syscomb.lattice.posteriors import forward_backward
from syscomb.training.mce.examples import Example


@dataclass(frozen=True)
class Criterion:
    """A path scores `g = -graph - acwt * acoustic`; a rival gains `boost` for each mistake.

    The measure is `d = -g(reference) + log(mean of exp(eta * g(rival))) / eta`, and the
    loss is `1 / (1 + exp(-slope * d + theta))`.
    """

    acwt: float
    eta: float
    slope: float  # the paper's gamma
    theta: float
    boost: float


class Verdict(NamedTuple):
    """How a model fares on one example."""

    loss: float
    occupancy: F64  # by cell: its posterior among the rivals
    misclassified: Bools  # by frame: the rivals put over half on other pdfs than the reference's

    @property
    def weight(self) -> float:
        """The loss's derivative, scaled to be 1 at its steepest, as for any utterance in MMI."""
        return 4 * self.loss * (1 - self.loss)


def judge(example: Example, loglikes: F64, criterion: Criterion) -> Verdict:
    """Compare the reference with its rivals, given the log-likelihood of each cell."""
    lat, cells = example.rivals, example.cells
    if lat.is_empty:
        return Verdict(0.0, np.zeros(len(loglikes)), np.zeros(len(cells.aligned), np.bool_))
    costs = lat.graph - criterion.acwt * cells.by_arc(loglikes) - criterion.boost * example.mistakes
    costs *= criterion.eta
    alpha, beta = forward_backward(lat, costs)
    occupancy = cells.by_cell(np.exp(alpha[lat.src] - costs + beta[lat.dst] - beta[0]))
    reference = criterion.acwt * loglikes[cells.aligned].sum() - example.graph_cost
    measure = (beta[0] - example.log_num_rivals) / criterion.eta - reference
    loss = 0.5 + 0.5 * math.tanh((criterion.slope * measure - criterion.theta) / 2)
    return Verdict(loss, occupancy, occupancy[cells.aligned] < 0.5)
