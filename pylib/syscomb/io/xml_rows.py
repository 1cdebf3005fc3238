"""The leaves of a very large XML file by columns, if each has a line and all are laid out alike.

The parser sees all the rest, with one stand-in for each run of such lines. Anything unusual
raises ValueError, and is for `xml_elements` to read or to name.
"""

import re
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I64
from syscomb.core.errors import InputError
from syscomb.io.fields import Fields, finite_values, split_file
from syscomb.io.files import StrPath
from syscomb.io.text import nfc
from syscomb.io.xml_elements import Element, parse_elements

_PLAIN = '[^"<>&\x00-\x1f\ufeff\ufffe\uffff]+'
_RUN = "syscomb-run"


class Rows(NamedTuple):
    """`columns` has each attribute's distinct values, and which of them each leaf has."""

    parents: list[tuple[Element, int]]  # the other elements as they end, and their leaves' count
    columns: dict[str, tuple[list[str], I64]]

    def reals(self, name: str) -> F64:
        return finite_values(*self.columns[name])


def read_rows(path: StrPath, root: str, leaf: str) -> Rows:
    lines = split_file(path)
    firsts, which = lines.distinct(lines.column(0))
    is_leaf = which == firsts.index(f"<{leaf}")
    edges = np.flatnonzero(np.diff(is_leaf, prepend=False, append=False))
    bounds = [0, *np.append(lines.offsets, len(lines.data))[edges].tolist(), len(lines.data)]
    between = [bytes(lines.data[a:b]) for a, b in zip(bounds[::2], bounds[1::2])]
    stand_ins = (f'<{leaf} {_RUN}="{run}"/>'.encode() for run in range(len(between) - 1))
    rest = b"".join(map(bytes.__add__, between, [*stand_ins, b""]))
    try:
        elements = list(parse_elements(iter([rest]), str(path), root, leaf))
    except InputError as error:  # its line would be wrong
        raise ValueError(error) from None
    runs = [attributes.get(_RUN) for element in elements for _, attributes in element.leaves]
    if runs != list(map(str, range(len(between) - 1))):
        raise ValueError("some leaves are laid out otherwise")
    sizes = iter((edges[1::2] - edges[::2]).tolist())
    parents = [(element, sum(next(sizes) for _ in element.leaves)) for element in elements]
    return Rows(parents, _columns(lines.only(is_leaf)))


def _columns(leaves: Fields) -> dict[str, tuple[list[str], I64]]:
    (width,) = np.unique(leaves.end - leaves.begin).tolist()
    apart = leaves.distinct(leaves.column(-1))[0] == ["/>"]
    columns = {}
    for position in range(1, width - apart):
        spellings, which = leaves.distinct(leaves.column(position))
        name, ending = spellings[0].partition("=")[0], "/>" * (position == width - 1)
        pattern = f'^{re.escape(name)}="({_PLAIN})"{ending}$'
        values = re.findall(pattern, "\n".join(spellings), re.M)
        if len(values) < len(spellings) or name in columns or not name.isidentifier():
            raise ValueError("some attributes are written otherwise")
        columns[name] = list(map(nfc, values)), which
    return columns
