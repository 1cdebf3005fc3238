"""A config's keyword task, completed where the user has only keywords and a reference CTM."""

import os
from dataclasses import dataclass

from syscomb.core.errors import InputError
from syscomb.core.hits import Excerpt, KeywordList, Lexemes, SearchTask
from syscomb.formats.ctm import channel_number, read_ctm
from syscomb.formats.data_dir import DataDir
from syscomb.formats.ecf import read_ecf, write_ecf
from syscomb.formats.files import exists
from syscomb.formats.kwlist import read_kwlist, write_kwlist
from syscomb.formats.kws_task import describe, excerpts_of, lexemes_of, match_sources
from syscomb.formats.rttm import read_rttm, write_rttm


@dataclass(frozen=True)
class TaskFiles:
    """The files that `kws` names: a directory's, or a keyword list alone."""

    keywords: str
    ecf: str | None
    rttm: str | None
    ctm: str | None

    @classmethod
    def find(cls, path: str) -> "TaskFiles":
        def first(*names: str) -> str | None:
            paths = (os.path.join(path, name) for name in names)
            return next((candidate for candidate in paths if exists(candidate)), None)

        keywords = first("kwlist.xml", "keywords.txt") if os.path.isdir(path) else path
        if keywords is None:
            raise InputError(f"{path}: no kwlist.xml and no keywords.txt. Add one of them.")
        rttm = first("rttm")
        return cls(keywords, first("ecf.xml"), rttm, None if rttm else first("ref.ctm"))

    @property
    def complete(self) -> bool:
        return bool(self.ecf) and not self.ctm

    def read_keywords(self) -> KeywordList:
        return read_kwlist(self.keywords)

    def read_excerpts(self, data: DataDir) -> tuple[Excerpt, ...]:
        if self.ecf is None:
            return excerpts_of(data, read_ctm(self.ctm) if self.ctm else None)
        return read_ecf(self.ecf)

    def read_reference(self) -> Lexemes | None:
        if self.rttm:
            return read_rttm(self.rttm)
        return lexemes_of(read_ctm(self.ctm)) if self.ctm else None


@dataclass(frozen=True)
class Task:
    files: TaskFiles
    search: SearchTask
    reference: Lexemes | None

    def check_recordings(self, data: DataDir) -> None:
        """Refuse an ECF or a reference that belongs to another set."""
        listed = set(self.search.sources)
        ours = sorted({(s.file, channel_number(s.channel)) for s in data.segments.values()})
        for name, sources in (data.path, ours), (self.files.rttm or self.files.ctm, self.reference):
            if sources and listed.isdisjoint(match_sources(list(sources), self.search)):
                raise InputError(
                    f"{self.files.ecf or data.path} has the recordings "
                    f"{describe(self.search.sources)}, but {name} has {describe(sorted(sources))}. "
                    "Give this set's files; segments and reco2file_and_channel name its recordings."
                )

    def write(self, directory: str) -> None:
        write_kwlist(os.path.join(directory, "kwlist.xml"), self.search.kwlist)
        write_ecf(os.path.join(directory, "ecf.xml"), self.search.excerpts)
        rttm = os.path.join(directory, "rttm")
        if self.reference is not None:
            write_rttm(rttm, self.reference)
        elif os.path.exists(rttm):
            os.unlink(rttm)
