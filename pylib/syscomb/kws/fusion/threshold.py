"""Choosing the decision threshold on one set, and carrying it to a set of another length.

A YES pays when the hit's posterior exceeds about BETA * N / (T + BETA * N), for a keyword
that occurs N times in T seconds. What that means for a score depends on its scale.
"""

import enum
from dataclasses import dataclass

import numpy as np

from syscomb.kws.twv.reference import BETA, Alignment
from syscomb.kws.twv.score import det_curve


class Scale(enum.Enum):
    POSTERIOR = "posterior"  # the bound above
    SHARE = "share"  # a posterior divided by N
    VALUE = "value"  # its odds are a hit's expected gain over its expected loss, in tuning
    FIXED = "fixed"  # the length has been allowed for already


@dataclass(frozen=True)
class Threshold:
    """The least score of a YES in `seconds` of audio, where keywords occur `targets` times."""

    value: float
    seconds: float
    targets: float

    def carried(self, scale: Scale, seconds: float) -> float:
        """Return the threshold for another length of audio.

        A scored keyword occurs at least once, so only its further occurrences grow with
        the length. For long sets, a share's threshold thus falls as 1 / seconds.
        """
        if scale is Scale.FIXED or seconds == self.seconds or self.value <= 0:
            return self.value
        if scale is Scale.VALUE:
            odds = self.value * self.seconds
            return odds / (odds + max(1 - self.value, 0) * seconds)
        targets = 1 + (self.targets - 1) * seconds / self.seconds
        ratio = break_even(scale, seconds, targets) / break_even(scale, self.seconds, self.targets)
        # Scores that end at 1 must not be put out of reach.
        carried = self.value * ratio
        return min(carried, 1.0) if self.value <= 1 else carried


def break_even(scale: Scale, seconds: float, targets: float = 1.0) -> float:
    """Return the score from which a YES pays, if posteriors are calibrated."""
    if scale in (Scale.FIXED, Scale.VALUE):
        return 0.5
    return BETA * (targets if scale is Scale.POSTERIOR else 1) / (seconds + (BETA - 1) * targets)


def tune_threshold(alignment: Alignment) -> Threshold:
    """Return the threshold of MTWV: midway between the last YES and the first NO."""
    curve = det_curve(alignment)
    targets = float(alignment.targets.sum() / max(alignment.num_keywords, 1)) or 1.0
    if not len(curve.twv):
        return Threshold(0.5, alignment.seconds, targets)
    best = int(curve.twv.argmax())
    if curve.twv[best] <= 0:  # saying NO to everything is better
        value = float(np.nextafter(curve.threshold[0], np.inf))
    else:
        value = float(curve.threshold[best : best + 2].mean())
    return Threshold(value, alignment.seconds, targets)
