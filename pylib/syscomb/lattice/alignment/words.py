"""Word alignment: one arc for each word or silence, holding exactly its own frames."""

import math

import numpy as np

from syscomb.core.arrays import I32
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.transitions import TransitionModel
from syscomb.lattice.alignment.phones import trailing_tids
from syscomb.lattice.alignment.regroup import END, START, regroup
from syscomb.lattice.alignment.word_automaton import word_automaton
from syscomb.lattice.budget import DEFAULT_BUDGET, Budget
from syscomb.lattice.graph import Lattice, build_lattice
from syscomb.lattice.merge import merge_states
from syscomb.lattice.posteriors import forward_backward

FRAMES_PER_ARC = 64  # the mean that the arc budget allows for


class WordAligner:
    """Aligns the lattices of one model, as `lattice-align-words` and its `-lexicon` form do.

    Every path keeps its words, its transition ids and its two total costs. Silence has
    the word 0. So has a last word that the audio cuts off before its label. Paths that
    fit no word boundaries are dropped, with a note; if none fits, the result is empty.
    """

    def __init__(
        self, transitions: TransitionModel, lang: Lang, budget: Budget = DEFAULT_BUDGET
    ) -> None:
        transitions.check_named(lang.phones, f"{lang.path}/phones.txt", "the model")
        self.transitions, self.lang, self.budget = transitions, lang, budget
        self.automaton = word_automaton(lang)

    def __call__(self, lat: Lattice) -> Lattice:
        if lat.is_empty:
            return lat
        self._check(lat)
        aligned, whole = self.budget.fit(lat, self._attempt, "word alignment")
        if not whole:
            source = "lexicon" if self.lang.word_boundary is None else "word boundaries"
            kind, which = (
                ("skipped", "no path fits")
                if aligned.is_empty
                else ("pruned", "some paths do not fit")
            )
            self.budget.note(lat.utt, kind, f"{which} the {source} of {self.lang.path}")
        return aligned

    def _check(self, lat: Lattice) -> None:
        if not 0 <= lat.word.min() <= lat.word.max() < self.lang.words.size:
            wrong = lat.word.min() if lat.word.min() < 0 else lat.word.max()
            raise InputError(
                f"{lat.utt}: the lattice has word id {wrong}, which is not in "
                f"{self.lang.path}/words.txt. Give the lang directory that it was decoded with."
            )
        if lat.num_frames == 0 and lat.word.any():
            raise InputError(
                f"{lat.utt}: the lattice has words but no transition ids, so it has no times. "
                "Give lattices as the decoder wrote them, without lattice-rmali."
            )

    def _attempt(self, lat: Lattice, room: int) -> tuple[Lattice, bool] | None:
        """Return the aligned lattice and whether it has every path; None if it needs more room."""
        paths = _log_paths(lat) - 1e-6
        # Unfinished words are a last resort: they would give a lexicon spurious matches.
        for unfinished in (False, True):
            aligned = self._regroup(lat, room, unfinished)
            if aligned is None:
                return None
            if _log_paths(aligned) >= paths:
                return aligned, True
        assert aligned is not None
        return aligned, False

    def _regroup(self, lat: Lattice, room: int, unfinished: bool) -> Lattice | None:
        num_states, arcs, costs, tids = regroup(
            lat.arc_start,
            lat.dst,
            lat.word,
            lat.graph,
            lat.acoustic,
            lat.tid_begin,
            lat.tid_end,
            lat.tids,
            lat.num_frames,
            self.transitions.phone,
            self.transitions.is_final,
            trailing_tids(lat, self.transitions),
            self.automaton.table,
            self.automaton.endings,
            unfinished,
            room,
            min(FRAMES_PER_ARC * room + lat.num_frames, np.iinfo(np.int32).max),
        )
        if num_states < 0:
            return None
        src, dst, word, begin, end = np.ascontiguousarray(arcs.T)
        graph, acoustic = costs.T
        loose = Lattice(
            lat.utt, num_states, src, dst, word, graph, acoustic, begin, end, tids.copy()
        )
        return merge_states(build_lattice(loose, START, END))


def _log_paths(lat: Lattice) -> float:
    if lat.is_empty:
        return -np.inf
    if (paths := _count_paths(lat.src, lat.dst, lat.num_states)) < np.inf:
        return math.log(paths)
    return float(forward_backward(lat, np.zeros(lat.num_arcs))[1][0])


@kernel
def _count_paths(src: I32, dst: I32, num_states: int) -> float:
    paths = np.zeros(num_states)
    paths[0] = 1.0
    for arc in range(len(src)):
        paths[dst[arc]] += paths[src[arc]]
    return float(paths[-1])
