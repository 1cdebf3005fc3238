"""Each of many word sequences' best alignment with one utterance."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.acoustic.forced import search
from syscomb.acoustic.forced.graph import Hmms, phone_graph
from syscomb.acoustic.forced.vocabulary import Vocabulary
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import F64, I32, I64, F32Matrix, F64Matrix, I32Matrix, ranges
from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.lang import Lang, Lexicon
from syscomb.kaldi.lang_dir import read_lang
from syscomb.lattice.graph import Lattice, empty_lattice, sort_arcs
from syscomb.pronounce.lexicon import Pronouncer

BEAM = 40.0  # at the model's usual acoustic scale; Kaldi's aligner retries with the same
MAX_CELLS = 20_000_000  # phones times frames in one search, of about 20 bytes each

Words = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Alignments:
    """`lattice` is word-aligned, and has one path for each distinct sequence that fits.

    Its graph costs are those of transitions, optional silence and guessed pronunciations.
    Its acoustic costs have the scale of the model's decodes.
    """

    lattice: Lattice
    paths: list[I64]  # each sequence's arcs; none if it cannot be aligned
    acoustic: F64  # by sequence; NaN if it cannot be aligned
    graph: F64

    def spans(self, sequence: int) -> list[tuple[int, int]]:
        """Return each word's first frame, and the frame after its last."""
        lat, arcs = self.lattice, self.paths[sequence]
        arcs = arcs[lat.word[arcs] != 0]
        return list(zip(*(lat.state_times[end[arcs]].tolist() for end in (lat.src, lat.dst))))


class ForcedAligner:
    """Aligns through a system's own lexicon, tree and topology, with optional silence.

    `lang` is by default the system's. `pronouncer` guesses the words that it lacks, by default
    from its lexicon. With `noise`, a word that cannot be guessed is aligned as the unknown word.
    """

    def __init__(
        self,
        system: AcousticSystem,
        lang: Lang | None = None,
        pronouncer: Pronouncer | None = None,
        *,
        noise: bool = False,
        beam: float = BEAM,
    ) -> None:
        if lang is None and system.spec.lang is None:
            raise InputError(f"system {system.name} has no lexicon to align with. Give it `lang`.")
        self.lang = lang or read_lang(str(system.spec.lang))
        self.transitions, self.beam = system.transitions, beam
        # In an experiment, the system has a directory of its own above that of its transforms.
        store = system.spec.transforms and os.path.dirname(system.spec.transforms)
        self._vocabulary = Vocabulary(self.lang, system.phones, pronouncer, store, noise)
        self._hmms = Hmms(self.transitions, system.tree)
        tid_costs = self.transitions.graph_costs.copy()
        tid_costs[0] = 1e30  # the self-loop of a state that has none
        next_state, pdf = self.transitions.next_state, self.transitions.pdf
        self._model = self._hmms.tid_counts, next_state, pdf, tid_costs

    @property
    def words(self) -> SymbolTable:
        """The lang's words with their ids, and then all others that have been asked for."""
        return self._vocabulary.words

    @property
    def new_pronunciations(self) -> Lexicon:
        """The model's phones for each word that the lang's lexicon lacks."""
        return self._vocabulary.new_pronunciations

    def pronunciations(self, word: str) -> list[tuple[int, ...]]:
        """Return the model's phones for each way in which a word is aligned."""
        return [phones for phones, _ in self._vocabulary[word][1]]

    def align(
        self, utt: str, loglikes: F32Matrix, sequences: Sequence[Sequence[str]]
    ) -> Alignments:
        """Align each sequence with (frames, pdfs) log-likelihoods. Put the likeliest first.

        The first is searched in full, and the others within a beam around it. A sequence has no
        alignment if a word has no pronunciation, or if its phones need more frames than there are.
        """
        if loglikes.ndim != 2 or loglikes.shape[1] != self.transitions.num_pdfs:
            raise ValueError(f"{utt}: expected one column for each pdf, got {loglikes.shape}")
        wanted = list(map(tuple, sequences))
        lengths = {
            name: min((len(phones) for phones, _ in self._vocabulary[name][1]), default=np.inf)
            for name in dict.fromkeys(name for words in wanted for name in words)
        }
        sizes = {words: 1 + sum(map(lengths.__getitem__, words)) for words in wanted}
        todo = [words for words, size in sizes.items() if size <= len(loglikes) + 1]
        frames, forest = len(loglikes), _Forest()
        anchor = np.zeros(frames)
        for batch in _batches(utt, todo[:1], sizes, frames):
            anchor = loglikes.max(axis=1).astype(np.float64)
            forest.add(batch, *self._search(utt, batch, loglikes, anchor, np.inf))
            if forest.last:
                pdfs = self.transitions.pdf[forest.tids(batch[0])]
                anchor[:] = loglikes[np.arange(frames), pdfs]
        if len(todo) > 1:
            forest = _Forest()  # the first is searched again, to share its arcs with the others
            for beam in self.beam, np.inf:
                lost = [words for words in todo if words not in forest.last]
                for batch in _batches(utt, lost, sizes, frames):
                    forest.add(batch, *self._search(utt, batch, loglikes, anchor, beam))
        return forest.alignments(utt, wanted, self.transitions.lattice_scale)

    def _search(
        self, utt: str, sequences: list[Words], loglikes: F32Matrix, anchor: F64, beam: float
    ) -> tuple[I32Matrix, F64Matrix, I32, I32]:
        graph = phone_graph(utt, sequences, self._vocabulary, self._hmms)
        counts, next_state, pdf, tid_costs = self._model
        acwt = self.transitions.usual_acwt
        into, first_in, windows, exits, entries = search.forward(
            graph.src, graph.dst, graph.cost, graph.hmm, graph.first_tids, graph.num_states,
            counts, next_state, pdf, tid_costs, loglikes, anchor, acwt, beam,
        )  # fmt: skip
        return search.trace_back(
            graph.src, graph.word, graph.cost, graph.hmm, graph.first_tids, graph.leaf,
            len(sequences), into, first_in, windows, exits, entries,
            counts, next_state, pdf, tid_costs, loglikes, acwt,
        )  # fmt: skip


def _batches(
    utt: str, sequences: list[Words], sizes: dict[Words, float], frames: int
) -> Iterator[list[Words]]:
    """Yield groups that fit in memory. Sorting keeps a prefix's sequences together."""
    batch: list[Words] = []
    cells = 0.0
    for words in sorted(sequences) if frames else ():
        if sizes[words] * frames > MAX_CELLS:
            raise LimitError(
                f"{utt}: {sizes[words]:.0f} phones times {frames} frames are past the limit of "
                f"{MAX_CELLS} for one alignment. Cut the utterance into segments."
            )
        if (cells := cells + sizes[words] * frames) > MAX_CELLS:
            yield batch
            batch, cells = [], sizes[words] * frames
        batch.append(words)
    if batch:
        yield batch


class _Forest:
    """The trees of several searches, which share the start and the end. See `trace_back`."""

    def __init__(self) -> None:
        self.rows, self.sums = np.zeros((0, 5), np.int32), np.zeros((0, 2))
        self._tids = np.zeros(0, np.int32)
        self.last: dict[Words, int] = {}
        self._before: list[int] = []  # each arc's predecessor; negative at the start

    def add(
        self, batch: list[Words], rows: I32Matrix, sums: F64Matrix, tids: I32, last: I32
    ) -> None:
        base = len(self.rows)
        rows[:, :2] += np.int32(base) * (rows[:, :2] > search.END)
        rows[:, 3:] += len(self._tids)
        self.last |= {words: base + arc for words, arc in zip(batch, last.tolist()) if arc >= 0}
        self.rows, self.sums = np.vstack([self.rows, rows]), np.vstack([self.sums, sums])
        self._tids = np.concatenate([self._tids, tids])
        self._before = (self.rows[:, 0] - 2).tolist()

    def path(self, words: Words) -> list[int]:
        arcs, arc = [], self.last.get(words, -1)
        while arc >= 0:
            arcs.append(arc)
            arc = self._before[arc]
        return arcs[::-1]

    def tids(self, words: Words) -> I32:
        rows = self.rows[self.path(words)]
        return self._tids[ranges(rows[:, 3], rows[:, 4])]

    def alignments(self, utt: str, wanted: list[Words], scale: float) -> Alignments:
        totals = np.full((2, len(wanted)), np.nan)
        if not self.last:
            return Alignments(empty_lattice(utt), [np.zeros(0, np.int64)] * len(wanted), *totals)
        src, dst, word, begin, end = np.ascontiguousarray(self.rows.T)
        costs = np.stack([-scale * self.sums[:, 1], self.sums[:, 0]])
        acoustic, graph = costs.astype(np.float32)
        loose = Lattice(utt, len(src) + 2, src, dst, word, graph, acoustic, begin, end, self._tids)
        order = sort_arcs(utt, src, dst, loose.num_states, search.START, search.END)
        paths = [self.path(words) for words in wanted]
        lengths = np.array([len(path) for path in paths])
        arcs = np.array([arc for path in paths for arc in path])
        starts = np.cumsum(lengths) - lengths
        totals[:, lengths > 0] = np.add.reduceat(costs[:, arcs], starts[lengths > 0], axis=1)
        renumbered = np.split(np.argsort(order[0])[arcs], starts[1:])
        return Alignments(loose.rewired(*order), renumbered, *totals)
