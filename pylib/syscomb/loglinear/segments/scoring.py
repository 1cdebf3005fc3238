"""From several systems' lattices and likelihoods to one scored lattice."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from syscomb.acoustic.hmm.segment_scores import SegmentScorer
from syscomb.acoustic.hmm.segments import PhoneSet, SegmentGraph, merge_segments, word_places
from syscomb.acoustic.hmm.spans import Spans
from syscomb.core.arrays import F64, I32, I64, F32Matrix, F64Matrix, offsets, ranges
from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.lang import NONWORD, base_phone
from syscomb.kaldi.transitions import TransitionModel
from syscomb.lattice.alignment.context import ContextLattice, expand_context
from syscomb.lattice.alignment.phones import phone_segments
from syscomb.lattice.budget import Budget
from syscomb.lattice.graph import Lattice
from syscomb.lattice.search import best_path
from syscomb.lattice.union import union
from syscomb.loglinear.segments.arc_costs import ArcScorer
from syscomb.loglinear.segments.scored_lattice import (
    Inventory,
    ScoredLattice,
    empty_scored,
    group_sums,
)


@dataclass(frozen=True, eq=False)
class Base:
    """What it takes to read one system's word-aligned lattices."""

    name: str
    transitions: TransitionModel
    phones: SymbolTable
    words: SymbolTable
    frame_shift: float
    lms: ArcScorer

    @property
    def monophones(self) -> dict[int, str]:
        self.transitions.check_named(self.phones, f"system {self.name}", "its model")
        return {i: base_phone(self.phones.names[i]) for i in self.transitions.topology}


@dataclass(frozen=True, eq=False)
class _Part:
    """One base lattice in shared ids, with its phones."""

    lattice: Lattice
    lms: F64Matrix  # by arc: the cost of the lattice's own LM, then those of the others
    without_hmms: F64  # by arc: the graph cost, less that of the transitions
    arc_start: I64
    phone: I32
    start: I32  # milliseconds
    end: I32
    context: ContextLattice


class LatticeScorer:
    """Builds scored lattices. Scorer `output` supplies their times and transition ids.

    With `weights`, by phone and system, the boundaries maximise the weighted likelihoods.
    """

    def __init__(
        self,
        inventory: Inventory,
        words: SymbolTable,
        bases: Sequence[Base],
        scorers: Sequence[SegmentScorer],
        output: int,
        slack: float,
        budget: Budget,
        weights: F64Matrix | None = None,
    ) -> None:
        self.inventory, self.bases, self.scorers = inventory, bases, scorers
        self.output, self.slack, self.budget = output, slack, budget
        self.weights = [None] * len(scorers) if weights is None else list(weights.T)
        self.word_ids = [base.words.mapping_to(words) for base in bases]
        self.monophone_ids = []
        for base in bases:
            ids = np.zeros(max(base.transitions.topology) + 1, np.int32)
            for phone, name in base.monophones.items():
                ids[phone] = inventory.phones.index(name)
            self.monophone_ids.append(ids)

    def score(
        self, lats: Mapping[int, Lattice], likelihoods: Iterable[F32Matrix | Spans | None]
    ) -> ScoredLattice:
        """Pool one utterance's lattices, by base, and score them with each matrix in turn."""
        utt, note = next(iter(lats.values())).utt, self.budget.note
        present = [i for i, lat in lats.items() if not lat.is_empty]
        for i, lat in lats.items():
            if lat.is_empty:
                note(utt, "missing", f"system {self.bases[i].name} has no lattice for it")
        if not present:
            for _ in likelihoods:  # the systems' streams must move on all the same
                pass
            return empty_scored(utt, len(self.scorers), len(self.inventory.lms))
        parts = [self._part(i, lats[i]) for i in present]
        scored, graph = _united(parts, present)

        scores = np.zeros((len(graph.src), len(self.scorers)), np.float32)
        available = np.ones(len(self.scorers), np.bool_)
        for k, likes in enumerate(likelihoods):
            scorer = self.scorers[k]
            if likes is None:
                available[k] = False
                note(utt, "missing", f"system {scorer.name} has no features or likelihoods for it")
                frames = max(round(graph.time.max(initial=0) / (1000 * scorer.frame_shift)), 1)
                likes = np.zeros((frames, scorer.transitions.num_pdfs), np.float32)
            for i in present:
                source, shift = f"system {self.bases[i].name}", self.bases[i].frame_shift
                scorer.check_length(utt, likes.shape[0], source, lats[i].num_frames, shift)
            edges = scorer.score(graph, likes, self.slack if available[k] else 0.0, self.weights[k])
            scores[:, k] = edges.score
            if k == self.output:
                tid_start, tids = scorer.align(edges)
                hmms = group_sums(scorer.transitions.graph_costs.take(tids), tid_start)
                own = (scored.kaldi_graph + scored.arc_sums(hmms)).astype(np.float32)
                scored = replace(
                    scored, start=edges.start, tid_start=tid_start, tids=tids, kaldi_graph=own
                )
            del likes, edges

        misfit = np.isinf(scores.sum(axis=1))
        scores[misfit] = 0
        if available.any() and not available.all():  # the others' mean, on its own scale
            acwts = np.array(self.inventory.acwts)
            mean = (scores * acwts)[:, available].mean(axis=1)
            scores[:, ~available] = mean[:, None] / acwts[~available]
        scored = replace(scored, scores=scores)
        if misfit.any():
            note(utt, "pruned", "dropped paths with more phones than some system's frames can hold")
            scored = scored.keeping(scored.arc_sums(misfit) == 0)
        return scored

    def _part(self, index: int, lat: Lattice) -> _Part:
        base = self.bases[index]
        expanded_by_lms = lru_cache(1)(lambda lat: base.lms.expand(lat, self.budget))

        def attempt(lat: Lattice, room: int) -> _Part | None:
            lat, costs = expanded_by_lms(lat)
            found = phone_segments(lat, base.transitions)
            places = word_places(lat.word, found.arc_start)
            phone = PhoneSet.ids(self.monophone_ids[index][found.phone], places)
            padded = np.append(phone, np.int32(0))
            has_phones = np.diff(found.arc_start) > 0
            first = padded[found.arc_start[:-1]] * has_phones
            last = padded[found.arc_start[1:] - 1] * has_phones
            try:
                context = expand_context(lat, first, last, room)
            except LimitError:
                return None
            start, end = (
                np.rint(frames * (1000 * base.frame_shift)).astype(np.int32)
                for frames in (found.start, found.end)
            )
            rest = lat.graph - _sums(
                base.transitions.graph_costs.take(lat.tids), lat.tid_begin, lat.tid_end
            )
            return _Part(
                lat, np.stack(costs, axis=1), rest, found.arc_start, phone, start, end, context
            )

        ids = self.word_ids[index]
        if lat.word.max() >= len(ids) or ids[lat.word].min() < 0:
            raise InputError(
                f"{lat.utt}: system {base.name}'s lattice has a word id that its words.txt lacks. "
                "Give the lang directory that it was decoded with."
            )
        part = self.budget.fit(lat, attempt, f"the phone context of system {base.name}")
        expanded = part.context.lattice
        renamed = replace(expanded, word=ids[expanded.word])
        return replace(part, context=replace(part.context, lattice=renamed))


def _sums(values: F64, begin: I32 | I64, end: I32 | I64) -> F64:
    running = np.zeros(len(values) + 1)
    np.cumsum(values, out=running[1:])
    return np.asarray(running.take(end) - running.take(begin))


def _united(parts: list[_Part], present: list[int]) -> tuple[ScoredLattice, SegmentGraph]:
    """Return the scored lattice, as yet without scores and frames, and its segments."""
    columns, counts, entries = [], [np.zeros(len(parts), np.int64)], []
    for k, part in enumerate(parts):
        origin = part.context.origin
        rows = ranges(part.arc_start[origin], part.arc_start[origin + 1])
        counts.append(np.diff(part.arc_start)[origin])
        bounds, full = offsets(counts[-1]), counts[-1] > 0
        phone = part.phone[rows]
        left, right = np.roll(phone, 1), np.roll(phone, -1)
        left[bounds[:-1][full]] = part.context.left[full]
        right[bounds[1:][full] - 1] = part.context.right[full]
        columns.append(
            (left, phone, right, part.start[rows], part.end[rows], np.full_like(phone, k))
        )
        # Graphs differ in their transition costs. Make that part 0 on each base's best path.
        path = best_path(part.lattice, part.lattice.costs(0.1))
        entries.append(-float((part.lattice.graph[path] - part.lms[path, 0]).sum(dtype=np.float64)))
    graph, segment = merge_segments(*map(np.concatenate, zip(*columns)))

    lattice = union([part.context.lattice for part in parts], entries)
    zeros = np.zeros(lattice.num_arcs, np.int32)
    sizes = [len(part.context.origin) for part in parts]
    entering = np.zeros((len(parts), parts[0].lms.shape[1]))
    lms = np.concatenate([entering, *(p.lms[p.context.origin] for p in parts)], dtype=np.float32)
    scored = replace(
        empty_scored(lattice.utt, 0),
        lattice=replace(
            lattice,
            acoustic=zeros.astype(np.float32),
            tid_begin=zeros,
            tid_end=zeros,
            tids=zeros[:0],
        ),
        lm=lms[:, 0].copy(),
        lms=lms[:, 1:].copy(),
        kaldi_graph=np.concatenate(
            [entering[:, 0], *(p.without_hmms[p.context.origin] for p in parts)], dtype=np.float32
        ),
        base=np.concatenate([present, np.repeat(present, sizes)]).astype(np.int32),
        arc_start=offsets(np.concatenate(counts)),
        segment=segment.astype(np.int32),
        phone=PhoneSet.monophone(graph.phone),
        spoken=PhoneSet.place(graph.phone) != NONWORD,
    )
    return scored, graph
