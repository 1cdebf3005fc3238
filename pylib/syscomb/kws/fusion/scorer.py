"""The learnt hit scorer: from all systems' evidence to the probability that a hit is right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import I64, Bools, F32Matrix
from syscomb.core.errors import InputError, some
from syscomb.io.files import StrPath
from syscomb.io.records import RecordReader, record_writer
from syscomb.kws.fusion.evidence import Evidence
from syscomb.kws.hits import Hits
from syscomb.kws.twv.reference import Alignment
from syscomb.learn.classifier import Classifier, fit_classifier

FORMAT = ("kws-scorer", 1)
MAX_ROWS = 150_000  # more are thinned evenly
MIN_EXAMPLES = 10  # right hits, and wrong ones


@dataclass(frozen=True, eq=False)
class HitScorer:
    names: list[str]  # of the features
    classifier: Classifier

    def probabilities(self, evidence: Evidence) -> Hits:
        if evidence.names != self.names:
            raise InputError(
                "the hit scorer was trained on other systems: it differs in "
                f"{some(sorted(set(self.names) ^ set(evidence.names))) or 'their order'}. "
                "Use the systems and methods that it was trained with."
            )
        return evidence.hits.with_scores(self.classifier.probabilities(evidence.features))


class Examples(NamedTuple):
    """Hits whose truth is known."""

    features: F32Matrix
    right: Bools
    folds: I64


def examples_of(evidence: Evidence, truth: Alignment, folds: I64) -> Examples:
    """Keep the hits that TWV counts: those of keywords that occur."""
    rows = _thinned(truth.scored)
    return Examples(evidence.features[rows], truth.correct[rows], folds[rows])


def fit_scorer(
    names: list[str], examples: Sequence[Examples], held_out: int | None = None
) -> HitScorer | None:
    """Learn from all folds but one. Return None if there is too little to learn from."""
    features, right, folds = map(np.concatenate, zip(*examples))
    rows = _thinned(folds != held_out)
    if min(right[rows].sum(), (~right[rows]).sum()) < MIN_EXAMPLES:
        return None
    return HitScorer(names, fit_classifier(features[rows], right[rows]))


def cross_validate(examples: Sequence[Examples], evidence: Evidence, folds: I64) -> Hits | None:
    """Score each fold's hits with a scorer that was trained on the other folds."""
    scores = np.zeros(len(folds))
    for fold in np.unique(folds).tolist():
        scorer = fit_scorer(evidence.names, examples, fold)
        if scorer is None:
            return None
        scores[folds == fold] = scorer.classifier.probabilities(evidence.features[folds == fold])
    return evidence.hits.with_scores(scores) if len(scores) else None


def _thinned(wanted: Bools) -> I64:
    rows = np.flatnonzero(wanted)
    return rows[:: len(rows) // MAX_ROWS + 1]


def write_scorer(path: StrPath, scorer: HitScorer) -> None:
    with record_writer(path, *FORMAT, {"features": scorer.names}) as write:
        write("classifier", scorer.classifier.as_arrays())


def read_scorer(path: StrPath) -> HitScorer:
    reader = RecordReader(path, *FORMAT)
    try:
        return HitScorer(
            reader.meta["features"], Classifier.from_arrays(dict(reader)["classifier"])
        )
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: the hit scorer is damaged. Train it again.") from None
