"""Many lattices in one set of arrays, since a call costs more than a small lattice does."""

import itertools
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import I32, I64
from syscomb.lattice.graph import Lattice


class Series(NamedTuple):
    """Lattice `i` has the arcs `first_arc[i]:first_arc[i + 1]`, and its own state numbers.

    `arcs` is a true lattice only if it holds just one, and only then may that be empty, or
    have transition ids. Otherwise it serves for what is done arc by arc, such as `costs`.
    """

    utts: list[str]
    first_arc: I64
    arcs: Lattice

    @classmethod
    def of(cls, lat: Lattice) -> "Series":
        return cls([lat.utt], np.array([0, lat.num_arcs]), lat)


def word_lists(words: I32, bounds: I64) -> list[list[int]]:
    """Return `words[bounds[i]:bounds[i + 1]]` for each `i`."""
    flat = words.tolist()
    return [flat[begin:end] for begin, end in itertools.pairwise(bounds.tolist())]
