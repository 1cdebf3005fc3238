"""Rows as tab-separated text that a spreadsheet opens safely."""

import csv
from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any

_FORMATS = {"start": ".3f", "duration": ".3f", "score": ".6g", "expected": ".2f"}
_FORMULA = tuple("=+-@")


def write_rows(stream: IO[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a header line, then the rows. Text that would be a formula gets an apostrophe."""
    row_writer(stream, columns)(rows)


def row_writer(
    stream: IO[str], columns: Sequence[str]
) -> Callable[[Iterable[Sequence[Any]]], None]:
    """Write the header line, and return a function that appends rows."""
    writer = csv.writer(stream, "excel-tab", lineterminator="\n")
    writer.writerow(columns)
    return lambda rows: writer.writerows(map(_cell, columns, row) for row in rows)


def _cell(column: str, value: Any) -> str:
    """
    >>> _cell("keyword", "=SUM(A1)"), _cell("decision", True), _cell("probability", 0.123456)
    ("'=SUM(A1)", 'YES', '0.1235')
    """
    if isinstance(value, bool):
        return "YES" if value else "NO"
    if isinstance(value, float):
        return format(value, _FORMATS.get(column, ".4f"))
    return f"'{value}" if str(value).startswith(_FORMULA) else str(value)
