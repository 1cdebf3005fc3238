"""A CTC system's costs for anybody's hypotheses: in lists, and along whole lattices."""

import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.ctc import forward
from syscomb.acoustic.ctc.system import CtcSystem, read_system
from syscomb.acoustic.ctc.timing import sentence_times
from syscomb.acoustic.ctc.tokens import JOIN, Tokens, all_spelt
from syscomb.core.arrays import F64, I32, I64, Bools, F32Matrix, F64Matrix, I32Matrix, offsets
from syscomb.core.symbols import SymbolTable
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import arcs_within
from syscomb.lattice.scorer import Costs, Scorer, Sentences
from syscomb.lattice.search import nbest_arcs

log = logging.getLogger(__name__)

MAX_CELLS = 25_000_000  # frames times tokens of one sentence; a cell takes 20 bytes
MAX_UNITS = 64  # tokens with a weight of their own
_OTHER = "<other>"


class Scores(NamedTuple):
    """Sentence `i` has the words `starts[i]:starts[i + 1]`."""

    total: F64  # infinity where the frames are too few; wildcards stand in for unspelt words
    by_unit: F32Matrix
    counts: F32Matrix
    starts: I64
    frames: I32Matrix  # of each word's first and last token
    spelt: Bools  # for each word


class _Inputs(NamedTuple):
    """Some words' spellings and the end of a sentence, over only the tokens that they use."""

    columns: I32  # the blank is first
    logprobs: F32Matrix  # tokens by frames
    probs: F64Matrix
    separator: int
    node_start: I64
    nodes: I32Matrix
    spelt: Bools


def _inputs(tokens: Tokens, logprobs: F32Matrix, words: Iterable[str]) -> _Inputs:
    starts, nodes, spelt = tokens.spellings(words)
    ending = [(tokens.separator, -1, 0), (JOIN, -2, 0)] if tokens.separator >= 0 else []
    nodes = np.concatenate([nodes, np.array(ending, np.int32).reshape(-1, 3)])
    used = np.zeros(len(tokens) + 3, np.bool_)  # the last place is JOIN's
    used[nodes[:, 0]] = True
    columns = np.append(tokens.blank, np.flatnonzero(used[:-1])).astype(np.int32)
    place = np.full(len(used), JOIN, np.int32)
    place[columns] = np.arange(len(columns))
    nodes[:, 0] = place[nodes[:, 0]]
    rows = tokens.with_wildcards(logprobs, columns)
    probs = np.exp(rows, dtype=np.float64)
    separator = int(place[tokens.separator])
    return _Inputs(columns, rows, probs, separator, np.append(starts, len(nodes)), nodes, spelt)


def score_sentences(
    tokens: Tokens, logprobs: F32Matrix, sentences: Sentences, unit: I32 | None = None
) -> Scores | None:
    """Return the forward costs of word sequences; None if one is past MAX_CELLS.

    A cost sums over all alignments and all spellings, with or without a separator at each
    end of the sentence. `unit` groups the tokens, and the two wildcards, for `by_unit`.
    """
    flat = list(itertools.chain.from_iterable(sentences))
    ids = {word: i for i, word in enumerate(dict.fromkeys(flat))}
    words = np.fromiter(map(ids.__getitem__, flat), np.int32, len(flat))
    starts = offsets(np.fromiter(map(len, sentences), np.int64, len(sentences)))
    x = _inputs(tokens, logprobs, ids)
    rows = int(np.diff(offsets(np.diff(x.node_start)[words])[starts]).max(initial=0)) + 3
    if rows * len(logprobs) > MAX_CELLS:
        return None
    keys = list(map(tuple, sentences))
    order = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)
    unit = np.zeros(len(tokens) + 2, np.int32) if unit is None else unit
    total, by_unit, counts, frames = forward.score_lists(
        x.logprobs, x.probs, unit[x.columns], int(unit.max()) + 1, x.separator, x.node_start,
        x.nodes, words, starts, order, rows,
    )  # fmt: skip
    return Scores(total, by_unit, counts, starts, frames, x.spelt[words])


def best_sentences(
    tokens: Tokens, logprobs: F32Matrix, lat: Lattice, words: SymbolTable, costs: F64, n: int
) -> list[tuple[str, ...]]:
    """Return up to `n` word sequences of a lattice, the cheapest by `costs` plus the CTC cost."""
    ids, places = np.unique(np.append(0, lat.word), return_inverse=True)
    names = [words.names[i] for i in ids[1:].tolist()]
    x = _inputs(tokens, logprobs, names)
    spelling = places[1:].astype(np.int32) - np.int32(1)
    wanted = 2 * n + 8  # the estimates are not exact, so paths do not come quite in order
    room = min(wanted * (len(logprobs) // 4 + 50), MAX_CELLS // 2 // len(logprobs))
    found, totals, arcs, parents = forward.search_lattice(
        x.logprobs, x.probs, x.separator, x.node_start, x.nodes, lat.arc_start, lat.dst,
        spelling, lat.checked(costs), wanted, max(room, 2),
    )  # fmt: skip
    sentences = []
    for step in found[np.argsort(totals, kind="stable")[:n]].tolist():
        said = []
        while step:
            said.append(spelling[arcs[step]])
            step = parents[step]
        sentences.append(tuple(names[word] for word in reversed(said) if word >= 0))
    return sentences


class CtcScorer(Scorer):
    """A sentence with a word that the tokens cannot spell has no score."""

    def __init__(self, system: CtcSystem) -> None:
        self.system = system
        tokens = system.tokens
        # Single letters get units, and then the first pieces, which are the commonest.
        usable: list[int] = np.flatnonzero(tokens.usable).tolist()
        usable.sort(key=lambda i: len(tokens.texts[i]) > 1)
        own = sorted([tokens.blank, *usable[:MAX_UNITS]])
        names = ("<space>" if tokens.names[i].isspace() else tokens.names[i] for i in own)
        self.units = (*(name or "<blank>" for name in names), _OTHER)
        self._unit = np.full(len(tokens) + 2, len(own), np.int32)
        self._unit[own] = np.arange(len(own))

    def score(self, utt: str, sentences: Sentences) -> Costs:
        return self._costs(utt, self.system.load(utt), sentences)

    def score_all(self, utts: Sequence[str], lists: Iterable[Sentences]) -> Iterator[Costs]:
        for (utt, logprobs), sentences in zip(self.system.read(utts), lists):
            yield self._costs(utt, logprobs, sentences)

    def word_times(self, utt: str, sentences: Sentences) -> list[list[tuple[float, float]] | None]:
        """Return each word's start and end in seconds; None for a sentence that does not fit."""
        logprobs = self.system.load(utt)
        scores = self._scores(utt, logprobs, sentences)
        if scores is None or logprobs is None:
            return [None] * len(sentences)
        times = sentence_times(self.system, scores.frames, scores.starts, len(logprobs)).tolist()
        return [
            [(start, stop) for start, stop in times[begin:end]] if total < np.inf else None
            for total, (begin, end) in zip(scores.total, itertools.pairwise(scores.starts))
        ]

    def search(
        self, utt: str, lat: Lattice, words: SymbolTable, costs: F64, weight: float, n: int
    ) -> list[tuple[str, ...]]:
        """Return the `n` best word sequences of a whole lattice, by `costs + weight * CTC`.

        Where CTC has nothing to say, `costs` alone decide.
        """
        logprobs = self.system.load(utt)
        if lat.is_empty or n < 1:
            return []
        if logprobs is not None and weight > 0:
            most = 2 * MAX_CELLS // len(logprobs)
            kept = lat
            if lat.num_states > most:
                kept, arcs = lat.subgraph(arcs_within(lat, costs, max_arcs=most))
            tokens, scaled = self.system.tokens, (costs if kept is lat else costs[arcs]) / weight
            if found := best_sentences(tokens, logprobs, kept, words, scaled, n):
                return found
        arcs, starts = nbest_arcs(lat, costs, n)
        paths = (lat.words_on(arcs[begin:end]) for begin, end in itertools.pairwise(starts))
        return [tuple(words.names[word] for word in path) for path in paths]

    def _scores(self, utt: str, logprobs: F32Matrix | None, sentences: Sentences) -> Scores | None:
        if logprobs is None:
            return None
        scores = score_sentences(self.system.tokens, logprobs, sentences, self._unit)
        if scores is None:
            log.warning("utterance %s is too long for CTC scores. Cut it with `segments`.", utt)
        return scores

    def _costs(self, utt: str, logprobs: F32Matrix | None, sentences: Sentences) -> Costs:
        scores = self._scores(utt, logprobs, sentences)
        if scores is None:
            none = np.zeros((len(sentences), len(self.units)), np.float32)
            return Costs(np.full(len(sentences), np.nan), none, none)
        missing = ~all_spelt(scores.spelt, scores.starts) | np.isinf(scores.total)
        scores.by_unit[missing] = scores.counts[missing] = 0
        return Costs(np.where(missing, np.nan, scores.total), scores.by_unit, scores.counts)


def read_ctc(path: str) -> CtcScorer:
    """Open the scorer that a decode directory's ctc.json describes."""
    return CtcScorer(read_system(path))
