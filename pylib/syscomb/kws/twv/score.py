"""Term-weighted value, the figure of merit and the DET curve of a posting list.

TWV = 1 - mean over the keywords that occur of (P(miss) + BETA * P(false alarm)).
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, I64
from syscomb.kws.hits import Hits, KeywordList
from syscomb.kws.twv.reference import BETA, Alignment, Reference

FOM_FALSE_ALARMS = 10  # per keyword and hour


@dataclass(frozen=True)
class TwvResult:
    """Figures over the keywords that occur. If none does, all are 0."""

    atwv: float  # with the list's own decisions; an undecided hit is a NO
    mtwv: float  # with the best single threshold
    otwv: float  # with the best threshold for each keyword
    stwv: float  # if false alarms were free
    fom: float  # a fraction, not a percentage
    threshold: float | None  # the least score that is a YES at MTWV; None without hits
    p_miss: float
    p_false_alarm: float
    keywords: int
    targets: int
    correct: int
    false_alarms: int
    misses: int


@dataclass(frozen=True, eq=False)
class DetCurve:
    """Mean error probabilities when hits from each threshold up are YES. Thresholds fall."""

    threshold: F64
    miss: F64
    false_alarm: F64

    @property
    def twv(self) -> F64:
        return 1 - self.miss - BETA * self.false_alarm

    def thinned(self, size: int) -> "DetCurve":
        """Keep at most `size` points, MTWV's among them, and more where thresholds are high."""
        if len(self.threshold) <= size:
            return self
        kept = thinned_places(len(self.threshold), int(self.twv.argmax()), size)
        return DetCurve(self.threshold[kept], self.miss[kept], self.false_alarm[kept])


def thinned_places(length: int, best: int, size: int) -> I64:
    """Return the points that `DetCurve.thinned` keeps of a curve whose MTWV is at `best`."""
    if length <= size:
        return np.arange(length)
    spread = np.linspace(0, 1, size - 1) ** 2 * (length - 1)
    return np.union1d(spread.round().astype(np.int64), [best])


def score_hits(hits: Hits, reference: Reference) -> TwvResult:
    return summarise(reference.align(hits))


def summarise(alignment: Alignment) -> TwvResult:
    yes = alignment.scored & alignment.accepted
    curve = det_curve(alignment)
    best = len(curve.twv) - 1 - int(curve.twv[::-1].argmax()) if len(curve.twv) else None
    targets, correct = int(alignment.targets.sum()), int((yes & alignment.correct).sum())
    return TwvResult(
        atwv=actual_twv(alignment),
        mtwv=0.0 if best is None else float(curve.twv[best]),
        otwv=optimum_twv(*keyword_optima(alignment)),
        stwv=float(alignment.miss_gain.sum()),
        fom=figure_of_merit(alignment),
        threshold=None if best is None else float(curve.threshold[best]),
        p_miss=1 - float(alignment.miss_gain[yes].sum()) if targets else 0.0,
        p_false_alarm=float(alignment.false_alarm_cost[yes].sum()),
        keywords=alignment.num_keywords,
        targets=targets,
        correct=correct,
        false_alarms=int(yes.sum()) - correct,
        misses=targets - correct,
    )


def actual_twv(alignment: Alignment) -> float:
    return float(alignment.gain[alignment.accepted].sum())


def maximum_twv(alignment: Alignment) -> float:
    twv = det_curve(alignment).twv
    return float(twv.max()) if len(twv) else 0.0


def det_curve(alignment: Alignment) -> DetCurve:
    """Return one point for each distinct score. As in KWSEval, none rejects every hit."""
    rows = np.flatnonzero(alignment.scored)
    rows = rows[np.argsort(-alignment.hits.score[rows], kind="stable")]
    score = alignment.hits.score[rows]
    last = np.diff(score, append=-np.inf) != 0
    found, false = alignment.miss_gain[rows].cumsum(), alignment.false_alarm_cost[rows].cumsum()
    return DetCurve(score[last], np.maximum(1 - found[last], 0), false[last])


def figure_of_merit(alignment: Alignment) -> float:
    """Return the detection rate, averaged from 0 to 10 false alarms per keyword and hour.

    Keywords weigh as often as they occur. A false alarm outranks a correct hit that it ties.
    """
    rows, starts = _by_keyword(alignment)
    if not len(rows):
        return 0.0
    correct = alignment.correct[rows]
    allowed = FOM_FALSE_ALARMS * alignment.seconds / 3600
    share = np.maximum(1 - _running_sums(~correct, starts)[correct] / allowed, 0)
    return float(share.sum() / alignment.targets.sum())


def resampled_foms(
    alignment: Alignment, reference: Reference, groups: I64, samples: int = 2000
) -> F64:
    """Return the figure of merit of bootstrap samples of groups of recordings, such as speakers.

    `groups` has a number from 0 up for each of the task's sources. The draws depend on it alone,
    so two systems' samples are paired. Each keeps the whole task's allowance of false alarms.
    """
    rows, starts = _by_keyword(alignment)
    if not len(rows):
        return np.zeros(samples)
    correct, source = alignment.correct[rows], reference.sources_of(alignment.hits)[rows]
    allowed = FOM_FALSE_ALARMS * alignment.seconds / 3600
    size, generator = groups.max() + 1, np.random.default_rng(0)
    foms = np.empty(samples)
    for sample in range(samples):
        copies = np.bincount(generator.integers(size, size=size), minlength=size)[groups]
        share = np.maximum(1 - _running_sums(copies[source] * ~correct, starts) / allowed, 0)
        targets = copies[reference.occurrences.source].sum()
        foms[sample] = (copies[source] * share)[correct].sum() / max(targets, 1)
    return foms


def breakdown(alignment: Alignment, labels: Sequence[Any]) -> dict[str, TwvResult]:
    """Score the keywords of each label apart. `labels` has one per keyword; None is no group."""
    present = {label for label, n in zip(labels, alignment.targets) if n and label is not None}
    return {
        str(group): summarise(alignment.of_keywords(np.array([x == group for x in labels])))
        for group in sorted(present)
    }


def keyword_labels(kwlist: KeywordList, oov_counts: Mapping[str, int]) -> dict[str, list[Any]]:
    """Return each keyword's group in each breakdown: known or unknown, and two lengths."""
    counts = [oov_counts.get(kwid) for kwid in kwlist.kwids]
    return {
        "by_vocabulary": [None if n is None else "unknown" if n else "known" for n in counts],
        "by_words": [len(keyword.words) for keyword in kwlist.keywords],
        "by_characters": [sum(map(len, keyword.words)) for keyword in kwlist.keywords],
    }


def alignment_figures(alignment: Alignment, kwlist: KeywordList) -> dict[str, Any]:
    """Return a TwvResult's fields, and the same for each group of each breakdown, for JSON."""
    figures = {**dataclasses.asdict(summarise(alignment)), "seconds": round(alignment.seconds, 4)}
    for name, labels in keyword_labels(kwlist, alignment.hits.oov_counts).items():
        groups = breakdown(alignment, labels)
        figures[name] = {group: dataclasses.asdict(result) for group, result in groups.items()}
    return figures


def keyword_optima(alignment: Alignment) -> tuple[F64, F64]:
    """Return the top score of each keyword that has hits, and its value at its best threshold."""
    rows, starts = _by_keyword(alignment)
    if not len(rows):
        return np.zeros(0), np.zeros(0)
    score = alignment.hits.score[rows]
    cut = np.diff(score, append=-np.inf) != 0  # a threshold cannot part equal scores
    cut[starts - 1] = True
    value = np.where(cut, _running_sums(alignment.gain[rows], starts), -np.inf)
    return score[starts], np.maximum.reduceat(value, starts)


def optimum_twv(top: F64, best: F64) -> float:
    # KWSEval tries only scores that occur, so the top hit of all is never rejected.
    return float(np.where(top < top.max(initial=-np.inf), np.maximum(best, 0), best).sum())


def _by_keyword(alignment: Alignment) -> tuple[I64, I64]:
    """Return the scored rows by keyword and falling score, and where each keyword starts."""
    rows, hits = np.flatnonzero(alignment.scored), alignment.hits
    rows = rows[np.lexsort((alignment.correct[rows], -hits.score[rows], hits.keyword[rows]))]
    return rows, np.flatnonzero(np.diff(hits.keyword[rows], prepend=-1))


def _running_sums(values: np.ndarray, starts: I64) -> F64:
    """Return cumulative sums that begin again at each of `starts`."""
    total = values.cumsum()
    return total - np.repeat(total[starts] - values[starts], np.diff(starts, append=len(values)))
