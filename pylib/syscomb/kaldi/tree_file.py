"""Kaldi's `tree` file, binary or text."""

import numpy as np

from syscomb.io.files import StrPath, open_input
from syscomb.io.objects import ObjectReader, object_reader
from syscomb.kaldi.models import MAX_PDFS, MAX_PHONES
from syscomb.kaldi.tree import LEAF, PDF_CLASS, SPLIT, TABLE, Tree

MAX_WIDTH = 9
MAX_ITEMS = 10_000_000


def read_tree(path: StrPath) -> Tree:
    with open_input(path) as stream:
        reader = object_reader(stream, str(path), "Kaldi tree")
        reader.expect("ContextDependency")
        width, centre = reader.count("phones of context", MAX_WIDTH), reader.integer()
        if not 0 <= centre < width:
            raise reader.error(f"a window of {width} phones has no place {centre}")
        reader.expect("ToPdf")
        nodes, items = _nodes(reader, width)
        reader.expect("EndContextDependency")
    return Tree(width, centre, np.array(nodes, dtype=np.int32), np.array(items, dtype=np.int32))


def _nodes(reader: ObjectReader, width: int) -> tuple[list[tuple[int, int, int, int]], list[int]]:
    nodes: list[tuple[int, int, int, int]] = []
    items: list[int] = []
    # What comes next, last first: a closing bracket, or the child for a place in `items`.
    # A stack of our own lets a tree be deeper than Python's recursion limit.
    pending: list[int | str] = [-1]
    while pending:
        place = pending.pop()
        if isinstance(place, str):
            reader.expect(place)
            continue
        if place >= 0:
            items[place] = len(nodes)
        token = reader.expect("CE", "NULL", "TE", "SE")
        if token in ("CE", "NULL"):
            pdf = reader.count("pdfs", MAX_PDFS) if token == "CE" else -1
            nodes.append((LEAF, pdf, 0, 0))
            continue
        key, begin = reader.integer(), len(items)
        if not PDF_CLASS <= key < width:
            raise reader.error(f"it asks about place {key} in a window of {width} phones")
        if token == "TE":
            kind, brackets, yes = TABLE, "()", []
            num_children = reader.count("phones", MAX_PHONES + 1)
        else:
            kind, brackets, yes = SPLIT, "{}", sorted(reader.integer_list().tolist())
            num_children = 2
        reader.expect(brackets[0])
        items += [0] * num_children + yes
        reader.checked_count(len(items), "branches and phones in questions", MAX_ITEMS)
        nodes.append((kind, key, begin, len(items)))
        pending += [brackets[1], *reversed(range(begin, begin + num_children))]
    return nodes, items
