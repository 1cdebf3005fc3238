"""Voting with no tuning set: what the systems' agreement says about each of them, and each word.

A system's weight comes from its error rate, as estimated from how often it differs from the
others. A linear score adds a few more signs of a right word, with fixed coefficients.
"""

import itertools
import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import F64, F64Matrix, I64Matrix
from syscomb.transcripts.ctm import Columns
from syscomb.voting.rover.network import ABSENT
from syscomb.voting.rover.vote import RoverSettings, VoteTable, vote_table

log = logging.getLogger(__name__)

# Chosen for the fewest errors on the tuning sets of Earnings-21, speechocean762 and Mboshi.
COEFFICIENTS = {
    "weight": 1.0,  # of the voters; the most reliable system has 1
    "voters": 1.4,  # agreement misjudges systems that share errors, so all fair ones count alike
    "word": -0.3,
    "rivals": -0.6,  # the weight of the other words in the slot
    "outvoted": -1.1,  # how often the voters lose in the slots around
    "pairs": 0.65,  # log counts of the word with each neighbour, elsewhere in the recording
    "repeats": 0.6,  # speakers repeat words, and many recognisers drop the repetition
}
_FAIR = (0.4, 0.7)  # between these weights, a system comes to count as a full voter
_RIVALS = 10  # about how many wrong words a system has to choose from
_PRIOR_SLOTS = 100  # of a typical disagreement, added to each pair's counts
_TYPICAL = 0.2
_WIDE = 50  # slots on each side


def vote_by_agreement(systems: Mapping[str, Columns], settings: RoverSettings) -> Columns:
    """Like `rover_columns`, with estimated weights."""
    table = vote_table(systems, settings)
    weights = estimate_weights(table.ids)
    named = dict(sorted(zip(table.order, weights.round(2).tolist())))
    log.info("estimated weights: %s", ",".join(map(str, named.values())))
    votes = np.sum([COEFFICIENTS[name] * values for name, values in _signs(table, weights)], 0)
    votes[:, table.in_runs] = table.run_sums(votes[:, table.in_runs])
    winners = np.where(table.ids == ABSENT, -np.inf, votes).argmax(axis=0)
    return table.result(replace(settings, weights=named), winners)


def estimate_weights(ids: I64Matrix) -> F64:
    """Return the log-odds of each system's being right, scaled so that the largest is 1.

    If errors are independent, -log agreement adds: d(i, j) = e(i) + e(j). Any two other
    systems then give e(i), and the median of those survives a pair that shares its errors.
    """
    present, count = ids != ABSENT, len(ids)
    if count < 3:
        return np.ones(count)
    both = present[:, None] & present[None]
    same = ((ids[:, None] == ids[None]) & both).sum(axis=2) + (1 - _TYPICAL) * _PRIOR_SLOTS
    d = -np.log(same / (both.sum(axis=2) + _PRIOR_SLOTS))
    errors = [
        np.median(
            [
                (d[i, j] + d[i, k] - d[j, k]) / 2
                for j, k in itertools.combinations(set(range(count)) - {i}, 2)
            ]
        )
        for i in range(count)
    ]
    weights = np.log(_RIVALS / np.expm1(np.maximum(errors, 0.02))).clip(0.1)
    return np.asarray(weights / weights.max())


def _signs(table: VoteTable, weights: F64) -> Iterator[tuple[str, F64Matrix]]:
    """Yield, for each system and slot, the evidence for what that system has there."""
    ids, same = table.ids, table.ids[:, None] == table.ids[None]
    spoken, present = ids >= 0, ids != ABSENT
    weight = weights[:, None] * present

    def of_voters(values: F64Matrix) -> F64Matrix:
        return np.asarray(np.einsum("abs,bs->as", same, values))

    votes = of_voters(weight)
    yield "weight", votes
    yield "voters", of_voters(np.interp(weights, _FAIR, (0, 1))[:, None] * present)
    yield "word", spoken.astype(np.float64)
    yield "rivals", spoken * ((weight * spoken).sum(axis=0) - votes)
    lost = weight * (votes < votes.max(axis=0))
    total = np.cumsum(np.pad(lost, ((0, 0), (_WIDE + 1, _WIDE))), axis=1)
    around = total[:, 2 * _WIDE + 1 :] - total[:, : -2 * _WIDE - 1] - lost
    yield "outvoted", of_voters(around) / (2 * _WIDE)

    own, (before, after) = ids + 1, np.zeros((2, *ids.shape), np.int64)
    for i, said in enumerate(spoken):
        words, passed = np.pad(own[i, said], 1), np.cumsum(said)
        before[i], after[i] = words[passed - said], words[passed + 1]
    yield "repeats", np.where(spoken & ((before == own) | (after == own)), 1.0, 0.0)
    bounds, size, mass = table.network.bounds, own.max(initial=0) + 1, weight * spoken
    track = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    counts = np.zeros(ids.shape)
    for first, second in ((before, own), (own, after)):
        keys = (track * size + first) * size + second
        place = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
        here = np.einsum("abs,bs->as", keys[:, None] == keys[None], mass)
        elsewhere = np.bincount(place.ravel(), mass.ravel())[place] - here
        counts += np.log1p(elsewhere.clip(0) / weights.sum())
    yield "pairs", spoken * of_voters(mass * counts) / (votes + 1e-9)
