"""The distinct phone segments of an utterance's lattices, in a phone set that systems share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import I32, I64
from syscomb.core.errors import LimitError
from syscomb.kaldi.lang import BEGIN, END, INTERNAL, NONWORD, POSITION_SUFFIXES, SINGLETON

PLACES = len(POSITION_SUFFIXES)
MAX_MONOPHONES = 6000
MAX_GROUPS = 64


class PhoneSet:
    """Monophones, each at five places in a word. Id 0 lies beyond the utterance's ends."""

    def __init__(self, monophones: Sequence[str]) -> None:
        if len(monophones) > MAX_MONOPHONES:
            raise LimitError(f"{len(monophones)} phones are past the limit of {MAX_MONOPHONES}.")
        self.monophones = tuple(monophones)

    @staticmethod
    def ids(monophone: I32, place: I32) -> I32:
        return 1 + monophone * PLACES + place

    @staticmethod
    def monophone(ids: I32) -> I32:
        return (ids - 1) // PLACES

    @staticmethod
    def place(ids: I32) -> I32:
        return (ids - 1) % PLACES


def word_places(word: I32, arc_start: I64) -> I32:
    """Each phone's place in its word. The arcs say it, whether or not the phones' names do."""
    counts = np.diff(arc_start)
    places = np.full(arc_start[-1], INTERNAL, np.int32)
    places[arc_start[:-1][counts > 1]] = BEGIN
    places[arc_start[1:][counts > 1] - 1] = END
    places[arc_start[:-1][counts == 1]] = SINGLETON
    places[np.repeat(word == 0, counts)] = NONWORD
    return places


@dataclass(frozen=True, eq=False)
class SegmentGraph:
    """A node is a boundary between two phones at one time. An edge is a triphone segment.

    Nodes are sorted by time, and edges by the node at which they end.
    """

    time: I32  # milliseconds
    before: I32  # the phone that ends at the node
    after: I32  # the phone that starts there
    src: I32
    dst: I32

    @cached_property
    def phone(self) -> I32:
        return self.after.take(self.src)

    @cached_property
    def triphone(self) -> I64:
        """Each edge's three phones, in 16 bits each."""
        left, right = self.before.take(self.src).astype(np.int64), self.after.take(self.dst)
        return left << 32 | self.phone << 16 | right


def merge_segments(
    left: I32, phone: I32, right: I32, start: I32, end: I32, group: I32 | int = 0
) -> tuple[SegmentGraph, I64]:
    """Return the graph of segments (times in milliseconds), and each one's edge in it.

    Segments of different groups (lattices) share no node: a boundary that had to suit
    another system's hypotheses too would suit each less well.
    """
    if len(end) and end.max() >= 2**31 // MAX_GROUPS:
        raise LimitError("an utterance is over nine hours long. Cut it into segments.")
    times = np.concatenate([start * MAX_GROUPS + group, end * MAX_GROUPS + group]).astype(np.int64)
    keys = times << 32 | np.concatenate([left << 16 | phone, phone << 16 | right])
    nodes, node_of = np.unique(keys, return_inverse=True)
    edges, edge_of = np.unique(
        node_of[len(phone) :] << 32 | node_of[: len(phone)], return_inverse=True
    )
    columns = (
        (nodes >> 32) // MAX_GROUPS,
        nodes >> 16 & 0xFFFF,
        nodes & 0xFFFF,
        edges & 0xFFFFFFFF,
        edges >> 32,
    )
    return SegmentGraph(*(column.astype(np.int32) for column in columns)), edge_of
