"""The answer in words, and the table that closes a run."""

from collections.abc import Sequence
from typing import Any

from syscomb.recipe.report.markup import fixed
from syscomb.recipe.report.results import Results, ranked_methods, reported_sets


def verdict(results: Results, set_name: str) -> str:
    """Say what the chosen method achieved on one transcribed set."""
    gain, chosen, baseline = results["gain"][set_name], results["chosen"], results["best_single"]
    place = f"On {set_label(results, set_name)}"
    if chosen == baseline:
        return f"{place}, the best single system, {chosen}, has a WER of {fixed(gain['wer'])}."
    if not gain["gain"]:
        return f"{place}, {chosen} has the same WER as {baseline}: {fixed(gain['wer'])}."
    return (
        f"{place}, {chosen} {'lowers' if gain['gain'] > 0 else 'raises'} the best single "
        f"system's WER from {fixed(gain['baseline_wer'])} to {fixed(gain['wer'])}."
    )


def significance(results: Results, set_name: str) -> str | None:
    """Say how sure the gain is; nothing if a single system was kept."""
    gain = results["gain"][set_name]
    if results["chosen"] == results["best_single"]:
        return None
    p = "p < 0.001" if gain["p"] < 0.001 else f"p = {gain['p']:.3f}"
    outcome = "significant" if gain["significant"] else "not significant"
    if gain["high"] < 0:
        outcome = "a significant loss"
    return (
        f"The gain over {results['best_single']} is {fixed(gain['gain'])} points (95% interval "
        f"{fixed(gain['low'])} to {fixed(gain['high'])}, over {_units(gain)}; matched pairs {p}): "
        f"{outcome}."
    )


def search_verdict(results: Results, set_name: str) -> str:
    """Say what the chosen keyword search achieved on one set, and how sure that is."""
    search = results["search"]
    found = search["methods"][search["chosen"]]["sets"][set_name]
    text = f"On {set_label(results, set_name)}, the ATWV is {fixed(found['atwv'], 3)}"
    if "atwv_low" not in found:
        return f"{text}."
    interval = f"{fixed(found['atwv_low'], 3)} to {fixed(found['atwv_high'], 3)}"
    return f"{text} (95% interval {interval}, over {_units(found)})."


def cautions(results: Results) -> list[str]:
    return [*results["cautions"], *(results["search"] or {}).get("warnings", ())]


def _units(figures: dict[str, Any]) -> str:
    return f"{figures['speakers']} speakers" if figures["speakers"] else "utterances"


def set_label(results: Results, set_name: str) -> str:
    return f"{set_name} (cross-validated)" if set_name == results["tune"] else set_name


def searched_sets(search: dict[str, Any] | None) -> list[str]:
    """Return the sets on which keyword search was scored."""
    sets = search["methods"][search["chosen"]]["sets"] if search else {}
    return [name for name, figures in sets.items() if figures]


def closing_table(results: Results) -> str:
    """Return the figures for a terminal, best method last."""
    lines = []
    if sets := list(results["gain"]):
        marks = {results["best_single"]: "best single", results["chosen"]: "chosen"}
        rows = [
            [name, *(fixed(results["methods"][name]["sets"][s]["wer"]) for s in sets)]
            for name in reversed(ranked_methods(results))
        ]
        lines += _columns(["WER", *sets], rows, marks)
    if sets := searched_sets(results["search"]):
        methods = results["search"]["methods"]
        rows = [
            [name, *(fixed(methods[name]["sets"][s]["atwv"], 3) for s in sets)]
            for name in sorted(methods, key=lambda name: methods[name]["sets"][sets[0]]["atwv"])
        ]
        lines += _columns(["ATWV", *sets], rows, {results["search"]["chosen"]: "chosen"})
    elif results["search"]:
        lines += ["Keywords were searched for. No set has a reference to score the hits.", ""]
    for name in reported_sets(results, results["gain"]):
        lines += filter(None, [verdict(results, name), significance(results, name)])
    for name in reported_sets(results, searched_sets(results["search"])):
        lines.append(search_verdict(results, name))
    lines += cautions(results)
    if not results["gain"]:
        lines.append(f"No set has transcripts to score. The method is {results['chosen']}.")
    if noted := {note["utt"] for note in results["notes"]}:
        lines.append(f"Utterances skipped, missing or pruned in some step: {len(noted)}.")
    lines += [f"Output: {results['dir']}/final", f"Report: {results['dir']}/report.html"]
    return "\n".join(lines) + "\n"


def _columns(head: list[str], rows: Sequence[list[str]], marks: dict[str, str]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(head, *rows)]
    lines = []
    for name, *cells in [head, *rows]:
        figures = (cell.rjust(max(width, 6)) for cell, width in zip(cells, widths[1:]))
        mark = f"<- {marks[name]}" if name in marks else ""
        lines.append("  ".join([name.ljust(max(widths[0], 28)), *figures, mark]).rstrip())
    return [*lines, ""]
