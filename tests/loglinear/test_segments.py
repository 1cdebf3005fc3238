"""Segment scores, against every state sequence of tiny HMMs."""

import itertools

import numpy as np
import pytest

from syscomb.acoustic.hmm.segment_scores import SegmentScorer
from syscomb.acoustic.hmm.segments import PhoneSet, merge_segments
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.transitions import HmmState, TransitionModel
from syscomb.kaldi.tree import LEAF, PDF_CLASS, TABLE, Tree
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.loglinear.segments.prepare import _read_lattices
from toy_speech import lattice_of

END = HmmState(-1, -1, ())
TOPOLOGIES = {
    "linear": (HmmState(0, 0, ((0, 0.5), (1, 0.5))), HmmState(1, 1, ((1, 0.5), (2, 0.5))), END),
    "chain": (HmmState(0, 1, ((0, 0.5), (1, 0.5))), END),
    "looping": (
        HmmState(0, 0, ((1, 0.5), (2, 0.5))),
        HmmState(1, 1, ((0, 0.3), (1, 0.3), (2, 0.4))),
        END,
    ),
}
PHONES = PhoneSet(["a", "b"])
A, B = PhoneSet.ids(np.arange(2), 0)


def make_scorer(hmm, names=("a", "b")):
    """Phone p and class c have the pdf 2 (p - 1) + c."""
    tuples = [
        (p, s, 2 * p - 2 + state.forward_class, 2 * p - 2 + state.self_loop_class)
        for p in (1, 2)
        for s, state in enumerate(hmm[:-1])
    ]
    transitions = TransitionModel({1: hmm, 2: hmm}, np.array(tuples, np.int32), np.zeros(20, "f4"))
    nodes = [(TABLE, 0, 0, 3), (TABLE, PDF_CLASS, 3, 5), (TABLE, PDF_CLASS, 5, 7)]
    nodes += [(LEAF, pdf, 0, 0) for pdf in (0, 1, 2, 3, -1)]
    tree = Tree(1, 0, np.array(nodes, np.int32), np.array([7, 1, 2, 3, 4, 5, 6], np.int32))
    return SegmentScorer("toy", transitions, tree, SymbolTable.of(names), 0.01, PHONES)


def graph_of(*paths):
    """Each path is its phones and its boundaries in frames. Returns each one's edges too."""
    rows = [
        (left, phone, right, 10 * start, 10 * end)
        for phones, times in paths
        for left, phone, right, start, end in zip(
            [0, *phones], phones, [*phones[1:], 0], times, times[1:]
        )
    ]
    graph, edges = merge_segments(*np.array(rows, np.int32).T)
    return graph, np.split(edges, np.cumsum([len(phones) for phones, _ in paths])[:-1])


def slow_score(hmm, likes, phone, start, end):
    def ways(state, frame):
        if state == len(hmm) - 1 or frame == end:
            return 0.0 if state == len(hmm) - 1 and frame == end else -np.inf
        onward = [to for to, _ in hmm[state].transitions]
        classes = hmm[state].forward_class, hmm[state].self_loop_class
        first, later = (2 * (phone == B) + c for c in classes)
        return max(
            likes[frame, first] + likes[frame + 1 : until, later].sum() + ways(to, until)
            for until in range(frame + 1, end + 1 if state in onward else frame + 2)
            for to in onward
            if to != state
        )

    return ways(0, start) - likes[start:end].max(axis=1).sum() if start < end else -np.inf


@pytest.fixture(params=TOPOLOGIES)
def hmm(request):
    return TOPOLOGIES[request.param]


@pytest.fixture(params=range(4))
def likes(request):
    return np.random.default_rng(request.param).normal(0, 3, (12, 4)).astype(np.float32)


@pytest.mark.parametrize(("slack", "weights"), [(0, [1, 1]), (2, [1, 1]), (2, [0.3, 4])])
def test_one_path_gets_its_best_boundaries(hmm, likes, slack, weights):
    phones, scales = [A, B, A], np.array(weights)[[0, 1, 0]]
    graph, (edges,) = graph_of((phones, [0, 4, 7, 12]))
    best = max(
        scales @ [slow_score(hmm, likes, *s) for s in zip(phones, [0, i, j], [i, j, 12])]
        for i, j in itertools.product(range(4 - slack, 5 + slack), range(7 - slack, 8 + slack))
    )
    scored = make_scorer(hmm).score(graph, likes, slack / 100, np.array(weights, float))
    assert scales @ scored.score[edges] == pytest.approx(best, abs=1e-4)


def test_every_path_counts_each_frame_once_and_its_tids_say_the_same(hmm, likes):
    paths = ([A, B, A], [0, 4, 7, 12]), ([A, B, B], [0, 4, 9, 12]), ([B, A, B, A], [0, 1, 2, 7, 12])
    graph, edges = graph_of(*paths)
    scorer = make_scorer(hmm)
    scored = scorer.score(graph, likes, 0.03)
    starts, tids = scorer.align(scored)
    model, shifted = scorer.transitions, likes - likes.max(axis=1, keepdims=True)
    for (phones, _), path in zip(paths, edges):
        assert [*scored.start[path], 12] == [0, *scored.end[path]]
        for phone, edge in zip(phones, path):
            start, end, own = (
                scored.start[edge],
                scored.end[edge],
                tids[starts[edge] : starts[edge + 1]],
            )
            expected = pytest.approx(slow_score(hmm, likes, phone, start, end), abs=1e-4)
            assert scored.score[edge] == expected
            assert shifted[np.arange(start, end), model.pdf[own]].sum() == expected
            steps = own[~model.is_self_loop[own]]
            assert [*model.state[steps], len(hmm) - 1] == [0, *model.next_state[steps]]


def test_an_offset_on_a_frame_changes_nothing(hmm, likes):
    graph, _ = graph_of(([A, B], [0, 5, 12]))
    scorer, offsets = make_scorer(hmm), np.arange(12, dtype=np.float32)[:, None]
    plain, moved = (scorer.score(graph, x, 0.02).score for x in (likes, likes + offsets))
    assert moved == pytest.approx(plain, abs=1e-4)


def test_phones_that_cannot_fit_score_minus_infinity():
    graph, (edges,) = graph_of(([A, B, A], [0, 1, 2, 3]))
    scored = make_scorer(TOPOLOGIES["linear"]).score(graph, np.zeros((3, 4), np.float32), 0.0)
    assert scored.score[edges].sum() == -np.inf


def test_another_phone_set_is_refused():
    with pytest.raises(InputError, match="lacks most of the lattices' phones"):
        make_scorer(TOPOLOGIES["chain"], names=("x", "y"))


def test_the_other_bases_are_read_only_where_the_wanted_one_has_no_lattice(tmp_path):
    for name, utts in ("other", "uv"), ("wanted", "u"):
        with decode_writer(tmp_path / name, (1, 1)) as write:
            for utt in utts:
                write(lattice_of([(0, 1, 1, 0, 0, [1])], 1, utt))
    rows = _read_lattices([DecodeDir(tmp_path / n) for n in ("other", "wanted")], [1], "uvw")
    assert [{base: (lat.utt, lat.is_empty) for base, lat in row.items()} for row in rows] == [
        {1: ("u", False)},
        {0: ("v", False), 1: ("v", True)},
        {0: ("w", True), 1: ("w", True)},
    ]
