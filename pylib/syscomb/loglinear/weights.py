"""The log-linear model's weights, by name."""

from dataclasses import dataclass, field

ANY_PHONE = "*"
SCALARS = ("lm", "graph", "words")
# With x the log of a phone's length in tenths of a second: 1, x, x squared, and the length.
DURATION = ("count", "log_length", "log_length_squared", "length")


@dataclass(frozen=True)
class Weights:
    """A weight that is not given is 0. In a table by phone, `*` stands for those not listed."""

    scalars: dict[str, float] = field(default_factory=dict)  # see SCALARS
    bases: dict[str, float] = field(default_factory=dict)  # whose lattices to use; none means all
    likelihoods: dict[str, dict[str, float]] = field(default_factory=dict)  # by system and phone
    durations: dict[str, dict[str, float]] = field(default_factory=dict)  # by term and phone
    lms: dict[str, float] = field(default_factory=dict)  # by name: LMs beyond the lattices' own
