"""Stage 12, second half: every method's decided posting lists, and the choice among them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from syscomb.core.errors import InputError
from syscomb.hypotheses.sources import Role
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import copy_file, write_text
from syscomb.kws.files.kwslist import write_kwslist
from syscomb.kws.fusion.chain import Chain, fit_chain, read_chain, untuned_chain, write_chain
from syscomb.kws.fusion.decisions import THRESHOLD, decide
from syscomb.kws.fusion.scorer import (
    HitScorer,
    cross_validate,
    fit_scorer,
    read_scorer,
    write_scorer,
)
from syscomb.kws.hits import Hits
from syscomb.kws.search.postings import explain_misses
from syscomb.kws.twv.reference import Reference
from syscomb.kws.twv.score import actual_twv, summarise
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.searched_set import SearchedSet
from syscomb.recipe.search.sources import evidence_sources, model_path, searched_sets

log = logging.getLogger(__name__)

SUMMARY_FORMAT = ("kws-summary", 1)
CHOICE_FORMAT = ("kws-choice", 1)
LEARNT, FUSION = "merged.learnt", "merged.fusion"
_ALONE = ("kst:auto", "sto:auto")
_FUSED = ("wpower:auto-kst:auto", "sto-wcombmnz-sto:auto")


@dataclass(frozen=True)
class _Methods:
    chains: dict[str, Chain]
    scorer: HitScorer | None
    chosen: str


def choose_and_decide(layout: Layout) -> None:
    inputs = _chain_inputs(layout)
    kinds = {
        source.name: "system" if source.role is Role.SYSTEM else "rescored"
        for source in evidence_sources(layout)
    }
    kinds |= {FUSION: "fusion", LEARNT: "learnt"}
    figures: dict[str, dict[str, Any]] = {}
    unknown = {}
    for name in searched_sets(layout):
        searched = SearchedSet(layout, name)
        learnt = _learn(layout, searched, inputs) if name == layout.tune else None
        methods = _read_methods(layout, inputs)
        reference = searched.reference(searched.task.kwlist) if searched.has_rttm else None
        unknown[name] = [kwid for kwid in searched.task.kwlist.kwids if searched.unknown[kwid]]
        for method, hits in _decided(searched, methods, inputs, learnt):
            path = layout.kws / "lists" / method / f"{name}.xml"
            write_kwslist(path, hits, searched.task.kwlist, f"syscomb {method}")
            chain = methods.chains.get(method)
            threshold = chain.threshold_for(searched.task) if chain else THRESHOLD
            entry = {"kind": kinds[method], "threshold": threshold, "sets": {}}
            sets = figures.setdefault(method, entry)["sets"]
            sets[name] = _figures(hits, reference, unknown[name]) if reference else {}
            if method == methods.chosen:
                copy_file(path, layout.final(name) / "kwslist.xml")
                misses = explain_misses(searched.queries, hits, searched.vocabulary)
                write_text(layout.final(name) / "no_hits.txt", misses)
    summary = {"chosen": methods.chosen, "methods": figures, "unknown_kwids": unknown}
    write_document(layout.kws / "summary.json", *SUMMARY_FORMAT, summary)


def best_chain(lists: Sequence[Hits], reference: Reference) -> Chain:
    """Tune the chains that suit so many lists, and return the one that does best."""
    chains = [fit_chain(spec, lists, reference) for spec in (_FUSED if lists[1:] else _ALONE)]
    return max(chains, key=lambda c: actual_twv(reference.align(c.apply(lists, reference.task))))


def _chain_inputs(layout: Layout) -> dict[str, list[str]]:
    """The methods that normalise and fuse posting lists, and the sources that each takes."""
    inputs = {s.name: [s.name] for s in evidence_sources(layout)}
    return inputs | ({FUSION: layout.lattice_systems} if len(layout.lattice_systems) > 1 else {})


def _learn(layout: Layout, tune: SearchedSet, inputs: dict[str, list[str]]) -> Hits | None:
    """Store every method and the choice. Return the scorer's cross-validated probabilities."""
    reference = tune.reference(tune.task.kwlist)
    tunable = reference.targets.any()
    if not tunable:
        log.warning("no keyword occurs in %s, so the systems' thresholds are untuned", tune.name)
    chains = {}
    for method, sources in inputs.items():
        if tunable:
            chains[method] = best_chain([tune.lists[s] for s in sources], reference)
        else:
            chains[method] = untuned_chain("sto-combmnz-sto", len(sources))
        write_chain(model_path(layout, f"chain.{method}.json"), chains[method])

    evidence, examples = tune.evidence, tune.examples()
    held_out = cross_validate(examples, evidence, tune.folds(evidence.hits))
    scorer = None if held_out is None else fit_scorer(evidence.names, examples)
    if scorer:
        write_scorer(model_path(layout, "scorer"), scorer)
    else:
        log.warning("%s has too few right and wrong hits to learn a hit scorer from", tune.name)

    lists = _decided(tune, _Methods(chains, scorer, ""), inputs, held_out)
    values = {method: actual_twv(reference.align(hits)) for method, hits in lists}
    chosen = max(reversed(values), key=lambda method: round(values[method], 9))
    log.info("chose %s, with an ATWV of %.4f on %s", chosen, values[chosen], tune.name)
    choice = {"chosen": chosen, "learnt": scorer is not None, "tune_atwv": values}
    write_document(model_path(layout, "choice.json"), *CHOICE_FORMAT, choice)
    return held_out


def _read_methods(layout: Layout, inputs: dict[str, list[str]]) -> _Methods:
    path = model_path(layout, "choice.json")
    choice = read_document(path, *CHOICE_FORMAT)
    chains = {method: read_chain(model_path(layout, f"chain.{method}.json")) for method in inputs}
    scorer = read_scorer(model_path(layout, "scorer")) if choice["learnt"] else None
    if choice["chosen"] not in [*chains, *([LEARNT] if scorer else [])]:
        raise InputError(
            f"{path}: the chosen method {choice['chosen']} is not among this experiment's. "
            "Use the systems and methods that the model was trained with."
        )
    return _Methods(chains, scorer, choice["chosen"])


def _decided(
    searched: SearchedSet, methods: _Methods, inputs: dict[str, list[str]], held_out: Hits | None
) -> Iterator[tuple[str, Hits]]:
    """Yield each method's list in turn: those of a long set are too large to hold together."""
    for method, chain in methods.chains.items():
        lists = [searched.lists[source] for source in inputs[method]]
        yield method, chain.apply(lists, searched.task)
    if methods.scorer:
        hits = searched.probabilities(methods.scorer) if held_out is None else held_out
        yield LEARNT, decide(searched.for_task(hits), searched.task.duration)


def _figures(hits: Hits, reference: Reference, unknown_kwids: list[str]) -> dict[str, float]:
    alignment = reference.align(hits)
    result = summarise(alignment)
    unknown = np.isin(reference.task.kwlist.kwids, unknown_kwids)
    figures = {name: getattr(result, name) for name in ("atwv", "mtwv", "otwv", "stwv")}
    for name, group in ("known_atwv", ~unknown), ("unknown_atwv", unknown):
        if reference.targets[group].any():
            figures[name] = actual_twv(alignment.of_keywords(group))
    return figures
