"""A CTC system's own word lattices, with times, from the beam search."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from syscomb.acoustic.ctc import beam
from syscomb.acoustic.ctc.system import CtcSystem
from syscomb.acoustic.ctc.timing import word_frames
from syscomb.acoustic.ctc.tokens import Tokens, case_of, folded, in_case, is_punctuation
from syscomb.core.arrays import F64, I32, I64, Bools, F32Matrix, I64Matrix, offsets
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.defaults import default
from syscomb.io.text import nfc
from syscomb.lattice.graph import Lattice, build_lattice, sort_arcs, word_lattice
from syscomb.lattice.search import best_path, cheapest_costs
from syscomb.lm.ngram import NgramModel
from syscomb.transcripts.normalise import Normaliser

ACWT = 0.1  # the acoustic scale at which the lattices are balanced, as after Kaldi's decoding
LETTER_COST = 1.0  # nats for each letter of a word that the LM lacks
MAX_ACTIVE = 100_000
_ARCS_A_SECOND, _NEW_WORDS_A_SECOND = 2000, 12  # the most that a lattice keeps
_SHORTEST = 2.0  # seconds; a shorter utterance has as much room


@dataclass(frozen=True)
class Weights:
    """A path costs CTC + lm_weight * (LM + the costs of unknown words) - word_bonus * words."""

    lm_weight: float = 1.0
    word_bonus: float = 0.0
    unknown_cost: float = 10.0

    def __post_init__(self) -> None:
        if not 0.01 <= self.lm_weight <= 100:
            raise InputError(
                f"an LM weight of {self.lm_weight} is out of range. Give 0.01 to 100, or no LM."
            )


@dataclass(frozen=True)
class Beams:
    """The beams are in nats of the LM, as Kaldi's are."""

    beam: float = default("ctc.beam")
    max_active: int = default("ctc.max_active")
    lattice_beam: float = default("ctc.lattice_beam")

    def __post_init__(self) -> None:
        if not (self.beam > 0 and self.lattice_beam >= 0 and 1 <= self.max_active <= MAX_ACTIVE):
            raise InputError(
                f"the beams must be above zero, and max_active from 1 to {MAX_ACTIVE}."
            )


class Decoder:
    """Searches utterances. `words` begins as the LM's vocabulary, and grows by the new words."""

    def __init__(
        self, system: CtcSystem, lm: NgramModel | None, respell: Normaliser | None = None
    ) -> None:
        self.system, self.has_lm, self._respell = system, lm is not None, respell
        self._lm = lm or _no_model()
        tokens = system.tokens
        texts = [folded(text) for text in tokens.texts]
        self._text_start = offsets(np.array(list(map(len, texts))))
        self._text = np.array([ord(letter) for letter in "".join(texts)], np.int32)
        self._end_cost = _end_costs(self._lm)
        self._children, self._node_word, self._lookahead = _trie(tokens, self._lm)
        if lm and not (self._node_word >= 0).any():
            raise InputError(
                f"the tokens of {system.logprobs} can spell none of the LM's words. "
                "Give an LM of the same language and alphabet."
            )
        known = self._lm.words
        self._case = case_of(list(known)) if lm and system.case == "keep" else system.case
        self._new_ids: dict[str, int] = {}
        self._new_names: list[str] = []
        self._by_tokens: dict[bytes, int] = {}

    @property
    def words(self) -> SymbolTable:
        return self._lm.words.extended(self._new_ids)

    def is_new(self, words: I32) -> Bools:
        return np.asarray(words >= self._lm.words.size)

    def name(self, word: int) -> str:
        known = self._lm.words
        return known.names[word] if word < known.size else self._new_names[word - known.size]

    def decode(self, utt: str, logprobs: F32Matrix, weights: Weights, beams: Beams) -> Lattice:
        """Return a lattice whose best path, at the acoustic scale ACWT, is the search's."""
        tokens, lm = self.system.tokens, self._lm
        acwt, unknown = 1.0, (0.0, 0.0)
        if self.has_lm:
            acwt, unknown = 1 / weights.lm_weight, (weights.unknown_cost, LETTER_COST)
        arcs, costs, frames, *traces = beam.beam_search(
            logprobs, tokens.blank, tokens.usable, tokens.begins, self._text_start, self._text,
            self._children, self._node_word, self._lookahead, lm.start, lm.arc_start, lm.arc_word,
            lm.arc_cost, lm.arc_next, lm.backoff_state, lm.backoff_cost, self._end_cost, acwt,
            acwt * weights.word_bonus, *unknown, beams.beam, beams.max_active,
        )  # fmt: skip

        # The first lattice has no times yet. Its words are rows of `arcs`.
        src, dst = (arcs[:, end].astype(np.int32) for end in (beam.SRC, beam.DST))
        live, src, dst, _ = sort_arcs(utt, src, dst, len(frames), 0, len(frames) - 1)
        graph = costs[live, 1].astype(np.float32)
        acoustic = (costs[live, 0] * (acwt / ACWT)).astype(np.float32)
        lat = word_lattice(utt, src, dst, live.astype(np.int32), graph, acoustic)
        is_new = arcs[live, beam.WORD] == beam.NEW_WORD
        lat = _pruned(lat, is_new, beams.lattice_beam, len(logprobs) * self.system.frame_shift)

        arcs = arcs[lat.word]
        word = np.maximum(arcs[:, beam.WORD], 0).astype(np.int32)
        new = arcs[:, beam.WORD] == beam.NEW_WORD
        word[new] = list(self._named(*beam.chains(arcs[new, beam.TRACE], *traces)))
        begin, end = frames[arcs[:, beam.SRC]], frames[arcs[:, beam.DST]]
        spoken = word_frames(self.system, begin, arcs[:, beam.FIRST], arcs[:, beam.LAST], end)
        start, stop = (np.where(word > 0, at, edge) for at, edge in zip(spoken, (begin, end)))
        return _with_pauses(replace(lat, word=word), begin, start, stop, end)

    def _named(self, spoken: I32, starts: I64) -> Iterable[int]:
        data, texts = spoken.tobytes(), self.system.tokens.texts
        for begin, end in itertools.pairwise((starts * spoken.itemsize).tolist()):
            if (key := data[begin:end]) not in self._by_tokens:
                written = "".join([texts[i] for i in memoryview(key).cast("i")])
                self._by_tokens[key] = self._id(written)
            yield self._by_tokens[key]

    def _id(self, written: str) -> int:
        """Number a new word. Mere punctuation, or what the normaliser drops, is an epsilon."""
        parts = self._respell.word(nfc(written)) if self._respell else (written,)
        if not parts or all(map(is_punctuation, written)):
            return 0
        name = in_case(parts[0] if len(parts) == 1 else written, self._case)
        known = self._lm.words
        if name not in known and name not in self._new_ids:
            self._new_ids[name] = known.size + len(self._new_names)
            self._new_names.append(name)
        return known.ids[name] if name in known else self._new_ids[name]


def _pruned(lat: Lattice, is_new: Bools, lattice_beam: float, seconds: float) -> Lattice:
    """Keep the arcs within the beam, but only the best new words: their number has no end."""
    costs = lat.costs(ACWT)
    from_start, to_end = cheapest_costs(lat, costs)
    regret = from_start[lat.src] + costs + to_end[lat.dst] - to_end[0]
    keep = regret <= lattice_beam + 1e-6
    for among, rate in ((is_new, _NEW_WORDS_A_SECOND), (keep, _ARCS_A_SECOND)):
        most = int(rate * max(seconds, _SHORTEST))
        if among.sum() > most:
            keep &= ~among | (regret < np.partition(regret[among], most)[most])
    keep[best_path(lat, costs)] = True
    return lat.subgraph(keep)[0]


def _with_pauses(lat: Lattice, begin: I32, start: I64, stop: I64, end: I32) -> Lattice:
    """Give each arc the frames from `start` to `stop`, with epsilon arcs for the pauses around."""
    num_frames, count = int(end.max()), lat.num_states
    src, dst = lat.src.copy(), lat.dst.copy()
    pauses = []
    for states, inner, outer in ((src, start, begin), (dst, stop, end)):
        at = np.flatnonzero(inner != outer)
        keys = states[at].astype(np.int64) * (num_frames + 1) + inner[at]
        _, one, which = np.unique(keys, return_index=True, return_inverse=True)
        old, new = states[at[one]], count + np.arange(len(one))
        ends = (old, new) if states is src else (new, old)
        pauses.append((*ends, np.abs(inner - outer)[at[one]]))
        states[at], count = count + which, count + len(one)
    src, dst, length = (
        np.concatenate(parts).astype(np.int32) for parts in zip((src, dst, stop - start), *pauses)
    )

    reals = np.zeros(len(src) - lat.num_arcs, np.float32)
    word = np.append(lat.word, reals.astype(np.int32))
    graph, acoustic = np.append(lat.graph, reals), np.append(lat.acoustic, reals)
    timed = word_lattice(lat.utt, src, dst, word, graph, acoustic, length)
    return build_lattice(timed, 0, lat.num_states - 1)


def _no_model() -> NgramModel:
    ints, reals = np.zeros(0, np.int32), np.zeros(1, np.float32)
    return NgramModel(
        SymbolTable.of([]), 0, np.zeros(2, np.int64), ints, reals[:0], ints,
        np.full(1, -1, np.int32), reals, reals, True, -1,
    )  # fmt: skip


def _end_costs(lm: NgramModel) -> F64:
    """Return the cost of ending the sentence in each state, backing off where needed."""
    costs, paid = lm.final_cost.astype(np.float64), np.zeros(lm.num_states)
    waiting = np.flatnonzero(np.isinf(costs))
    state = waiting.astype(np.int32)
    while len(waiting):
        paid[waiting] += lm.backoff_cost[state]
        state = lm.backoff_state[state]
        costs[waiting] = paid[waiting] + np.where(state < 0, lm.rarest_cost, lm.final_cost[state])
        still = np.isinf(costs[waiting]) & (state >= 0)
        waiting, state = waiting[still], state[still]
    return np.minimum(costs, 1000.0)


def _trie(tokens: Tokens, lm: NgramModel) -> tuple[I64Matrix, I32, F64]:
    """Return the vocabulary's letter tree: children, each node's word, and its lookahead.

    Of words with the same letters, the likeliest stands for all.
    """
    root = lm.start
    while lm.backoff_state[root] >= 0:
        root = int(lm.backoff_state[root])
    cost = np.full(lm.words.size, np.inf)
    cost[lm.arc_word] = lm.rarest_cost
    unigrams = slice(lm.arc_start[root], lm.arc_start[root + 1])
    cost[lm.arc_word[unigrams]] = lm.arc_cost[unigrams]
    cost[[0, max(lm.unknown_word, 0)]] = np.inf
    children: dict[int, int] = {}
    node_word, lookahead = [beam.NEW_WORD], [0.0]
    for word in np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()].tolist():
        parts = tokens.letters(lm.words.names[word])
        if len(parts) != 1 or not tokens.has_letters(parts[0]):
            continue
        node = 0
        for letter in parts[0]:
            node = children.setdefault(node << beam.LETTER_BITS | ord(letter), len(node_word))
            if node == len(node_word):
                node_word.append(beam.NEW_WORD)
                lookahead.append(cost[word])
        if node_word[node] == beam.NEW_WORD:
            node_word[node] = word
    keys, nodes = (np.fromiter(part, np.int64) for part in (children, children.values()))
    return beam.hash_table(keys, nodes), np.array(node_word, np.int32), np.array(lookahead)
