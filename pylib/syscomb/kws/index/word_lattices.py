"""Indexing sources that have no Kaldi model: word lattices, N-best lists, CTMs and texts.

Their words get phones from a pronouncer and, where they lack them, times from a guide.
Their entries are then like any other.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from syscomb.core.arrays import F64, offsets
from syscomb.core.symbols import SymbolTable
from syscomb.core.words import TimedWord
from syscomb.kws.index.entry import IndexEntry, empty_entry
from syscomb.kws.index.indexing import index_words
from syscomb.kws.index.timing import place_words
from syscomb.lattice.graph import Lattice, build_lattice, word_lattice
from syscomb.lattice.posteriors import forward_backward
from syscomb.pronounce.lexicon import Pronouncer

_FAINT = 1e-4  # the posterior below which an untimed arc is not worth aligning
_MUTE = 5e-3  # and that below which a word is not worth guessing a pronunciation for
_LEAST_CONFIDENCE = 0.05


class WordIndexer:
    """Makes entries from lattices over `symbols`. `split` cuts a word into the units sought."""

    def __init__(
        self,
        symbols: SymbolTable,
        pronouncer: Pronouncer,
        phones: Sequence[str],
        frame_shift: float,
        split: Callable[[str], Sequence[str]] = lambda word: [word],
    ) -> None:
        self._names = [symbols.names.get(i, "") for i in range(symbols.size)]
        ids = {"": 0}
        self._units = [
            [ids.setdefault(unit, len(ids)) for unit in split(name)] if i and name else []
            for i, name in enumerate(self._names)
        ]
        self.words, self.phones, self.frame_shift = list(ids), list(phones), frame_shift
        places = {name: i for i, name in enumerate(phones)}

        @functools.cache
        def pronounce(word: int) -> list[int]:
            spoken = pronouncer.rough(self.words[word]) if word else ()
            return [places.get(phone, 0) for phone in spoken] or [0]

        self._pronounce = pronounce

    def timed(self, lat: Lattice, costs: F64, frame_shift: float) -> IndexEntry:
        if lat.is_empty:
            return empty_entry(lat.utt)
        times = lat.state_times * np.float64(frame_shift)
        return self._entry(lat, costs, times, np.stack([times[lat.src], times[lat.dst]], axis=1))

    def untimed(
        self, lat: Lattice, costs: F64, guide: Sequence[TimedWord], seconds: float
    ) -> IndexEntry:
        """Time the likeliest path by the guide, then each stretch that leaves the timed ones."""
        if lat.is_empty:
            return empty_entry(lat.utt)
        alpha, beta = forward_backward(lat, costs)
        posterior = np.exp(alpha[lat.src] - costs + beta[lat.dst] - beta[0])
        order = np.argsort(posterior, kind="stable")
        into, out_of = np.zeros((2, lat.num_states), np.int64)
        into[lat.dst[order]], out_of[lat.src[order]] = order, order
        times, spans = np.full(lat.num_states, np.nan), np.full((lat.num_arcs, 2), np.nan)
        times[0], times[-1] = 0.0, seconds
        middles = np.array([word.start + word.duration / 2 for word in guide])
        for rank, arc in enumerate(order[::-1].tolist()):
            if not np.isnan(spans[arc, 0]) or (rank and posterior[arc] < _FAINT):
                continue
            path = [arc]
            while np.isnan(times[lat.src[path[-1]]]):
                path.append(into[lat.src[path[-1]]])
            path.reverse()
            while np.isnan(times[lat.dst[path[-1]]]):
                path.append(out_of[lat.dst[path[-1]]])
            start = times[lat.src[path[0]]]
            end = max(times[lat.dst[path[-1]]], start)
            near = guide[slice(*np.searchsorted(middles, [start, end]))]
            spoken = [a for a in path if lat.word[a]]
            spans[spoken] = place_words(
                [self._names[w] for w in lat.word[spoken]], near, start, end
            )
            for step in path:
                if not lat.word[step]:
                    spans[step] = start
                start = spans[step, 1]
                if step != path[-1]:
                    times[lat.dst[step]] = start
        times[-1] = seconds if math.isfinite(seconds) else np.nanmax(spans)
        kept, arcs = lat.subgraph(~np.isnan(spans[:, 0]))
        own = np.zeros(kept.num_states)
        own[kept.dst] = times[lat.dst[arcs]]
        return self._entry(kept, costs[arcs], own, spans[arcs])

    def _entry(self, lat: Lattice, costs: F64, times: F64, spans: F64) -> IndexEntry:
        """Make each arc a run of its units, with silence around them where they leave room."""
        frames = np.rint(times / self.frame_shift).astype(np.int64).tolist()
        edges = np.rint(spans / self.frame_shift).astype(np.int64).tolist()
        arcs: list[tuple[int, int, int, float]] = []
        columns = lat.src.tolist(), lat.dst.tolist(), lat.word.tolist(), costs.tolist(), edges
        for src, dst, word, cost, (start, end) in zip(*columns):
            units = self._units[word]
            steps = [(0, start)] if units and start > frames[src] else []
            steps += [(u, start + (end - start) * i // len(units)) for i, u in enumerate(units, 1)]
            if not units or end < frames[dst]:
                steps.append((0, frames[dst]))
            for unit, frame in steps[:-1]:
                arcs.append((src, len(frames), unit, cost))
                src, cost = len(frames), 0.0
                frames.append(frame)
            arcs.append((src, dst, steps[-1][0], cost))
        src, dst, word = np.array([arc[:3] for arc in arcs], np.int32).T.copy()
        graph = np.array([arc[3] for arc in arcs], np.float32)
        length = np.maximum(np.take(frames, dst) - np.take(frames, src), 0).astype(np.int32)
        unsorted = word_lattice(lat.utt, src, dst, word, graph, frames=length)
        built = build_lattice(unsorted, 0, lat.num_states - 1)
        return self._with_phones(index_words(built, built.costs()))

    def _with_phones(self, e: IndexEntry) -> IndexEntry:
        heard = np.where(np.bincount(e.word, e.posterior)[e.word] > _MUTE, e.word, 0)
        runs = [self._pronounce(word) for word in heard.tolist()]
        sizes = np.array([len(run) for run in runs], np.int64)
        first, arc = offsets(sizes), np.repeat(np.arange(len(runs)), sizes)
        start, end = e.time[e.src[arc]], e.time[e.dst[arc]]
        ends = start + (end - start) * (np.arange(len(arc)) - first[arc] + 1) // sizes[arc]
        phones = first, [phone for run in runs for phone in run], ends
        words = e.time, e.occupancy, e.src, e.dst, e.prob, e.word
        return IndexEntry(e.utt, *words, *(np.array(column, np.int32) for column in phones))


def with_doubts(lat: Lattice) -> Lattice:
    """Turn a CTM's one path, whose costs are -log confidence, into a choice at each word."""
    sure = np.exp(-lat.graph).clip(_LEAST_CONFIDENCE, 1)
    doubted = np.flatnonzero((sure < 1) & (lat.word > 0))
    if not len(doubted):
        return lat
    arcs = np.r_[np.arange(lat.num_arcs), doubted]
    word = np.r_[lat.word, np.zeros(len(doubted), np.int32)]
    graph = -np.log(np.r_[sure, 1 - sure[doubted]])
    both = word_lattice(
        lat.utt, lat.src[arcs], lat.dst[arcs], word, graph, None, lat.arc_frames[arcs]
    )
    return build_lattice(both, 0, lat.num_states - 1)
