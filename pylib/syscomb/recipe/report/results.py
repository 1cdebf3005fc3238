"""Gather an experiment's figures. The report and the closing table show nothing else."""

import os
import re
from pathlib import Path
from typing import Any

from syscomb import __version__
from syscomb.io.documents import read_document
from syscomb.io.files import exists
from syscomb.io.notes import read_notes
from syscomb.io.text import read_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.task import read_hits
from syscomb.kws.twv.in_parts import TwvSums
from syscomb.kws.twv.reference import read_reference
from syscomb.recipe.check.sets import tuning_cautions
from syscomb.recipe.jobs.journal import Stage, stage_times
from syscomb.recipe.layout import Layout
from syscomb.recipe.report.coverage import read_coverage, vocabulary
from syscomb.recipe.report.errors import SetErrors
from syscomb.recipe.report.model import model_figures
from syscomb.recipe.report.worth import system_worth
from syscomb.recipe.search.choosing import CURVES_FORMAT, SUMMARY_FORMAT
from syscomb.recipe.search.sources import reference_dir
from syscomb.recipe.stages.choice import CHOICE_FORMAT
from syscomb.recipe.stages.respell import spelling_notes
from syscomb.scoring.significance import MIN_SPEAKERS
from syscomb.voting.jobs import COMPLEMENTARITY_FORMAT
from syscomb.voting.shards import METHOD_FORMAT

Results = dict[str, Any]

RESULTS_FORMAT = ("results", 1)
MAX_CURVES = 8


def gather_results(layout: Layout) -> Results:
    choice = read_document(layout.final() / "choice.json", *CHOICE_FORMAT)
    chosen, baseline = choice["chosen"], choice["best_single"]
    methods = {name: _method(layout, name) for name in choice["methods"]}
    shown = shown_methods(layout)
    known, gains, details, sets = vocabulary(layout), {}, {}, {}
    for name in layout.sets:
        errors = SetErrors(layout, name, list(methods), shown, baseline, known)
        sets[name] = {
            "utterances": len(errors.data.utts),
            "seconds": round(sum(errors.data.durations.values()), 2) or None,
        }
        if errors.data.text:
            for method, entry in methods.items():
                entry["sets"][name] = errors.counts(method)
            gains[name] = errors.gain()
            details[name] = errors.details()
        del errors  # before the next set, or the posting lists, take their memory
    times = {k: v for k, v in stage_times(layout.dir).items() if not k.endswith("_report")}
    results = {
        "syscomb": __version__,
        "dir": str(layout.dir),
        "tune": layout.tune,
        "sets": sets,
        "systems": layout.systems,
        "chosen": chosen,
        "best_single": baseline,
        "shown": shown,
        "reason": choice["reason"],
        "spelling": spelling_notes(layout),
        "gain": gains,
        "cautions": _cautions(layout, gains),
        "methods": methods,
        "search": _search(layout),
        **model_figures(layout),
        "complementarity": _complementarity(layout),
        "lattices": read_coverage(layout),
        "errors": details,
        "notes": [note for stage in times for note in _notes(Stage(layout.dir, stage))],
        "time": {stage: {"wall": wall, "cpu": cpu} for stage, (wall, cpu) in times.items()},
        "config": read_text(layout.resolved_config, normalise=False),
    }
    return _rounded(results | {"worth": system_worth(layout, results)})


def reported_sets(results: Results, scored: Any) -> list[str]:
    """Of the sets in `scored`, return the held-out ones, or else the tuning set."""
    names = [name for name in results["sets"] if name in scored]
    return [name for name in names if name != results["tune"]] or names


def ranked_methods(results: Results) -> list[str]:
    """Return the methods, best first on the set that decided, or else on the first scored."""
    methods = results["methods"]
    first = next(iter(results["gain"]), None)
    return sorted(methods, key=lambda name: methods[name]["sets"][first]["wer"] if first else 0)


def _cautions(layout: Layout, gains: dict[str, Any]) -> list[str]:
    """Say where the data are too few for the figures to mean what they seem to."""
    cautions = (
        tuning_cautions(DataDir(layout.data(layout.tune)), layout.tune) if layout.tune else []
    )
    shown = [name for name in gains if name != layout.tune] or list(gains)
    if few := [name for name in shown if not gains[name]["speakers"]]:
        cautions.append(
            f"There are under {MIN_SPEAKERS} speakers in {' and in '.join(few)}, so the intervals "
            "resample utterances. They hold for these speakers, and are too narrow for new ones."
        )
    return cautions


def _method(layout: Layout, name: str) -> dict[str, Any]:
    stored = read_document(layout.method(name) / "method.json", *METHOD_FORMAT)
    return {**{key: stored[key] for key in ("kind", "description", "settings")}, "sets": {}}


def shown_methods(layout: Layout) -> list[str]:
    """Return the chosen method, the best single system's, and each other system's best."""
    choice = read_document(layout.final() / "choice.json", *CHOICE_FORMAT)
    wers = {**choice.get("tune", {}), choice["best_single"]: -1}
    own = ([m for m in choice["methods"] if m.partition(".")[0] == s] for s in layout.systems)
    best = [min(reversed(names), key=lambda m: wers.get(m, 0)) for names in own if names]
    return list(dict.fromkeys([choice["chosen"], choice["best_single"], *best]))


def _complementarity(layout: Layout) -> dict[str, Any] | None:
    path = layout.method("complementarity.json")
    if not layout.tune or not exists(path):
        return None
    stored = read_document(path, *COMPLEMENTARITY_FORMAT)
    return {key: value for key, value in stored.items() if key != "version"}


def _search(layout: Layout) -> dict[str, Any] | None:
    if not layout.kws_tasks:
        return None
    summary = read_document(layout.kws / "summary.json", *SUMMARY_FORMAT)
    chosen, methods = summary["chosen"], summary["methods"]
    singles = [name for name, entry in methods.items() if entry["kind"] == "system"]
    singles.sort(key=lambda name: -(methods[name]["sets"].get(layout.tune) or {}).get("atwv", 0))
    drawn = list(dict.fromkeys([chosen, *singles, *methods]))[:MAX_CURVES]
    if exists(path := layout.kws / "curves.json"):
        stored = read_document(path, *CURVES_FORMAT)["sets"]
        curves = {s: {m: stored[s][m] for m in drawn} for s in layout.kws_tasks if s in stored}
    else:
        curves = {name: _curves(layout, name, drawn) for name in layout.kws_tasks}
    return {
        "chosen": chosen,
        "methods": methods,
        "reason": summary.get("reason", "best"),
        "warnings": [f"{w[0].upper()}{w[1:]}." for w in summary.get("warnings", ())],
        "sets": summary.get("sets", {}),
        "curves": {name: each for name, each in curves.items() if each},
    }


def _curves(layout: Layout, set_name: str, methods: list[str]) -> dict[str, Any]:
    """Work out the curves of a search that an earlier release ran."""
    reference = read_reference(reference_dir(layout, set_name))
    curves = {}
    for method in methods if reference else ():
        assert reference
        hits, sums = (
            read_hits(layout.kws / "lists" / method / f"{set_name}.xml", reference.task),
            TwvSums({}),
        )
        sums.add(reference.align(hits))
        curves[method] = sums.drawn_curve()
    return curves


def _notes(stage: Stage) -> list[dict[str, str]]:
    """Follow the jobs' receipts, so that what an earlier config left behind is not listed."""
    outputs = (Path(p) for receipt in stage.receipts().values() if receipt for p in receipt.outputs)
    folders = {path.parent for path in outputs if re.fullmatch(r"notes\.\d+\.json", path.name)}
    return [
        {"stage": stage.name, "where": os.path.relpath(folder, stage.directory), **note._asdict()}
        for folder in sorted(folders)
        for note in dict.fromkeys(read_notes(folder))
    ]


def _rounded(value: Any) -> Any:
    """Keep six significant digits of every real number."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value
