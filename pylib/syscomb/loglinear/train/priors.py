"""The two Gaussian priors: over one weight for each system, and then one for each phone.

Each direction is scaled by how much its feature differs between an utterance's paths,
so C means the same whatever the scale of a system's likelihoods.
"""

from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Prior
from syscomb.loglinear.weights import DURATION

_SAMPLE = 20_000  # rows from which the scales are measured
_WIDE = 3.0  # the deviation of tied weights while they are learnt alone
_BY_PHONE = ("count", "length")  # of the duration terms


@dataclass(frozen=True, eq=False)
class Priors:
    tied: F64Matrix
    untied: F64Matrix

    def by_system(self, mean: F64) -> Prior:
        return Prior(mean, _WIDE * self.tied)

    def by_phone(self, mean: F64) -> Prior:
        return Prior(mean, np.hstack([self.tied, self.untied]))


def measure_priors(space: FeatureSpace, data: Candidates, start: F64) -> Priors:
    """A system that has no weight in `start` gets no direction, and so keeps none."""
    rows = np.arange(0, len(data.loss), len(data.loss) // _SAMPLE + 1)
    best = data.decoded(data.scores(start))[data.utterance[rows]]
    differences = data.features[rows] - data.features[best]
    count = len(space.inventory.systems)
    places = np.arange(space.table_start, space.size).reshape(-1, space.num_columns)
    systems = np.flatnonzero(space.table(start)[:, :count].any(axis=0)).tolist()

    groups = [[i] for i in range(space.table_start)]
    groups += [places[:, k].tolist() for k in [*systems, *range(count, space.num_columns)]]
    tied = np.zeros((space.size, len(groups)))
    for k, group in enumerate(groups):
        tied[group, k] = inverse_spread(differences[:, group].sum(axis=1, keepdims=True))
    tied[space.bases] = tied[space.bases] > 0  # an indicator has its own scale

    columns = places[:, [*systems, *(count + DURATION.index(term) for term in _BY_PHONE)]].T
    untied = np.zeros((space.size, columns.size))
    scales = [inverse_spread(differences[:, column]) for column in columns]
    untied[columns.ravel(), np.arange(columns.size)] = np.repeat(scales, columns.shape[1])
    return Priors(tied, untied)


def inverse_spread(differences: np.ndarray) -> float:
    """Return one over the root mean square length of some rows; 0 if they do not vary."""
    spread = float(np.sqrt(np.square(differences, dtype=np.float64).sum(axis=1).mean()))
    return 1 / spread if spread > 1e-3 else 0.0
