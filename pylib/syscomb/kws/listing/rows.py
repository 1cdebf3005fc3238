"""A search's result as rows: one for each hit, and one for each keyword."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.words import TimedWord, Track
from syscomb.kws.hits import Hits, KeywordList

_CONTEXT_WORDS, _CONTEXT_SECONDS = 5, 5.0  # on each side of a hit

Transcript = Mapping[Track, Sequence[TimedWord]]  # its tracks are spelt as those of the hits


class HitRow(NamedTuple):
    """Times are seconds into the recording."""

    kwid: str
    keyword: str
    recording: str
    channel: str
    start: float
    duration: float
    probability: float  # that the keyword was spoken there, whether or not it occurs elsewhere
    score: float  # as in the kwslist
    decision: bool  # whether a YES pays in TWV, which counts only keywords that occur
    context: str  # the transcript's words there and around


class KeywordRow(NamedTuple):
    kwid: str
    keyword: str
    searched_as: str  # after the normaliser
    hits: int
    accepted: int  # hits with a YES
    expected: float  # the sum of the hits' probabilities
    best_probability: float
    pronunciations: str  # of the words that the recognisers do not know
    why_no_hit: str


class Listing(NamedTuple):
    """Hits come by keyword, and then the likeliest first."""

    keywords: list[KeywordRow]
    hits: list[HitRow]


def make_listing(
    typed: KeywordList,
    searched: KeywordList,
    hits: Hits,
    probability: F64,
    transcript: Transcript,
    pronunciations: Mapping[str, str],
    misses: Mapping[str, str],
) -> Listing:
    """`hits` are decided, over the keywords of `typed`. The last two mappings go by kwid."""
    order = np.lexsort((hits.start, hits.source, -probability, hits.keyword))
    hits, probability = hits.take(order), probability[order]
    columns = hits.keyword, hits.source, hits.start, hits.duration, probability, hits.score
    values = zip(*(np.asarray(column).tolist() for column in (*columns, hits.decision)))
    rows = [
        HitRow._make((typed.kwids[k], typed.keywords[k].text, *hits.sources[s], *rest, context))
        for (k, s, *rest), context in zip(values, _contexts(hits, transcript))
    ]
    counts, accepted, expected = map(hits.keyword_sums, (None, hits.decision, probability))
    best = np.zeros(len(hits.kwids))
    np.maximum.at(best, hits.keyword, probability)
    keywords = [
        KeywordRow(
            own.kwid, own.text, sought.text, int(counts[k]), int(accepted[k]), float(expected[k]),
            float(best[k]), pronunciations.get(own.kwid, ""), misses.get(own.kwid, ""),
        )
        for k, (own, sought) in enumerate(zip(typed.keywords, searched.keywords))
    ]  # fmt: skip
    return Listing(keywords, rows)


def scores_at(hits: Hits, other: Hits) -> F64:
    """Return the score of the nearest hit of `other` that overlaps each hit, or else 0.

    Both lists must be over the same tables.
    """
    if not len(other):
        return np.zeros(len(hits))
    # Complex numbers sort by keyword and track, then by time.
    own, theirs = (
        h.keyword.astype(np.int64) * len(h.sources) + h.source + 1j * (h.start + h.duration / 2)
        for h in (hits, other)
    )
    order = np.argsort(theirs)
    near = order.take(np.searchsorted(theirs[order], own) - np.array([[0], [1]]), mode="clip")
    apart = np.abs(theirs[near].imag - own.imag)
    overlaps = (theirs[near].real == own.real) & (2 * apart <= hits.duration + other.duration[near])
    nearest = np.where(overlaps, apart, np.inf).argmin(0), np.arange(len(hits))
    return np.where(overlaps[nearest], other.score[near[nearest]], 0.0)


def _contexts(hits: Hits, transcript: Transcript) -> list[str]:
    contexts = [""] * len(hits)
    order = np.argsort(hits.source, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(hits.source[order])) + 1):
        words = transcript.get(hits.sources[hits.source[rows[0]]], []) if len(rows) else []
        middles = np.maximum.accumulate([word.start + word.duration / 2 for word in words])
        start, end = hits.start[rows], hits.start[rows] + hits.duration[rows]
        edges = start - _CONTEXT_SECONDS, start, end, end + _CONTEXT_SECONDS
        for row, far, first, last, beyond in zip(rows, *np.searchsorted(middles, edges)):
            around = words[max(far, first - _CONTEXT_WORDS) : min(beyond, last + _CONTEXT_WORDS)]
            contexts[row] = " ".join(word.word for word in around)
    return contexts
