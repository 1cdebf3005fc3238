"""A finished combination's figures, among the recipe's results."""

from typing import Any

import numpy as np

from syscomb.core.arrays import F64
from syscomb.io.documents import read_document
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.kws.files.task import read_hits
from syscomb.kws.twv.reference import Alignment, read_reference
from syscomb.kws.twv.score import summarise
from syscomb.recipe.egs.evaluate import wer_figures
from syscomb.recipe.egs.results import of_set, write_result
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.choice import CHOICE_FORMAT
from syscomb.scoring.significance import Comparison, paired_bootstrap
from syscomb.scoring.wer import Score, score_transcripts


def record_combination(name: str, layout: Layout, baseline: Layout | None) -> None:
    """Store the figures of the final transcript and hits, named as those of a single system."""
    chosen = read_document(layout.final() / "choice.json", *CHOICE_FORMAT)["chosen"]
    figures: dict[str, Any] = {"systems": layout.systems, "method": chosen}
    for each in layout.sets:
        found = wer_figures(_score(layout, each))
        if hits := _search(layout, each):
            result = summarise(hits)
            found |= {"atwv": result.atwv, "mtwv": result.mtwv}
        if baseline:
            gain = compare_final(baseline, layout, each)
            found |= {"gain": gain.gain, "gain_interval": [gain.low, gain.high]}
            if hits and hits.num_keywords and (earlier := _search(baseline, each)):
                found |= _atwv_gain(_keyword_values(earlier), _keyword_values(hits))
        figures |= of_set(each, found)
    write_result(name, figures)


def compare_final(baseline: Layout, other: Layout, set_name: str) -> Comparison:
    """Compare two final transcripts. Those of the tuning set are cross-validated."""
    return _score(other, set_name).against(_score(baseline, set_name))


def _score(layout: Layout, set_name: str) -> Score:
    data, hyps = DataDir(layout.data(set_name)), read_transcripts(layout.final(set_name) / "text")
    return score_transcripts(data.text or {}, hyps, data.speakers)


def _search(layout: Layout, set_name: str) -> Alignment | None:
    task = layout.kws_tasks.get(set_name)
    reference = read_reference(task) if task else None
    if reference is None:
        return None
    return reference.align(read_hits(layout.final(set_name) / "kwslist.xml", reference.task))


def _keyword_values(alignment: Alignment) -> F64:
    """Return the term-weighted value of each keyword that occurs. Their mean is ATWV."""
    shares = alignment.gain * alignment.accepted
    sums = np.bincount(alignment.hits.keyword, shares, len(alignment.targets))
    return np.asarray(sums[alignment.targets > 0] * alignment.num_keywords, np.float64)


def _atwv_gain(before: F64, after: F64) -> dict[str, Any]:
    """Resample keywords, each of which is like an utterance of one word and 1 - value errors."""
    points = paired_bootstrap(1 - before, 1 - after, np.ones(len(before)))
    interval = [points.low / 100, points.high / 100]
    return {"atwv_gain": points.gain / 100, "atwv_gain_interval": interval}
