"""The architecture of a network, and the settings of its training and adaptation."""

import re
from dataclasses import dataclass

from syscomb.core.errors import InputError, LimitError, nearest

UNITS = ("sigmoid", "relu", "maxout")
CRITERIA = ("cross-entropy", "lattice-free")
MAXOUT_GROUP = 2
MAX_PARAMETERS = 500_000_000
MAX_CONTEXT = 1000  # input frames on either side


@dataclass(frozen=True)
class Shape:
    """A feed-forward network that gives one output for every `subsampling` input frames.

    The first hidden layer reads `splice` frames on either side. Each of `delays` adds a
    layer that reads the one below at three times, that many outputs apart; 0 is an ordinary
    layer. A `bottleneck` of linear units lies under the last hidden layer.
    """

    input_dim: int
    num_pdfs: int
    unit: str
    width: int
    splice: int
    delays: tuple[int, ...]
    subsampling: int = 1
    bottleneck: int = 0

    def __post_init__(self) -> None:
        if self.unit not in UNITS:
            raise InputError(f"unknown unit '{self.unit}'. Choose from: {', '.join(UNITS)}.")
        if self.width < 1 or min(self.splice, self.bottleneck, *self.delays) < 0:
            raise InputError(
                "give a --width from 1 up; --splice, --delays and --bottleneck from 0."
            )
        if self.bottleneck and self.delays[-1:] != (0,):
            raise InputError("the layer above a bottleneck reads one frame. End --delays with 0.")
        spliced = self.input_dim * (2 * self.splice + 1)
        fan_in = spliced + self.num_pdfs + self.bottleneck + 3 * self.width * len(self.delays)
        if fan_in * self.width > MAX_PARAMETERS or self.context > MAX_CONTEXT:
            raise LimitError(
                f"a network may have {MAX_PARAMETERS:,} weights and read {MAX_CONTEXT} frames on "
                "either side. Lower --width, --splice or --delays."
            )

    @property
    def context(self) -> int:
        """The input frames that an output depends on, on either side."""
        return self.splice + self.subsampling * sum(self.delays)

    @property
    def num_layers(self) -> int:
        return 1 + len(self.delays)

    def window(self, outputs: int) -> int:
        """Return how many input frames give that many outputs."""
        return (outputs - 1) * self.subsampling + 1 + 2 * self.context


@dataclass(frozen=True)
class Schedule:
    """An epoch makes as many outputs as decoding the data would."""

    epochs: int
    learning_rate: float  # the peak, from which it falls to zero
    dropout: float
    augment: float  # the strength of random changes to tempo and features; 0 for none
    seed: int
    criterion: str = "cross-entropy"

    def __post_init__(self) -> None:
        if self.epochs < 1 or self.learning_rate <= 0:
            raise InputError("--epochs and --learning-rate must be above zero.")
        if not 0 <= self.seed < 2**64:
            raise InputError("give a --seed from 0 to below 2^64.")
        if self.criterion not in CRITERIA:
            raise InputError(
                f"unknown criterion '{self.criterion}'. {nearest(self.criterion, CRITERIA)}"
            )
        if not (0 <= self.dropout < 1 and 0 <= self.augment <= 3):
            raise InputError("give a --dropout from 0 to below 1, and an --augment from 0 to 3.")


@dataclass(frozen=True)
class Adaptation:
    """LHUC's settings."""

    epochs: int
    learning_rate: float
    acwt: float  # for the first pass's posteriors

    def __post_init__(self) -> None:
        if self.epochs < 0 or self.learning_rate <= 0 or self.acwt <= 0:
            raise InputError("--learning-rate and --acwt must be above zero, --epochs not below.")


def parse_delays(text: str) -> tuple[int, ...]:
    """Read the option --delays.

    >>> parse_delays("1,2,0")
    (1, 2, 0)
    """
    fields = text.replace(",", " ").split()
    if not all(re.fullmatch("[0-9]{1,4}", field) for field in fields):
        raise InputError(f"--delays {text}: give a whole number for each layer, like 1,2,0.")
    return tuple(map(int, fields))
