"""A keyword task of any length. Its excerpts lie on disk, and it is worked on in parts."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from syscomb.core.words import Track, channel_number
from syscomb.io.files import StrPath
from syscomb.io.spill import spilled_groups, spilled_map
from syscomb.kws.files.ecf import file_id, stream_ecf, write_ecf
from syscomb.kws.files.kwlist import write_kwlist
from syscomb.kws.files.rttm import write_rttm
from syscomb.kws.files.task import read_task_keywords
from syscomb.kws.hits import Excerpt, KeywordList, Lexemes, SearchTask, counted_seconds

# By file: how many tracks come before its own, and its excerpts without the file's name, sorted.
ExcerptsByFile = Mapping[str, tuple[int, list[tuple[str, float, float, str]]]]


def excerpts_by_file(excerpts: Iterable[Excerpt]) -> ExcerptsByFile:
    def numbered() -> Iterator[tuple[str, tuple[int, list[tuple[str, float, float, str]]]]]:
        tracks = 0
        for file, own in spilled_groups((excerpt.file, excerpt[1:]) for excerpt in excerpts):
            yield file, (tracks, sorted(own))
            tracks += len({channel for channel, _, _, _ in own})

    return spilled_map(numbered())


@dataclass(frozen=True)
class PartOfTask(SearchTask):
    """Some of a set's excerpts. Decisions still depend on the length of the whole."""

    whole_seconds: float
    numbers: tuple[int, ...] = ()  # the place of each of `sources` among those of the whole

    @cached_property
    def duration(self) -> float:
        return self.whole_seconds


@dataclass(frozen=True, eq=False)
class LongTask:
    """Iterating yields the excerpts, sorted."""

    kwlist: KeywordList
    by_file: ExcerptsByFile
    directory: str | None = None

    @classmethod
    def read(cls, directory: StrPath) -> "LongTask":
        ecf = os.path.join(directory, "ecf.xml")
        return cls(
            read_task_keywords(directory), excerpts_by_file(stream_ecf(ecf)), os.fspath(directory)
        )

    def __iter__(self) -> Iterator[Excerpt]:
        return (Excerpt(file, *rest) for file, (_, own) in self.by_file.items() for rest in own)

    def sources(self) -> Iterator[Track]:
        for file, (_, own) in self.by_file.items():
            yield from dict.fromkeys((file, rest[0]) for rest in own)

    @cached_property
    def duration(self) -> float:
        files = ([Excerpt(file, *rest) for rest in own] for file, (_, own) in self.by_file.items())
        return counted_seconds(files)

    def part(self, tracks: Iterable[Track]) -> PartOfTask:
        """Return all excerpts of the tracks' files, with or without their extensions."""
        files = {file for file, _ in tracks}
        excerpts: list[Excerpt] = []
        numbers: list[int] = []
        for file in sorted(files.union(map(file_id, files))):
            first, own = self.by_file.get(file, (0, ()))
            excerpts += [Excerpt(file, *rest) for rest in own]
            numbers += range(first, first + len({rest[0] for rest in own}))
        return PartOfTask(self.kwlist, tuple(excerpts), self.duration, tuple(numbers))

    def whole(self) -> SearchTask:
        return SearchTask(self.kwlist, tuple(self))

    def find(self, track: Track) -> tuple[Track, int]:
        """Return a track as `match_sources` spells it, and its place among the sources, or -1."""
        file, channel = track[0], channel_number(track[1])
        if file not in self.by_file and file_id(file) in self.by_file:
            file = file_id(file)
        first, own = self.by_file.get(file, (0, ()))
        channels = list(dict.fromkeys([rest[0] for rest in own]))
        return (file, channel), first + channels.index(channel) if channel in channels else -1

    def lists_any(self, tracks: Iterable[Track]) -> bool:
        return any(self.find(track)[1] >= 0 for track in tracks)

    def write(self, directory: StrPath, lexemes: Lexemes | None) -> None:
        write_ecf(os.path.join(directory, "ecf.xml"), self, self.kwlist.language)
        write_kwlist(os.path.join(directory, "kwlist.xml"), self.kwlist)
        if lexemes is not None:
            write_rttm(os.path.join(directory, "rttm"), lexemes)
