"""A keyword task's directory (ecf.xml, kwlist.xml, rttm), and hits that must fit the task."""

import dataclasses
import logging
import math
import os
from collections.abc import Iterable, Sequence

import numpy as np

from syscomb.core.errors import InputError, some
from syscomb.core.words import Ctm, Track, channel_number
from syscomb.io.files import StrPath, exists
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.ecf import file_id, read_ecf, write_ecf
from syscomb.kws.files.kwlist import read_kwlist, write_kwlist
from syscomb.kws.files.kwslist import read_kwslist
from syscomb.kws.files.rttm import write_rttm
from syscomb.kws.hits import (
    Excerpt,
    Hits,
    KeywordList,
    Lexeme,
    Lexemes,
    SearchTask,
    positions,
)

log = logging.getLogger(__name__)


def read_task(directory: StrPath) -> SearchTask:
    """Read `ecf.xml`, and `kwlist.xml` or else `keywords.txt`."""
    return SearchTask(read_task_keywords(directory), read_ecf(os.path.join(directory, "ecf.xml")))


def read_task_keywords(directory: StrPath) -> KeywordList:
    xml, plain = (os.path.join(directory, name) for name in ("kwlist.xml", "keywords.txt"))
    return read_kwlist(plain if not exists(xml) and exists(plain) else xml)


def make_task(
    kwlist: KeywordList, data: DataDir | None, ctm: Ctm | None, name: str | None = None
) -> tuple[SearchTask, Lexemes | None]:
    """Return a task and its reference, from a data directory, a CTM (called `name`) or both.

    With a data directory, the CTM may be timed by utterance or by recording.
    """
    if data is None and ctm is None:
        raise InputError("the recordings are not known. Give a data directory, a CTM or both.")
    if ctm is not None and not any(ctm.values()):
        raise InputError(f"{name or 'the CTM'}: no words. Give the reference's CTM.")
    if data and ctm:
        ctm = data.to_recordings(data.to_utterances(ctm, name or "the CTM"))
    return SearchTask(kwlist, excerpts_of(data, ctm)), lexemes_of(ctm) if ctm else None


def write_task(
    directory: StrPath, task: SearchTask, lexemes: Lexemes | None, keep: StrPath | None = None
) -> None:
    """Write a task's directory. If its kwlist.xml is the file `keep`, leave that as it is."""
    kwlist, ecf, rttm = (os.path.join(directory, n) for n in ("kwlist.xml", "ecf.xml", "rttm"))
    write_ecf(ecf, task.excerpts, task.kwlist.language)
    if keep is None or os.path.realpath(keep) != os.path.realpath(kwlist):
        write_kwlist(kwlist, task.kwlist)
    if lexemes is not None:
        write_rttm(rttm, lexemes)


def read_hits(path: StrPath, task: SearchTask) -> Hits:
    """Read a kwslist over the task's own tables of keywords and sources."""
    return conform(read_kwslist(path), task, str(path))


def conform(hits: Hits, task: SearchTask, name: str = "the posting list") -> Hits:
    """Return the hits over the task's tables.

    An unknown keyword is an error. Hits in files that the ECF lacks are left out with
    a warning, since an ECF may pick part of a set; if that leaves none, it is an error.
    """
    if hits.kwids == task.kwlist.kwids and hits.sources == task.sources:
        return hits
    check_kwids(hits, task.kwlist, name)
    hits = dataclasses.replace(hits, sources=match_sources(hits.sources, task))
    listed = positions(hits.sources, task.sources)[hits.source] >= 0
    if not listed.all():
        lost = describe([hits.sources[i] for i in np.unique(hits.source[~listed])])
        if not listed.any():
            raise InputError(
                f"{name}: unknown file {lost}; the ECF has {describe(task.sources)}. Give this "
                "set's ECF. Hits must name its recordings and channels, not utterances."
            )
        log.warning("%s: left out %d hits in %s, unknown to the ECF", name, (~listed).sum(), lost)
    return hits.take(listed).reindexed(task.kwlist.kwids, task.sources)


def check_kwids(hits: Hits, kwlist: KeywordList, name: str = "the posting list") -> None:
    known = set(kwlist.kwids)
    if strangers := [kwid for kwid in hits.kwids if kwid not in known]:
        raise InputError(
            f"{name}: unknown keyword id {some(strangers)}; the keyword list has "
            f"{some(kwlist.kwids)}. Give the keyword list that was searched."
        )


def count_unknown(kwlist: KeywordList, vocabulary: Iterable[str]) -> dict[str, int]:
    """Return how many words of each keyword the vocabulary lacks."""
    form = kwlist.form
    known = set(map(form, vocabulary))
    return {kwid: sum(form(word) not in known for word in words) for kwid, words in kwlist.keywords}


def match_sources(sources: Sequence[Track], task: SearchTask) -> tuple[Track, ...]:
    """Spell sources as the task does, where they differ in extension or channel letter."""
    if tuple(sources) == task.sources or set(task.sources).issuperset(sources):
        return tuple(sources)
    files = {file for file, _ in task.sources}
    return tuple(
        (file if file in files or file_id(file) not in files else file_id(file), channel_number(c))
        for file, c in sources
    )


def describe(sources: Iterable[Track]) -> str:
    return some(f"{file} (channel {channel})" for file, channel in sources)


def excerpts_of(data: DataDir | None, ctm: Ctm | None = None) -> tuple[Excerpt, ...]:
    """Return one excerpt for each recording and channel, from 0 to the last time known.

    That is the end of its last segment. Where the data directory gives no length, or
    there is none, the end of the CTM's last word stands in for it.
    """
    spoken = {
        (file, channel_number(channel)): max(word.end for word in words)
        for (file, channel), words in (ctm or {}).items()
        if words
    }
    ends: dict[Track, float] = {} if data else dict(spoken)
    guessed = set(ends)
    for file, channel, start, end in data.segments.values() if data else ():
        source = file, channel_number(channel)
        if end == math.inf:
            if ctm is None:
                raise InputError(
                    f"the length of {file} is not known. Add utt2dur or segments to the data "
                    "directory (Kaldi's utils/data/get_utt2dur.sh makes it), or give an ECF."
                )
            guessed.add(source)
            end = start
        ends[source] = max(ends.get(source, 0.0), end, spoken.get(source, 0.0))
    if guessed:
        log.warning(
            "%d recordings are taken to end with their last word, which overstates the cost of "
            "a false alarm. A data directory with utt2dur or segments gives true lengths.",
            len(guessed),
        )
        for source in guessed:  # leave room for a hit that ends a little after that word
            ends[source] += 0.25
    return tuple(Excerpt(*source, 0.0, round(ends[source], 3)) for source in sorted(ends))


def lexemes_of(ctm: Ctm) -> Lexemes:
    """Return a reference CTM's words. Each recording and channel counts as one speaker."""
    return {
        (file, channel_number(channel)): [Lexeme(w.word, w.start, w.duration) for w in words]
        for (file, channel), words in ctm.items()
    }
