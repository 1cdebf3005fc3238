"""Cutting long word sequences into short pieces, at places where they agree.

Aligning piece by piece takes time and memory in proportion to the length. A stretch that
one sequence drops or invents stays within its own pieces.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from syscomb.core.anchors import matches
from syscomb.core.arrays import F64, I64, Bools, I64Matrix

Words = NDArray[np.integer[Any]]

PIECE_WORDS = 40  # the usual length of a piece; none has more than three times as many
LONG = 200  # words; a shorter utterance is not cut
_SPEECH = PIECE_WORDS // 4  # different words that make a piece speech
_CONTEXT = 2  # sequences agree at a cut if they share this many words on each side of it


def cut_points(sequences: Sequence[Words]) -> I64Matrix:
    """Return (pieces + 1, sequences) positions: piece `p` runs from row `p` to row `p + 1`."""
    ends = np.array([len(words) for words in sequences])
    return np.vstack([0 * ends, *_inner_cuts(sequences, np.zeros(len(ends), bool)), ends])


def carry_over(words: Words, positions: I64, other: Words) -> I64:
    """Return where `other` should be cut, if `words` is cut at these rising positions."""
    carried = _carried(matches(words, other), len(other))[positions]
    carried[0], carried[-1] = 0, len(other)
    return carried


def dropped(sequences: Sequence[Words], begin: I64Matrix, end: I64Matrix) -> NDArray[np.bool_]:
    """Return (pieces, sequences): which lack a piece, given its ranges. Below 0 is absent anyway.

    Where at least half of them have a whole piece, one with next to nothing has lost that
    stretch, which is no vote for silence. A few words that go round in a loop are no speech.
    """
    lengths, present = end - begin, begin >= 0
    speaks = lengths >= _SPEECH
    shortest = np.where(speaks, lengths, lengths.max(initial=0)).min(axis=1)
    lacks = present & (4 * lengths < shortest[:, None]) & speaks.any(axis=1, keepdims=True)
    for row in np.flatnonzero(lacks.any(axis=1)):
        said = (words[a:b] for words, a, b in zip(sequences, begin[row], end[row]))
        lacks[row] &= 2 * sum(len(set(each)) >= _SPEECH for each in said) >= present[row].sum()
    return np.asarray(lacks)


def _inner_cuts(sequences: Sequence[Words], tried: Bools) -> list[I64]:
    """The longest sequence that is not `tried` guides. Pieces that stay long are cut again.

    In each window of the guide, the cut falls where the most sequences agree with it.
    """
    ends = np.array([len(words) for words in sequences])
    if ends.max() <= 3 * PIECE_WORDS:
        return []
    if (tried | (ends <= 2 * _CONTEXT)).all():  # no two agree, so any place in the longest will do
        guide = int(ends.argmax())
        at = np.arange(PIECE_WORDS, ends[guide] - PIECE_WORDS // 2, PIECE_WORDS)
        inner = _compared(sequences, guide)[0][at]
    else:
        guide = int(np.where(tried, -1, ends).argmax())
        places, support = _compared(sequences, guide)
        windows = support[: ends[guide] // PIECE_WORDS * PIECE_WORDS].reshape(-1, PIECE_WORDS)
        off_centre = np.abs(np.arange(PIECE_WORDS) / PIECE_WORDS - 0.5)
        at = (windows - off_centre).argmax(axis=1) + PIECE_WORDS * np.arange(len(windows))
        inner = places[at[support[at] > 1]]
    rows = [0 * ends, *inner, ends]
    cuts = []
    for begin, end in itertools.pairwise(rows):
        if (end - begin).max() > 3 * PIECE_WORDS:
            piece = [words[a:b] for words, a, b in zip(sequences, begin, end)]
            cuts += [
                begin + cut for cut in _inner_cuts(piece, tried | (np.arange(len(ends)) == guide))
            ]
        cuts.append(end)
    return cuts[:-1]


def _compared(sequences: Sequence[Words], guide: int) -> tuple[I64Matrix, F64]:
    """Return, for each position in the guide, that in each sequence, and how many agree there."""
    size = len(sequences[guide])
    places, support = np.empty((size + 1, len(sequences)), np.int64), np.zeros(size + 1)
    for i, words in enumerate(sequences):
        found = np.arange(size) if i == guide else matches(sequences[guide], words)
        places[:, i] = _carried(found, len(words))
        joined = np.concatenate([[0], np.cumsum((np.diff(found) == 1) & (found[:-1] >= 0))])
        span = 2 * _CONTEXT - 1
        support[_CONTEXT : size + 1 - _CONTEXT] += joined[span:] - joined[:-span] == span
    return places, support


def _carried(found: I64, size: int) -> I64:
    """Map each position between words to one in the other sequence, evenly between matches."""
    matched = np.flatnonzero(found >= 0)
    own = np.concatenate([[0], np.column_stack([matched, matched + 1]).ravel(), [len(found)]])
    other = np.concatenate([[0], np.add.outer(found[matched], [0, 1]).ravel(), [size]])
    own, first = np.unique(own, return_index=True)
    return np.rint(np.interp(np.arange(len(found) + 1), own, other[first])).astype(np.int64)
