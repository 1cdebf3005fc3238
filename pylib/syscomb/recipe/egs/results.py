"""What a recipe's stages leave for one another. Paths start at the current directory."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from syscomb.io.documents import read_document, write_document
from syscomb.io.files import write_text

RESULTS = Path("exp/results")
TABLES = Path("exp/tables")
_FORMAT = ("mboshi-result", 1)  # named for the first recipe that wrote it


def write_result(name: str, figures: dict[str, Any], part: str | None = None) -> None:
    """Store a system's figures. A second job that measures it writes a `part` of its own."""
    write_document(RESULTS / ".".join(filter(None, [name, part, "json"])), *_FORMAT, figures)


def figure_key(set_name: str, figure: str) -> str:
    """Name a set's figure. Those of `test` stay plain."""
    return figure if set_name == "test" else f"{set_name}_{figure}"


def of_set(set_name: str, figures: dict[str, Any]) -> dict[str, Any]:
    """Name all of one set's figures.

    >>> of_set("tune", {"wer": 50})
    {'tune_wer': 50}
    """
    return {figure_key(set_name, figure): value for figure, value in figures.items()}


def read_result(name: str, part: str | None = None) -> dict[str, Any]:
    """Return the figures that one job stored."""
    document = read_document(RESULTS / ".".join(filter(None, [name, part, "json"])), *_FORMAT)
    del document["version"]
    return document


def read_results() -> dict[str, dict[str, Any]]:
    """Return every system's figures, with their parts merged."""
    results: dict[str, dict[str, Any]] = {}
    for path in sorted(RESULTS.glob("*.json")):
        name, _, part = path.stem.partition(".")
        results.setdefault(name, {}).update(read_result(name, part))
    return results


def gather_results() -> None:
    """Write results.json: each system's name, then its figures."""
    write_text("results.json", json.dumps(read_results(), indent=1, ensure_ascii=False) + "\n")


def write_table(
    stage: int, name: str, title: str, header: Sequence[str], rows: Iterable[Sequence[str]]
) -> None:
    """Store a Markdown table, which the last stage prints."""
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    write_text(TABLES / f"{stage:02d}_{name}.md", "\n".join([f"### {title}", "", *lines, ""]))


def wer_cells(figures: dict[str, Any], sets: Iterable[str]) -> Iterator[str]:
    """Yield each set's WER, and its gain if there is a baseline."""
    for each in sets:
        yield f"{figures[figure_key(each, 'wer')]:.2f}"
        gain = figure_key(each, "gain")
        yield with_interval(figures[gain], figures[f"{gain}_interval"]) if gain in figures else ""


def with_interval(value: float, interval: Sequence[float], digits: int = 2) -> str:
    """Format a table's cell.

    >>> with_interval(57.431, (55.2, 59.66))
    '57.43 (55.2 to 59.7)'
    """
    low, high = (f"{bound:.{digits - 1}f}" for bound in interval)
    return f"{value:.{digits}f} ({low} to {high})"
