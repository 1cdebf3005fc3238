"""Keyword-search figures as text: a summary to read, and tab-separated files to plot."""

import logging
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from syscomb.core.errors import InputError
from syscomb.io.documents import write_document
from syscomb.io.files import StrPath, open_text_output
from syscomb.kws.hits import KeywordList
from syscomb.kws.twv.reference import Alignment
from syscomb.kws.twv.score import DetCurve, det_curve

log = logging.getLogger(__name__)

_COUNTS = {
    "keywords": "Keywords",
    "targets": "Targets",
    "correct": "Correct",
    "false_alarms": "False",
    "misses": "Missed",
}
_VALUES = ("atwv", "mtwv", "otwv", "stwv", "fom")
_GROUPS = {"by_vocabulary": "{}", "by_words": "words: {}", "by_characters": "characters: {}"}


def check_scorable(alignment: Alignment, kwslist: str, rttm: str) -> None:
    """Refuse a task that has no TWV, and warn of what would surprise."""
    hits = alignment.hits
    if not alignment.num_keywords:
        raise InputError(
            f"{rttm}: no keyword occurs here within the ECF's excerpts, so TWV is undefined. "
            "Check the spelling and case of the keywords, and the ECF's times."
        )
    if outside := int((~alignment.inside).sum()):
        log.warning("%s: ignored %d hits that are not wholly inside an excerpt", kwslist, outside)
    if hits.decision is None:
        log.warning("%s: no decisions, so ATWV is 0. 'syscomb fuse-kws' makes them", kwslist)
        return
    yes, no = hits.score[alignment.accepted], hits.score[alignment.inside & ~hits.decision]
    if len(yes) and len(no) and no.max() > yes.min():
        log.warning(
            "%s: a NO scores %g and a YES only %g. KWSEval refuses such a list, "
            "as it has no single threshold",
            *(kwslist, no.max(), yes.min()),
        )


def write_reports(
    directory: StrPath, figures: dict[str, Any], alignment: Alignment, kwlist: KeywordList
) -> None:
    write_document(os.path.join(directory, "score.json"), "kws-score", 1, figures)
    for name, lines in (
        ("det.tsv", _det_lines(det_curve(alignment))),
        ("keywords.tsv", _keyword_lines(alignment, kwlist)),
        ("summary.txt", _summary_lines(figures)),
    ):
        with open_text_output(os.path.join(directory, name)) as stream:
            stream.writelines(f"{line}\n" for line in lines)


def summary(figures: dict[str, Any]) -> str:
    """Lay out what `twv.alignment_figures` returns."""
    return "\n".join(_summary_lines(figures))


def _summary_lines(figures: dict[str, Any]) -> Iterator[str]:
    threshold = "none" if figures["threshold"] is None else f"{figures['threshold']:.6g}"
    yield "  ".join(f"{name.upper()} {figures[name]:.4f}" for name in _VALUES)
    yield f"{figures['seconds']:.0f} s of audio; the threshold of MTWV is {threshold}"
    yield ""
    yield " " * 15 + "".join(f"{name:>9}" for name in [*_COUNTS.values(), *map(str.upper, _VALUES)])
    rows = {"all": figures}
    for key, label in _GROUPS.items():
        rows |= {label.format(group): row for group, row in figures[key].items()}
    for label, row in rows.items():
        counts = "".join(f" {row[name]:8d}" for name in _COUNTS)
        yield f"{label:<15}{counts}" + "".join(f" {row[name]:8.4f}" for name in _VALUES)


def _det_lines(curve: DetCurve) -> Iterator[str]:
    yield "threshold\tp_miss\tp_false_alarm\ttwv"
    for threshold, miss, false, twv in zip(
        curve.threshold, curve.miss, curve.false_alarm, curve.twv
    ):
        yield f"{threshold:.9g}\t{miss:.6f}\t{false:.6g}\t{twv:.6f}"


def _keyword_lines(alignment: Alignment, kwlist: KeywordList) -> Iterator[str]:
    """Yield a line for every keyword. One that does not occur has no TWV."""
    hits, yes = alignment.hits, alignment.accepted
    found, correct, false = (
        hits.keyword_sums(mask).astype(np.int64)
        for mask in (alignment.inside, yes & alignment.correct, yes & ~alignment.correct)
    )
    twv = hits.keyword_sums(alignment.gain * yes) * alignment.num_keywords
    yield "kwid\ttext\ttargets\thits\tcorrect\tfalse_alarms\ttwv"
    for k, (keyword, targets) in enumerate(zip(kwlist.keywords, alignment.targets)):
        fields = keyword.kwid, keyword.text, targets, found[k], correct[k], false[k]
        yield "\t".join([*map(str, fields), f"{twv[k]:.4f}" if targets else "NA"])
