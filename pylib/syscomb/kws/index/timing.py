"""Times for words that have none, by aligning their letters with those of timed words."""

from collections.abc import Sequence

import numpy as np

from syscomb.core.anchors import matches
from syscomb.core.arrays import F64Matrix, offsets
from syscomb.core.words import TimedWord
from syscomb.kws.index.entry import IndexEntry

LETTER_SECONDS = 0.08  # the pace of speech, where nothing else tells it
_SLOWEST = 2.5  # times the guide's pace; a word that would last longer has taken in a pause


def place_words(
    words: Sequence[str], guide: Sequence[TimedWord], start: float, end: float
) -> F64Matrix:
    """Return each word's start and end. They rise, and lie between `start` and `end`.

    Letters that the guide shares take its times, and the others are spread between them.
    With no guide, the words fill the time, which need have no end.

    >>> guide = [TimedWord("the", 1.0, 0.3), TimedWord("cat", 2.0, 0.3)]
    >>> place_words(["The", "cut"], guide, 0, 9).round(2).tolist()
    [[1.0, 1.3], [2.0, 2.3]]
    """
    if not words:
        return np.zeros((0, 2))
    (letters, bounds), (known, known_bounds) = _letters(words), _letters([w.word for w in guide])
    if not guide:
        end = end if np.isfinite(end) else start + LETTER_SECONDS * len(letters)
        edges = start + (end - start) * bounds / len(letters)
        return np.stack([edges[:-1], edges[1:]], axis=1)

    knots = np.stack([known_bounds[:-1], known_bounds[1:] - 1e-6], axis=1).ravel()
    times = np.maximum.accumulate([time for word in guide for time in (word.start, word.end)])
    match = matches(letters, known)
    own = np.flatnonzero(match >= 0)
    # A letter has two edges. Those at the very ends stand in where the outer letters differ.
    places = np.stack([own, own + 1 - 1e-6], axis=1).ravel()
    theirs = np.stack([match[own], match[own] + 1 - 1e-6], axis=1).ravel()
    places, theirs = np.r_[-1e-6, places, len(letters)], np.r_[0, theirs, len(known)]
    seconds = np.array(np.interp(theirs, knots, times))
    seconds[0] = min(seconds[0], seconds[1] - LETTER_SECONDS * places[1] * bool(len(own)))
    spare = (len(letters) - places[-2]) * bool(len(own))
    seconds[-1] = max(seconds[-1], seconds[-2] + LETTER_SECONDS * spare)
    first, last = np.interp([bounds[:-1], bounds[1:] - 1e-6], places, seconds)
    middle = np.interp((bounds[:-1] + bounds[1:]) / 2 - 1e-6, places, seconds)
    pace = np.median([word.duration for word in guide] / np.diff(known_bounds))
    reach = _SLOWEST * pace * (np.diff(bounds) + 2) / 2
    spans = np.stack([np.maximum(first, middle - reach), np.minimum(last, middle + reach)], axis=1)
    return np.asarray(spans.clip(start, end))


def best_words(entry: IndexEntry, names: Sequence[str], frame_shift: float) -> list[TimedWord]:
    """Return the words on an entry's likeliest path."""
    best, back = [1.0] + [-np.inf] * len(entry.time), [-1] * len(entry.time)
    src, dst = entry.src.tolist(), entry.dst.tolist()
    for arc, gain in enumerate(np.log(entry.prob + 1e-30).tolist()):
        if best[src[arc]] + gain > best[dst[arc]]:
            best[dst[arc]], back[dst[arc]] = best[src[arc]] + gain, arc
    words, arc = [], back[-1] if back else -1
    while arc >= 0:
        start, end = (int(entry.time[state]) * frame_shift for state in (src[arc], dst[arc]))
        if entry.word[arc]:
            words.append(TimedWord(names[entry.word[arc]], start, end - start))
        arc = back[src[arc]]
    return words[::-1]


def _letters(words: Sequence[str]) -> tuple[str, np.ndarray]:
    folded = [word.casefold() or " " for word in words]
    return "".join(folded), offsets(np.array([len(word) for word in folded], np.int64))
