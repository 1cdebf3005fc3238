"""The slots that the voter decides, as flat arrays."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import I64, I64Matrix
from syscomb.lattice.network import POSTERIOR
from syscomb.voting.cnc.aligned import UnionNetwork
from syscomb.voting.cnc.batch import NetworkBatch

Columns = Iterator[tuple[str, np.ndarray]]  # features by name, with a value for each entry


class Slots:
    """Entries are those of `batch`. `word` indexes `ids`, in which epsilon is first."""

    def __init__(self, unions: Sequence[UnionNetwork]) -> None:
        self.batch = batch = NetworkBatch([union.aligned for union in unions])
        self.pooled = np.concatenate([union.pooled.sums for union in unions])
        self.posterior = self.pooled[:, POSTERIOR].copy()
        self.ids, self.word = np.unique(batch.word, return_inverse=True)
        pivot = np.concatenate([union.pivot for union in unions])
        self.chosen = batch.word == pivot[batch.slot]
        self.in_gap = pivot[batch.slot] == 0

    @cached_property
    def leader(self) -> I64:
        """For each entry, the likeliest one of its slot."""
        return self.batch.winners(self.posterior, self.chosen)[self.batch.slot]

    @cached_property
    def rival(self) -> I64:
        """For each entry, the likeliest other one of its slot; a lone epsilon is its own."""
        leads = self.leader == np.arange(len(self.word))
        second = self.batch.winners(np.where(leads, -1, self.posterior), self.word == 0)
        return np.where(leads, second[self.batch.slot], self.leader)

    @cached_property
    def pivot(self) -> I64:
        """For each slot, the entry of the union's word, or -1 if that was pruned."""
        by_slot = np.full(self.batch.first_slot[-1], -1)
        by_slot[self.batch.slot[self.chosen]] = np.flatnonzero(self.chosen)
        return by_slot

    @cached_property
    def best(self) -> I64Matrix:
        """(slots, sources): each source's own likeliest entry. An absent one follows the leader."""
        batch = self.batch
        own = np.where(batch.present, batch.sums[:, :, POSTERIOR], self.posterior[:, None])
        return np.column_stack([batch.winners(column, self.chosen) for column in own.T])

    @cached_property
    def votes(self) -> NDArray[np.bool_]:
        """(entries, sources): whether the entry is that source's own best."""
        own = self.best[self.batch.slot] == np.arange(len(self.word))[:, None]
        return np.asarray(own & self.batch.present)

    def neighbour(self, step: int) -> I64:
        """Return the entry of the pivot's word `step` words away, or -1 past the piece's end."""
        batch = self.batch
        other = batch.slot + 2 * step - np.sign(step) * self.in_gap
        inside = (other >= batch.first_slot[batch.piece]) & (
            other < batch.first_slot[batch.piece + 1]
        )
        return np.where(inside, self.pivot[other * inside], -1)
