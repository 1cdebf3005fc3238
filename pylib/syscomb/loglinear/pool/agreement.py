"""How well each word sequence of a pool agrees with what each source proposes.

These features need no model, so a system that left only a transcript has a say too.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from syscomb.core.arrays import F32Matrix
from syscomb.loglinear.pool.lists import RankedList, Sentence

LENGTHS = ("words", "letters")
BY_SOURCE = ("own_cost", "unlisted", "word_distance", "letter_distance")
SHARPNESS = 0.5  # recognisers are too sure of their best paths
_COMPARED = 30  # of a source's sequences
_HIGHEST_COST = 10.0
_LETTER_COST = 0.5


def agreement_names(sources: Sequence[str]) -> list[str]:
    return [*LENGTHS, *(f"{kind} {source}" for source in sources for kind in BY_SOURCE)]


def agreement(sentences: Sequence[Sentence], lists: Mapping[str, RankedList]) -> F32Matrix:
    """Return the features of `agreement_names`. A source that proposes nothing gets zeros."""
    ids: dict[str, int] = {}

    def numbered(some: Sequence[Sentence]) -> list[list[int]]:
        return [[ids.setdefault(word, len(ids)) for word in words] for words in some]

    words, letters = numbered(sentences), list(map(" ".join, sentences))
    columns = [np.array([len(s) for s in words]), np.array([len("".join(s)) for s in sentences])]
    for ranked in lists.values():
        if not len(ranked):
            columns += [np.zeros(len(sentences))] * len(BY_SOURCE)
            continue
        listed = dict(zip(ranked.sentences, ranked.costs.tolist()))
        own = np.array([listed.get(sentence, np.nan) for sentence in sentences])
        best = ranked.head(_COMPARED)
        shares = best.posteriors(SHARPNESS)
        by_word = cdist(words, numbered(best.sentences), scorer=Levenshtein.distance)
        by_letter = cdist(letters, list(map(" ".join, best.sentences)), scorer=Levenshtein.distance)
        # The cost of the sequence, if the source's words came from it through a noisy channel.
        channel = -_LETTER_COST * by_letter - SHARPNESS * best.costs
        columns += [
            np.minimum(np.nan_to_num(own, nan=ranked.costs[-1]), _HIGHEST_COST),
            np.isnan(own),
            by_word @ shares,
            -np.logaddexp.reduce(channel, axis=1),
        ]
    return np.stack(columns, axis=1).astype(np.float32)
