"""Score normalisers, which make one threshold suit all keywords (Mamou and others, section 4).

Each returns the same rows with new scores and no decisions.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.core.errors import InputError
from syscomb.kws.fusion.threshold import Scale
from syscomb.kws.hits import Hits, KeywordList, SearchTask
from syscomb.kws.twv.reference import BETA, Reference

Learnt = dict[str, Any]  # plain JSON

_KEPT_FALSE_ALARMS = 100  # for each keyword; no useful threshold lets more through
_POOLED_POINTS = 200


class TooFewHits(InputError):
    """The tuning set cannot support a regression."""


def exponentiate(hits: Hits, scale: float = 1.0) -> Hits:
    """Turn log scores into exp(scale * score)."""
    return hits.with_scores(np.exp(np.minimum(scale * hits.score, 100)))


def query_length(hits: Hits) -> Hits:
    """Raise scores to the power 1 / (mean duration of the keyword's hits), in seconds."""
    seconds = np.maximum(_keyword_mean(hits, hits.duration), 0.01)
    return hits.with_scores(_power(non_negative(hits), 1 / seconds))


def sum_to_one(hits: Hits, exponent: float = 1.0) -> Hits:
    """Raise scores to `exponent`, and make each keyword's sum to 1. Zeros stay 0."""
    top = np.full(len(hits.kwids), np.finfo(np.float64).tiny)
    np.maximum.at(top, hits.keyword, non_negative(hits))
    raised = (hits.score / top[hits.keyword]) ** exponent
    total = hits.keyword_sums(raised)[hits.keyword]
    return hits.with_scores(raised / np.where(total > 0, total, 1))


def keyword_thresholds(hits: Hits, seconds: float, scale: float = 1.0) -> Hits:
    """Bend posteriors so that each keyword's threshold of greatest expected TWV becomes 0.5.

    A keyword is expected `scale` times the sum of its posteriors. This is Kaldi's KST,
    except that a keyword expected about once a second keeps its hits.
    """
    expected = scale * hits.keyword_sums(non_negative(hits))[hits.keyword]
    threshold = np.clip(BETA * expected / (seconds + (BETA - 1) * expected), 1e-300, 0.9999)
    return hits.with_scores(_power(hits.score, np.log(0.5) / np.log(threshold)))


def fit_false_alarms(hits: Hits, reference: Reference) -> Learnt:
    """Record how many false alarms outscore each score: by keyword, and on average."""
    alignment = reference.align(hits)
    false = alignment.hits.take(alignment.inside & ~alignment.correct).sorted()
    keywords = reference.task.kwlist.keywords
    own = np.split(false.score, np.searchsorted(false.keyword, np.arange(1, len(keywords))))
    scores, counts = np.unique(false.score, return_counts=True)
    above = (len(false) - counts.cumsum()) / len(keywords)
    ranks = np.geomspace(1, max(len(scores), 1), _POOLED_POINTS).round().astype(np.int64)
    kept = np.unique(len(scores) - ranks[ranks <= len(scores)])  # densest among the top scores
    return {
        "seconds": alignment.seconds,
        "scores": scores[kept].tolist() or [0.0],
        "mean_above": above[kept].tolist() or [0.0],
        "keywords": {k.text: s[:_KEPT_FALSE_ALARMS].tolist() for k, s in zip(keywords, own)},
    }


def false_alarm_probability(hits: Hits, kwlist: KeywordList, learnt: Learnt) -> Hits:
    """Score 1 - pFA: the rate per second of the keyword's better false alarms in tuning.

    The keyword's own count is averaged with the mean over all keywords, which breaks
    ties, and which stands alone for a keyword that tuning did not have.
    """
    above = np.interp(hits.score, learnt["scores"], learnt["mean_above"])
    order = np.argsort(hits.keyword, kind="stable")
    groups = np.split(order, np.searchsorted(hits.keyword[order], np.arange(1, len(hits.kwids))))
    texts = {keyword.kwid: keyword.text for keyword in kwlist.keywords}
    for kwid, rows in zip(hits.kwids, groups):
        if (own := learnt["keywords"].get(texts[kwid])) is not None:
            above[rows] = (above[rows] + np.searchsorted(-np.array(own), -hits.score[rows])) / 2
    return hits.with_scores(np.maximum(1 - above / learnt["seconds"], 0))


def regression_features(hits: Hits, kwlist: KeywordList) -> F64Matrix:
    """Return the logarithms of the paper's six features, a row for each hit.

    They are the score, the sum of the keyword's scores, the duration, the keyword's
    mean duration, and its numbers of words and characters.
    """
    words = {keyword.kwid: keyword.words for keyword in kwlist.keywords}
    columns = [
        non_negative(hits),
        hits.keyword_sums(hits.score)[hits.keyword],
        hits.duration,
        _keyword_mean(hits, hits.duration),
        np.array([len(words[kwid]) for kwid in hits.kwids])[hits.keyword],
        np.array([len("".join(words[kwid])) for kwid in hits.kwids])[hits.keyword],
    ]
    return np.log(np.maximum(np.column_stack(columns), 1e-12))


def fit_regression(hits: Hits, reference: Reference) -> Learnt:
    """Fit logistic regression, weighing each hit by what it would add to TWV or take away."""
    alignment = reference.align(hits)
    rows = alignment.scored
    features = regression_features(hits, reference.task.kwlist)[rows]
    weights, bias = fit_logistic(features, alignment.correct[rows], np.abs(alignment.gain[rows]))
    return {"weights": weights.tolist(), "bias": bias}


def regression(hits: Hits, kwlist: KeywordList, learnt: Learnt) -> Hits:
    logit = regression_features(hits, kwlist) @ np.array(learnt["weights"]) + learnt["bias"]
    return hits.with_scores(np.exp(-np.logaddexp(0, -logit)))


def fit_logistic(features: F64Matrix, correct: np.ndarray, importance: F64) -> tuple[F64, float]:
    """Return the weights and bias of a logistic model, with a unit prior on scaled features."""
    from sklearn.linear_model import LogisticRegression

    if correct.all() or not correct.any():
        raise TooFewHits(
            "regression needs both correct hits and false alarms, and the tuning set has "
            f"{correct.sum()} and {(~correct).sum()}. Tune on more audio, or use another method."
        )
    mean, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 1e-9)
    model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
    model.fit((features - mean) / spread, correct, sample_weight=importance / importance.mean())
    weights = model.coef_[0] / spread
    return weights, float(model.intercept_[0] - weights @ mean)


def non_negative(hits: Hits) -> F64:
    """Return the scores, which must be like probabilities."""
    if len(hits) and hits.score.min() < 0:
        raise InputError(
            f"a hit of {hits.kwids[hits.keyword[hits.score.argmin()]]} scores "
            f"{hits.score.min():g}, and this method needs scores of 0 or more. "
            "If they are logarithms, start the chain with 'exp', as in exp-sto."
        )
    return hits.score


def _keyword_mean(hits: Hits, values: F64) -> F64:
    return hits.keyword_sums(values)[hits.keyword] / hits.keyword_sums(None)[hits.keyword]


def _power(scores: F64, exponents: F64) -> F64:
    """Fused scores may pass 1. Those stay as they are, in order, since powers would overflow."""
    return np.where(scores > 1, scores, np.minimum(scores, 1) ** exponents)


def _check_false_alarms(learnt: Learnt) -> None:
    _check_numbers([learnt["seconds"], *learnt["scores"], *learnt["mean_above"]])
    for scores in dict(learnt["keywords"]).values():
        _check_numbers(scores)
    if not len(learnt["scores"]) == len(learnt["mean_above"]) > 0 < learnt["seconds"]:
        raise ValueError("pfa has no curve")


def _check_regression(learnt: Learnt) -> None:
    _check_numbers([learnt["bias"], *learnt["weights"]])
    if len(learnt["weights"]) != 6:
        raise ValueError("regression needs six weights")


def _check_numbers(values: list[float]) -> None:
    if not all(map(math.isfinite, values)):
        raise ValueError("a number is not finite")


@dataclass(frozen=True)
class Normaliser:
    """apply(hits, task, setting, learnt). `settings` are those that `:auto` tries."""

    apply: Callable[[Hits, SearchTask, float, Learnt], Hits]
    scale: Scale
    settings: tuple[float, ...] = ()  # the default comes first
    fit: Callable[[Hits, Reference], Learnt] | None = None
    check: Callable[[Learnt], None] | None = None  # raises if a stored model is damaged


NORMALISERS = {
    "exp": Normaliser(
        lambda hits, task, setting, learnt: exponentiate(hits, setting),
        Scale.POSTERIOR,
        (1.0, 0.5, 2.0, 0.2, 0.1, 0.05),
    ),
    "ql": Normaliser(lambda hits, task, setting, learnt: query_length(hits), Scale.POSTERIOR),
    "sto": Normaliser(
        lambda hits, task, setting, learnt: sum_to_one(hits, setting),
        Scale.SHARE,
        (1.0, 0.8, 1.25, 0.6, 1.5, 0.4, 2.0),
    ),
    "kst": Normaliser(
        lambda hits, task, setting, learnt: keyword_thresholds(hits, task.duration, setting),
        Scale.FIXED,
        (1.0, 1.5, 0.7, 2.0, 0.5, 3.0, 0.3, 5.0),
    ),
    "pfa": Normaliser(
        lambda hits, task, setting, learnt: false_alarm_probability(hits, task.kwlist, learnt),
        Scale.FIXED,
        fit=fit_false_alarms,
        check=_check_false_alarms,
    ),
    "regression": Normaliser(
        lambda hits, task, setting, learnt: regression(hits, task.kwlist, learnt),
        Scale.VALUE,
        fit=fit_regression,
        check=_check_regression,
    ),
}
