"""What the slots say about a match besides its mass, for the learnt scorer."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from syscomb.core.arrays import F32, F64, I32, I64, F32Matrix, F64Matrix, I32Matrix, offsets
from syscomb.core.jit import kernel
from syscomb.kws.index.entry import IndexEntry
from syscomb.kws.search.query import Queries
from syscomb.kws.search.slots import PhoneSlots
from syscomb.kws.search.spotting import SKIP, Matches, SpokenPosteriors

# Log-probabilities unless said otherwise. Each system's support for the phones follows.
MATCH_FEATURES = (
    "regret",  # of the phones, against the likeliest phone of each slot
    "worst",  # regret of one slot
    "edits",  # the number of slots with a regret
    "begins",  # that a word begins at the first phone
    "ends",
    "inner_edges",  # that words begin inside just where the keyword's do
    "spelling",  # of the keyword's letters in the recognised words, given its phones
    "pause_before",  # seconds
    "pause_after",
    "pause_inside",
)
_OWN = len(MATCH_FEATURES)
_LETTERS = 509  # code points are hashed to this many
_FLOOR = 0.01  # added to a posterior before its log is taken


class Spellings:
    """The letters of a list of words."""

    def __init__(self, words: Sequence[str]) -> None:
        lowered = [word.lower() for word in words]
        self.start = offsets(np.array([len(word) for word in lowered], np.int64))
        points = np.frombuffer("".join(lowered).encode("utf-32-le"), "<u4")
        self.letters = (points % _LETTERS).astype(np.int32)


def slot_letters(
    slots: PhoneSlots,
    entries: Sequence[IndexEntry],
    spellings: Sequence[Spellings],
    frame_shifts: Sequence[float],
    weights: F64,
) -> F32Matrix:
    """Return, for each consensus phone, the posterior of each letter of the words there."""
    letters = np.zeros((len(slots.pivot) // 2 + 1, _LETTERS), np.float32)
    bounds = slots.times[2:-1:2].mean(1)
    for e, words, shift, weight in zip(entries, spellings, frame_shifts, weights):
        place = np.searchsorted(bounds, (np.arange(e.time.max(initial=0) + 1) + 0.5) * shift)
        middle = place.take((e.phone_begin + e.phone_end) >> 1, mode="clip")
        mass = e.posterior * np.float32(weight)
        _add_letters(letters, mass, e.word, e.phone_start, middle, words.start, words.letters)
    return letters


def describe(
    matches: Matches,
    queries: Queries,
    keywords: Spellings,
    slots: PhoneSlots,
    posteriors: SpokenPosteriors,
    letters: F32Matrix,
    weights: F64,
) -> F64Matrix:
    """Return rows of keyword, start, end and mass, then MATCH_FEATURES and the supports."""
    spoken = queries.spoken
    support: NDArray[np.float32] = np.log(slots.posterior + np.float32(_FLOOR))
    pooled = np.einsum("nsp,s->np", slots.posterior, weights)
    keyword = spoken.keyword[matches.pattern]
    regret = np.log(np.maximum(posteriors.phone / posteriors.phone.max(1, keepdims=True), 1e-9))
    matched = matches.slots, spoken.start[matches.pattern], spoken.start[matches.pattern + 1]
    rows = _describe(
        *matched,
        spoken.labels,
        regret,
        np.log(np.stack([1 - posteriors.begins, posteriors.begins, posteriors.ends], axis=1)),
        slots.times,
        support.transpose(0, 2, 1).reshape(-1, len(weights)),
    )
    rows[:, 0], rows[:, 3] = keyword, matches.mass
    spelt = keywords.start[keyword], keywords.start[keyword + 1], keywords.letters
    spelling = _spelling(*matched, spoken.labels, *spelt, letters, pooled)
    rows[:, 4 + MATCH_FEATURES.index("spelling")] = spelling
    return rows


@kernel
def _add_letters(
    table: F32Matrix,
    mass: F32,
    word: I32,
    phone_start: I32,
    place: I64,
    letter_start: I64,
    letters: I32,
) -> None:
    """Spread each arc's letters evenly over its phones."""
    for arc in range(len(mass)):
        phones, first = phone_start[arc + 1] - phone_start[arc], letter_start[word[arc]]
        size = letter_start[word[arc] + 1] - first
        if word[arc] and phones and mass[arc] > 1e-5:
            for i in range(size):
                phone = phone_start[arc] + (2 * i + 1) * phones // (2 * size)
                table[place[phone], letters[first + i]] += mass[arc]


@kernel
def _spelling(
    slots: I32Matrix,
    first: I64,
    last: I64,
    labels: I32,
    first_letter: I64,
    last_letter: I64,
    letters: I32,
    table: F32Matrix,
    pooled: F64Matrix,
) -> F64:
    scores = np.zeros(len(slots))
    for match in range(len(slots)):
        size, ratio = last_letter[match] - first_letter[match], 1.0
        for i in range(size):
            j = (2 * i + 1) * (last[match] - first[match]) // (2 * size)
            slot = slots[match, j]
            if slot >= 0:
                heard = pooled[slot, labels[first[match] + j] // 2]
                written = table[slot // 2, letters[first_letter[match] + i]]
                ratio *= (min(written, heard) + 0.1) / (heard + 0.1)
        scores[match] = np.log(max(ratio, 1e-30))
    return scores


@kernel
def _describe(
    slots: I32Matrix,
    first: I64,
    last: I64,
    labels: I32,
    regret: F64Matrix,
    edges: F64Matrix,
    times: F64Matrix,
    support: F32Matrix,
) -> F64Matrix:
    rows = np.zeros((len(slots), 4 + _OWN + support.shape[1]))
    for match in range(len(slots)):
        total = worst = edits = inner = pause = 0.0
        start = slot = -1
        for j in range(last[match] - first[match]):
            label, target = labels[first[match] + j], slots[match, j]
            if target < 0:
                total, edits = total + np.log(SKIP), edits + 1
                continue
            if start < 0:
                start = slot = target
            else:
                inner += edges[target, label % 2]
            while slot <= target:
                phone = label // 2 if slot == target else 0
                total, worst = total + regret[slot, phone], min(worst, regret[slot, phone])
                edits += regret[slot, phone] < 0
                if slot % 2 == 0 and start < slot < target:
                    pause = max(pause, times[slot, 1] - times[slot, 0])
                for system in range(support.shape[1]):
                    rows[match, 4 + _OWN + system] += support[
                        slot * regret.shape[1] + phone, system
                    ]
                slot += 1
        end = slot - 1
        before, after = start - start % 2, end + end % 2  # the even slots around the match
        rows[match, 1] = times[start, 0] if start % 2 else max(times[start, 1] - 0.05, 0.0)
        rows[match, 2] = times[end, 1] if end % 2 else times[end, 0] + 0.05
        rows[match, 4], rows[match, 5], rows[match, 6] = total, worst, edits
        rows[match, 7], rows[match, 8], rows[match, 9] = edges[start, 1], edges[end, 2], inner
        rows[match, 11] = times[before, 1] - times[before, 0] if before else 1.0
        rows[match, 12] = times[after, 1] - times[after, 0] if after < len(times) - 1 else 1.0
        rows[match, 13] = pause
    return rows
