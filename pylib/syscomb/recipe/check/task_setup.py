"""A config's keyword task, completed where the user has only keywords and a reference CTM."""

import os
from dataclasses import dataclass
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.core.words import Ctm, channel_number
from syscomb.io.files import exists
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.ecf import stream_ecf
from syscomb.kws.files.kwlist import read_kwlist
from syscomb.kws.files.long_task import ExcerptsByFile, LongTask, excerpts_by_file
from syscomb.kws.files.rttm import read_long_rttm
from syscomb.kws.files.task import describe, excerpts_of, lexemes_of
from syscomb.kws.hits import KeywordList, Lexemes
from syscomb.transcripts.ctm import read_ctm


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

    def read_excerpts(self, data: DataDir) -> ExcerptsByFile:
        if self.ecf:
            return excerpts_by_file(stream_ecf(self.ecf))
        if self.ctm:
            return excerpts_by_file(excerpts_of(data, self._read_ctm(data)))
        return excerpts_by_file(e for part, _ in data.by_files({}) for e in excerpts_of(part))

    def read_reference(self, data: DataDir | None) -> Lexemes | None:
        if self.rttm:
            return read_long_rttm(self.rttm)
        ctm = self._read_ctm(data) if data else None
        return lexemes_of(ctm) if ctm else None

    def _read_ctm(self, data: DataDir) -> Ctm | None:
        """Return the reference timed by recording, even if the file times it by utterance."""
        if self.ctm is None:
            return None
        return data.to_recordings(data.to_utterances(read_ctm(self.ctm), self.ctm))


@dataclass(frozen=True)
class Task:
    files: TaskFiles
    search: LongTask
    reference: Lexemes | None

    def check_recordings(self, data: DataDir) -> None:
        """Refuse an ECF or a reference that belongs to another set."""
        for name, sources in (
            (
                data.path,
                lambda: ((s.file, channel_number(s.channel)) for s in data.segments.values()),
            ),
            (self.files.rttm or self.files.ctm, lambda: iter(self.reference or ())),
        ):
            if any(sources()) and not self.search.lists_any(sources()):
                raise InputError(
                    f"{self.files.ecf or data.path} has the recordings "
                    f"{describe(self.search.sources())}, but {name} has "
                    f"{describe(sorted(set(sources())))}. "
                    "Give this set's files; segments and reco2file_and_channel name its recordings."
                )

    def write(self, directory: str) -> None:
        self.search.write(directory, self.reference)
        if self.reference is None:
            Path(directory, "rttm").unlink(missing_ok=True)
