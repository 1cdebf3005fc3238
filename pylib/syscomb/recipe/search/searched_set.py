"""What the search jobs found in one set, as posting lists and as evidence."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from syscomb.core.arrays import I64, F64Matrix
from syscomb.io.files import exists
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import conform, count_unknown, match_sources, read_task
from syscomb.kws.fusion.evidence import Evidence, collect_evidence
from syscomb.kws.fusion.scorer import Examples, HitScorer, examples_of
from syscomb.kws.hits import (
    Excerpt,
    Hits,
    KeywordList,
    Lexemes,
    SearchTask,
    concatenate,
    positions,
)
from syscomb.kws.index.files import IndexShard
from syscomb.kws.search.files import read_found, read_queries
from syscomb.kws.search.found import FIRST_FEATURE, UTT, Places, gather, keyword_batches
from syscomb.kws.search.postings import with_fallback
from syscomb.kws.search.shard import SPOTS, phone_table, word_table
from syscomb.kws.twv.reference import Reference
from syscomb.kws.twv.transcript_reference import TranscriptReference
from syscomb.learn.folds import folds_of
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.searching import system_weights
from syscomb.recipe.search.sources import evidence_sources, index_dir, search_dir, search_sources

_FOLDS = 3  # the experiment's folds are joined into this many
_BATCH_ROWS = 100_000  # hits whose features are worked out at once
_LEAST_TO_PART = 40  # utterances


class SearchedSet:
    """The queries begin with the task's keywords; on the tuning set, training keywords follow."""

    def __init__(self, layout: Layout, name: str) -> None:
        self.name, self._layout = name, layout
        self.task = read_task(layout.kws_tasks[name])
        self.queries = read_queries(search_dir(layout, name) / "queries")
        self._data = DataDir(layout.data(name))
        self._found = gather(
            read_found(search_dir(layout, name)), len(self.queries.kwlist.keywords)
        )
        spans = self._found.segments(self._data)
        as_in_ecf = match_sources([(s.file, s.channel) for s in spans.values()], self.task)
        self._segments = {
            utt: span._replace(file=file, channel=channel)
            for (utt, span), (file, channel) in zip(spans.items(), as_in_ecf)
        }
        self._places = Places(self._found.utts, self._segments)
        self._rttm = f"{layout.kws_tasks[name]}/rttm"
        self.has_rttm = exists(self._rttm)

    @cached_property
    def vocabulary(self) -> set[str]:
        return {word for s in evidence_sources(self._layout) for word in self._words(s.name)}

    @cached_property
    def unknown(self) -> dict[str, int]:
        """By kwid, the number of words that no system knows."""
        return count_unknown(self.queries.kwlist, self.vocabulary)

    @cached_property
    def lists(self) -> dict[str, Hits]:
        """Each source's raw posting list."""
        tables, lists = self._found.tables, {}
        for name, _, _ in search_sources(self._layout):
            by_phones = tables.pop(phone_table(name))  # the largest table, and of no other use
            hits = self._hits(with_fallback(tables[word_table(name)], by_phones))
            unknown = count_unknown(self.task.kwlist, self._words(name))
            lists[name] = dataclasses.replace(self.for_task(hits), oov_counts=unknown)
        return lists

    @cached_property
    def evidence(self) -> Evidence:
        return self._evidence_in(self._found.tables, self.task.duration)

    def probabilities(self, scorer: HitScorer) -> Hits:
        """Score the evidence without holding all of it."""
        batches = self._batches(self._found.tables, self.task.duration)
        return concatenate([scorer.probabilities(evidence) for evidence in batches])

    def examples(self) -> list[Examples]:
        """Return labelled evidence from the whole set, and from its halves and quarters.

        A hit stands out more among fewer rivals. So the scorer must see sets of several
        lengths, if it is to suit another one.
        """
        kwlist, judged = self.queries.kwlist, self._judged
        truth = self.reference(kwlist).align(self.evidence.hits)
        examples = [examples_of(self.evidence, truth, self.folds(self.evidence.hits))]
        for parts in (2, 4) if len(judged) >= _LEAST_TO_PART else ():
            for part in range(parts):
                utts = judged[part::parts]
                tables = {n: t[np.isin(t[:, UTT], utts)] for n, t in self._found.tables.items()}
                evidence = self._evidence_in(tables, self.task.duration / parts)
                own = [self._found.utts[utt] for utt in utts]
                truth = self.reference(kwlist, own).align(evidence.hits)
                examples.append(examples_of(evidence, truth, self.folds(evidence.hits)))
        return examples

    def for_task(self, hits: Hits) -> Hits:
        """Keep the hits of the task's keywords that lie in its excerpts."""
        kwids = self.task.kwlist.kwids
        listed = positions(hits.sources, self.task.sources)[hits.source] >= 0
        own = hits.take(listed & (hits.keyword < len(kwids)))
        own = dataclasses.replace(own, kwids=kwids, oov_counts={k: self.unknown[k] for k in kwids})
        return Coverage(self.task).clip(conform(own, self.task))

    def reference(self, kwlist: KeywordList, utts: Sequence[str] | None = None) -> Reference:
        """Judge all utterances or some: by the RTTM, or else by the transcripts."""
        chosen = utts or [self._found.utts[utt] for utt in self._judged]
        spans = {utt: self._segments[utt] for utt in chosen}
        if not self.has_rttm:
            text = {utt: words for utt, words in (self._data.text or {}).items() if utt in spans}
            return TranscriptReference(kwlist, text, spans, () if utts else self.task.excerpts)
        own = tuple(Excerpt(s.file, s.channel, s.start, s.end - s.start) for s in spans.values())
        task = SearchTask(kwlist, own if utts else self.task.excerpts)
        learning = self.name == self._layout.tune  # only then are the words needed again
        return Reference(task, self._lexemes if learning else read_rttm(self._rttm), self._rttm)

    def folds(self, hits: Hits) -> I64:
        """Return the cross-validation fold of the utterance in which each hit lies."""
        spans = list(self._segments.values())
        track = positions([(s.file, s.channel) for s in spans], hits.sources)
        starts = track + 1j * np.array([span.start for span in spans])
        order = np.argsort(starts)
        middle = hits.source + 1j * (hits.start + hits.duration / 2)
        folds = np.array([self._folds.get(utt, 0) % _FOLDS for utt in self._segments])
        return np.asarray(folds[order][np.searchsorted(starts[order], middle, side="right") - 1])

    @cached_property
    def _folds(self) -> dict[str, int]:
        return folds_of(self._data.text or {}, self._data.speakers, self._data.folds)

    @cached_property
    def _judged(self) -> I64:
        """The numbers of the utterances that lie in the task's excerpts."""
        spans = list(self._segments.values())
        source = positions([(span.file, span.channel) for span in spans], self.task.sources)
        middle = np.array([(span.start + span.end) / 2 for span in spans])
        return np.flatnonzero(Coverage(self.task).holds(source, middle, middle))

    @cached_property
    def _lexemes(self) -> Lexemes:
        return read_rttm(self._rttm)

    def _evidence_in(self, tables: Mapping[str, F64Matrix], seconds: float) -> Evidence:
        hits, names, features = zip(*self._batches(tables, seconds))
        return Evidence(concatenate(hits), names[0], np.concatenate(features))

    def _batches(self, tables: Mapping[str, F64Matrix], seconds: float) -> Iterator[Evidence]:
        """No feature looks beyond its own keyword, so a few can be worked out at a time."""
        names = [source.name for source in evidence_sources(self._layout)]
        weights, unknown = system_weights(self._layout), list(self.unknown.values())
        wanted = {name: tables[name] for name in (*map(word_table, names), SPOTS)}
        for batch in keyword_batches(wanted, len(unknown), _BATCH_ROWS):
            words = {name: self._hits(batch[word_table(name)]) for name in names}
            spots = self._hits(batch[SPOTS]), batch[SPOTS][:, FIRST_FEATURE:]
            yield collect_evidence(self.queries, words, *spots, weights, unknown, seconds)

    def _hits(self, rows: F64Matrix) -> Hits:
        return self._places.hits(rows, self.queries.kwlist.kwids)

    def _words(self, source: str) -> list[str]:
        return IndexShard(index_dir(self._layout, source, self.name)).words
