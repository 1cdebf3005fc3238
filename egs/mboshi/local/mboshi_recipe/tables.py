"""The recipe's closing tables."""

from typing import Any

from mboshi_recipe.results import TABLES, read_results, with_interval, write_table
from syscomb.core.errors import InputError
from syscomb.io.files import write_text
from syscomb.io.text import read_text

SYSTEMS = ("tri3", "plp3", "tdnn", "chain")
COMBINATIONS = {"combination_all": "The four systems", "combination_final": "The final combination"}


def gather_tables() -> str:
    """Return every stage's tables, in the stages' order, and write them to exp/tables.md."""
    results = read_results()
    rows = [
        [f"`{name}`", *_cells(results[name], "tune_wer", "best_path_wer", "wer")]
        for name in SYSTEMS
        if name in results
    ]
    if rows:
        header = ["System", "`tune`, MBR", "`test`, best path", "`test`, MBR (95% interval)"]
        write_table(8, "systems", "WER of the four systems", header, rows)
    rows = [
        [
            title,
            *_cells(results[name], "tune_wer", "wer", "gain"),
            *_cells(results[name], "tune_atwv", "atwv", "atwv_gain", digits=3),
        ]
        for name, title in COMBINATIONS.items()
        if name in results
    ]
    if rows:
        header = ["", "WER, `tune`", "WER, `test`", "Gain", "ATWV, `tune`", "ATWV, `test`", "Gain"]
        write_table(18, "combinations", "Combinations, with 95% intervals", header, rows)
    text = "\n".join(map(read_text, sorted(TABLES.glob("*.md"))))
    if not text:
        raise InputError("nothing has been measured here yet. Run stage 8, or a later one, first.")
    write_text(TABLES.with_suffix(".md"), text)
    return text


def _cells(figures: dict[str, Any], *keys: str, digits: int = 2) -> list[str]:
    def cell(key: str) -> str:
        if f"{key}_interval" in figures and not key.startswith("tune_"):
            return with_interval(figures[key], figures[f"{key}_interval"], digits)
        return f"{figures[key]:.{digits}f}"

    return [cell(key) if key in figures else "" for key in keys]
