"""The earlier place of `TuningSet`, until its last caller has moved."""

from syscomb.voting.tuning import TuningSet

__all__ = ["TuningSet"]
