"""Several systems' confusion networks over one row of slots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F64, I32, I64, Bools, F32Matrix
from syscomb.lattice.mbr import PathPosterior, align_to
from syscomb.lattice.network import MARKS, POSTERIOR, ConfusionNetwork


@dataclass(frozen=True, eq=False)
class AlignedNetworks:
    """Entries are laid out as in a ConfusionNetwork, with each system's sums kept apart."""

    num_slots: int
    slot: I32
    word: I32
    sums: NDArray[np.float64]  # (entries, systems, MARKS)
    present: Bools  # by system; one that lacks the utterance has no vote

    def shares(self, weights: Sequence[float] | F64) -> F64:
        """Return weights that sum to one over the systems present, or are all zero."""
        shares = np.asarray(weights, dtype=np.float64) * self.present
        if not shares.any():
            shares = self.present.astype(np.float64)
        return np.asarray(shares / (shares.sum() or 1.0))

    def weighted(self, weights: Sequence[float] | F64) -> ConfusionNetwork:
        """Return the weighted mean of the systems' networks."""
        sums = np.einsum("esm,s->em", self.sums, self.shares(weights))
        return ConfusionNetwork(np.zeros(self.num_slots, np.int32), self.slot, self.word, sums, 0.0)

    def winning_words(self, weights: Sequence[float] | F64) -> I32:
        """Return the likeliest word of each slot, or 0."""
        return self.word[self.weighted(weights).winners]

    def pruned(self, weights: Sequence[float] | F64, floor: float) -> "AlignedNetworks":
        """Drop the words below `floor`, unless one system gives them five times as much."""
        posteriors = self.sums[:, :, POSTERIOR]
        keep = (posteriors @ self.shares(weights) > floor) | (posteriors.max(axis=1) > 5 * floor)
        keep[: self.num_slots] = True
        return replace(self, slot=self.slot[keep], word=self.word[keep], sums=self.sums[keep])


class UnionNetwork(NamedTuple):
    """Every source aligned to the words of their weighted union."""

    aligned: AlignedNetworks
    pooled: ConfusionNetwork  # the same entries, weighted
    pivot: I32
    document: F32Matrix | None = None  # by entry, features from the rest of a long utterance


def pool(
    networks: Sequence[ConfusionNetwork | None], places: Sequence[I64], num_slots: int
) -> AlignedNetworks:
    """Put slot `q` of network `i` in slot `places[i][q]`; -1 leaves it out.

    A network has epsilon wherever it has no slot. None is a system with no opinion.
    """
    present = np.array([network is not None for network in networks])
    given = [(place, each) for place, each in zip(places, networks) if each is not None]
    if not given:
        empty = np.zeros((num_slots, len(networks), MARKS))
        slots = np.arange(num_slots, dtype=np.int32)
        return AlignedNetworks(num_slots, slots, 0 * slots, empty, present)
    slot = np.concatenate([place.take(each.slot) for place, each in given])
    word = np.concatenate([each.word for _, each in given], dtype=np.int64)
    system = present.nonzero()[0].repeat([len(each.slot) for _, each in given])
    kept = ((slot >= 0) & (word != 0)).nonzero()[0]
    keys = np.concatenate([np.arange(num_slots), (word << 32 | slot).take(kept)])
    ordered = np.sort(keys)
    unique = ordered[np.concatenate([ordered[:1] >= 0, ordered[1:] != ordered[:-1]])]
    sums = np.zeros((len(unique), len(networks), MARKS))
    values = np.concatenate([each.sums for _, each in given]).take(kept, axis=0)
    sums[unique.searchsorted(keys[num_slots:]), system.take(kept)] = values
    slots, words = (unique & 0xFFFFFFFF).astype(np.int32), (unique >> 32).astype(np.int32)
    cells = slots[:, None] * len(networks) + np.arange(len(networks))
    spoken = np.bincount(cells.ravel(), sums[:, :, POSTERIOR].ravel()).reshape(-1, len(networks))
    sums[:num_slots, :, POSTERIOR] = np.maximum(1 - spoken, 0) * present
    return AlignedNetworks(num_slots, slots, words, sums, present)


def align_around(systems: Sequence[PathPosterior], words: Sequence[int] | I32) -> AlignedNetworks:
    """Align every system to one word sequence.

    Any weighting of the result is the network of the union with those weights.
    """
    networks = [align_to(paths, words) if len(paths.src) else None for paths in systems]
    slots = np.arange(2 * len(words) + 1)
    return pool(networks, [slots] * len(networks), len(slots))
