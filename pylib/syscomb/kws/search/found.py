"""Tables of hits as search jobs hold them, and the way from there to posting lists.

A row is an utterance's number, a keyword's number, start and end in seconds from the
utterance's start, a score, and perhaps features of the match.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from syscomb.core.arrays import F64, I64, F64Matrix
from syscomb.core.errors import InputError
from syscomb.core.words import Segment, channel_number
from syscomb.io.spill import SpilledMap
from syscomb.io.spilled_rows import SpilledRows
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.hits import Hits, positions

UTT, KEYWORD, START, END, SCORE, FIRST_FEATURE = range(6)

KEPT = 25  # a keyword keeps at least this many of its best hits,
LIKELY = 0.01  # and every hit that scores this much
_MOST_KEPT = 2500


def hits_to_keep(seconds: float, tuning_seconds: float) -> int:
    """A long set has room for more false alarms, and the scorer must see as many rivals.

    >>> hits_to_keep(1800, 1800), hits_to_keep(360_000, 36_000), hits_to_keep(30_000, 300)
    (25, 1000, 500)
    """
    return min(max(KEPT, round(seconds / 360), round(5 * seconds / tuning_seconds)), _MOST_KEPT)


class Shortlist:
    """Collects rows and forgets the hopeless ones. It keeps the others on disk.

    What is kept does not depend on how the rows were batched, only on their order.
    """

    def __init__(self, num_keywords: int, width: int = FIRST_FEATURE, kept: int = KEPT) -> None:
        self._kept = kept
        self.floors: F64 = np.zeros(num_keywords)  # a lower score would be forgotten
        self._rows, self._waiting = SpilledRows(width, KEYWORD), 0
        self._counts = np.zeros(num_keywords, np.int64)

    def add(self, rows: F64Matrix) -> None:
        self._rows.add(rows)
        self._waiting += len(rows)
        if 3 * self._waiting > len(self._rows) + 10_000:
            self._forget()

    def counts(self) -> I64:
        """Return the number of rows that each keyword keeps."""
        self._forget()
        return self._counts

    def rows(self, keywords: range | None = None) -> F64Matrix:
        """Return the rows kept, by keyword and falling score."""
        self._forget()
        keywords = range(len(self.floors)) if keywords is None else keywords
        return self._rows.between(keywords.start, keywords.stop)

    def blocks(self) -> Iterator[F64Matrix]:
        """Yield those rows, some keywords at a time."""
        self._forget()
        return self._rows.blocks()

    def _forget(self) -> None:
        if self._waiting:
            blocks, self._rows = self._rows.blocks(), SpilledRows(self._rows.width, KEYWORD)
            self._waiting, self._counts = 0, np.zeros_like(self._counts)
            for rows in map(self._hopeful, blocks):
                self._rows.add(rows)
                self._counts += np.bincount(
                    rows[:, KEYWORD].astype(np.int64), None, len(self.floors)
                )

    def _hopeful(self, rows: F64Matrix) -> F64Matrix:
        keyword, score = rows[:, KEYWORD].astype(np.int64), rows[:, SCORE]
        order = np.flatnonzero(score >= self.floors[keyword])
        # As a complex number, the pair takes one stable sort, which finds the sorted part done.
        order = order[np.argsort((keyword - 1j * score)[order], kind="stable")]
        keyword, score = keyword[order], score[order]
        rank = np.arange(len(order)) - np.searchsorted(keyword, keyword)
        last = rank == self._kept - 1
        self.floors[keyword[last]] = np.minimum(score[last], LIKELY)
        return rows.take(order[(rank < self._kept) | (score >= LIKELY)], axis=0)


@dataclass(frozen=True, eq=False)
class Found:
    """All that a search found, in named tables."""

    utts: list[str]
    seconds: list[float]  # the length of each utterance's lattices
    tables: dict[str, F64Matrix]

    def segments(self, data: DataDir) -> dict[str, Segment]:
        """Return the utterances' places. Where the data gives no end, the lattices do."""
        return dict(segments_of(zip(self.utts, self.seconds), data))


def segments_of(utts: Iterable[tuple[str, float]], data: DataDir) -> Iterator[tuple[str, Segment]]:
    for utt, seconds in utts:
        if (span := data.segments.get(utt)) is None:
            raise InputError(
                f"{data.path} has no utterance {utt}, which the index has. "
                "Give the data directory that was indexed."
            )
        yield utt, span if span.end < np.inf else span._replace(end=span.start + seconds)


@dataclass(frozen=True, eq=False)
class Findings:
    """The same for a set of any length: little of it is in memory."""

    lists: dict[str, Shortlist]
    utts: SpilledMap[int, tuple[str, float]] = field(default_factory=SpilledMap)  # with `seconds`

    def add_utterance(self, utt: str, seconds: float) -> None:
        self.utts.append(len(self.utts), (utt, seconds))

    def whole(self) -> Found:
        return _found(self.utts.values(), {name: own.rows() for name, own in self.lists.items()})

    def part(self, tables: dict[str, F64Matrix]) -> Found:
        """Return some of the rows with only their own utterances, which they then number."""
        used = np.unique(np.concatenate([rows[:, UTT] for rows in tables.values()]))
        for rows in tables.values():
            rows[:, UTT] = np.searchsorted(used, rows[:, UTT])
        return _found([self.utts[number] for number in used.astype(np.int64).tolist()], tables)


def _found(utts: Iterable[tuple[str, float]], tables: dict[str, F64Matrix]) -> Found:
    return Found([utt for utt, _ in utts], [seconds for _, seconds in utts], tables)


class Places:
    """Where the utterances of a search lie in the recordings."""

    def __init__(self, utts: Sequence[str], segments: Mapping[str, Segment]) -> None:
        spans = [segments[utt] for utt in utts]
        tracks = [(span.file, channel_number(span.channel)) for span in spans]
        self._sources = tuple(sorted(set(tracks)))
        self._source = positions(tracks, self._sources)
        self._times = np.array([(span.start, span.end) for span in spans]).reshape(-1, 2)

    def hits(self, rows: F64Matrix, kwids: Sequence[str]) -> Hits:
        """Place rows in their recordings, within their segments. They keep their order."""
        utt, keyword = rows[:, UTT].astype(np.int64), rows[:, KEYWORD].astype(np.int32)
        offset, limit = self._times[utt].T
        end = np.minimum(offset + rows[:, END], limit).round(3)
        start = np.minimum((offset + rows[:, START]).round(3), end)
        times = start, (end - start).round(3)
        return Hits(tuple(kwids), self._sources, keyword, self._source[utt], *times, rows[:, SCORE])


def keyword_batches(
    tables: Mapping[str, F64Matrix], num_keywords: int, size: int
) -> Iterator[dict[str, F64Matrix]]:
    """Cut a search's tables between keywords, into parts of about `size` rows in all."""
    numbers = np.arange(num_keywords + 1)
    starts = {name: np.searchsorted(rows[:, KEYWORD], numbers) for name, rows in tables.items()}
    for own in keyword_ranges(np.diff(np.sum(list(starts.values()), axis=0)), size):
        yield {n: rows[starts[n][own.start] : starts[n][own.stop]] for n, rows in tables.items()}


def keyword_ranges(counts: I64, size: int) -> Iterator[range]:
    """Cut the keywords, which have so many rows each, into runs of about `size` rows."""
    batch = (counts.cumsum() - counts) // size
    cuts = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(counts)]
    return itertools.starmap(range, itertools.pairwise(cuts))


def gather(
    shards: Iterable[tuple[list[str], list[float], Mapping[str, F64Matrix]]],
    num_keywords: int,
    kept: int = KEPT,
) -> Findings:
    """Join the jobs' results, to just what one job would have found.

    Rows number their utterances from the first that has not come before them.
    """
    found = Findings({})
    for utts, seconds, tables in shards:
        for name, rows in tables.items():
            shifted = rows.copy()
            shifted[:, UTT] += len(found.utts)
            found.lists.setdefault(name, Shortlist(num_keywords, rows.shape[1], kept)).add(shifted)
        for utt, length in zip(utts, seconds):
            found.add_utterance(utt, length)
    return found
