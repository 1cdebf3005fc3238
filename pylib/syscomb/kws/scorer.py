"""The learnt hit scorer: from all systems' evidence to the probability that a hit is right."""

from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import I64, Bools
from syscomb.core.errors import InputError, some
from syscomb.core.hits import Hits
from syscomb.formats.files import StrPath
from syscomb.formats.records import RecordReader, record_writer
from syscomb.kws.evidence import Evidence
from syscomb.scoring.kws_reference import Alignment
from syscomb.voting.classifier import Classifier, fit_classifier

FORMAT = ("kws-scorer", 1)
MAX_ROWS = 200_000  # more are thinned evenly
MIN_EXAMPLES = 10  # right hits, and wrong ones


@dataclass(frozen=True, eq=False)
class Scorer:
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


def fit_scorer(evidence: Evidence, truth: Alignment, among: Bools | None = None) -> Scorer | None:
    """Return None if there is too little to learn from."""
    rows = np.flatnonzero(truth.scored if among is None else truth.scored & among)
    rows = rows[:: len(rows) // MAX_ROWS + 1]
    right = truth.correct[rows]
    if min(right.sum(), (~right).sum()) < MIN_EXAMPLES:
        return None
    return Scorer(evidence.names, fit_classifier(evidence.features[rows], right))


def cross_validate(evidence: Evidence, truth: Alignment, folds: I64) -> Hits | None:
    """Score each fold's hits with a scorer that was trained on the other folds."""
    scores = np.zeros(len(folds))
    for fold in np.unique(folds):
        scorer = fit_scorer(evidence, truth, folds != fold)
        if scorer is None:
            return None
        scores[folds == fold] = scorer.classifier.probabilities(evidence.features[folds == fold])
    return evidence.hits.with_scores(scores) if len(scores) else None


def write_scorer(path: StrPath, scorer: Scorer) -> None:
    with record_writer(path, *FORMAT, {"features": scorer.names}) as write:
        write("classifier", scorer.classifier.as_arrays())


def read_scorer(path: StrPath) -> Scorer:
    reader = RecordReader(path, *FORMAT)
    try:
        return Scorer(reader.meta["features"], Classifier.from_arrays(dict(reader)["classifier"]))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: the hit scorer is damaged. Train it again.") from None
