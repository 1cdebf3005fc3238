"""Segment scores and the semi-Markov search against enumeration, and the learners on top."""

import itertools

import numpy as np
import pytest

from syscomb.loglinear.train.learning import Fit, Prior, Step
from syscomb.loglinear.train.ssvm import train_ssvm
from syscomb.training.wholeword.cccp import Cccp, Round
from syscomb.training.wholeword.hmm import WordHmms
from syscomb.training.wholeword.rivals import Example, as_candidates
from syscomb.training.wholeword.search import Search
from syscomb.training.wholeword.sequential import list_oracle, train_sequential
from syscomb.training.wholeword.space import (
    COLLAR,
    Segments,
    hmm_weights,
    mpe_loss,
    path_total,
    words_of,
)

STAY = np.array([0.5, 0.3, 0.6, 0.4, 0.7, 0.2], np.float32)
HMMS = WordHmms(np.array([0, 1, 3, 6]), np.log(STAY), np.log(1 - STAY))
HMM_WEIGHTS = hmm_weights(HMMS, 0.5)
PRIOR = Prior(0.3 * HMM_WEIGHTS, 0.1 * np.eye(12))
REFERENCE = np.array([[0, 0, 1], [2, 1, 4], [1, 5, 3]], np.int32)
seeds = pytest.mark.parametrize("seed", range(6))


def random_loglikes(seed, frames=8):
    return np.random.default_rng(seed).normal(-2, 2, (frames, 6)).astype(np.float32)


def all_paths(frames, longest, start=0):
    if start == frames:
        yield []
    for word, least in enumerate(HMMS.min_frames):
        for length in range(least, min(longest, frames - start) + 1):
            for rest in all_paths(frames, longest, start + length):
                yield [(word, start, length), *rest]


def best_by_words(score, frames=8, longest=5):
    best = {}
    for path in map(np.array, all_paths(frames, longest)):
        words = tuple(words_of(path))
        best[words] = max(best.get(words, -np.inf), score(path))
    return best


def slow_segment_score(loglikes, word):
    states, frames = np.arange(*HMMS.starts[word : word + 2]), len(loglikes)
    if frames < len(states):
        spaced = states[((np.arange(frames) + 0.5) * len(states) / frames).astype(int)]
        return (loglikes[np.arange(frames), spaced] + HMMS.leave[spaced]).sum()
    scores = []
    for cuts in itertools.combinations(range(1, frames), len(states) - 1):
        lengths = np.diff([0, *cuts, frames])
        moves = (lengths - 1) @ HMMS.stay[states] + HMMS.leave[states].sum()
        scores.append(loglikes[np.arange(frames), np.repeat(states, lengths)].sum() + moves)
    return max(scores)


def slow_loss(path, reference):
    spoken = [(z, s + int(COLLAR * n), n - 2 * int(COLLAR * n)) for z, s, n in reference if z]
    loss = len(spoken)
    for word, start, length in (row for row in path.tolist() if row[0]):
        frames = set(range(start, start + length))
        shares = [(z, len(frames & set(range(s, s + n))) / n) for z, s, n in spoken]
        loss -= max((2 if z == word else 1) * share - 1 for z, share in shares)
    return loss


@seeds
def test_every_model_scores_every_segment(seed):
    loglikes = random_loglikes(seed)
    table = Segments(HMMS, loglikes, 6).table
    for word, start, length in itertools.product(range(3), range(8), range(1, 7)):
        if start + length <= 8:
            expected = slow_segment_score(loglikes[start : start + length], word)
            assert table[word, start, length - 1] == pytest.approx(expected, abs=1e-4)


@seeds
@pytest.mark.parametrize("ties", [False, True])
def test_search_equals_enumeration(seed, ties):
    segments = Segments(HMMS, random_loglikes(seed), 5)
    weights = np.random.default_rng(seed).normal(size=12)
    if ties:
        weights, segments.table[:] = weights.round(), segments.table.round()
    expected = best_by_words(lambda path: segments.features(path) @ weights)
    search = Search(segments.scores(weights), HMMS.min_frames)
    paths = list(search.paths())
    scores = [segments.features(path) @ weights for path in paths]
    assert scores == pytest.approx(sorted(expected.values(), reverse=True), abs=1e-3)
    assert sorted(tuple(words_of(path)) for path in paths) == sorted(expected)
    for words, score in expected.items():
        path = search.align(words)
        assert tuple(words_of(path)) == words
        assert path[:, 1].tolist() == [0, *np.cumsum(path[:, 2])[:-1]]
        assert segments.features(path) @ weights == pytest.approx(score, abs=1e-3)
    assert search.align([2, 2, 2]) is None


@seeds
def test_the_hmms_weights_decode_as_the_hmm(seed):
    loglikes = random_loglikes(seed, 40)
    scores = Segments(HMMS, loglikes).scores(HMM_WEIGHTS)
    path = next(Search(scores, HMMS.min_frames).paths())
    words, states = HMMS.decode(loglikes, 0.5)
    assert words.tolist() == words_of(path)
    labels = np.searchsorted(HMMS.starts, states, "right") - 1
    assert labels.tolist() == np.repeat(path[:, 0], path[:, 2]).tolist()


def test_the_loss_is_poveys_and_positive_for_wrong_words():
    accuracies = Segments(HMMS, random_loglikes(0), 5).accuracies(REFERENCE)
    assert path_total(accuracies, REFERENCE) == pytest.approx(2)
    for path in map(np.array, all_paths(8, 5)):
        loss = mpe_loss(accuracies, 2, path)
        assert loss == pytest.approx(slow_loss(path, REFERENCE), abs=1e-5)
        assert loss > 0.01 or words_of(path) == [2, 1]


@seeds
def test_training_searches_equal_enumeration(seed):
    segments = Segments(HMMS, random_loglikes(seed), 5)
    weights = 0.2 * np.random.default_rng(seed).normal(size=12)
    rows = Example(segments, REFERENCE).search(weights, 3)
    plain = best_by_words(lambda path: segments.features(path) @ weights)
    augmented = best_by_words(lambda p: segments.features(p) @ weights + slow_loss(p, REFERENCE))
    del augmented[2, 1]
    expected = [plain[2, 1], *sorted(augmented.values(), reverse=True)[:3]]
    assert rows["features"] @ weights + rows["loss"] == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def examples():
    """Noisy speech that suits the second word's states less than its HMM expects."""
    random, made = np.random.default_rng(0), []
    for _ in range(25):
        words = random.integers(1, 3, random.integers(1, 4)).tolist()
        states = [0, *(s for word in words for s in range(*HMMS.starts[word : word + 2])), 0]
        states = np.repeat(states, random.integers(1, 4, len(states)))
        loglikes = random.normal(-3, 1, (len(states), 6)) - [0, 0, 0, 1, 1, 1]
        loglikes[np.arange(len(states)), states] += 2
        segments = Segments(HMMS, loglikes, 12)
        reference = Search(segments.scores(HMM_WEIGHTS), HMMS.min_frames).align(words)
        made.append(Example(segments, reference))
    return made


def search_all(examples, weights, count=2):
    return as_candidates([example.search(weights, count) for example in examples])


def batch(data, c=3.0):
    return train_ssvm(data, np.arange(len(data)), PRIOR, c, 1e-4)


def run_cccp(examples, solve):
    """Return the objective at each anchor, and the number of rounds."""
    cccp = Cccp(PRIOR, c=3.0, gap=1e-3, max_rounds=40)
    rounds, proposal, anchors = [], cccp.first(), [0]
    while not proposal.final:
        rounds.append(Round(proposal, search_all(examples, proposal.weights)))
        proposal = cccp.propose(rounds, solve)
        anchors.append(proposal.anchor)
    assert np.array_equal(proposal.weights, rounds[proposal.anchor].proposal.weights)
    return [cccp.objective(rounds[anchor]) for anchor in anchors], len(rounds)


def test_the_cccp_objective_never_rises_and_converges(examples):
    objectives, rounds = run_cccp(examples, batch)
    assert np.diff(objectives).max() <= 1e-6
    assert len(set(objectives)) >= 3
    assert objectives[-1] < 0.8 * objectives[0]
    assert rounds < 40


def test_the_cccp_objective_never_rises_with_a_rough_solver(examples):
    random = np.random.default_rng(0)

    def rough(data):
        return Fit(batch(data).weights + random.normal(0, 0.03, 12), (Step(0, 0),))

    objectives, _ = run_cccp(examples, rough)
    assert np.diff(objectives).max() <= 1e-6
    assert objectives[-1] < objectives[0]


def test_sequential_and_batch_updates_reach_the_same_minimum(examples):
    data = search_all(examples, PRIOR.mean, 10)
    together, in_turn = batch(data), train_sequential(data, list_oracle(data), PRIOR, 3.0, 1e-4)
    assert in_turn.steps[-1].bound == pytest.approx(together.steps[-1].objective, abs=1e-3)
    assert in_turn.weights == pytest.approx(together.weights, abs=0.01)
    assert np.abs(together.weights - PRIOR.mean).max() > 0.05
