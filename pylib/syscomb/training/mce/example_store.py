"""Examples as the first pass stores them. Making one costs more than learning from it."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from syscomb.acoustic.hmm.gmm import powers
from syscomb.io.records import Arrays, RecordReader
from syscomb.lattice.graph import empty_lattice
from syscomb.training.mce.cells import Cells
from syscomb.training.mce.examples import Example

FORMAT = ("mce-examples", 1)
_OF_RIVALS = ("src", "dst", "graph")
_OF_CELLS = ("frame", "pdf", "visitor", "visited", "aligned")


def packed(example: Example) -> Arrays:
    """Return what the later passes need, which is neither words nor transition ids."""
    return {
        "feats": example.terms[:, : example.terms.shape[1] // 2],
        "graph_cost": example.graph_cost,
        "num_states": example.rivals.num_states,
        "mistakes": example.mistakes,
        **{name: getattr(example.rivals, name) for name in _OF_RIVALS},
        **{name: getattr(example.cells, name) for name in _OF_CELLS},
    }


def unpacked(records: RecordReader) -> Iterator[Example]:
    none = np.zeros(0, np.int32)
    for utt, arrays in records:
        arcs = {name: arrays[name] for name in _OF_RIVALS}
        lat = dataclasses.replace(empty_lattice(utt), num_states=int(arrays["num_states"]), **arcs)
        cells = Cells(tids=none, num_arcs=lat.num_arcs, **{n: arrays[n] for n in _OF_CELLS})
        terms, cost = powers(arrays["feats"]), float(arrays["graph_cost"])
        yield Example(terms, [], none, cost, lat, cells, arrays["mistakes"])
