"""Several methods' words under the reference's, in passages that are short enough to read."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from syscomb.recipe.report.markup import Markup, join, tag
from syscomb.scoring.wer import Alignment

Passage = dict[str, Any]  # as results.json holds it

LEGEND = join(
    (tag("span", meaning, class_=letter), " ")
    for letter, meaning in {"S": "substituted", "I": "inserted", "D": "deleted"}.items()
)

_INSERTIONS_AND_WORD = re.compile("I*[CSD](?:I+$)?")


def passages(alignments: Mapping[str, Alignment], size: int) -> Iterator[Passage]:
    """Cut one utterance's alignments after every `size` words of the reference."""
    first = next(iter(alignments.values()))
    pieces = {name: _pieces(each, size) for name, each in alignments.items()}
    for start in range(0, max(len(first.ref), 1), size):
        yield {
            "utt": first.utt,
            **({"first_word": start + 1} if len(first.ref) > size else {}),
            "reference": list(first.ref[start : start + size]),
            "methods": {name: next(each) for name, each in pieces.items()},
        }


def errors_in(passage: Passage, method: str) -> int:
    return len(passage["methods"][method]["operations"].replace("C", ""))


def _pieces(alignment: Alignment, size: int) -> Iterator[dict[str, Any]]:
    by_word = _INSERTIONS_AND_WORD.findall(alignment.operations) or [alignment.operations]
    words = iter(alignment.hyp)
    for start in range(0, len(by_word), size):
        operations = "".join(by_word[start : start + size])
        said = itertools.islice(words, len(operations) - operations.count("D"))
        yield {"words": list(said), "operations": operations}


def _caption(passage: Passage) -> str:
    part = f", from word {passage['first_word']:,}" if "first_word" in passage else ""
    return f"{passage['utt']}{part}"


def aligned(passage: Passage, top: str = "reference") -> Markup:
    """Set every method's words under the reference's. Insertions get columns of their own."""
    columns = {name: _columns(**each) for name, each in passage["methods"].items()}
    used = sorted({column for cells in columns.values() for column in cells})
    spoken = {
        (i, 1, 0): tag("td", word, class_="unknown" if word in passage.get("unknown", ()) else None)
        for i, word in enumerate(passage["reference"])
    }
    rows = (
        tag("tr", tag("th", name, class_="name"), (cells.get(c, tag("td")) for c in used))
        for name, cells in [(top, spoken), *columns.items()]
    )
    body = tag("div", tag("table", rows, class_="aligned"), class_="scroll")
    return tag("figure", tag("figcaption", _caption(passage)), body)


def _columns(words: list[str], operations: str) -> dict[tuple[int, int, int], Markup]:
    """Key each cell by reference position, then insertions before the word, then their order."""
    cells, said = {}, iter(words)
    position = inserted = 0
    for letter in operations:
        cell = tag("td", "–" if letter == "D" else next(said), class_=letter.strip("C") or None)
        if letter == "I":
            cells[position, 0, inserted] = cell
            inserted += 1
        else:
            cells[position, 1, 0] = cell
            position, inserted = position + 1, 0
    return cells
