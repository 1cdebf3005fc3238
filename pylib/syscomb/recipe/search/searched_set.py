"""What a search found in one set, as posting lists, as evidence and as rows for people."""

import dataclasses
import os
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from syscomb.core.arrays import I64, F64Matrix
from syscomb.core.progress import progress
from syscomb.core.words import Segment
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.long_task import LongTask
from syscomb.kws.files.task import conform, count_unknown, match_sources
from syscomb.kws.hits import Hits, SearchTask, concatenate, positions
from syscomb.kws.listing.rows import Listing, Transcript, make_listing, scores_at
from syscomb.kws.scorer.evidence import Evidence, collect_evidence
from syscomb.kws.scorer.model import HitScorer, Scored
from syscomb.kws.search.files import read_found, read_queries
from syscomb.kws.search.found import (
    FIRST_FEATURE,
    KEYWORD,
    Found,
    Places,
    gather,
    keyword_batches,
    keyword_ranges,
    segments_of,
)
from syscomb.kws.search.postings import pronunciations, reasons_for_misses, with_fallback
from syscomb.kws.search.query import Queries
from syscomb.kws.search.shard import CTC, SPOTS, phone_table, word_table
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.keywords import Vocabulary
from syscomb.recipe.search.searching import confusions, kept_hits
from syscomb.recipe.search.sources import evidence_sources, search_dir, search_sources

_BATCH_ROWS = 100_000  # hits whose features are worked out at once
SHORT_SECONDS = 7200  # a longer set is decided in parts,
PART_ROWS = 25_000  # of about so many rows


class SearchedSet:
    """The queries begin with the task's keywords; on the tuning set, training keywords follow."""

    def __init__(
        self,
        layout: Layout,
        name: str,
        task: SearchTask,
        queries: Queries,
        found: Found,
        data: DataDir,
        vocabulary: Vocabulary,
    ) -> None:
        self.name, self.task, self.queries = name, task, queries
        self._layout, self._found = layout, found
        self.data, self.vocabulary = data, vocabulary
        spans = found.segments(self.data)
        as_in_ecf = match_sources([(s.file, s.channel) for s in spans.values()], task)
        self.segments = {
            utt: span._replace(file=file, channel=channel)
            for (utt, span), (file, channel) in zip(spans.items(), as_in_ecf)
        }
        self._places = Places(found.utts, self.segments)

    @cached_property
    def unknown(self) -> dict[str, int]:
        """By kwid, the number of words that no system knows."""
        return count_unknown(self.queries.kwlist, self.vocabulary.known)

    @cached_property
    def lists(self) -> dict[str, Hits]:
        """Each source's raw posting list."""
        tables, lists = self._found.tables, {}
        for name, _, _ in search_sources(self._layout):
            by_phones = tables.pop(phone_table(name))  # the largest table, and of no other use
            hits = self.for_task(self._hits(with_fallback(tables[word_table(name)], by_phones)))
            unknown = count_unknown(self.queries.kwlist, self.vocabulary.of_source(name))
            lists[name] = dataclasses.replace(hits, oov_counts={k: unknown[k] for k in hits.kwids})
        return lists

    def evidence(self) -> Evidence:
        hits, columns = zip(*self._batches())
        joined = {name: np.concatenate([part[name] for part in columns]) for name in columns[0]}
        return Evidence(concatenate(hits), joined)

    def scored(self, scorer: HitScorer) -> Scored:
        """Score the evidence without holding all of it."""
        decided, probable = zip(*(scorer.score(e, self.task.duration) for e in self._batches()))
        decision = np.concatenate([hits.decision for hits in decided])
        joined = dataclasses.replace(concatenate(decided), decision=decision)
        return Scored(self.for_task(joined), self.for_task(concatenate(probable)))

    def listing(self, hits: Hits, probable: Hits, transcript: Transcript) -> Listing:
        """Describe a decided list. Each hit has the probability of the candidate at its place."""
        known = self.vocabulary.known
        return make_listing(
            self.task.kwlist,
            self.queries.kwlist,
            hits,
            scores_at(hits, probable),
            transcript,
            pronunciations(self.queries, known),
            reasons_for_misses(self.queries, hits, known),
        )

    def for_task(self, hits: Hits) -> Hits:
        """Keep the hits of the task's keywords that lie in its excerpts."""
        kwids = self.task.kwlist.kwids
        listed = positions(hits.sources, self.task.sources)[hits.source] >= 0
        own = hits.take(listed & (hits.keyword < len(kwids)))
        own = dataclasses.replace(own, kwids=kwids, oov_counts={k: self.unknown[k] for k in kwids})
        return Coverage(self.task).clip(conform(own, self.task))

    def utterances(self, hits: Hits) -> I64:
        """Return the place in `segments` of the utterance in which each hit lies."""
        spans = list(self.segments.values())
        track = positions([(s.file, s.channel) for s in spans], hits.sources)
        starts = track + 1j * np.array([span.start for span in spans])
        order = np.argsort(starts)
        middle = hits.source + 1j * (hits.start + hits.duration / 2)
        return np.asarray(order[np.searchsorted(starts[order], middle, side="right") - 1])

    def _batches(self) -> Iterator[Evidence]:
        """No feature looks beyond its own keyword, so a few can be worked out at a time."""
        names, tables = [s.name for s in evidence_sources(self._layout)], self._found.tables
        weights, unknown = confusions(self._layout).weights, list(self.unknown.values())
        by_ctc = [name for name in tables if os.path.dirname(name) == CTC]
        wanted = {name: tables[name] for name in (*map(word_table, names), SPOTS, *by_ctc)}
        for batch in keyword_batches(wanted, len(unknown), _BATCH_ROWS):
            words = {name: self._hits(batch[word_table(name)]) for name in names}
            spots = self._hits(batch[SPOTS]), batch[SPOTS][:, FIRST_FEATURE:]
            ctc = {os.path.basename(name): self._hits(batch[name]) for name in by_ctc}
            yield collect_evidence(self.queries, words, *spots, ctc, weights, unknown)

    def _hits(self, rows: F64Matrix) -> Hits:
        return self._places.hits(rows, self.queries.kwlist.kwids)


class StoredSearch:
    """What stage 12's search jobs wrote for a set of any length."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._layout, self.name = layout, name
        self.task, directory = LongTask.read(layout.kws_tasks[name]), search_dir(layout, name)
        self.keywords = range(len(self.task.kwlist.keywords))
        self._queries = read_queries(directory / "queries")
        kept = kept_hits(layout, self.task.duration)
        self._found = gather(read_found(directory), len(self._queries.kwlist.kwids), kept)
        self._data, self._vocabulary = DataDir(layout.data(name)), Vocabulary(layout, name)

    def unknown_kwids(self) -> list[str]:
        """The task's keywords that have a word which no system knows."""
        counts = count_unknown(self._queries.kwlist, self._vocabulary.known)
        return [kwid for kwid in self.task.kwlist.kwids if counts[kwid]]

    def spans(self) -> Iterator[tuple[Segment, str]]:
        """Yield each utterance's place and speaker."""
        for utt, span in segments_of(self._found.utts.values(), self._data):
            yield span, self._data.speakers[utt]

    def whole(self) -> SearchedSet:
        return self._searched(self.task.whole(), self._found.whole(), self._data)

    def parts(self) -> Iterator[tuple[range, SearchedSet]]:
        """Yield runs of keywords, each with its hits and only the utterances that those lie in."""
        if self.task.duration <= SHORT_SECONDS:
            yield self.keywords, self.whole()
            return
        counts = {name: shortlist.counts() for name, shortlist in self._found.lists.items()}
        for name, _, _ in search_sources(self._layout):  # hits by words take their place
            counts[phone_table(name)] = counts[phone_table(name)] * (counts[word_table(name)] == 0)
        ranges = list(keyword_ranges(np.sum(list(counts.values()), axis=0), PART_ROWS))
        for keywords in progress(ranges, f"deciding {self.name}"):
            yield keywords, self._part(keywords, counts)

    def _part(self, keywords: range, counts: dict[str, I64]) -> SearchedSet:
        tables = {}
        for name, shortlist in self._found.lists.items():
            rows = shortlist.rows(keywords)
            tables[name] = rows[counts[name][rows[:, KEYWORD].astype(np.int64)] > 0]
        found = self._found.part(tables)
        data = self._data.part(found.segments(self._data))
        return self._searched(self.task.part(s[:2] for s in data.segments.values()), found, data)

    def _searched(self, task: SearchTask, found: Found, data: DataDir) -> SearchedSet:
        return SearchedSet(
            self._layout, self.name, task, self._queries, found, data, self._vocabulary
        )
