"""Kaldi's phonetic decision tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import I32, I32Matrix
from syscomb.core.jit import inline, kernel
from syscomb.kaldi.transitions import TransitionModel

LEAF, TABLE, SPLIT = range(3)
PDF_CLASS = -1  # the key that asks about the pdf class; other keys are places in the window


@dataclass(frozen=True, eq=False)
class Tree:
    """Maps a window of phones and a pdf class to a pdf.

    A node is a row (kind, key, begin, end) that owns `items[begin:end]`. A leaf's key is
    its pdf, or -1 for no answer. A table's items are its children, by the key's value. A
    split's items are its yes child, its no child, and the sorted values that mean yes.
    Node 0 is the root, and children come after their parent.
    """

    width: int
    centre: int
    nodes: I32Matrix
    items: I32

    @cached_property
    def num_pdfs(self) -> int:
        return int(self.nodes[self.nodes[:, 0] == LEAF, 1].max(initial=-1)) + 1

    def pdfs(self, windows: NDArray[np.integer], pdf_classes: NDArray[np.integer]) -> I32:
        """Return the pdf of each (window, class) pair, or -1 where the tree has no answer.

        windows : (n, width) phone ids, with 0 beyond the utterance's ends.
        pdf_classes : (n,)
        """
        if np.ndim(pdf_classes) != 1 or np.shape(windows) != (len(pdf_classes), self.width):
            raise ValueError(
                f"expected windows of width {self.width} and a class for each, "
                f"got shapes {np.shape(windows)} and {np.shape(pdf_classes)}"
            )
        return _descend(self.nodes, self.items, windows, pdf_classes)  # type: ignore[arg-type]

    def mismatch(self, transitions: TransitionModel) -> str | None:
        """Say how a model differs from any that was built on this tree, if it does."""
        if self.num_pdfs != transitions.num_pdfs:
            return f"the tree has {self.num_pdfs} pdfs and the model {transitions.num_pdfs}"
        in_model = set()
        for phone, state, forward_pdf, loop_pdf in transitions.tuples.tolist():
            hmm_state = transitions.topology[phone][state]
            in_model.add((phone, hmm_state.forward_class, forward_pdf))
            in_model.add((phone, hmm_state.self_loop_class, loop_pdf))
        strangers = in_model - self._answers({triple[:2] for triple in in_model})
        if strangers:
            phone, _, pdf = min(strangers)
            return f"the model gives phone {phone} the pdf {pdf}, which the tree never does"
        return None

    def _answers(self, pairs: set[tuple[int, int]]) -> set[tuple[int, int, int]]:
        """Return every (phone, class, pdf) that some context gives to a (phone, class) pair."""
        nodes, items = self.nodes.tolist(), self.items.tolist()
        answers: set[tuple[int, int, int]] = set()
        pending = [(0, list(pairs))]
        while pending:
            node, here = pending.pop()
            kind, key, begin, end = nodes[node]
            if kind == LEAF:
                answers.update((*pair, key) for pair in here)
            elif key not in (PDF_CLASS, self.centre):
                pending += [(c, here) for c in items[begin : end if kind == TABLE else begin + 2]]
            else:
                yes = set(items[begin + 2 : end])
                by_child: dict[int, list[tuple[int, int]]] = {}
                for pair in here:
                    value = pair[key == PDF_CLASS]
                    slot = begin + (value if kind == TABLE else value not in yes)
                    if slot < end:
                        by_child.setdefault(items[slot], []).append(pair)
                pending += by_child.items()
        return answers


@kernel
def _descend(nodes: I32Matrix, items: I32, windows: I32Matrix, pdf_classes: I32) -> I32:
    pdfs = np.empty(len(pdf_classes), np.int32)
    for i in range(len(pdf_classes)):
        pdfs[i] = pdf_of(nodes, items, windows[i], pdf_classes[i])
    return pdfs


@inline
def pdf_of(nodes: I32Matrix, items: I32, window: I32, pdf_class: int) -> int:
    """`Tree.pdfs` for one pair, inside a kernel."""
    node = 0
    while node >= 0 and nodes[np.uint32(node), 0] != LEAF:
        row = np.uint32(node)  # unsigned indices are quicker
        key, begin, end = nodes[row, 1], nodes[row, 2], nodes[row, 3]
        value = pdf_class if key == PDF_CLASS else window[key]
        if nodes[row, 0] == TABLE:
            node = items[begin + value] if 0 <= value < end - begin else -1
        else:
            low, size = begin + 2, end - begin - 2
            while size > 1:
                half = size >> 1
                low, size = low + half * (items[np.uint32(low + half)] <= value), size - half
            node = items[begin + (size == 0 or items[low] != value)]
    return int(nodes[node, 1]) if node >= 0 else -1
