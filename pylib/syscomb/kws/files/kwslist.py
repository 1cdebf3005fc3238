"""NIST's kwslist XML: each keyword's hits, with scores and decisions."""

import contextlib
import functools
import math
from array import array
from collections.abc import Callable, Iterator
from operator import itemgetter

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.core.errors import InputError
from syscomb.core.words import Track, channel_number
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.text import nfc
from syscomb.io.xml_elements import Element, escape, read_elements
from syscomb.kws.files.ecf import nist_channel, time_span
from syscomb.kws.hits import Hits, KeywordList
from syscomb.transcripts.ctm import MAX_SECONDS

_DECISIONS = {"YES": True, "NO": False}
_FIELDS, _SECOND = itemgetter("file", "channel", "tbeg", "dur", "score", "decision"), itemgetter(1)


def read_kwslist(path: StrPath) -> Hits:
    """Return the hits in the file's order. Channels A and B become 1 and 2.

    The list is undecided if no hit has a decision. To check it against a task, use
    `kws_task.read_hits`.
    """
    kwids: dict[str, int] = {}
    oov_counts: dict[str, int] = {}
    table, counts = _HitTable(), []
    for element in read_elements(path, "kwslist", leaf="kw"):
        if element.tag == "detected_kwlist":
            kwid = element.string("kwid")
            if kwid in kwids:
                raise element.error(f"the keyword '{kwid}' is listed twice. Join its two lists.")
            kwids[kwid] = len(kwids)
            if (unknown := element.string("oov_count", "NA")).isdecimal():
                oov_counts[kwid] = int(unknown[:9])
            table.add(element)
            counts.append(len(element.leaves))
        elif element.tag != "kwslist":
            raise element.error(f"<{element.tag}> has no place in a kwslist. Hits are <kw>.")
        elif element.leaves:
            raise element.error("a hit has no keyword. Put each in a <detected_kwlist>.")
    columns, undecided = np.array(table.columns), table.undecided
    if undecided and columns[4].max() >= 0:
        raise undecided.error("this hit has no decision, and others do. Write YES or NO.")
    low, high = (  # the root ends last
        element.real(name) if name in element.attributes else None
        for name in ("min_score", "max_score")
    )
    return Hits(
        tuple(kwids),
        tuple(table.sources),
        keyword=np.repeat(np.arange(len(kwids), dtype=np.int32), counts),
        source=columns[0],
        start=columns[1],
        duration=columns[2],
        score=columns[3],
        decision=None if undecided else columns[4],
        oov_counts=oov_counts,
        score_range=(low, high),
    )


def write_kwslist(
    path: StrPath, hits: Hits, kwlist: KeywordList, system_id: str = "syscomb"
) -> None:
    """Write an entry for every keyword, its best hits first. The hits must be decided."""
    with kwslist_writer(path, kwlist, system_id) as write:
        write(hits, range(len(kwlist.keywords)))


@contextlib.contextmanager
def kwslist_writer(
    path: StrPath, kwlist: KeywordList, system_id: str = "syscomb"
) -> Iterator[Callable[[Hits, range], None]]:
    """Yield a function that writes the entries of the next keywords, from all of their hits."""

    def write(hits: Hits, keywords: range) -> None:
        if hits.decision is None:
            raise ValueError("a kwslist needs decisions: call Hits.decided")
        if not np.isfinite(hits.score).all():
            raise InputError(
                f"{path}: a hit's score is not a finite number. Check the input scores."
            )
        hits = hits.reindexed(kwlist.kwids, hits.sources).sorted()
        places = [f'file="{escape(f)}" channel="{nist_channel(c)}"' for f, c in hits.sources]
        bounds = offsets(np.bincount(hits.keyword, minlength=len(hits.kwids))).tolist()
        columns = (hits.source, hits.start, hits.duration, hits.score, np.asarray(hits.decision))
        for keyword in keywords:
            kwid, rows = hits.kwids[keyword], slice(*bounds[keyword : keyword + 2])
            # A measured search time would make equal runs write different files.
            stream.write(
                f'  <detected_kwlist kwid="{escape(kwid)}" search_time="0" '
                f'oov_count="{hits.oov_counts.get(kwid, "NA")}">\n'
            )
            stream.writelines(
                f'    <kw {places[source]} tbeg="{start:.3f}" dur="{duration:.3f}" '
                f'score="{score:.9g}" decision="{"YES" if yes else "NO"}"/>\n'
                for source, start, duration, score, yes in zip(
                    *(column[rows].tolist() for column in columns)
                )
            )
            stream.write("  </detected_kwlist>\n")

    with open_text_output(path) as stream:
        stream.write(
            f'<kwslist kwlist_filename="{escape(kwlist.name)}" '
            f'language="{escape(kwlist.language)}" system_id="{escape(system_id)}">\n'
        )
        yield write
        stream.write("</kwslist>\n")


class _HitTable:
    """Columns of source, start, duration, score and decision (1, 0, or -1 for none)."""

    def __init__(self) -> None:
        self.columns = [array("d") for _ in range(5)]
        self.sources: dict[Track, int] = {}
        self.undecided: Element | None = None
        self._source = functools.cache(self._number)

    def add(self, keyword: Element) -> None:
        """Add a keyword's hits: all at once, unless one is irregular."""
        try:
            columns = self._regular(keyword)
        except (KeyError, ValueError):
            hits = (Element(keyword.path, line, "kw", hit, [], []) for line, hit in keyword.leaves)
            columns = list(map(list, zip(*map(self._checked, hits))))
        for values, column in zip(self.columns, columns):
            values.fromlist(column)

    def _regular(self, keyword: Element) -> list[list[float]]:
        files, channels, *numbers, decisions = zip(*map(_FIELDS, map(_SECOND, keyword.leaves)))
        start, duration, score = (list(map(float, column)) for column in numbers)
        if not math.isfinite(sum(start) + sum(duration) + sum(score)) or min(duration) < 0:
            raise ValueError
        if max(map(abs, start)) + max(duration) > MAX_SECONDS:
            raise ValueError
        yes: list[float] = list(map(_DECISIONS.__getitem__, decisions))
        return [list(map(self._source, files, channels)), start, duration, score, yes]

    def _number(self, file: str, channel: str) -> int:
        if not (file and channel) or " " in file + channel:
            raise ValueError
        return self.sources.setdefault((nfc(file), channel_number(nfc(channel))), len(self.sources))

    def _checked(self, hit: Element) -> tuple[float, ...]:
        name = hit.string("file"), channel_number(hit.string("channel", "1"))
        decision = hit.string("decision", "").upper()
        if not decision:
            self.undecided = self.undecided or hit
        elif decision not in _DECISIONS:
            raise hit.error(f"the decision is '{decision}'. Write YES or NO.")
        source = self.sources.setdefault(name, len(self.sources))
        return source, *time_span(hit), hit.real("score"), _DECISIONS.get(decision, -1)
