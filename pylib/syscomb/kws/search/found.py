"""Tables of hits as search jobs hold them, and the way from there to posting lists.

A row is an utterance's number, a keyword's number, start and end in seconds from the
utterance's start, a score, and perhaps features of the match.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.core.errors import InputError, some
from syscomb.core.words import Segment, channel_number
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
    """Collects rows and forgets the hopeless ones, so that memory follows the keywords.

    What is kept does not depend on how the rows were batched, only on their order.
    """

    def __init__(self, num_keywords: int, width: int = FIRST_FEATURE, kept: int = KEPT) -> None:
        self._kept = kept
        self.floors: F64 = np.zeros(num_keywords)  # a lower score would be forgotten
        self._parts = [np.zeros((0, width))]
        self._waiting = 0

    def add(self, rows: F64Matrix) -> None:
        self._parts.append(rows)
        self._waiting += len(rows)
        if 2 * self._waiting > len(self._parts[0]) + 10_000:
            self.rows()

    def rows(self) -> F64Matrix:
        """Return the rows kept, by keyword and falling score."""
        rows = np.concatenate(self._parts)
        keyword, score = rows[:, KEYWORD].astype(np.int64), rows[:, SCORE]
        order = np.flatnonzero(score >= self.floors[keyword])
        # As a complex number, the pair takes one stable sort, which finds the sorted part done.
        order = order[np.argsort((keyword - 1j * score)[order], kind="stable")]
        keyword, score = keyword[order], score[order]
        rank = np.arange(len(order)) - np.searchsorted(keyword, keyword)
        last = rank == self._kept - 1
        self.floors[keyword[last]] = np.minimum(score[last], LIKELY)
        self._parts, self._waiting = [rows[order[(rank < self._kept) | (score >= LIKELY)]]], 0
        return self._parts[0]


@dataclass(frozen=True, eq=False)
class Found:
    """All that a search found, in named tables."""

    utts: list[str]
    seconds: list[float]  # the length of each utterance's lattices
    tables: dict[str, F64Matrix]

    def segments(self, data: DataDir) -> dict[str, Segment]:
        """Return the utterances' places. Where the data gives no end, the lattices do."""
        if strangers := [utt for utt in self.utts if utt not in data.segments]:
            raise InputError(
                f"{data.path} has no utterance {some(strangers)}, which the index has. "
                "Give the data directory that was indexed."
            )
        spans = ((utt, data.segments[utt], n) for utt, n in zip(self.utts, self.seconds))
        return {u: s if s.end < np.inf else s._replace(end=s.start + n) for u, s, n in spans}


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
    batch = np.sum(list(starts.values()), axis=0)[:-1] // size
    cuts = [0, *(np.flatnonzero(np.diff(batch)) + 1), num_keywords]
    for first, last in itertools.pairwise(cuts):
        yield {n: rows[starts[n][first] : starts[n][last]] for n, rows in tables.items()}


def gather(
    shards: Iterable[tuple[list[str], list[float], Mapping[str, F64Matrix]]],
    num_keywords: int,
    kept: int = KEPT,
) -> Found:
    """Join the jobs' results, to just what one job would have found."""
    utts: list[str] = []
    seconds: list[float] = []
    lists: dict[str, Shortlist] = {}
    for own_utts, own_seconds, tables in shards:
        for name, rows in tables.items():
            shifted = rows.copy()
            shifted[:, UTT] += len(utts)
            lists.setdefault(name, Shortlist(num_keywords, rows.shape[1], kept)).add(shifted)
        utts += own_utts
        seconds += own_seconds
    return Found(utts, seconds, {name: shortlist.rows() for name, shortlist in lists.items()})
