"""The hit scorer, and its file.

It has two classifiers. The first judges each place alone. The second compares a keyword's
hits, on the assumption that the keyword occurs somewhere, as TWV does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError, some
from syscomb.io.files import StrPath
from syscomb.io.records import RecordReader, record_writer
from syscomb.kws.hits import Hits
from syscomb.kws.scorer.decisions import THRESHOLD, decide
from syscomb.kws.scorer.evidence import Columns, Evidence, among_rivals, keyword_maxima, matrix
from syscomb.kws.scorer.version1 import ranked_columns
from syscomb.learn.classifier import Classifier, linear_classifier, logistic
from syscomb.learn.perceptron import Perceptron

FORMAT = ("kws-scorer", 2)
LEAST_YES = 0.02  # a place that is less likely than this gets no YES, whatever its rivals are

# Logistic regressions that need no tuning, and that what is learnt is shrunk towards. They were
# fitted to the tuning sets of Mboshi, speechocean762 and the demo. "" is the bias.
DEFAULT_ALONE = {
    "": -0.08, "agreed": 0.3, "doubt": -1.3, "known": -1.46, "phones": 1.24, "mass_per_phone": 0.88,
}  # fmt: skip
DEFAULT_AMONG_RIVALS = {
    "": 0.79, "odds": 0.46, "doubt": -0.33, "known": 0.65, "agreed_behind": 0.3,
    "spelt_behind": 0.27, "spelt_spread": -1.69, "log_chance_spread": 0.49,
}  # fmt: skip
DEFAULT_CALIBRATION = {"": 0.0, "odds": 1.0, "known": 0.0, "phones": 0.0}


class NamedClassifier(NamedTuple):
    names: list[str]  # of the features
    classifier: Classifier
    network: Perceptron | None = None  # its log-odds are added

    @classmethod
    def linear(cls, weights: dict[str, float]) -> "NamedClassifier":
        return cls(list(weights)[1:], linear_classifier(np.array(list(weights.values()))))

    def log_odds(self, columns: Columns) -> F64:
        if lacking := [name for name in self.names if name not in columns]:
            raise InputError(
                f"the hit scorer was trained on other systems: it needs {some(lacking)}. "
                "Use the systems and methods that it was trained with."
            )
        rows = matrix(columns, self.names)
        return self.classifier.log_odds(rows) + (self.network.log_odds(rows) if self.network else 0)


class Scored(NamedTuple):
    """The same hits twice."""

    decided: Hits  # with the scores and decisions of greatest expected TWV
    probable: Hits  # with the probability that the keyword was spoken there


@dataclass(frozen=True, eq=False)
class HitScorer:
    """The defaults make a scorer that has learnt nothing."""

    alone: NamedClassifier = NamedClassifier.linear(DEFAULT_ALONE)  # noqa: RUF009
    among_rivals: NamedClassifier = NamedClassifier.linear(DEFAULT_AMONG_RIVALS)  # noqa: RUF009
    calibration: NamedClassifier = NamedClassifier.linear(DEFAULT_CALIBRATION)  # noqa: RUF009

    def score(self, evidence: Evidence, seconds: float) -> Scored:
        """`evidence` must hold all hits that its keywords have in so many seconds."""
        odds = self.alone.log_odds(evidence.columns)
        if "seconds" in self.among_rivals.names:  # as only version 1 has
            given = logistic(self.among_rivals.log_odds(ranked_columns(evidence, seconds)))
            decided = decide(evidence.hits.with_scores(given), seconds)
            return Scored(decided, self.probable(evidence, odds))
        given = self.among_rivals.log_odds(among_rivals(evidence, odds))
        return self.decide(evidence, odds, given, seconds)

    def decide(self, evidence: Evidence, odds: F64, given: F64, seconds: float) -> Scored:
        """Finish from the log-odds of the two classifiers."""
        hits = evidence.hits.with_scores(logistic(given))
        # A keyword whose best hit is weak is often missed, so it occurs more than its hits say.
        score = decide(hits, seconds, np.sqrt(keyword_maxima(hits, hits.score))).score
        score = np.minimum(score, THRESHOLD * logistic(odds) / LEAST_YES)
        decided = evidence.hits.with_scores(score).decided(THRESHOLD)
        return Scored(decided, self.probable(evidence, odds))

    def probable(self, evidence: Evidence, odds: F64) -> Hits:
        calibrated = self.calibration.log_odds(evidence.columns | {"odds": odds})
        return evidence.hits.with_scores(logistic(calibrated))


def write_scorer(path: StrPath, scorer: HitScorer) -> None:
    parts = vars(scorer)
    with record_writer(path, *FORMAT, {name: part.names for name, part in parts.items()}) as write:
        for name, part in parts.items():
            write(name, part.classifier.as_arrays())
            if part.network:
                write(f"{name}/network", part.network._asdict())


def read_scorer(path: StrPath) -> HitScorer:
    reader = RecordReader(path, *FORMAT)
    records = dict(reader)

    def part(name: str, features: str) -> NamedClassifier:
        network = records.get(f"{name}/network")
        classifier = Classifier.from_arrays(records[name])
        return NamedClassifier(
            reader.meta[features], classifier, Perceptron.from_arrays(network) if network else None
        )

    try:
        if reader.version == 1:
            return HitScorer(among_rivals=part("classifier", "features"))
        return HitScorer(*(part(name, name) for name in vars(HitScorer())))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: the hit scorer is damaged. Train it again.") from None
