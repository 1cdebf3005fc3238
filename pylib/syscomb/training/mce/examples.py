"""What MCE learns from: an utterance's reference, and the hypotheses that compete with it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F64, I32, Bools, F32Matrix
from syscomb.kaldi.transitions import TransitionModel
from syscomb.lattice.difference import without_words
from syscomb.lattice.graph import Lattice
from syscomb.lattice.oracle import oracle_path
from syscomb.lattice.posteriors import forward_backward
from syscomb.training.mce.cells import Cells

LATTICE_ACWT = 0.1  # the scale at which denominator lattices are decoded


@dataclass(frozen=True, eq=False)
class Example:
    terms: F32Matrix  # (x, x^2, 1) for each frame
    words: list[int]
    alignment: I32  # the reference's transition ids
    graph_cost: float  # the reference's
    rivals: Lattice  # every other word sequence; it may be empty
    cells: Cells
    mistakes: F64  # by arc: the frames in which it has a wrong phone other than silence

    @cached_property
    def log_num_rivals(self) -> float:
        return float(forward_backward(self.rivals, np.zeros(self.rivals.num_arcs))[1][0])


def make_example(
    terms: F32Matrix,
    words: list[int],
    alignment: I32,
    lat: Lattice,
    transitions: TransitionModel,
    is_speech: Bools,
) -> Example:
    """Take the reference out of a lattice. `is_speech` is by phone id.

    The reference's graph cost is that of its path in the lattice or, where the decoder
    lost it, of the path nearest in words. It bears only on the utterance's weight.
    """
    nearest, errors = oracle_path(lat, words, lat.costs(LATTICE_ACWT))
    rivals = lat if errors else without_words(lat, words)
    cells = Cells.of(rivals, transitions.pdf, alignment)
    phones = transitions.phone[cells.tids]
    wrong = is_speech[phones] & (phones != transitions.phone[alignment][cells.frame[cells.visited]])
    mistakes = np.bincount(cells.visitor, wrong, rivals.num_arcs).astype(np.float64)
    graph_cost = float(lat.graph[nearest].sum())
    return Example(terms, words, alignment, graph_cost, rivals, cells, mistakes)
