"""Stage 12, second half: every method's posting lists and figures, and the final hits."""

from typing import Any

import numpy as np

from syscomb.core.arrays import I64
from syscomb.hypotheses.sources import Role
from syscomb.io.documents import write_document
from syscomb.io.files import copy_file, exists, open_text_output, write_text
from syscomb.kws.files.kwslist import write_kwslist
from syscomb.kws.hits import Hits
from syscomb.kws.listing.rows import HitRow, KeywordRow, scores_at
from syscomb.kws.listing.tsv import write_rows
from syscomb.kws.scorer.decisions import THRESHOLD
from syscomb.kws.scorer.model import HitScorer
from syscomb.kws.twv.reference import Alignment, Reference, read_reference
from syscomb.kws.twv.score import actual_twv, summarise
from syscomb.kws.twv.uncertainty import Groups, calibration_error, resampled_atwvs
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.learning import FUSION, LEARNT, learn_methods, read_methods
from syscomb.recipe.search.page import write_set_page
from syscomb.recipe.search.searched_set import SearchedSet
from syscomb.recipe.search.sources import (
    context_path,
    evidence_sources,
    reference_dir,
    searched_sets,
)
from syscomb.scoring.significance import enough_speakers, percentile_interval
from syscomb.transcripts.ctm import read_ctm

SUMMARY_FORMAT = ("kws-summary", 2)
_STRETCH = 60.0  # seconds; without enough speakers, a longer utterance is resampled in parts


def choose_and_decide(layout: Layout, pinned: str = "") -> None:
    kinds = {FUSION: "fusion", LEARNT: "learnt"}
    for source in evidence_sources(layout):
        kinds[source.name] = "system" if source.role is Role.SYSTEM else "rescored"
    figures: dict[str, dict[str, Any]] = {}
    unknown, sets = {}, {}
    for name in searched_sets(layout):
        searched = SearchedSet.read(layout, name)
        held_out = learn_methods(layout, searched, pinned) if name == layout.tune else None
        methods = read_methods(layout, pinned)
        scored = held_out or searched.scored(methods.scorer or HitScorer())
        reference = read_reference(reference_dir(layout, name))
        unknown[name] = [kwid for kwid in searched.task.kwlist.kwids if searched.unknown[kwid]]
        for method, hits in methods.lists(searched, scored):
            path = layout.kws / "lists" / method / f"{name}.xml"
            write_kwslist(path, hits, searched.task.kwlist, f"syscomb {method}")
            chain = methods.chains.get(method)
            threshold = chain.threshold_for(searched.task) if chain else THRESHOLD
            entry = {"kind": kinds[method], "threshold": threshold, "sets": {}}
            by_set = figures.setdefault(method, entry)["sets"]
            by_set[name] = _figures(searched, hits, reference, unknown[name]) if reference else {}
            if method == methods.chosen:
                copy_file(path, layout.final(name) / "kwslist.xml")
                sets[name] = _write_final(layout, searched, hits, scored.probable, reference)
    summary = {"chosen": methods.chosen, "reason": methods.reason, "warnings": methods.warnings}
    details = {"methods": figures, "unknown_kwids": unknown, "sets": sets}
    write_document(layout.kws / "summary.json", *SUMMARY_FORMAT, summary | details)


def _write_final(
    layout: Layout, searched: SearchedSet, hits: Hits, probable: Hits, reference: Reference | None
) -> dict[str, Any]:
    """Write the chosen list for people. Return what the report says of it."""
    final = layout.final(searched.name)
    listing = searched.listing(hits, probable, read_ctm(context_path(layout, searched.name)))
    for name, columns, rows in (
        ("hits.tsv", HitRow._fields, listing.hits),
        ("keywords.tsv", KeywordRow._fields, listing.keywords),
    ):
        with open_text_output(final / name) as stream:
            write_rows(stream, columns, rows)
    write_set_page(layout, searched.name, listing, final / "hits.html")
    missed = (row for row in listing.keywords if row.why_no_hit)
    lines = (f"{row.kwid}\t{row.keyword}\t{row.why_no_hit}\n" for row in missed)
    write_text(final / "no_hits.txt", "".join(lines))
    write_kwslist(final / "posteriors.xml", probable.decided(0.5), searched.task.kwlist)

    keywords = [row._asdict() for row in listing.keywords]
    if reference is None:
        return {"keywords": keywords}
    truth = reference.align(hits)
    for row, counts in zip(keywords, _by_keyword(truth)):
        row |= counts
    probability = scores_at(hits, probable)
    return {
        "keywords": keywords,
        "calibration_error": calibration_error(
            probability[truth.inside], truth.correct[truth.inside]
        ),
        "aligned": not exists(f"{layout.kws_tasks[searched.name]}/rttm"),
    }


def _by_keyword(truth: Alignment) -> list[dict[str, Any]]:
    yes = truth.accepted
    values = yes & truth.correct, yes & ~truth.correct, truth.gain * yes * truth.num_keywords
    sums = (truth.hits.keyword_sums(value).tolist() for value in values)
    return [
        {"targets": n, "correct": int(right), "false_alarms": int(wrong), "twv": twv if n else None}
        for n, right, wrong, twv in zip(truth.targets.tolist(), *sums)
    ]


def _figures(
    searched: SearchedSet, hits: Hits, reference: Reference, unknown_kwids: list[str]
) -> dict[str, float]:
    alignment = reference.align(hits)
    result = summarise(alignment)
    unknown = np.isin(reference.task.kwlist.kwids, unknown_kwids)
    figures = {name: getattr(result, name) for name in ("atwv", "mtwv", "otwv", "stwv")}
    for name, group in ("known_atwv", ~unknown), ("unknown_atwv", unknown):
        if reference.targets[group].any():
            figures[name] = actual_twv(alignment.of_keywords(group))
    speakers = enough_speakers(searched.data.speakers[utt] for utt in searched.segments)
    groups = _groups(searched, hits, reference.occurrences, bool(speakers))
    if len(groups.seconds) > 1:
        samples = resampled_atwvs(alignment, reference.occurrences, groups)
        figures["atwv_low"], figures["atwv_high"] = percentile_interval(samples, speakers)
    return figures | {"speakers": speakers}


def _groups(searched: SearchedSet, hits: Hits, occurrences: Hits, by_speaker: bool) -> Groups:
    start, end = np.array([(span.start, span.end) for span in searched.segments.values()]).T
    if by_speaker:
        names = [searched.data.speakers[utt] for utt in searched.segments]
        speaker = np.unique(names, return_inverse=True)[1]
        of_hits, of_occurrences = (speaker[searched.utterances(h)] for h in (hits, occurrences))
        return Groups(of_hits, of_occurrences, np.bincount(speaker, end - start).astype(np.float64))
    parts = np.maximum((end - start) // _STRETCH, 1).astype(np.int64)
    length = np.maximum(end - start, 1e-3) / parts

    def part_of(each: Hits) -> I64:
        utt = searched.utterances(each)
        within = ((each.start - start[utt]) // length[utt]).clip(0, parts[utt] - 1)
        return np.asarray((parts.cumsum() - parts)[utt] + within.astype(np.int64))

    return Groups(part_of(hits), part_of(occurrences), np.repeat(length, parts))
