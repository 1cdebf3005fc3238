"""The networks of many pieces of speech as flat arrays, for the learners."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F64, I32, I64, Bools, offsets
from syscomb.voting.cnc.aligned import AlignedNetworks
from syscomb.voting.tuning import References


@dataclass(frozen=True, eq=False)
class NetworkBatch:
    """Aligned networks end to end, with slots and entries numbered through."""

    networks: Sequence[AlignedNetworks]

    @cached_property
    def first_slot(self) -> I64:
        """By network, and then the total."""
        return offsets(np.array([aligned.num_slots for aligned in self.networks]))

    @cached_property
    def first_entry(self) -> I64:
        return offsets(np.array([len(aligned.word) for aligned in self.networks]))

    @cached_property
    def piece(self) -> I64:
        """The number of each entry's network."""
        return np.repeat(np.arange(len(self.networks)), np.diff(self.first_entry))

    @cached_property
    def slot(self) -> I64:
        return (
            np.concatenate([aligned.slot for aligned in self.networks])
            + self.first_slot[self.piece]
        )

    @cached_property
    def word(self) -> I32:
        return np.concatenate([aligned.word for aligned in self.networks])

    @cached_property
    def sums(self) -> NDArray[np.float64]:
        return np.concatenate([aligned.sums for aligned in self.networks])

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """(entries, systems)."""
        return np.array([aligned.present for aligned in self.networks])[self.piece]

    def slot_sums(self, values: NDArray[np.number] | Bools) -> F64:
        """Return, for each entry, the sum of the values in its slot."""
        return np.bincount(self.slot, values)[self.slot].astype(np.float64)

    def winners(self, score: F64, favoured: Bools) -> I64:
        """Return each slot's entry of highest score. A favoured one wins a tie."""
        order = np.lexsort((favoured, score, self.slot))
        return order[np.cumsum(np.bincount(self.slot)) - 1]

    def helpful(self, references: References, pivots: Sequence[I32]) -> Bools:
        """Return `References.helpful` for each entry. The networks are those of the tuning set."""
        pairs = enumerate(zip(self.networks, pivots, strict=True))
        return np.concatenate(
            [references.helpful(i, pivot, t.slot, t.word) for i, (t, pivot) in pairs]
        )
