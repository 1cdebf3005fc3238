"""Keywords in the forms that a search takes."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I32, I64, offsets
from syscomb.io.defaults import default
from syscomb.kws.hits import KeywordList

DEFAULT_SILENCE: float = default("search.max_silence")  # seconds between the words of a phrase

Pattern = tuple[int, Sequence[int], float]  # a keyword's number, labels above 0, and a weight


@dataclass(frozen=True, eq=False)
class Patterns:
    """The ways in which keywords may appear. Pattern `i` is `labels[start[i]:start[i + 1]]`."""

    keyword: I32
    weight: F64
    start: I64
    labels: I32

    def __post_init__(self) -> None:
        if not (
            len(self.keyword) == len(self.weight) == len(self.start) - 1
            and (self.start[0], self.start[-1]) == (0, len(self.labels))
            and self.lengths.min(initial=1) > 0
            and self.labels.min(initial=1) > 0
            and self.keyword.min(initial=0) >= 0
        ):
            raise ValueError("each pattern needs a keyword, a weight and labels above 0")

    @classmethod
    def of(cls, patterns: Iterable[Pattern]) -> "Patterns":
        listed = [pattern for pattern in patterns if len(pattern[1])]
        keyword, labels, weight = zip(*listed) if listed else ((), (), ())
        return cls(
            np.array(keyword, np.int32),
            np.array(weight, np.float64),
            offsets(np.array([len(run) for run in labels], np.int64)),
            np.fromiter(itertools.chain.from_iterable(labels), np.int32),
        )

    def __len__(self) -> int:
        return len(self.keyword)

    def __iter__(self) -> Iterator[Pattern]:
        runs = (tuple(self.labels[a:b].tolist()) for a, b in itertools.pairwise(self.start))
        return zip(self.keyword.tolist(), runs, self.weight.tolist())

    @property
    def lengths(self) -> I64:
        return np.diff(self.start)


@dataclass(frozen=True, eq=False)
class Queries:
    """Entry 0 of `words` and of `phones` is silence."""

    kwlist: KeywordList
    words: tuple[str, ...]
    phones: tuple[str, ...]
    phrases: Patterns  # over `words`
    proxies: Patterns  # over `phones`: pronunciations, and strings easily taken for them
    spoken: Patterns  # pronunciations, as 2 * phone, plus 1 where the phone begins a word
    homophones: I32  # by keyword: how many other phrases of known words sound the same
    problems: dict[str, str]  # by kwid: why it has no pronunciation
