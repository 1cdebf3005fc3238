"""An utterance's likelihoods, for a reader that says first which of them it needs."""

from collections.abc import Callable
from typing import NamedTuple

from syscomb.core.arrays import F32, I32, F32Matrix, I32Matrix


class Spans(NamedTuple):
    """`compute(pdfs, begin, end)` gives a matrix that is right in `[begin[i]:end[i], pdfs[i]]`."""

    shape: tuple[int, ...]  # frames and pdfs
    best: F32  # by frame: the best log-likelihood, or an estimate of it
    compute: Callable[[I32Matrix, I32, I32], F32Matrix]

    @classmethod
    def of(cls, likes: F32Matrix) -> "Spans":
        return cls(likes.shape, likes.max(axis=1), lambda *_: likes)
