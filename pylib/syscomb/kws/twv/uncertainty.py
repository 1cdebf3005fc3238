"""How far ATWV and the hits' probabilities can be trusted."""

import copy

import numpy as np

from syscomb.core.arrays import F64, I64, Bools
from syscomb.kws.twv.reference import BETA, Alignment

SAMPLES = 1000
MAX_GROUPS = 500  # more are dealt into this many, which leaves the variance as it is
_LEAST_JUDGED = 0.1


class GroupSums:
    """What ATWV is made of, by the groups that a bootstrap draws: speakers, say.

    `seconds` has each group's length. An occurrence keeps the weight that it has in the whole
    set. If the keywords were counted anew, one that occurs once would count once however often it
    was drawn, and the samples would vary too little.
    """

    def __init__(self, seconds: F64) -> None:
        self._size = min(len(seconds), MAX_GROUPS)
        self._found, self._false, self._targets = np.zeros((3, self._size))
        self._length = self._sums(np.arange(len(seconds)), seconds / seconds.sum())

    def copy(self) -> "GroupSums":
        return copy.deepcopy(self)

    def add_occurrences(self, keyword: I64, targets: I64, groups: I64) -> None:
        self._targets += self._sums(
            groups, 1 / targets[keyword] / max(int(np.count_nonzero(targets)), 1)
        )

    def add_hits(self, alignment: Alignment, groups: I64) -> None:
        self._found += self._sums(groups, alignment.miss_gain * alignment.accepted)
        self._false += self._sums(groups, alignment.false_alarm_cost * alignment.accepted)

    def resampled_atwvs(self) -> F64:
        """Return the ATWV of bootstrap samples of the groups, with the list's own decisions."""
        chances = np.full(self._size, 1 / self._size)
        draws = np.random.default_rng(0).multinomial(self._size, chances, SAMPLES)
        found, false, targets, length = (
            draws @ sums for sums in (self._found, self._false, self._targets, self._length)
        )
        return np.asarray(
            found / np.maximum(targets, 1e-9) - BETA * false / np.maximum(length, 1e-9)
        )

    def _sums(self, groups: I64, values: F64) -> F64:
        return np.bincount(groups % self._size, values, self._size).astype(np.float64)


class CalibrationSums:
    """`error` is the expected calibration error of the hits from 0.1 up, in bins of 0.1.

    >>> sums = CalibrationSums()
    >>> sums.add(np.array([0.01, 0.8, 0.8]), np.array([True, True, False]))
    >>> round(sums.error, 3)
    0.3
    """

    def __init__(self) -> None:
        self._gaps, self._count = np.zeros(10), 0

    def add(self, probability: F64, right: Bools) -> None:
        judged = probability >= _LEAST_JUDGED
        bins = np.minimum(10 * probability[judged], 9).astype(np.int64)
        self._gaps += np.bincount(bins, (probability - right)[judged], 10)
        self._count += len(bins)

    @property
    def error(self) -> float:
        return float(np.abs(self._gaps).sum() / max(self._count, 1))
