"""A set's inverted index, stored with all else that a query must know of the set.

A query then reads nothing else that grows with the set: no data directory, ECF or CTM.
"""

import contextlib
import dataclasses
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from syscomb.core.arrays import F64, I64, F64Matrix
from syscomb.core.errors import InputError, SyscombError
from syscomb.core.progress import progress
from syscomb.core.words import Segment, TimedWord, Track
from syscomb.io.files import remove_stale_shards
from syscomb.io.records import Arrays, RecordReader, record_writer
from syscomb.io.spill import spilled_map
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.ecf import stream_ecf
from syscomb.kws.files.long_task import LongTask, excerpts_by_file
from syscomb.kws.hits import Excerpt, KeywordList
from syscomb.kws.index.entry import IndexEntry
from syscomb.kws.index.files import IndexShard, check_jobs, count_shards
from syscomb.kws.index.inverted import InvertedIndex, Inverter
from syscomb.kws.search.shard import in_step
from syscomb.kws.search.slots import PhoneSlots
from syscomb.recipe.jobs.receipts import Fingerprint, fingerprint, unchanged
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.searching import confusions, search_share
from syscomb.recipe.search.sources import context_path, evidence_sources, index_dir, model_path
from syscomb.transcripts.ctm import stream_ctm

log = logging.getLogger(__name__)

FORMAT = ("kws-inverted", 1)
_CONTEXT = 6.0  # seconds of the transcript on each side of an utterance; more than a hit shows
PART_SLOTS = 150_000  # of the phone networks, in one part: some hours of speech

_Row = tuple[str, tuple[int, ...], Segment]  # an utterance, and where its entries and it lie


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A shard's utterances and their tracks, in arrays. Names are packed by `_packed`."""

    utts: np.ndarray
    places: np.ndarray  # (sources, utterances): where each entry lies in its index
    track: I64  # by utterance
    span: F64Matrix  # by utterance: start and end
    tracks: np.ndarray  # a file, then its channel
    excerpts: F64Matrix  # track, start and duration
    words: np.ndarray  # of the final transcript
    word_track: I64
    word_middle: F64

    def segments(self, chosen: I64) -> tuple[dict[str, Segment], list[Excerpt]]:
        """Return the segments of some utterances, and the excerpts of their tracks."""
        tracks = self._tracks(chosen)
        rows = zip(_unpacked(self.utts, chosen), self.track[chosen], self.span[chosen].tolist())
        listed = self.excerpts[np.isin(self.excerpts[:, 0], list(tracks))].tolist()
        return (
            {utt: Segment(*tracks[track], *span) for utt, track, span in rows},
            [Excerpt(*tracks[int(track)], start, duration) for track, start, duration in listed],
        )

    def words_near(self, chosen: I64) -> Iterator[tuple[Track, int, TimedWord]]:
        """Yield the final transcript in and around some utterances, numbered in each track."""
        tracks = self._tracks(chosen)
        rows: list[tuple[int, int, int]] = []
        for track, (start, end) in zip(self.track[chosen].tolist(), self.span[chosen]):
            first, last = np.searchsorted(self.word_track, [track, track + 1])
            near = np.searchsorted(self.word_middle[first:last], [start - _CONTEXT, end + _CONTEXT])
            rows += ((track, number, first + number) for number in range(*near))
        words = _unpacked(self.words, np.array([row for _, _, row in rows], np.int64))
        for (track, number, row), word in zip(rows, words):
            yield tracks[track], number, TimedWord(word, float(self.word_middle[row]), 0.0)

    def _tracks(self, chosen: I64) -> dict[int, Track]:
        used = np.unique(self.track[chosen])
        names = _unpacked(self.tracks, np.stack([2 * used, 2 * used + 1], axis=1).ravel())
        return dict(zip(used.tolist(), zip(names[::2], names[1::2])))


@dataclass(frozen=True, eq=False)
class InvertedShard:
    """Some utterances of one job's share. Its file has one or more of these."""

    job: int
    index: InvertedIndex
    catalogue: Catalogue
    seconds: float  # of the whole set, as its ECF counts them


def search_and_invert(
    layout: Layout, set_name: str, job: tuple[int, int], max_silence: float
) -> None:
    """One job does both, since most of the work is each utterance's phone network."""
    check_jobs(index_dir(layout, evidence_sources(layout)[0].name, set_name), job[1])
    with _writer(layout, set_name, job) as write:
        share = _Share(layout, set_name, job[0], write)
        search_share(layout, set_name, job, max_silence, share.task.duration, share.add)
        share.end_part()


def inverted_shards(layout: Layout, set_name: str) -> list[InvertedShard]:
    """Read every shard. One that is missing or out of date is made first."""
    num_jobs = count_shards(index_dir(layout, evidence_sources(layout)[0].name, set_name))
    shards = []
    for job in range(1, num_jobs + 1):
        if not (own := _read(layout, set_name, job)):
            log.info("Making part %d of %d of the inverted index, once.", job, num_jobs)
            own = _invert(layout, set_name, job)
            try:
                with _writer(layout, set_name, (job, num_jobs)) as write:
                    for shard in own:
                        write(shard)
            except SyscombError as error:
                log.warning("the next query must make it again. %s", error)
        shards += own
    return shards


def _invert(layout: Layout, set_name: str, job: int) -> list[InvertedShard]:
    parts: list[InvertedShard] = []
    share = _Share(layout, set_name, job, parts.append)
    for entries in progress(in_step(share.shards), "inverting"):
        share.add(entries, None)
    share.end_part()
    return parts


class _Share:
    """Takes the entries of each of a job's utterances in turn, and hands on its parts."""

    def __init__(
        self, layout: Layout, set_name: str, job: int, take: Callable[[InvertedShard], None]
    ) -> None:
        self._layout, self._job, self._take = layout, job, take
        excerpts = excerpts_by_file(stream_ecf(_ecf(layout, set_name)))
        self.task = LongTask(KeywordList(()), excerpts)
        self.shards = [
            IndexShard(index_dir(layout, s.name, set_name), job) for s in evidence_sources(layout)
        ]
        self._places = zip(*(shard.places() for shard in self.shards))
        self._segments = DataDir(layout.data(set_name)).segments
        self._inverter = Inverter(self.shards, confusions(layout))
        tracks = stream_ctm(context_path(layout, set_name))
        self._transcript = spilled_map((self.task.find(t)[0], _middles(w)) for t, w in tracks)
        self._rows: list[_Row] = []

    def add(self, entries: Sequence[IndexEntry], slots: PhoneSlots | None) -> None:
        """Utterances of tracks that the ECF lacks are left out, as their hits would be."""
        utt, places = entries[0].utt, next(self._places)
        if not (span := self._segments.get(utt)):
            raise InputError(
                f"{self._layout.kws}: the set has no utterance {utt}, which its indexes have. "
                "Run stage 11 again."
            )
        track, number = self.task.find(span[:2])
        if number >= 0:
            if self._inverter.num_slots > PART_SLOTS:
                self.end_part()
            self._rows.append((utt, places, Segment(*track, *span[2:])))
            self._inverter.add(entries, slots)

    def end_part(self) -> None:
        catalogue = _catalogue(self._rows, len(self.shards), self.task, self._transcript)
        self._take(InvertedShard(self._job, self._inverter.take(), catalogue, self.task.duration))
        self._rows = []


def _middles(words: list[TimedWord]) -> tuple[list[str], list[float]]:
    middles = itertools.accumulate([word.start + word.duration / 2 for word in words], max)
    return [word.word for word in words], list(middles)


def _catalogue(
    rows: list[_Row],
    sources: int,
    task: LongTask,
    transcript: Mapping[Track, tuple[list[str], list[float]]],
) -> Catalogue:
    tracks = {track: i for i, track in enumerate(dict.fromkeys(span[:2] for _, _, span in rows))}
    excerpts = [
        (tracks[e[:2]], e.start, e.duration) for e in task.part(tracks).excerpts if e[:2] in tracks
    ]
    said = [transcript.get(track, ([], [])) for track in tracks]
    return Catalogue(
        _packed(utt for utt, _, _ in rows),
        np.array([places for _, places, _ in rows], np.int64).reshape(-1, sources).T,
        np.array([tracks[span[:2]] for _, _, span in rows], np.int64),
        np.array([span[2:] for _, _, span in rows], np.float64).reshape(-1, 2),
        _packed(itertools.chain(*tracks)),
        np.array(excerpts, np.float64).reshape(-1, 3),
        _packed(word for words, _ in said for word in words),
        np.repeat(np.arange(len(said)), [len(words) for words, _ in said]),
        np.array([middle for _, middles in said for middle in middles], np.float64),
    )


def _ecf(layout: Layout, set_name: str) -> Path:
    return Path(layout.kws_tasks[set_name], "ecf.xml")


def _path(layout: Layout, set_name: str, job: int) -> Path:
    return layout.kws / "inverted" / set_name / f"inverted.{job}"


def _origins(layout: Layout, set_name: str, job: int) -> list[str]:
    """The files that a shard is made from."""
    paths = [index_dir(layout, s.name, set_name) / f"index.{job}" for s in evidence_sources(layout)]
    paths += [_ecf(layout, set_name), context_path(layout, set_name)]
    paths += [layout.data(set_name) / name for name in ("segments", "reco2file_and_channel")]
    return list(map(str, [*paths, model_path(layout, "confusions.json")]))


@contextlib.contextmanager
def _writer(
    layout: Layout, set_name: str, job: tuple[int, int]
) -> Iterator[Callable[[InvertedShard], None]]:
    path = _path(layout, set_name, job[0])
    origins = list(map(fingerprint, _origins(layout, set_name, job[0])))
    with record_writer(path, *FORMAT, {"origins": origins}) as write:
        yield lambda s: write("", {**vars(s.index), **vars(s.catalogue), "seconds": s.seconds})
    remove_stale_shards(path.parent, "inverted.{}", job[1])


def _read(layout: Layout, set_name: str, job: int) -> list[InvertedShard] | None:
    paths = _origins(layout, set_name, job)
    try:
        reader = RecordReader(_path(layout, set_name, job), *FORMAT)
        recorded = [row and Fingerprint(*row) for row in reader.meta["origins"]]
        if len(recorded) != len(paths) or not all(map(unchanged, paths, recorded)):
            return None
        return [_shard(job, arrays) for _, arrays in reader]
    except (InputError, KeyError, TypeError, ValueError):
        return None


def _shard(job: int, arrays: Arrays) -> InvertedShard:
    index, catalogue = (
        [arrays[field.name] for field in dataclasses.fields(kind)]
        for kind in (InvertedIndex, Catalogue)
    )
    return InvertedShard(
        job, InvertedIndex(*index), Catalogue(*catalogue), float(arrays["seconds"])
    )


def _packed(names: Iterable[str]) -> np.ndarray:
    """
    >>> _unpacked(_packed(["a", "", "né"]), np.array([2, 0, 1]))
    ['né', 'a', '']
    """
    return np.frombuffer("".join(f"\0{name}" for name in names).encode() + b"\0", np.uint8)


def _unpacked(packed: np.ndarray, numbers: I64) -> list[str]:
    marks = np.flatnonzero(packed == 0)
    return [
        packed[a + 1 : b].tobytes().decode() for a, b in zip(marks[numbers], marks[numbers + 1])
    ]
