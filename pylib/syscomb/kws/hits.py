"""Keywords, the audio in which they are sought, and posting lists."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from syscomb.core.arrays import F64, I32, I64, Bools
from syscomb.core.words import Track, channel_number

T = TypeVar("T")


class Keyword(NamedTuple):
    kwid: str
    words: tuple[str, ...]

    @property
    def text(self) -> str:
        return " ".join(self.words)


@dataclass(frozen=True)
class KeywordList:
    """What to look for. With `lowercase`, words match whatever their case."""

    keywords: tuple[Keyword, ...]
    language: str = "unknown"
    lowercase: bool = False
    name: str = "kwlist.xml"  # the file's own name, which a kwslist quotes

    @cached_property
    def kwids(self) -> tuple[str, ...]:
        return tuple(keyword.kwid for keyword in self.keywords)

    @property
    def form(self) -> Callable[[str], str]:
        """Turns a word into the form in which it is compared."""
        return str.lower if self.lowercase else str


class Excerpt(NamedTuple):
    """A stretch of audio that is searched, in seconds: one entry of an ECF."""

    file: str
    channel: str
    start: float
    duration: float
    source_type: str = "cts"

    @property
    def end(self) -> float:
        return round(self.start + self.duration, 4)  # as KWSEval rounds it


class Lexeme(NamedTuple):
    """A word of the reference, in seconds: one LEXEME line of an RTTM."""

    word: str
    start: float
    duration: float
    subtype: str = "lex"
    speaker: str = "<NA>"


Lexemes = Mapping[Track, Sequence[Lexeme]]


@dataclass(frozen=True, eq=False)
class LexemeColumns(Lexemes):
    """A reference without an object for each word. Each track has a range of rows."""

    rows: Mapping[Track, range]  # in order, and with no gaps
    words: Sequence[str]
    starts: Sequence[float]
    durations: Sequence[float]
    subtypes: Sequence[str]
    speakers: Sequence[str]

    @classmethod
    def of(cls, lexemes: Lexemes) -> "LexemeColumns":
        if isinstance(lexemes, cls):
            return lexemes
        spoken = list(itertools.chain.from_iterable(lexemes.values()))
        bounds = [0, *itertools.accumulate(map(len, lexemes.values()))]
        columns = (list(map(itemgetter(i), spoken)) for i in range(len(Lexeme._fields)))
        return cls(dict(zip(lexemes, map(range, bounds, bounds[1:]))), *columns)

    def __getitem__(self, track: Track) -> list[Lexeme]:
        own = slice(self.rows[track].start, self.rows[track].stop)
        columns = self.words, self.starts, self.durations, self.subtypes, self.speakers
        return list(map(Lexeme, *(column[own] for column in columns)))

    def __iter__(self) -> Iterator[Track]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True)
class SearchTask:
    """Keywords, and the audio of one data set."""

    kwlist: KeywordList
    excerpts: tuple[Excerpt, ...]

    @cached_property
    def sources(self) -> tuple[Track, ...]:
        return tuple(sorted(dict.fromkeys(e[:2] for e in self.excerpts)))

    @cached_property
    def duration(self) -> float:
        files = itertools.groupby(sorted(self.excerpts, key=itemgetter(0)), itemgetter(0))
        return counted_seconds(own for _, own in files)


def counted_seconds(files: Iterable[Iterable[Excerpt]]) -> float:
    """Return the seconds of audio as NIST counts them, from each file's excerpts.

    Time that a file's excerpts share counts once, even across channels, and a
    side of a split telephone call (`splitcts`) counts half.
    """
    total = 0.0
    for own in files:
        ordered = list(own)
        if len(ordered) > 1:
            ordered.sort(key=lambda e: (e.start, e.end))
        for i, excerpt in enumerate(ordered, 1):
            end = min(excerpt.end, ordered[i].start) if i < len(ordered) else excerpt.end
            total += (end - excerpt.start) * (0.5 if excerpt.source_type == "splitcts" else 1)
    return total


@dataclass(frozen=True, eq=False)
class Hits:
    """A posting list: one row per hit, in columns. Times are seconds into the recording.

    `keyword` and `source` index `kwids` and `sources`, which may hold entries with no hit.
    Higher scores are better. `decision` is None until a threshold has been applied.
    `oov_counts` gives, by kwid and where known, how many of a keyword's words are unknown.
    `score_range` is the least and greatest possible score, if a kwslist declares them.
    """

    kwids: tuple[str, ...]
    sources: tuple[Track, ...]
    keyword: I32
    source: I32
    start: F64
    duration: F64
    score: F64
    decision: Bools | None = None
    oov_counts: Mapping[str, int] = field(default_factory=dict)
    score_range: tuple[float | None, float | None] = (None, None)

    def __post_init__(self) -> None:
        for name, dtype in _COLUMNS.items():
            if getattr(self, name) is not None:
                column: np.ndarray = np.ascontiguousarray(getattr(self, name), dtype=dtype)
                if column.shape != (len(self.keyword),):
                    raise ValueError(f"expected {len(self.keyword)} values of {name}")
                object.__setattr__(self, name, column)
        for ids, table in (self.keyword, self.kwids), (self.source, self.sources):
            if len(ids) and not 0 <= ids.min() <= ids.max() < len(table):
                raise ValueError("a hit's keyword or source is not in its table")

    def __len__(self) -> int:
        return len(self.keyword)

    @property
    def end(self) -> F64:
        return self.start + self.duration

    @classmethod
    def from_rows(
        cls, rows: Iterable[tuple[str, str, str, float, float, float]], kwids: Sequence[str] = ()
    ) -> "Hits":
        """Build a list from (kwid, file, channel, start, duration, score) rows."""
        keywords = {kwid: i for i, kwid in enumerate(kwids)}
        sources: dict[Track, int] = {}
        table = [
            (
                keywords.setdefault(kwid, len(keywords)),
                sources.setdefault((file, channel), len(sources)),
                *numbers,
            )
            for kwid, file, channel, *numbers in rows
        ]
        columns = np.array(table, dtype=np.float64).reshape(-1, 5).T
        return cls(tuple(keywords), tuple(sources), *columns)

    def take(self, rows: Any) -> "Hits":
        """Return the rows that an index array, a mask or a slice picks."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        picked = {name: column[rows] for name, column in columns.items() if column is not None}
        return dataclasses.replace(self, **picked)

    def with_scores(self, score: F64) -> "Hits":
        return dataclasses.replace(self, score=score, decision=None, score_range=(None, None))

    def decided(self, threshold: float) -> "Hits":
        """Say YES to the hits that score at least `threshold`."""
        return dataclasses.replace(self, decision=self.score >= threshold)

    def reindexed(self, kwids: Sequence[str], sources: Sequence[Track]) -> "Hits":
        """Return the same rows over other tables, which must hold all that the rows use."""
        return dataclasses.replace(
            self,
            kwids=tuple(kwids),
            sources=tuple(sources),
            keyword=positions(self.kwids, kwids)[self.keyword],
            source=positions(self.sources, sources)[self.source],
        )

    def sorted(self) -> "Hits":
        """Return the rows by keyword, falling score, file name and time."""
        by_name = positions(self.sources, sorted(self.sources))[self.source]
        keys = (self.duration, self.start, by_name, -self.score, self.keyword)
        return self.take(np.lexsort(keys))

    def keyword_sums(self, values: Any) -> F64:
        """Sum one value per hit into one per keyword."""
        sums = np.bincount(self.keyword, values, minlength=len(self.kwids))
        return sums.astype(np.float64)


_COLUMNS = {
    "keyword": np.int32,
    "source": np.int32,
    "start": np.float64,
    "duration": np.float64,
    "score": np.float64,
    "decision": np.bool_,
}


def concatenate(lists: Sequence[Hits]) -> Hits:
    """Return all rows of one or more lists, in order and undecided, over joint tables."""
    kwids = tuple(dict.fromkeys(kwid for hits in lists for kwid in hits.kwids))
    tables = [lists[0].sources, *(h.sources for h in lists if h.sources != lists[0].sources)]
    sources = tuple(sorted(dict.fromkeys(itertools.chain(*tables))))
    parts = [hits.reindexed(kwids, sources) for hits in lists]
    names = [name for name in _COLUMNS if name != "decision"]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in names
    }
    oov_counts: dict[str, int] = {}
    for hits in lists:  # a word is known if any system knows it
        for kwid, count in hits.oov_counts.items():
            oov_counts[kwid] = min(count, oov_counts.get(kwid, count))
    return Hits(kwids, sources, oov_counts=oov_counts, **columns)


def numbered_tracks(
    files: tuple[Sequence[str], I64], channels: tuple[Sequence[str], I64]
) -> tuple[list[Track], I64]:
    """Return the tracks of some rows in the order in which they come, and each row's.

    A column is its spellings, and which of them each row has.
    """
    names, numbers = files[0], list(map(channel_number, channels[0]))
    pairs = files[1] * len(numbers) + channels[1]
    distinct, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    order = np.argsort(first)
    file, channel = (part.tolist() for part in np.divmod(distinct[order], len(numbers)))
    spelt = list(zip(map(names.__getitem__, file), map(numbers.__getitem__, channel)))
    tracks = list(dict.fromkeys(spelt))
    return tracks, positions(spelt, tracks)[np.argsort(order)][which].astype(np.int64)


def positions(items: Sequence[T], table: Sequence[T]) -> I32:
    """Return where each item stands in `table`, or -1."""
    if len(items) == len(table) and tuple(items) == tuple(table):
        return np.arange(len(items), dtype=np.int32)
    index = dict(zip(table, itertools.count()))
    return np.fromiter(map(index.get, items, itertools.repeat(-1)), np.int32, len(items))
