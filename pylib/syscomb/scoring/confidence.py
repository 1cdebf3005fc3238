"""How well word confidences tell right words from wrong ones."""

import math
from collections import Counter
from collections.abc import Iterable

FLOOR = 1e-7  # sclite's


def nce(confidences: Iterable[float], correct: Iterable[bool], *, skipped: int = 0) -> float | None:
    """Return NIST's normalised cross entropy: 1 is perfect, 0 no better than a constant.

    It is undefined (None) where all words are right, or all wrong. sclite counts the
    `skipped` optional words of the reference as right ones when it sets that constant.
    """
    counts = [0, skipped]
    log_likelihood = 0.0
    for (confidence, right), times in Counter(zip(confidences, correct, strict=True)).items():
        counts[bool(right)] += times
        probability = confidence if right else 1 - confidence
        log_likelihood += times * math.log(min(max(probability, FLOOR), 1 - FLOOR))
    return normalised_likelihood(log_likelihood, *counts)


def normalised_likelihood(log_likelihood: float, wrong: int, right: int) -> float | None:
    """Return the NCE of confidences that have this log-likelihood, on so many words."""
    if not (wrong and right):
        return None
    return 1 - log_likelihood / sum(n * math.log(n / (wrong + right)) for n in (wrong, right))
