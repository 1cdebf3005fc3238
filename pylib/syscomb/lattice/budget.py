"""Keeping operations that multiply arcs within a budget."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from syscomb.core.errors import InputError, LimitError
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import prune

T = TypeVar("T")

log = logging.getLogger(__name__)

MAX_ARCS = 500_000
HIGHEST_MAX_ARCS = 30_000_000  # their frames must have 32-bit indices
_PRECISION = 0.125  # the share of the arcs that pruning may remove needlessly


def log_note(utt: str, kind: str, reason: str) -> None:
    log.warning("utterance %s: %s", utt, reason)


@dataclass(frozen=True)
class Budget:
    """The most arcs that a result may have, and whom to tell about a lattice that lost paths."""

    max_arcs: int = MAX_ARCS
    acwt: float = 0.1  # ranks the paths, when some must go
    note: Callable[[str, str, str], None] = log_note  # takes the utterance, a kind, the reason

    def __post_init__(self) -> None:
        if not 1 <= self.max_arcs <= HIGHEST_MAX_ARCS:
            raise InputError(
                f"the arc limit {self.max_arcs} is out of range. Give 1 to {HIGHEST_MAX_ARCS}."
            )

    def fit(self, lat: Lattice, attempt: Callable[[Lattice, int], T | None], what: str) -> T:
        """Return `attempt(lat, room)`, which is None when it needs more than `room` arcs.

        The room starts near the lattice's size and grows up to the budget. If that is
        too little, the lattice is pruned, by bisection on its number of arcs.
        """
        room = min(8 * lat.num_arcs + 256, self.max_arcs)
        while (result := attempt(lat, room)) is None and room < self.max_arcs:
            room = min(8 * room, self.max_arcs)
        if result is not None:
            return result

        costs = lat.costs(self.acwt)
        fits, too_many, kept = 0, lat.num_arcs, 0
        while too_many - fits > max(fits * _PRECISION, 1):
            size = min((fits + too_many) // 2, self.max_arcs + fits)
            smaller = prune(lat, costs, max_arcs=size)
            outcome = attempt(smaller, room)
            if outcome is None:
                too_many = size
            else:
                fits, kept, result = size, smaller.num_arcs, outcome
        if result is None:
            raise LimitError(
                f"{lat.utt}: {what} of the best path alone needs more than {room} arcs. "
                "Raise the arc limit, or decode shorter segments."
            )
        reason = f"cut from {lat.num_arcs} to {kept} arcs, so that {what} fits {room} arcs"
        self.note(lat.utt, "pruned", reason)
        return result


DEFAULT_BUDGET = Budget()
