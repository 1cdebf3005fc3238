"""How alike the words of a slot are in writing.

Rivals that differ by an accent or a letter are votes for nearly the same sounds.
"""

import unicodedata
from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, I64, F64Matrix, I64Matrix, offsets
from syscomb.core.edit import levenshtein
from syscomb.core.jit import kernel, subroutine

MAX_LETTERS = 64  # of a word; later ones are not compared


def letters(words: Sequence[str], *, marks: bool) -> tuple[I32, I64]:
    """Return the words' characters end to end, and their bounds; without marks, also lower case.

    >>> [part.tolist() for part in letters(["Á", "", "ab"], marks=False)]
    [[97, 97, 98], [0, 1, 1, 3]]
    """
    if not marks:
        apart = (unicodedata.normalize("NFD", word.casefold()) for word in words)
        words = ["".join(c for c in word if not unicodedata.combining(c)) for word in apart]
    cut = [word[:MAX_LETTERS] for word in words]
    codes = np.array([ord(c) for word in cut for c in word], np.int32)
    return codes, offsets(np.array([len(word) for word in cut]))


def likeness(spelt: tuple[I32, I64], word: I64, slot: I64, posterior: F64) -> F64Matrix:
    """Return, for each entry, three sums of the posteriors in its slot, its own included.

    They are over words spelt the same, over those at most one edit away, and over all
    words, weighted by the share of letters in common. Epsilon has none and adds to none.
    """
    return _likeness(*spelt, word, slot, posterior, np.argsort(slot, kind="stable"))


def span_distances(
    spelt: tuple[I32, I64], rows: I64Matrix, pivot: I64, said: I64Matrix
) -> F64Matrix:
    """Return (rows, sources) edit distances between letters, with no spaces between words.

    A row has a first slot, a slot, a slot past the last, and a word. Over those slots, each
    source's words in `said` are compared with the `pivot`, in which the word takes its slot.
    """
    return _span_distances(
        *spelt, rows, pivot, said, MAX_LETTERS * int((rows[:, 2] - rows[:, 0]).max(initial=0))
    )


@kernel
def _span_distances(
    codes: I32, bounds: I64, rows: I64Matrix, pivot: I64, said: I64Matrix, room: int
) -> F64Matrix:
    distances = np.empty((len(rows), said.shape[1]))
    own, other, scratch = (
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room + 1, np.int32),
    )
    for i in range(len(rows)):
        size = 0
        for slot in range(rows[i, 0], rows[i, 2]):
            size = _append(
                own, size, codes, bounds, rows[i, 3] if slot == rows[i, 1] else pivot[slot]
            )
        for source in range(said.shape[1]):
            length = 0
            for slot in range(rows[i, 0], rows[i, 2]):
                length = _append(other, length, codes, bounds, said[slot, source])
            distances[i, source] = levenshtein(own[:size], other[:length], scratch)
    return distances


@subroutine
def _append(text: I32, size: int, codes: I32, bounds: I64, word: int) -> int:
    for k in range(bounds[word], bounds[word + 1]):
        text[size + k - bounds[word]] = codes[k]
    return int(size + bounds[word + 1] - bounds[word])


@kernel
def _likeness(
    codes: I32, bounds: I64, word: I64, slot: I64, posterior: F64, order: I64
) -> F64Matrix:
    sums = np.zeros((len(word), 3))
    row = np.empty(MAX_LETTERS + 1, np.int32)
    for i in range(len(order)):
        a = order[i]
        first = codes[bounds[word[a]] : bounds[word[a] + 1]]
        for j in range(i, len(order) if len(first) else 0):
            b = order[j]
            if slot[b] != slot[a]:
                break
            second = codes[bounds[word[b]] : bounds[word[b] + 1]]
            if len(second) == 0:
                continue
            distance = levenshtein(first, second, row)
            common = 1 - distance / max(len(first), len(second))
            for k in range(3):
                weight = common if k == 2 else 1.0 * (distance <= k)
                sums[a, k] += weight * posterior[b]
                sums[b, k] += weight * posterior[a] * (a != b)
    return sums
