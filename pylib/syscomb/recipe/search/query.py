"""Searching a finished experiment for new keywords, in only the utterances that may hold them."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, I64, offsets
from syscomb.core.errors import InputError, nearest
from syscomb.core.words import Segment, TimedWord, Track
from syscomb.io.files import StrPath
from syscomb.io.yaml_nodes import read_yaml
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.long_task import PartOfTask
from syscomb.kws.hits import Excerpt, KeywordList
from syscomb.kws.index.entry import IndexEntry
from syscomb.kws.index.files import IndexShard
from syscomb.kws.listing.rows import Listing
from syscomb.kws.scorer.model import HitScorer, Scored
from syscomb.kws.search.found import Found, gather
from syscomb.kws.search.query import Queries
from syscomb.recipe.jobs.journal import Stage
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.inverting import inverted_shards
from syscomb.recipe.search.keywords import Vocabulary, experiment_pronouncer
from syscomb.recipe.search.learning import read_methods
from syscomb.recipe.search.searched_set import SearchedSet
from syscomb.recipe.search.searching import confusions, kept_hits, search_set, set_queries
from syscomb.recipe.search.sources import evidence_sources, index_dir, searched_sets

log = logging.getLogger(__name__)

_FIRST_ROUND = 16  # utterances from the top of each ranking, or in a long set this share of all:
_FIRST_SHARE, _FIRST_SHARE_UNKNOWN = 0.0005, 0.005  # sound alone ranks less surely than words
_GROWTH = 0.5  # each later round adds this share
_NEAR_MISS = 0.5  # a ranking is followed while its latest round has this share of the least


def find_keywords(
    directory: StrPath,
    kwlist: KeywordList,
    *,
    set_name: str | None,
    lexicon: str | None,
    least: float,
    exhaustive: bool,
) -> Listing:
    """Return the hits that have a probability of `least` or more.

    Each keyword ranks the utterances twice, by words and by sound. They are searched from the
    top in growing rounds, until a round brings nothing that comes near `least`.
    """
    if not 0 <= least <= 1:
        raise InputError(f"a probability of {least:g} is out of range. Give 0 to 1.")
    layout = Layout(directory)
    set_name = _searched_set(layout, set_name)
    options = _search_options(layout)
    pronouncer = experiment_pronouncer(layout, lexicon or options["lexicon"] or None)[0]
    queries = set_queries(layout, set_name, kwlist, pronouncer)
    search = _Search(layout, set_name, kwlist, queries, float(options["max_silence"]))
    if exhaustive or not least:
        search.add(np.arange(search.size))
    else:
        rankings = list(search.rankings())
        while rankings:
            search.add(np.concatenate([ranking.next_round() for ranking in rankings]))
            promising = search.promising(_NEAR_MISS * least)
            rankings = [r for r in rankings if r.goes_on(promising[r.keyword])]
    log.info("Searched %d of the %d utterances of %s.", len(search.done), search.size, set_name)
    return search.listing(least)


def _searched_set(layout: Layout, name: str | None) -> str:
    sets = searched_sets(layout)
    if not sets:
        raise InputError(f"{layout.dir} has no index. Add 'kws' to its config, and run it again.")
    for stage in (Stage(layout.dir, "11_index"), Stage(layout.dir, "12_search")):
        if state := stage.unfinished():
            raise InputError(f"{layout.dir}: {stage.title} is {state}. Run it to its end first.")
    if name is not None and name not in sets:
        raise InputError(f"{layout.dir} has no index of a set '{name}'. {nearest(name, sets)}")
    return name or next((each for each in sets if each != layout.tune), sets[0])


def _search_options(layout: Layout) -> dict[str, str]:
    """The config's section `search`, as stage 12 had it."""
    config: Any = read_yaml(layout.resolved_config, []).value
    return {key: node.value for key, node in config["search"].value.items()}


@dataclass
class _Ranking:
    keyword: int
    utts: I64  # by number in the set, the likeliest first
    least_round: int
    first: int = 0  # of the latest round
    last: int = 0

    def next_round(self) -> I64:
        self.first, self.last = (
            self.last,
            self.last + max(self.least_round, int(_GROWTH * self.last)),
        )
        return self.utts[self.first : self.last]

    def goes_on(self, promising: I64) -> bool:
        latest = self.utts[(self.first + self.last) // 2 : self.last]
        return self.last < len(self.utts) and bool(np.isin(latest, promising).any())


class _Picked:
    """Some entries of a source's index, as a `Shard`. `places` names the job of each array."""

    def __init__(self, index: IndexShard, places: list[tuple[int, I64]]) -> None:
        self.path, self.frame_shift = index.path, index.frame_shift
        self.words, self.phones = index.words, index.phones
        self._index, self._places = index, places

    def __iter__(self) -> Iterator[IndexEntry]:
        for job, places in self._places:
            if len(places):
                yield from self._index.entries_at(job, places.tolist())


class _Search:
    """What has been found so far. Utterances are numbered through all shards."""

    def __init__(
        self, layout: Layout, name: str, typed: KeywordList, queries: Queries, max_silence: float
    ) -> None:
        self._layout, self._name, self._typed = layout, name, typed
        self._queries, self._max_silence = queries, max_silence
        self._scorer = read_methods(layout).scorer or HitScorer()
        self._shards = inverted_shards(layout, name)
        self._starts = offsets(np.array([len(shard.index) for shard in self._shards], np.int64))
        self._indexes = {
            s.name: IndexShard(index_dir(layout, s.name, name)) for s in evidence_sources(layout)
        }
        self._vocabulary = Vocabulary(layout, name)
        self.size = int(self._starts[-1])
        self.done: I64 = np.zeros(0, np.int64)  # in the order of the search
        self._found: list[Found] = []
        self._segments: dict[str, Segment] = {}
        self._excerpts: set[Excerpt] = set()
        self._latest: tuple[SearchedSet, Scored] | None = None

    def rankings(self) -> Iterator[_Ranking]:
        model = confusions(self._layout)
        for number, keyword in enumerate(self._queries.kwlist.keywords):
            indexes = [shard.index for shard in self._shards]
            words = np.concatenate([each.by_words(self._queries, number) for each in indexes])
            sound = np.concatenate(
                [each.by_sound(self._queries, number, model) for each in indexes]
            )
            share = _FIRST_SHARE if words.any() else _FIRST_SHARE_UNKNOWN
            least_round = max(_FIRST_ROUND, int(share * self.size))
            # The words of a phrase may lie far apart in an utterance, and its sound tells.
            for promise in (words * (sound + 1e-30) if keyword.words[1:] else words, sound):
                yield _Ranking(number, _best_first(promise), least_round)

    def add(self, utts: I64) -> None:
        utts = np.setdiff1d(utts, self.done)
        if not len(utts) and not len(self.done):
            utts = np.zeros(1, np.int64)  # a listing needs a search, even one that finds nothing
        if not len(utts):
            return
        by_shard = self._by_shard(utts)
        for shard, chosen in zip(self._shards, by_shard):
            segments, excerpts = shard.catalogue.segments(chosen)
            self._segments |= segments
            self._excerpts.update(excerpts)
        picked = {
            name: _Picked(
                index, [(s.job, s.catalogue.places[i, u]) for s, u in zip(self._shards, by_shard)]
            )
            for i, (name, index) in enumerate(self._indexes.items())
        }
        task = PartOfTask(self._typed, tuple(sorted(self._excerpts)), self._shards[0].seconds)
        layout, queries = self._layout, self._queries
        new = search_set(layout, self._name, queries, picked, self._max_silence, task.duration)
        self._found.append(new.whole())
        self.done = np.concatenate([self.done, utts])

        parts = ((found.utts, found.seconds, found.tables) for found in self._found)
        found = gather(parts, len(self._typed.kwids), kept_hits(layout, task.duration)).whole()
        data = DataDir(layout.data(self._name)).part(self._segments)
        searched = SearchedSet(layout, self._name, task, queries, found, data, self._vocabulary)
        self._latest = searched, searched.scored(self._scorer)

    def promising(self, least: float) -> list[I64]:
        """Return, for each keyword, the utterances in which it is likely enough."""
        assert self._latest
        searched, (_, probable) = self._latest
        good = probable.take(probable.score >= least)
        utts = self.done[searched.utterances(good)]
        return [utts[good.keyword == number] for number in range(len(good.kwids))]

    def listing(self, least: float) -> Listing:
        assert self._latest
        searched, (decided, probable) = self._latest
        shown = decided.take(probable.score >= least)
        utts = np.unique(self.done[searched.utterances(shown)])
        near: dict[Track, dict[int, TimedWord]] = {}
        for shard, chosen in zip(self._shards, self._by_shard(utts)):
            for track, number, word in shard.catalogue.words_near(chosen):
                near.setdefault(track, {})[number] = word
        ctm = {track: [words[number] for number in sorted(words)] for track, words in near.items()}
        keywords, hits = searched.listing(shown, probable, ctm)
        for number, row in enumerate(keywords):
            if not row.hits and len(weak := probable.score[probable.keyword == number]):
                why = f"the likeliest place has a probability of only {weak.max():.2g}."
                keywords[number] = row._replace(why_no_hit=why)
        return Listing(keywords, hits)

    def _by_shard(self, utts: I64) -> list[I64]:
        """Split sorted utterances, and number them within their shards."""
        parts = np.split(utts, np.searchsorted(utts, self._starts[1:-1]))
        return [part - start for part, start in zip(parts, self._starts)]


def _best_first(promise: F64) -> I64:
    hopeful = np.flatnonzero(promise > 0)
    return hopeful[np.argsort(-promise[hopeful], kind="stable")]
