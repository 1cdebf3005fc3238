"""Intervals over the speakers, who are too few for a bootstrap."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy import stats

from syscomb.scoring.significance import LEVEL


def speaker_gain(fewer_errors: Mapping[str, int], words: int) -> tuple[float, list[float] | None]:
    """Return a gain in points, and its 95% interval by Student's t; none for a single speaker.

    `fewer_errors` has each utterance's gain, under the name that `corpus.make_set` gave it.
    """
    totals: Counter[str] = Counter()
    for utt, count in fewer_errors.items():
        totals[utt.split("-")[2]] += count
    gains = np.array(list(totals.values())) * 100 * len(totals) / words
    gain = float(gains.mean())
    if len(gains) < 2:
        return gain, None
    reach = float(stats.sem(gains) * stats.t.ppf((1 + LEVEL) / 2, len(gains) - 1))
    return gain, [gain - reach, gain + reach]
