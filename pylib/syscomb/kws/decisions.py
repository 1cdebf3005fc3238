"""From the probability that a hit is right to the decision of greatest expected TWV."""

import numpy as np

from syscomb.core.hits import Hits
from syscomb.scoring.kws_reference import BETA

THRESHOLD = 0.5


def decide(hits: Hits, seconds: float) -> Hits:
    """Score each hit by its expected gain, as a share of that plus its expected loss.

    The scores that come in are probabilities, given that the keyword occurs: TWV counts no
    other keyword. A YES gains 1 / N if right and loses BETA / (seconds - N) if wrong, where
    N is the expected number of occurrences. So one threshold suits every keyword and length.
    """
    occurrences = np.maximum(hits.keyword_sums(hits.score), 1.0)[hits.keyword]
    gain = hits.score / occurrences
    loss = (1 - hits.score) * BETA / np.maximum(seconds - occurrences, 1.0)
    return hits.with_scores(gain / (gain + loss)).decided(THRESHOLD)
