"""Training the hit scorer, as far as the tuning set allows.

The classifiers learn from phrases of the transcripts, never from the user's keywords. So a
change to some keywords, or to their pronunciations, leaves the others' decisions as they were.
The user's keywords only calibrate the probabilities: unlike the phrases, some never occur.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I64, Bools
from syscomb.kws.scorer.evidence import Columns, Evidence, among_rivals, matrix
from syscomb.kws.scorer.model import DEFAULT_CALIBRATION, HitScorer, NamedClassifier, Scored
from syscomb.learn.classifier import fit_classifier, linear_classifier, logistic
from syscomb.learn.perceptron import fit_perceptron

MAX_ROWS = 150_000  # more are thinned evenly
MIN_EXAMPLES = 50  # right hits, and wrong ones
HALF_TRUST = 400  # with so many wrong hits and right ones, learning and the default weigh alike
_OPTIMISM = (
    0.3  # log-odds that the classifier adds, since the phrases that it learns from all occur
)
_LEAST_ABSENT = 0.15  # a list with fewer absent keywords was drawn from the transcripts too
_CALIBRATION_PRECISION = np.array([2.0, 40.0, 10.0, 10.0])  # of the prior, by weight
_LEAST_CALIBRATED = -3.0  # log-odds


class Examples(NamedTuple):
    """All hits of a tuning set, with the truth."""

    evidence: Evidence
    right: Bools
    drawn: Bools  # the hit's keyword is a phrase of the transcripts, not one of the user's
    folds: I64
    seconds: float


class Trained(NamedTuple):
    scorer: HitScorer
    held_out: Scored  # each hit by classifiers that did not learn from its fold
    trust: float  # the share of the log-odds that is learnt; the default gives the rest


def train_scorer(examples: Examples) -> Trained:
    evidence, right, drawn, folds, seconds = examples
    count, default = int(min((right & drawn).sum(), (~right & drawn).sum())), HitScorer()
    trust = count / (count + HALF_TRUST) if count >= MIN_EXAMPLES else 0.0

    def fit(
        columns: Columns, prior: NamedClassifier, weights: F64 | None = None
    ) -> tuple[NamedClassifier, F64]:
        """Return a classifier, and each hit's log-odds by one that did not see its fold."""
        odds = np.zeros(len(folds))
        for fold in np.unique(folds).tolist():
            model = _shrunk(columns, right, drawn & (folds != fold), weights, prior, trust)
            odds[folds == fold] = model.log_odds(columns)[folds == fold]
        return _shrunk(columns, right, drawn, weights, prior, trust), odds

    alone, odds = fit(evidence.columns, default.alone)
    # TWV weighs all keywords alike, so the many hits of a frequent one count for less.
    rarity = np.maximum(evidence.hits.keyword_sums(right), 1)[evidence.hits.keyword] ** -0.5
    rivals, given = fit(among_rivals(evidence, odds), default.among_rivals, rarity)
    weights = {**DEFAULT_CALIBRATION, "": -trust * _OPTIMISM}
    calibration, own = NamedClassifier.linear(weights), ~drawn & (odds > _LEAST_CALIBRATED)
    found = evidence.hits.keyword_sums(right)[np.unique(evidence.hits.keyword[~drawn])] > 0
    if (~found).sum() > _LEAST_ABSENT * len(found):
        columns = evidence.take(own).columns | {"odds": odds[own]}
        calibration = _adapted(calibration, columns, right[own])
    scorer = HitScorer(alone, rivals, calibration)
    return Trained(scorer, scorer.decide(evidence, odds, given, seconds), trust)


def _shrunk(
    columns: Columns,
    right: Bools,
    wanted: Bools,
    counts: F64 | None,
    prior: NamedClassifier,
    trust: float,
) -> NamedClassifier:
    """Return `trust` times the log-odds of a new classifier, plus the rest of a linear one's.

    `counts` weigh the rows. Without them, a small network gives half of what is learnt.
    """
    names, rows = list(columns), np.flatnonzero(wanted)
    rows = rows[:: len(rows) // MAX_ROWS + 1]
    if not trust or min(right[rows].sum(), (~right[rows]).sum()) < MIN_EXAMPLES / 2:
        return prior
    features, network, share = matrix(columns)[rows], None, trust
    if counts is None:
        model, share = fit_classifier(features, right[rows]), trust / 2
        network = fit_perceptron(features, right[rows])
        network = network._replace(output=share * network.output)
    else:
        model = fit_classifier(
            features, right[rows], sample_weights=counts[rows] / counts[rows].mean()
        )
    weights, places = share * model.weights, [0, *(1 + names.index(n) for n in prior.names)]
    weights[places] += (1 - trust) * prior.classifier.weights
    value = np.where(model.left == 0, share * model.value, model.value)
    return NamedClassifier(names, dataclasses.replace(model, weights=weights, value=value), network)


def _adapted(prior: NamedClassifier, columns: Columns, right: Bools) -> NamedClassifier:
    """Return the likeliest logistic regression under a Gaussian prior, by Newton's method."""
    rows = np.column_stack([np.ones(len(right)), matrix(columns, prior.names)])
    mean = prior.classifier.weights
    weights = mean.copy()
    for _ in range(30):
        chance = logistic(rows @ weights)
        slope = rows.T @ (right - chance) - _CALIBRATION_PRECISION * (weights - mean)
        curve = rows.T * (chance * (1 - chance)) @ rows + np.diag(_CALIBRATION_PRECISION)
        step = np.linalg.solve(curve, slope)
        weights += step / max(1.0, 2 * np.abs(step).max())
    weights[1] = max(weights[1], 0.5)  # a list of absent keywords must not flatten the odds
    return NamedClassifier(prior.names, linear_classifier(weights))
