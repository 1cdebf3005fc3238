"""From the probability that a hit is right to the decision of greatest expected TWV."""

import numpy as np

from syscomb.core.arrays import F64
from syscomb.kws.hits import Hits
from syscomb.kws.twv.reference import BETA

THRESHOLD = 0.5


def decide(hits: Hits, seconds: float, recall: F64 | float = 1.0) -> Hits:
    """Score each hit by its expected gain, as a share of that plus its expected loss.

    The scores that come in are probabilities, given that the keyword occurs: TWV counts no
    other keyword. A YES gains 1 / N if right and loses BETA / (seconds - N) if wrong, where
    N counts the occurrences if the hit is one. So one threshold suits every keyword and length.
    `recall` is the share of the keyword's further occurrences that its hits account for.
    """
    right, total = hits.score, hits.keyword_sums(hits.score)[hits.keyword]
    # Hits that share one occurrence exclude each other: only a total above 1 means more.
    others = np.minimum(total - right, np.maximum(total - 1, 0) / (right + 1e-300))
    others = others / recall + 1e-9
    gain = right * -np.expm1(-others) / others  # the mean of 1 / N, if the others are Poisson
    loss = (1 - right) * BETA / np.maximum(seconds - 1 - others, 1.0)
    return hits.with_scores(gain / (gain + loss)).decided(THRESHOLD)
