"""The main tables as plain cells, to be saved as CSV or LaTeX for a paper."""

import csv
import io
import re
from collections.abc import Callable
from urllib.parse import quote

from syscomb.recipe.report.markup import Markup, hint, tag
from syscomb.recipe.report.results import Results, ranked_methods
from syscomb.recipe.report.summary import searched_sets

Cells = list[list[str | float | None]]  # the heads, then the rows; only figures are floats

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def main_tables(results: Results) -> dict[str, Cells]:
    """Return the tables that have rows, by name."""
    tables: dict[str, Cells] = {}
    if sets := list(results["gain"]):
        tables["wer"] = [["Method", *(f"WER, {name}" for name in sets)]]
        for method in ranked_methods(results):
            scores = results["methods"][method]["sets"]
            tables["wer"].append([method, *(float(scores[name]["wer"]) for name in sets)])
    if sets := searched_sets(results["search"]):
        tables["atwv"] = [["Method", *(f"ATWV, {name}" for name in sets)]]
        for method, entry in results["search"]["methods"].items():
            tables["atwv"].append([method, *(float(entry["sets"][name]["atwv"]) for name in sets)])
    if results["worth"]:
        tables["systems"] = [["System", "WER alone", "Adds", "CPU seconds"]]
        for system, entry in results["worth"].items():
            tables["systems"].append([system, entry["wer"], entry["adds"], entry["cpu"]])
    return tables


def as_csv(cells: Cells) -> str:
    """Names begin with a letter, a digit or `_`, so no spreadsheet takes one for a formula."""
    text = io.StringIO()
    csv.writer(text).writerows(cells)
    return text.getvalue()


def as_latex(cells: Cells) -> str:
    r"""Return a tabular for the package booktabs.

    >>> print(as_latex([["Method", "WER, a&b"], ["rev_kaldi", 1.234]]), end="")
    \begin{tabular}{lr}
    \toprule
    Method & WER, a\&b \\
    \midrule
    rev\_kaldi & 1.23 \\
    \bottomrule
    \end{tabular}
    """

    def written(cell: str | float | None, head: str | float | None) -> str:
        if isinstance(cell, str):
            return re.sub(r"[\\~^&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), cell)
        digits = 3 if str(head).startswith("ATWV") else 2
        return "--" if cell is None else f"{cell:.{digits}f}".replace("-", "$-$")

    head, *rows = (" & ".join(map(written, row, cells[0])) + r" \\" for row in cells)
    begin = r"\begin{tabular}{l" + "r" * (len(cells[0]) - 1) + "}"
    return "\n".join(
        [begin, r"\toprule", head, r"\midrule", *rows, r"\bottomrule", "\\end{tabular}\n"]
    )


FORMATS: dict[str, tuple[str, Callable[[Cells], str]]] = {
    "csv": ("CSV", as_csv),
    "tex": ("LaTeX", as_latex),
}


def save_links(results: Results, name: str) -> Markup:
    """Return links that hold a table themselves, so that they work in a mailed page."""
    cells = main_tables(results)[name]
    csv_link, latex_link = (
        tag(
            "a",
            label,
            download=f"{name}.{suffix}",
            href=f"data:text/plain;charset=utf-8,{quote(write(cells))}",
        )
        for suffix, (label, write) in FORMATS.items()
    )
    return hint("Save this table as ", csv_link, " or ", latex_link, ".")
