"""The recipe's closing tables, from each experiment's report."""

from pathlib import Path
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import write_text
from syscomb.recipe.report.results import RESULTS_FORMAT

SETS = ("tune", "test")


def gather_tables(exp: str) -> str:
    """Return the tables. They go to tables.md in `exp` too, and their figures to results.json."""
    reports = {
        path.parent.name.removeprefix("syscomb_"): read_document(path, *RESULTS_FORMAT)
        for path in sorted(Path(exp).glob("syscomb_*/results.json"))
    }
    if not reports:
        raise InputError(f"{exp} has no finished experiment. Run stage 9 first.")
    figures = {name: _figures(report) for name, report in reports.items()}
    figures = dict(sorted(figures.items(), key=lambda item: -item[1]["tune_wer"]))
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
    text = _table("Each system alone", ["Config", "System", *wer], singles) + "\n"
    text += _table("Combined", ["Config", "Method", *wer, gain, *atwv], combined)
    write_text(Path(exp, "tables.md"), text)
    write_document("results.json", "speechocean-results", 1, {"configs": figures})
    return text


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


def _table(title: str, header: list[str], rows: list[list[str]]) -> str:
    lines = (f"| {' | '.join(cells)} |\n" for cells in [header, ["---"] * len(header), *rows])
    return f"## {title}\n\n{''.join(lines)}"
