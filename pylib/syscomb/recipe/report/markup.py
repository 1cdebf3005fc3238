"""HTML and SVG in which every string is text, unless it was built here."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import Any

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Markup(str):
    """A string that is already markup."""


def join(*children: Any) -> Markup:
    """Escape and concatenate. Iterables are flattened, and None is nothing."""
    parts = []
    for child in children:
        if isinstance(child, Markup):
            parts.append(str(child))
        elif isinstance(child, str | int | float):
            parts.append(html.escape(_NOT_XML.sub("\ufffd", str(child))))
        elif child is not None:
            parts.append(join(*child))
    return Markup("".join(parts))


def tag(name: str, *children: Any, **attributes: Any) -> Markup:
    """Return an element. In attribute names `_` becomes `-`, and a last one is dropped.

    >>> tag("b", "a < b", class_="x", title=None)
    '<b class="x">a &lt; b</b>'
    """
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{join(_short(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{pairs}>{join(*children)}</{name}>")


def _short(value: Any) -> str:
    return f"{value:.1f}" if isinstance(value, float) else str(value)


def table(
    head: Sequence[Any], rows: Iterable[Sequence[Any]], *, names: int = 1, id_: str | None = None
) -> Markup:
    """Return a table whose first `names` columns are text, and the others figures."""

    def row(kind: str, cells: Sequence[Any]) -> Markup:
        return tag(
            "tr", (tag(kind, c, class_="name" if i < names else None) for i, c in enumerate(cells))
        )

    body = tag("tbody", (row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", head)), body, id=id_), class_="scroll")


def beside(*blocks: Any) -> Markup:
    """Set blocks side by side, as far as the page's width allows."""
    return tag("div", *blocks, class_="beside")


def folded(summary: str, *body: Any) -> Markup:
    """Hide a long block until its summary is clicked."""
    return tag("details", tag("summary", summary), *body)


def hint(*text: Any) -> Markup:
    return tag("p", *text, class_="hint")


def fixed(value: float | None, digits: int = 2, sign: str = "") -> str:
    """Format a figure that may be absent."""
    return "–" if value is None else f"{round(value, digits) + 0.0:{sign},.{digits}f}"


def duration(seconds: float) -> str:
    """Format a length of time.

    >>> duration(4.26), duration(119.7), duration(7300)
    ('4.3 s', '2 min 0 s', '2 h 2 min')
    """
    if round(seconds) < 60:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    if round(seconds) < 3600:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return "{} h {} min".format(*divmod(round(seconds / 60), 60))
