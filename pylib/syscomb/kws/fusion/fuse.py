"""Fusion rules, which give each meta-hit one score (Mamou and others, section 5)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.kws.fusion.merge import MetaHits
from syscomb.kws.fusion.normalise import fit_logistic
from syscomb.kws.hits import Hits
from syscomb.kws.twv.reference import Reference
from syscomb.kws.twv.score import maximum_twv


def comb_min(meta: MetaHits, weights: F64, setting: float) -> F64:
    """The least score of the lists that have the hit."""
    return np.where(meta.present, meta.scores * weights, np.inf).min(axis=1)


def comb_max(meta: MetaHits, weights: F64, setting: float) -> F64:
    return (meta.scores * weights).max(axis=1)


def comb_sum(meta: MetaHits, weights: F64, setting: float) -> F64:
    return _total(meta.scores * weights)


def comb_anz(meta: MetaHits, weights: F64, setting: float) -> F64:
    """The sum, divided by the number of non-zero scores."""
    return comb_sum(meta, weights, setting) / np.maximum(np.count_nonzero(meta.scores, axis=1), 1)


def comb_mnz(meta: MetaHits, weights: F64, setting: float) -> F64:
    """The sum, times the number of non-zero scores."""
    return comb_sum(meta, weights, setting) * np.count_nonzero(meta.scores, axis=1)


def power_mean(meta: MetaHits, weights: F64, power: float) -> F64:
    """Kaldi's rule, with weights scaled to sum to 1. A list without the hit adds 0."""
    return _total(meta.scores**power * (weights / weights.sum())) ** (1 / power)


def mtwv_weights(lists: Sequence[Hits], meta: MetaHits, reference: Reference) -> F64:
    """Weigh each list by its share of their MTWVs."""
    return _shares(np.array([maximum_twv(reference.align(hits)) for hits in lists]))


def logistic_weights(lists: Sequence[Hits], meta: MetaHits, reference: Reference) -> F64:
    """Take the weights of a logistic regression that tells correct meta-hits from false."""
    alignment = reference.align(meta.hits)
    rows = alignment.scored
    weights, _ = fit_logistic(meta.scores[rows], alignment.correct[rows], np.ones(rows.sum()))
    return _shares(weights)


def check_weights(weights: Sequence[float], num_lists: int) -> F64:
    values = np.array(weights, dtype=np.float64)
    if values.shape != (num_lists,) or not 0 < values.sum() < np.inf or values.min() < 0:
        raise InputError(
            f"the weights {values.tolist()} do not suit {num_lists} posting lists. "
            "Give one for each list, none negative and not all 0."
        )
    return values


def _shares(values: F64) -> F64:
    """Scale to sum to 1. Negative weights would give negative scores, so they become 0."""
    kept = np.maximum(values, 0)
    return kept / kept.sum() if kept.any() else np.full(len(values), 1 / len(values))


def _total(terms: np.ndarray) -> F64:
    """Sum each row in order of size, so that not even rounding depends on the lists' order."""
    return np.sort(terms, axis=1).sum(axis=1)


@dataclass(frozen=True)
class Rule:
    """combine(meta-hits, weights, setting). Weights are 1 unless given, or learnt by `fit`."""

    combine: Callable[[MetaHits, F64, float], F64]
    settings: tuple[float, ...] = ()  # those that `:auto` tries; the default comes first
    fit: Callable[[Sequence[Hits], MetaHits, Reference], F64] | None = None


_POWERS = (0.5, 0.3, 0.7, 0.2, 1.0, 2.0)

RULES = {
    "combmin": Rule(comb_min),
    "combmax": Rule(comb_max),
    "combsum": Rule(comb_sum),
    "combanz": Rule(comb_anz),
    "combmnz": Rule(comb_mnz),
    "wcombmnz": Rule(comb_mnz, fit=mtwv_weights),
    "lc": Rule(comb_sum, fit=logistic_weights),
    "power": Rule(power_mean, _POWERS),
    "wpower": Rule(power_mean, _POWERS, fit=mtwv_weights),
}
