"""Stage 12, second half: every method's posting lists and figures, and the final hits."""

import contextlib
from collections.abc import Iterable
from typing import Any

from syscomb.core.words import TimedWord
from syscomb.hypotheses.sources import Role
from syscomb.io.documents import write_document
from syscomb.io.files import copy_file, exists, open_text_output, write_text
from syscomb.io.spill import Codec, spilled_map
from syscomb.kws.files.kwslist import kwslist_writer
from syscomb.kws.files.long_task import LongTask
from syscomb.kws.hits import Hits
from syscomb.kws.listing.rows import HitRow, KeywordRow, Listing, scores_at
from syscomb.kws.listing.tsv import row_writer, write_rows
from syscomb.kws.scorer.decisions import THRESHOLD
from syscomb.kws.scorer.model import HitScorer, Scored
from syscomb.kws.twv.in_parts import LongReference
from syscomb.kws.twv.reference import Alignment
from syscomb.kws.twv.uncertainty import CalibrationSums
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.figures import SetFigures
from syscomb.recipe.search.learning import FUSION, LEARNT, Methods, learn_methods, read_methods
from syscomb.recipe.search.page import write_set_page
from syscomb.recipe.search.searched_set import SearchedSet, StoredSearch
from syscomb.recipe.search.sources import (
    context_path,
    evidence_sources,
    reference_dir,
    searched_sets,
)
from syscomb.transcripts.ctm import stream_ctm

SUMMARY_FORMAT = ("kws-summary", 2)
CURVES_FORMAT = ("kws-curves", 1)
PAGE_HITS = 50_000  # a browser would not open a page of many more

_Part = tuple[range, SearchedSet, Scored]


def choose_and_decide(layout: Layout, pinned: str = "") -> None:
    kinds = {FUSION: "fusion", LEARNT: "learnt"}
    for source in evidence_sources(layout):
        kinds[source.name] = "system" if source.role is Role.SYSTEM else "rescored"
    entries: dict[str, dict[str, Any]] = {}
    unknown, sets, curves = {}, {}, {}
    for name in searched_sets(layout):
        stored = StoredSearch(layout, name)
        methods, parts = _scored_parts(layout, stored, pinned)
        unknown[name] = stored.unknown_kwids()
        reference = LongReference.read(reference_dir(layout, name), stored.task)
        figures = SetFigures(reference, stored.spans(), unknown[name]) if reference else None
        sets[name] = _write_lists(layout, stored, methods, parts, figures)
        for method in _names(methods):
            chain = methods.chains.get(method)
            threshold = chain.threshold_for(stored.task.part(())) if chain else THRESHOLD
            entry = {"kind": kinds[method], "threshold": threshold, "sets": {}}
            entries.setdefault(method, entry)["sets"][name] = (
                figures.figures(method) if figures else {}
            )
        if figures:
            curves[name] = figures.curves()
    summary = {"chosen": methods.chosen, "reason": methods.reason, "warnings": methods.warnings}
    details = {"methods": entries, "unknown_kwids": unknown, "sets": sets}
    write_document(layout.kws / "curves.json", *CURVES_FORMAT, {"sets": curves})
    write_document(layout.kws / "summary.json", *SUMMARY_FORMAT, summary | details)


def _names(methods: Methods) -> list[str]:
    return [*methods.chains, *([LEARNT] if methods.scorer else [])]


def _scored_parts(
    layout: Layout, stored: StoredSearch, pinned: str
) -> tuple[Methods, Iterable[_Part]]:
    if stored.name == layout.tune:
        tune = stored.whole()
        held_out = learn_methods(layout, tune, pinned)
        return read_methods(layout, pinned), [(stored.keywords, tune, held_out)]
    methods = read_methods(layout, pinned)
    scorer = methods.scorer or HitScorer()
    return methods, ((keywords, part, part.scored(scorer)) for keywords, part in stored.parts())


def _write_lists(
    layout: Layout,
    stored: StoredSearch,
    methods: Methods,
    parts: Iterable[_Part],
    figures: SetFigures | None,
) -> dict[str, Any]:
    """Write every method's list. Return what the report says of the chosen one."""
    name, kwlist = stored.name, stored.task.kwlist
    paths = {method: layout.kws / "lists" / method / f"{name}.xml" for method in _names(methods)}
    with contextlib.ExitStack() as files:
        final = _FinalHits(layout, name, stored.task, files)
        writers = {
            method: files.enter_context(kwslist_writer(path, kwlist, f"syscomb {method}"))
            for method, path in paths.items()
        }
        for keywords, searched, scored in parts:
            for method, hits in methods.lists(searched, scored):
                writers[method](hits, keywords)
                truth = figures.add(method, hits, keywords) if figures else None
                if method == methods.chosen:
                    final.add(keywords, searched, hits, scored.probable, truth)
            del searched, scored  # before the next part takes its memory
    copy_file(paths[methods.chosen], layout.final(name) / "kwslist.xml")
    return final.finish()


class _FinalHits:
    """The chosen list, in the files for people."""

    def __init__(
        self, layout: Layout, name: str, task: LongTask, files: contextlib.ExitStack
    ) -> None:
        self._layout, self._name, self._folder = layout, name, layout.final(name)
        tracks = ((task.find(t)[0], words) for t, words in stream_ctm(context_path(layout, name)))
        self._transcript = spilled_map(tracks, Codec.of_rows(TimedWord))
        stream = files.enter_context(open_text_output(self._folder / "hits.tsv"))
        self._write_rows = row_writer(stream, HitRow._fields)
        posteriors = kwslist_writer(self._folder / "posteriors.xml", task.kwlist)
        self._write_posteriors = files.enter_context(posteriors)
        self._listing, self._left_out = Listing([], []), -1.0  # the page lacks this probability
        self._counts: list[dict[str, Any]] = []
        self._calibration = CalibrationSums()

    def add(
        self,
        keywords: range,
        searched: SearchedSet,
        hits: Hits,
        probable: Hits,
        truth: Alignment | None,
    ) -> None:
        listing, own = (
            searched.listing(hits, probable, self._transcript),
            slice(keywords.start, keywords.stop),
        )
        self._write_rows(listing.hits)
        self._write_posteriors(probable.decided(0.5), keywords)
        self._listing.keywords.extend(listing.keywords[own])
        shown = self._listing.hits
        shown += (hit for hit in listing.hits if hit.probability > self._left_out)
        if len(shown) > PAGE_HITS:
            self._left_out = sorted(hit.probability for hit in shown)[-PAGE_HITS - 1]
            shown[:] = (hit for hit in shown if hit.probability > self._left_out)
        if truth:
            self._counts += _by_keyword(truth)[own]
            self._calibration.add(
                scores_at(hits, probable)[truth.inside], truth.correct[truth.inside]
            )

    def finish(self) -> dict[str, Any]:
        layout, rows = self._layout, self._listing.keywords
        with open_text_output(self._folder / "keywords.tsv") as stream:
            write_rows(stream, KeywordRow._fields, rows)
        write_set_page(
            layout, self._name, self._listing, self._folder / "hits.html", self._left_out
        )
        lines = (f"{row.kwid}\t{row.keyword}\t{row.why_no_hit}\n" for row in rows if row.why_no_hit)
        write_text(self._folder / "no_hits.txt", "".join(lines))
        if not self._counts:
            return {"keywords": [row._asdict() for row in rows]}
        return {
            "keywords": [row._asdict() | counts for row, counts in zip(rows, self._counts)],
            "calibration_error": self._calibration.error,
            "aligned": not exists(f"{layout.kws_tasks[self._name]}/rttm"),
        }


def _by_keyword(truth: Alignment) -> list[dict[str, Any]]:
    yes = truth.accepted
    values = yes & truth.correct, yes & ~truth.correct, truth.gain * yes * truth.num_keywords
    sums = (truth.hits.keyword_sums(value).tolist() for value in values)
    return [
        {"targets": n, "correct": int(right), "false_alarms": int(wrong), "twv": twv if n else None}
        for n, right, wrong, twv in zip(truth.targets.tolist(), *sums)
    ]
