"""Telling silence from absence, which look alike in a CTM: it has no line for either."""

from collections.abc import Sequence

MAX_INVENTED = 30  # words; more than that in one utterance were surely spoken


def is_silence(lengths: Sequence[int], omitted: int) -> bool:
    """Whether the `omitted` CTMs that have nothing for an utterance vote for silence.

    They do if that gives silence a majority against a few words, which is how a
    hallucination looks. `lengths` are the numbers of words in the other sources.

    >>> is_silence([2], 2), is_silence([2], 1), is_silence([500], 2)
    (True, False, False)
    """
    speaking = sum(length > 0 for length in lengths)
    return 2 * speaking < len(lengths) + omitted and max(lengths, default=0) <= MAX_INVENTED
