"""What learners take and return."""

from dataclasses import dataclass
from typing import NamedTuple

from syscomb.core.arrays import F64, Bools, F64Matrix


@dataclass(frozen=True, eq=False)
class Prior:
    """Weights are `mean + basis @ v`, with v standard normal. A narrow basis ties weights."""

    mean: F64
    basis: F64Matrix

    def without(self, features: Bools) -> "Prior":
        """Hold some weights at zero."""
        basis = self.basis * ~features[:, None]
        return Prior(self.mean * ~features, basis[:, basis.any(axis=0)])


class Step(NamedTuple):
    """One iteration, in loss per reference word."""

    objective: float
    bound: float | None  # no weights have a lower objective


@dataclass(frozen=True, eq=False)
class Fit:
    weights: F64
    steps: tuple[Step, ...]
