"""Searching one shard of one or more indexes of the same utterances."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, F64Matrix
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.kws.hits import positions
from syscomb.kws.index.entry import IndexEntry, Shard
from syscomb.kws.index.trie import SILENCE, Trie, merge_overlaps
from syscomb.kws.index.windows import windows
from syscomb.kws.search.confusions import Confusions
from syscomb.kws.search.found import (
    END,
    FIRST_FEATURE,
    KEPT,
    KEYWORD,
    START,
    UTT,
    Findings,
    Shortlist,
)
from syscomb.kws.search.match_features import MATCH_FEATURES, Spellings, describe, slot_letters
from syscomb.kws.search.query import DEFAULT_SILENCE, Queries
from syscomb.kws.search.slots import PhoneSlots, phone_slots
from syscomb.kws.search.spotting import Spotter

SPOTS = "spots"  # the table of matches in the phone network
CTC = "ctc"  # the tables of matches in CTC log-probabilities are CTC/<system>
MAX_SILENCE = 10  # seconds
_FAINTEST_PHONE = 0.02  # a match needs a mass of this, to the power of its length
_MARGIN = 8.0  # seconds by which the windows of a long utterance overlap

# From an utterance and each keyword's floor to rows of keyword, start, end and score.
CtcSearch = Callable[[str, F64], F64Matrix]
# Takes each utterance's pooled entries and, unless it is cut into windows, their network.
Watcher = Callable[[Sequence[IndexEntry], PhoneSlots | None], None]


def word_table(index: str) -> str:
    return f"words/{index}"


def phone_table(index: str) -> str:
    return f"phones/{index}"


def search_shards(
    queries: Queries,
    shards: Mapping[str, Shard],
    *,
    max_silence: float = DEFAULT_SILENCE,
    confusions: Confusions | None = None,
    pooled: Sequence[str] = (),
    ctc: Mapping[str, CtcSearch] | None = None,
    kept: int = KEPT,
    watch: Watcher | None = None,
) -> Findings:
    """Search each named shard for the phrases and the proxies.

    With `confusions`, also spot the pronunciations in the network of the `pooled` shards.
    `ctc` has a search for each system of CTC log-probabilities.
    """
    if not 0 <= max_silence <= MAX_SILENCE:
        raise InputError(
            f"a silence of {max_silence:g} s is out of range. Give 0 to {MAX_SILENCE}."
        )
    size = len(queries.kwlist.keywords)
    words, phones = Trie(queries.phrases), Trie(queries.proxies)
    labels = {
        name: (
            _labels(list(map(queries.kwlist.form, shard.words)), queries.words),
            _labels(shard.phones, queries.phones),
        )
        for name, shard in shards.items()
    }
    tables = [table(name) for name in shards for table in (word_table, phone_table)]
    by_ctc = {f"{CTC}/{name}": search for name, search in (ctc or {}).items()}
    lists = {table: Shortlist(size, kept=kept) for table in (*tables, *by_ctc)}
    spotting = confusions and _Spotting(
        queries, [shards[n] for n in pooled], confusions, max_silence, kept
    )
    found = Findings(lists)
    for number, entries in enumerate(progress(in_step(list(shards.values())), "searching")):
        named = dict(zip(shards, entries))
        length = 0.0
        for name, entry in named.items():
            shift = shards[name].frame_shift
            gap = int(max_silence / shift + 1e-6)
            rows = words.search_words(entry, labels[name][0], gap)
            lists[word_table(name)].add(_numbered(rows, number, shift))
            if len(queries.proxies):
                rows = phones.search_phones(entry, labels[name][1], gap)
                lists[phone_table(name)].add(_numbered(rows, number, shift))
            length = max(length, float(entry.time.max(initial=0)) * shift)
        if spotting:
            own = [named[name] for name in pooled]
            slots = spotting.search(own, number)
            if watch:
                watch(own, slots)
        for table, search in by_ctc.items():
            lists[table].add(_numbered(search(entries[0].utt, lists[table].floors), number))
        found.add_utterance(entries[0].utt, length)
    if spotting:
        lists[SPOTS] = spotting.shortlist
    return found


def in_step(shards: Sequence[Shard]) -> Iterator[tuple[IndexEntry, ...]]:
    """Yield each utterance's entries."""
    for entries in itertools.zip_longest(*shards):
        if any(entry is None or entry.utt != entries[0].utt for entry in entries):
            raise InputError(
                f"{' and '.join(shard.path for shard in shards)} do not hold the same utterances. "
                "Make the indexes from one data directory, with one --nj."
            )
        yield entries


class SlotMaker:
    """Makes an utterance's network from its entries, over a shared table of phones."""

    def __init__(self, shards: Sequence[Shard], phones: Sequence[str]) -> None:
        self._labels = [np.maximum(_labels(shard.phones, phones), SILENCE) for shard in shards]
        self.frame_shifts = [shard.frame_shift for shard in shards]
        self._num_phones = len(phones)

    def __call__(self, entries: Sequence[IndexEntry]) -> PhoneSlots:
        return phone_slots(entries, self._labels, self.frame_shifts, self._num_phones)


class _Spotting:
    def __init__(
        self,
        queries: Queries,
        shards: Sequence[Shard],
        model: Confusions,
        max_silence: float,
        kept: int,
    ) -> None:
        if len(model.weights) != len(shards) or model.phones != queries.phones:
            raise InputError(
                f"the phone confusions were learnt for {len(model.weights)} systems and "
                f"{len(model.phones) - 1} phones, and this search has {len(shards)} and "
                f"{len(queries.phones) - 1}. Use the systems that they were learnt on."
            )
        self._queries, self._model, self._max_silence = queries, model, max_silence
        self._slots = SlotMaker(shards, model.phones)
        self._spotter = Spotter(queries.spoken, len(model.phones))
        self._least = np.maximum(_FAINTEST_PHONE**queries.spoken.lengths, 1e-200)
        self._words = [Spellings(shard.words) for shard in shards]
        self._keywords = Spellings(["".join(k.words) for k in queries.kwlist.keywords])
        width = FIRST_FEATURE + len(MATCH_FEATURES) + len(shards)
        self.shortlist = Shortlist(len(queries.kwlist.keywords), width, kept)
        self._kept = kept

    def search(self, entries: Sequence[IndexEntry], number: int) -> PhoneSlots | None:
        """Return the utterance's network, if it has just one."""
        for window in windows(entries, self._slots.frame_shifts, _MARGIN):
            slots = self._slots(window.entries)
            if len(slots.pivot) > 1:
                rows = _numbered(self._matches(slots, window.entries), number)
                rows[:, START : END + 1] += window.offset
                self.shortlist.add(
                    rows[(window.start <= rows[:, START]) & (rows[:, START] < window.end)]
                )
        return slots if window.entries is entries else None

    def _matches(self, slots: PhoneSlots, entries: Sequence[IndexEntry]) -> F64Matrix:
        weights = self._model.weights
        posteriors = self._model.spoken_posteriors(slots, self._max_silence)
        floors = np.maximum(self.shortlist.floors[self._queries.spoken.keyword], self._least)
        matches = self._spotter.search(posteriors, floors, self._kept)
        letters = slot_letters(slots, entries, self._words, self._slots.frame_shifts, weights)
        rows = describe(matches, self._queries, self._keywords, slots, posteriors, letters, weights)
        return merge_overlaps(rows, add=False)


def _labels(names: Sequence[str], wanted: Sequence[str]) -> I32:
    labels = positions(names, ["\n", *wanted[1:]])  # no name is a line break
    labels[0] = SILENCE
    return labels


def _numbered(rows: F64Matrix, utt: int, time_unit: float = 1.0) -> F64Matrix:
    numbered = np.empty((len(rows), 1 + rows.shape[1]))
    numbered[:, UTT], numbered[:, KEYWORD:] = utt, rows
    numbered[:, START : END + 1] *= time_unit
    return numbered
