"""Tables of stored results."""

from collections.abc import Mapping, Sequence
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.files import write_text
from syscomb.io.text import read_text
from syscomb.recipe.egs.results import (
    TABLES,
    figure_key,
    read_result,
    read_results,
    with_interval,
    write_table,
)


def write_wer_table(stage: int, name: str, title: str, systems: Sequence[str]) -> None:
    """Tabulate results, each with its gain over its own baseline, also relative to that."""
    results = {each: read_result(each) for each in systems}
    keys = (key for result in results.values() for key in result if key.endswith("words"))
    sets = list(dict.fromkeys(key.removesuffix("words").rstrip("_") or "test" for key in keys))
    reported = [each for each in sets if each != "tune"]
    rows = [
        [
            f"`{system}`",
            *cells(result, *(figure_key(each, "wer") for each in sets), intervals=False),
            f"`{result['baseline']}`" if "baseline" in result else "",
            *(_gain(result, each) for each in reported),
        ]
        for system, result in results.items()
    ]
    gains = (f"Gain on `{each}`" for each in reported)
    write_table(stage, name, title, ["System", *(f"`{x}`" for x in sets), "Against", *gains], rows)


def _gain(result: Mapping[str, Any], set_name: str) -> str:
    wer, gain = (figure_key(set_name, figure) for figure in ("wer", "gain"))
    if gain not in result:
        return ""
    text, before = cells(result, gain)[0], result[wer] + result[gain]
    return f"{text}, {result[gain] / before:.1%}" if before else text


def write_combinations(stage: int, titles: Mapping[str, str]) -> None:
    """Tabulate those of the named combinations that have been recorded."""
    results = read_results()
    rows = [
        [
            title,
            *cells(results[name], "tune_wer", "wer", "gain"),
            *cells(results[name], "tune_atwv", "atwv", "atwv_gain", digits=3),
        ]
        for name, title in titles.items()
        if name in results
    ]
    if rows:
        header = ["", "WER, `tune`", "WER, `test`", "Gain", "ATWV, `tune`", "ATWV, `test`", "Gain"]
        write_table(stage, "combinations", "Combinations, with 95% intervals", header, rows)


def cells(
    figures: Mapping[str, Any], *keys: str, digits: int = 2, intervals: bool = True
) -> list[str]:
    """Format some figures. Those of `tune` chose the settings, and so get no interval."""

    def cell(key: str) -> str:
        if intervals and f"{key}_interval" in figures and not key.startswith("tune_"):
            return with_interval(figures[key], figures[f"{key}_interval"], digits)
        return f"{figures[key]:.{digits}f}"

    return [cell(key) if key in figures else "" for key in keys]


def join_tables(first_stage: int) -> str:
    """Return every stage's tables, in the stages' order, and write them to exp/tables.md."""
    text = "\n".join(map(read_text, sorted(TABLES.glob("*.md"))))
    if not text:
        raise InputError(
            f"nothing has been measured here yet. Run stage {first_stage}, or a later one, first."
        )
    write_text(TABLES.with_suffix(".md"), text)
    return text
