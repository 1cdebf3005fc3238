"""How far ATWV and the hits' probabilities can be trusted."""

from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I64, Bools
from syscomb.kws.hits import Hits
from syscomb.kws.twv.reference import BETA, Alignment

SAMPLES = 1000
MAX_GROUPS = 500  # more are dealt into this many, which leaves the variance as it is
_LEAST_JUDGED = 0.1


class Groups(NamedTuple):
    """What a bootstrap draws: speakers, say. Each hit and occurrence belongs to one."""

    of_hits: I64
    of_occurrences: I64
    seconds: F64  # by group


def resampled_atwvs(alignment: Alignment, occurrences: Hits, groups: Groups) -> F64:
    """Return the ATWV of bootstrap samples of the groups, with the list's own decisions.

    An occurrence keeps the weight that it has in the whole set. If the keywords were counted
    anew, one that occurs once would count once however often it was drawn, and the samples
    would vary too little.
    """
    size = min(len(groups.seconds), MAX_GROUPS)
    draws = np.random.default_rng(0).multinomial(size, np.full(size, 1 / size), SAMPLES)

    def share(group: I64, values: np.ndarray) -> F64:
        return np.asarray(draws @ np.bincount(group % size, values, size))

    yes, weight = alignment.accepted, 1 / alignment.targets[occurrences.keyword]
    found = share(groups.of_hits, alignment.miss_gain * yes)
    false = share(groups.of_hits, alignment.false_alarm_cost * yes)
    targets = share(groups.of_occurrences, weight / max(alignment.num_keywords, 1))
    length = share(np.arange(len(groups.seconds)), groups.seconds / groups.seconds.sum())
    return np.asarray(found / np.maximum(targets, 1e-9) - BETA * false / np.maximum(length, 1e-9))


def calibration_error(probability: F64, right: Bools) -> float:
    """Return the expected calibration error of the hits from 0.1 up, in bins of 0.1.

    >>> round(calibration_error(np.array([0.01, 0.8, 0.8]), np.array([True, True, False])), 3)
    0.3
    """
    judged = probability >= _LEAST_JUDGED
    bins = np.minimum(10 * probability[judged], 9).astype(np.int64)
    gaps = np.bincount(bins, (probability - right)[judged])
    return float(np.abs(gaps).sum() / max(judged.sum(), 1))
