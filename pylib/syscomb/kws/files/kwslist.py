"""NIST's kwslist XML: each keyword's hits, with scores and decisions."""

import contextlib
import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.core.errors import InputError
from syscomb.core.words import Track, channel_number
from syscomb.io.fields import is_large
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.xml_elements import Element, escape, read_elements
from syscomb.io.xml_rows import Rows, read_rows
from syscomb.kws.files.ecf import nist_channel, time_span, time_spans
from syscomb.kws.hits import Hits, KeywordList, numbered_tracks
from syscomb.transcripts.ctm import MAX_SECONDS

_DECISIONS = {"YES": True, "NO": False}


def read_kwslist(path: StrPath) -> Hits:
    """Return the hits in the file's order. Channels A and B become 1 and 2.

    The list is undecided if no hit has a decision. To check it against a task, use
    `kws_task.read_hits`.
    """
    if is_large(path):
        with contextlib.suppress(KeyError, ValueError, InputError):
            return _by_columns(read_rows(path, "kwslist", "kw"))
    table = _HitTable()

    def parents() -> Iterator[tuple[Element, int]]:
        for element in read_elements(path, "kwslist", leaf="kw"):
            yield element, len(element.leaves)
            table.add(element)

    listed = _keywords(parents())
    columns, undecided = np.frombuffer(table.values).reshape(-1, 5).T, table.undecided
    if undecided and columns[4].max() >= 0:
        raise undecided.error("this hit has no decision, and others do. Write YES or NO.")
    return listed(tuple(table.sources), *columns[:4], None if undecided else columns[4])


def _by_columns(rows: Rows) -> Hits:
    tracks, track = numbered_tracks(rows.columns["file"], rows.columns["channel"])
    words, which = rows.columns["decision"]
    decision = np.array([_DECISIONS[word] for word in words])[which]
    times = time_spans(rows.reals("tbeg"), rows.reals("dur"))
    return _keywords(rows.parents)(tuple(tracks), track, *times, rows.reals("score"), decision)


def _keywords(parents: Iterable[tuple[Element, int]]) -> Callable[..., Hits]:
    """Return a function that makes the posting list from its sources and its hits' columns."""
    kwids: dict[str, int] = {}
    oov_counts: dict[str, int] = {}
    counts = []
    for element, count in parents:
        if element.tag == "detected_kwlist":
            kwid = element.string("kwid")
            if kwid in kwids:
                raise element.error(f"the keyword '{kwid}' is listed twice. Join its two lists.")
            kwids[kwid] = len(kwids)
            if (unknown := element.string("oov_count", "NA")).isdecimal():
                oov_counts[kwid] = int(unknown[:9])
            counts.append(count)
        elif element.tag != "kwslist":
            raise element.error(f"<{element.tag}> has no place in a kwslist. Hits are <kw>.")
        elif count:
            raise element.error("a hit has no keyword. Put each in a <detected_kwlist>.")
    low, high = (  # the root ends last
        element.real(name) if name in element.attributes else None
        for name in ("min_score", "max_score")
    )
    keyword = np.repeat(np.arange(len(kwids), dtype=np.int32), counts)
    return lambda sources, *columns: replace(
        Hits(tuple(kwids), sources, keyword, *columns),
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
    """Rows of source, start, duration, score and decision (1, 0, or -1 for none)."""

    def __init__(self) -> None:
        self.values = array("d")
        self.sources: dict[Track, int] = {}
        self.undecided: Element | None = None
        self._spellings: dict[tuple[str | None, str | None], int] = {}

    def add(self, keyword: Element) -> None:
        """Add a keyword's hits. Only a new source or an irregular hit takes the slow way."""
        for line, hit in keyword.leaves:
            try:
                start, duration, score = float(hit["tbeg"]), float(hit["dur"]), float(hit["score"])
                source = self._spellings[hit["file"], hit["channel"]]
                if 0 <= duration <= MAX_SECONDS - abs(start) and math.isfinite(score):
                    self.values.extend(
                        (source, start, duration, score, _DECISIONS[hit["decision"]])
                    )
                    continue
            except (KeyError, ValueError):
                pass
            self._add_checked(Element(keyword.path, line, "kw", hit, [], []))

    def _add_checked(self, hit: Element) -> None:
        name = hit.string("file"), channel_number(hit.string("channel", "1"))
        source = self.sources.setdefault(name, len(self.sources))
        self._spellings[hit.attributes.get("file"), hit.attributes.get("channel")] = source
        decision = hit.string("decision", "").upper()
        if not decision:
            self.undecided = self.undecided or hit
        elif decision not in _DECISIONS:
            raise hit.error(f"the decision is '{decision}'. Write YES or NO.")
        self.values.extend(
            (source, *time_span(hit), hit.real("score"), _DECISIONS.get(decision, -1))
        )
