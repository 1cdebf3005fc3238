"""One system's log-likelihood of each phone segment, through its own tree and topology."""

import logging
from dataclasses import dataclass

import numpy as np

from syscomb.acoustic.hmm import segment_search
from syscomb.acoustic.hmm.segment_search import FORWARD, FROM, LOOP, OUTSIDE, SHAPE, TO
from syscomb.acoustic.hmm.segments import PhoneSet, SegmentGraph
from syscomb.acoustic.hmm.spans import Spans
from syscomb.core.arrays import F64, I32, I64, F32Matrix, I32Matrix, I64Matrix, offsets
from syscomb.core.errors import InputError, LimitError, some
from syscomb.core.jit import kernel
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.lang import POSITION_SUFFIXES
from syscomb.kaldi.transitions import HmmState, TransitionModel
from syscomb.kaldi.tree import Tree, pdf_of

log = logging.getLogger(__name__)

MAX_LENGTH_MISMATCH = 0.05  # seconds, beyond one frame of each side
_REMEMBERED = 131_071  # triphones whose pdfs are kept, each in the row of its remainder


@dataclass(frozen=True, eq=False)
class SegmentScores:
    """By edge. A score is at most 0, and minus infinity where the phone's HMM cannot fit."""

    start: I32  # in the system's own frames
    end: I32
    score: F64
    phone: I32  # the system's own id
    pdfs: I32Matrix  # by pdf class
    likes: F32Matrix  # those that were scored


class SegmentScorer:
    """Scores are Viterbi log-likelihoods without transition probabilities.

    Each frame's best log-likelihood over all pdfs is subtracted, so that a weight scales
    evidence and not the system's offset.
    """

    def __init__(
        self,
        name: str,
        transitions: TransitionModel,
        tree: Tree,
        phones: SymbolTable,
        frame_shift: float,
        phone_set: PhoneSet,
    ) -> None:
        if tree.centre > 1 or tree.width - tree.centre > 2:
            raise LimitError(
                f"system {name}: its tree looks at {tree.width} phones, and the limit is one on "
                "each side. Give it as a `decode` alone, so that it joins the votes."
            )
        self.name, self.transitions, self.tree = name, transitions, tree
        self.frame_shift = frame_shift
        self.own_phone = _own_phones(name, transitions, phones, phone_set)

        shapes = list(dict.fromkeys(transitions.topology.values()))
        self.widest = transitions.most_states
        if self.widest > OUTSIDE:
            raise LimitError(f"system {name}: a phone has more than {OUTSIDE} HMM states.")
        tables = [_tabulated(hmm, self.widest) for hmm in shapes]
        self.hmms = np.concatenate([rows for rows, _ in tables])
        self.transition = np.concatenate([steps for _, steps in tables])
        first_row = offsets(np.array([len(hmm) - 1 for hmm in shapes]))
        by_phone = np.zeros((4, max(transitions.topology) + 1), np.int32)
        for phone, hmm in transitions.topology.items():
            i = shapes.index(hmm)
            classes = 1 + tables[i][0][:, [FORWARD, LOOP]].max()
            by_phone[:, phone] = first_row[i], first_row[i + 1], _shortest(hmm), classes
        self.hmm_begin, self.hmm_end, self.shortest, self.num_classes = by_phone
        self._known = np.full(_REMEMBERED, -1, np.int64)
        self._known_pdfs = np.zeros((_REMEMBERED, self.num_classes.max()), np.int32)

    def check_length(self, utt: str, rows: int, source: str, frames: int, shift: float) -> None:
        """Refuse `rows` of likelihoods if `source`'s lattice, of `frames`, lasts another time."""
        seconds, decoded = rows * self.frame_shift, frames * shift
        if abs(seconds - decoded) > MAX_LENGTH_MISMATCH + self.frame_shift + shift:
            raise InputError(
                f"utterance {utt}: system {self.name} has likelihoods for {rows} frames "
                f"({seconds:.2f} s), but the lattice of {source} has {frames} "
                f"({decoded:.2f} s). Check that both use the same segments, and each system's "
                "frame_subsampling_factor."
            )

    def score(
        self,
        graph: SegmentGraph,
        likes: F32Matrix | Spans,
        slack: float,
        weights: F64 | None = None,
    ) -> SegmentScores:
        """Score every edge, letting each boundary move by up to `slack` seconds.

        All edges at a node share its new time, so every path counts each frame once.
        With `weights`, by monophone, the times maximise the weighted scores.
        """
        if likes.shape[1:] != (self.transitions.num_pdfs,):
            raise ValueError(f"expected {self.transitions.num_pdfs} pdfs, got {likes.shape}")
        phone, pdfs = self.own_phone.take(graph.phone), self._pdfs(graph.triphone)
        nominal = np.floor(graph.time / (1000 * self.frame_shift) + 0.5).astype(np.int32)
        shortest, room = self.shortest.take(phone), round(slack / self.frame_shift)
        low, high = segment_search.node_ranges(
            shortest, graph.src, graph.dst, nominal, graph.after == 0, room, likes.shape[0]
        )
        spans = likes if isinstance(likes, Spans) else Spans.of(likes)
        likes = spans.compute(pdfs, low.take(graph.src), high.take(graph.dst))
        ceiling = np.concatenate([[0], np.cumsum(spans.best, dtype=np.float64)])
        weight = np.ones(len(phone))
        if weights is not None and weights.max() > 0:  # the search needs positive ones
            weight = np.maximum(weights / weights.max(), 0.01)[PhoneSet.monophone(graph.phone)]
        frames, scores = segment_search.score_segments(
            likes, self.hmms, self.hmm_begin.take(phone), self.hmm_end.take(phone), shortest,
            pdfs, graph.src, graph.dst, low, high, room, ceiling, weight,
        )  # fmt: skip
        start, end = frames.take(graph.src), frames.take(graph.dst)
        return SegmentScores(start, end, scores, phone, pdfs, likes)

    def align(self, scored: SegmentScores) -> tuple[I64, I32]:
        """Return where each edge's transition ids start, and the ids. A misfit has none."""
        starts = offsets(np.where(np.isfinite(scored.score), scored.end - scored.start, 0))
        begin, end = self.hmm_begin[scored.phone], self.hmm_end[scored.phone]
        edge, state = np.nonzero(np.arange(self.widest) < (end - begin)[:, None])
        hmm = self.hmms[begin[edge] + state]
        forward = scored.pdfs[edge, hmm[:, FORWARD]]
        loop = np.where(hmm[:, LOOP] < 0, forward, scored.pdfs[edge, hmm[:, LOOP]])
        found = self.transitions.first_tids(scored.phone[edge], state, forward, loop)
        if not found.all():
            raise self._misfit("gives a phone pdfs that the model does not pair with it")
        first_tids = np.zeros((len(begin), self.widest), np.int32)
        first_tids[edge, state] = found
        tids = segment_search.align_states(
            scored.likes, self.hmms, begin, end, scored.pdfs, scored.start, starts, first_tids,
            self.transition,
        )  # fmt: skip
        return starts, tids

    def _pdfs(self, triphone: I64) -> I32Matrix:
        tree, first = self.tree, 1 - self.tree.centre
        pdfs, sound = _triphone_pdfs(
            triphone, self.own_phone, self.num_classes, tree.nodes, tree.items, first,
            self.transitions.num_pdfs, self._known, self._known_pdfs,
        )  # fmt: skip
        if not sound:
            raise self._misfit("has no pdf of the model for some phone")
        return pdfs

    def _misfit(self, problem: str) -> InputError:
        return InputError(
            f"system {self.name}: the tree {problem}. Use the tree that the model was built on."
        )


@kernel
def _triphone_pdfs(
    triphone: I64, own_phone: I32, num_classes: I32, nodes: I32Matrix, items: I32, first: int,
    num_pdfs: int, known: I64, known_pdfs: I32Matrix,
) -> tuple[I32Matrix, bool]:  # fmt: skip
    """The tree's window begins at the phone `first`. Return also whether it had every answer."""
    pdfs, phones = np.empty((len(triphone), known_pdfs.shape[1]), np.int32), np.empty(3, np.int32)
    window = phones[first:]
    for edge in range(len(triphone)):
        row = triphone[edge] % _REMEMBERED
        if known[row] != triphone[edge]:
            known[row] = -1
            for i in range(3):
                phones[i] = own_phone[triphone[edge] >> 16 * (2 - i) & 0xFFFF]
            for k in range(pdfs.shape[1]):  # a class that a phone lacks touches no more pdfs
                own = k < num_classes[phones[1]]
                known_pdfs[row, k] = pdf_of(nodes, items, window, k) if own else known_pdfs[row, 0]
                if not 0 <= known_pdfs[row, k] < num_pdfs:
                    return pdfs, False
            known[row] = triphone[edge]
        for k in range(pdfs.shape[1]):
            pdfs[edge, k] = known_pdfs[row, k]
    return pdfs, True


def _own_phones(
    name: str, transitions: TransitionModel, phones: SymbolTable, phone_set: PhoneSet
) -> I32:
    """Map the shared ids to a system's, by name. Its first phone stands in for any it lacks."""
    known = {phone: i for phone, i in phones.ids.items() if i in transitions.topology}
    stand_in = min(transitions.topology)
    own, lacking = [0], []
    for monophone in phone_set.monophones:
        forms = [known.get(monophone + suffix) for suffix in POSITION_SUFFIXES]
        plain = next((form for form in forms if form), None)
        own += [form or plain or stand_in for form in forms]
        if plain is None:
            lacking.append(monophone)
    if 2 * len(lacking) > len(phone_set.monophones):
        raise InputError(
            f"system {name} lacks most of the lattices' phones ({some(lacking)}). Likelihoods "
            "combine over one phone set: give it as a `decode` alone, in a run of votes."
        )
    if lacking:
        other = phones.names.get(stand_in)
        log.warning("system %s has no phone %s: it scores %s instead", name, some(lacking), other)
    return np.array(own, np.int32)


def _tabulated(hmm: tuple[HmmState, ...], widest: int) -> tuple[I64Matrix, I32Matrix]:
    size = len(hmm) - 1
    rows, steps = np.zeros((size, SHAPE), np.int64), np.zeros((size, widest + 1), np.int32)
    rows[:, LOOP] = -1
    rows[0, FROM] = 1 << OUTSIDE
    for i, state in enumerate(hmm[:size]):
        rows[i, FORWARD] = state.forward_class
        for number, (to, _) in enumerate(state.transitions):
            steps[i, widest if to == size else to] = number
            if to == i:
                rows[i, LOOP] = state.self_loop_class
            elif to == size:
                rows[i, TO] |= 1 << OUTSIDE
            else:
                rows[i, TO] |= 1 << to
                rows[to, FROM] |= 1 << i
    return rows, steps


def _shortest(hmm: tuple[HmmState, ...]) -> int:
    reached = {0}
    for frames in range(1, len(hmm)):
        reached = {to for state in reached for to, _ in hmm[state].transitions}
        if len(hmm) - 1 in reached:
            return frames
    return 1
