"""The recipe's closing tables, from each experiment's report."""

from pathlib import Path
from typing import Any

from syscomb.io.documents import read_document, write_document
from syscomb.recipe.egs.results import read_results, write_table
from syscomb.recipe.egs.tables import join_tables, write_combinations
from syscomb.recipe.report.results import RESULTS_FORMAT

SETS = ("tune", "test")
COMBINATIONS = {"combination_stored": "`stored`", "combination_final": "The final combination"}


def gather_results() -> None:
    """Write results.json: each config's figures under `configs`, and each result under its name."""
    write_document(
        "results.json", "speechocean-results", 1, {"configs": _configs(), **read_results()}
    )


def gather_tables() -> str:
    """Return every stage's tables, and write them to exp/tables.md."""
    if figures := _configs():
        _write_configs(figures)
    write_combinations(15, COMBINATIONS)
    return join_tables(9)


def _configs() -> dict[str, dict[str, Any]]:
    figures = {
        path.parent.name.removeprefix("syscomb_"): _figures(read_document(path, *RESULTS_FORMAT))
        for path in sorted(Path("exp").glob("syscomb_*/results.json"))
    }
    return dict(sorted(figures.items(), key=lambda item: -item[1]["tune_wer"]))


def _write_configs(figures: dict[str, dict[str, Any]]) -> None:
    singles = [
        [f"`{config}`", f"`{system}`", *(f"{wers[name]:.2f}" for name in SETS)]
        for config, each in figures.items()
        for system, wers in each["systems"].items()
    ]
    combined = [
        [
            *(f"`{config}`", f"`{x['method']}`", f"{x['tune_wer']:.2f}", f"{x['wer']:.2f}"),
            "{:.2f} ({:.2f} to {:.2f})".format(x["gain"], *x["gain_interval"]),
            *(f"{x[key]:.3f}" if key in x else "" for key in ("tune_atwv", "atwv")),
        ]
        for config, x in figures.items()
    ]
    wer, atwv = ([f"{what}, `{name}`" for name in SETS] for what in ("WER", "ATWV"))
    gain = "Gain over the best system (95% interval)"
    write_table(9, "alone", "Each system alone", ["Config", "System", *wer], singles)
    write_table(9, "combined", "Combined", ["Config", "Method", *wer, gain, *atwv], combined)


def _figures(report: dict[str, Any]) -> dict[str, Any]:
    wers = {
        name: {key: method["sets"][key]["wer"] for key in SETS}
        for name, method in report["methods"].items()
    }
    systems = {}
    for system in report["systems"]:
        own = [wer for name, wer in wers.items() if name.partition(".")[0] == system]
        if own:
            systems[system] = min(own, key=lambda wer: wer["tune"])
    chosen, gain = wers[report["chosen"]], report["gain"]["test"]
    found = {"method": report["chosen"], "tune_wer": chosen["tune"], "wer": chosen["test"]}
    found |= {"gain": gain["gain"], "gain_interval": [gain["low"], gain["high"]]}
    if search := report.get("search"):
        sets = search["methods"][search["chosen"]]["sets"]
        found |= {"tune_atwv": sets["tune"]["atwv"], "atwv": sets["test"]["atwv"]}
    return {**found, "systems": systems}
