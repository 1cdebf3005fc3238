"""Derivative features against finite differences and enumeration, and their sparse learner."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from syscomb.loglinear.train.learning import Prior
from syscomb.loglinear.train.ssvm import train_ssvm
from syscomb.training.vts.mismatch import Gaussians, Mismatch, Noise
from syscomb.training.wholeword.cccp import Cccp, Round
from syscomb.training.wholeword.derivatives import DerivativeSegments, derivative_prior
from syscomb.training.wholeword.hmm import WordHmms
from syscomb.training.wholeword.recogniser import Recogniser
from syscomb.training.wholeword.rivals import Example, as_candidates
from syscomb.training.wholeword.search import Search
from syscomb.training.wholeword.space import path_total, words_of
from syscomb.training.wholeword.sparse import train_sparse

STAY = np.array([0.5, 0.3, 0.6, 0.4, 0.7, 0.2], np.float32)
HMMS = WordHmms(np.array([0, 1, 3, 6]), np.log(STAY), np.log(1 - STAY))
STARTS = np.array([0, 1, 3, 4, 7, 9, 10])
MISMATCH = Mismatch(cepstra=2, mel_bins=4, exponent=0.5)
_random = np.random.default_rng(0)
CLEAN = Gaussians(_random.normal(0, 1, (10, 6)), _random.uniform(0.5, 2, (10, 6)))
RECOGNISER = Recogniser(HMMS, STARTS, -np.log(np.repeat(np.diff(STARTS), np.diff(STARTS))), CLEAN)
NOISE = Noise(np.array([-1.0, 0.5]), np.array([0.3, -0.2]), np.full(6, 0.5))
MODEL = MISMATCH.compensate(CLEAN, NOISE)[0]
PRIOR = derivative_prior(RECOGNISER, 1.0)
PATH = np.array([[0, 0, 1], [2, 1, 5], [1, 6, 3]], np.int32)
seeds = pytest.mark.parametrize("seed", range(4))


def segments_of(seed, ties=False):
    feats = np.random.default_rng(seed).normal(0, 1, (9, 6)).astype(np.float32)
    loglikes = RECOGNISER.scorer(MODEL)(feats)
    recogniser = RECOGNISER
    if ties:
        even = np.full(6, -1, np.float32)
        loglikes = (loglikes / 3).round()
        recogniser = replace(RECOGNISER, hmms=WordHmms(HMMS.starts, even, even))
    return DerivativeSegments(recogniser, MISMATCH, NOISE, feats, loglikes), feats, loglikes


def all_paths(frames, start=0):
    if start == frames:
        yield []
    for word, least in enumerate(HMMS.min_frames):
        for length in range(least, frames - start + 1):
            for rest in all_paths(frames, start + length):
                yield [(word, start, length), *rest]


def slow_states(loglikes, word):
    states, frames = np.arange(*HMMS.starts[word : word + 2]), len(loglikes)
    cuts = itertools.combinations(range(1, frames), len(states) - 1)
    ways = [np.repeat(states, np.diff([0, *one, frames])) for one in cuts]
    return max(ways, key=lambda way: (loglikes[np.arange(frames), way] + HMMS.stay[way]).sum())


@seeds
def test_the_features_are_the_gradient_in_the_clean_means(seed):
    segments, feats, loglikes = segments_of(seed)
    states = np.concatenate([slow_states(loglikes[s : s + n], word) for word, s, n in PATH])
    assert segments.states(PATH).tolist() == states.tolist()
    deviations = np.sqrt(CLEAN.variances)

    def loglike(shift):
        """The variances stay, and the dynamic means do not follow the static ones."""
        statics, dynamics = shift * [1, 1, 0, 0, 0, 0], shift * [0, 0, 1, 1, 1, 1]
        moved = [CLEAN._replace(means=CLEAN.means + deviations * s) for s in (statics, dynamics)]
        first, second = (MISMATCH.compensate(one, NOISE)[0].means for one in moved)
        means = np.hstack([first[:, :2], second[:, 2:]])
        terms = (feats[:, None] - means) ** 2 / MODEL.variances + np.log(MODEL.variances)
        densities = RECOGNISER.log_weights - 0.5 * terms.sum(axis=2)
        return sum(row[STARTS[j] : STARTS[j + 1]].max() for row, j in zip(densities, states))

    steps = 1e-5 * np.eye(60).reshape(-1, 10, 6)
    expected = [(loglike(step) - loglike(-step)) / 2e-5 for step in steps]
    assert np.abs(expected).max() > 1
    assert segments.features(PATH)[12:] == pytest.approx(expected, abs=1e-3)


@seeds
@pytest.mark.parametrize("ties", [False, True])
def test_search_equals_enumeration(seed, ties):
    segments = segments_of(seed, ties)[0]
    weights = np.random.default_rng(seed).normal(size=72)
    table, best = segments.scores(weights), {}
    for path in map(np.array, all_paths(9)):
        words = tuple(words_of(path))
        best[words] = max(best.get(words, -np.inf), path_total(table, path))
    found = [segments.features(path) @ weights for path in Search(table, HMMS.min_frames).paths()]
    assert found == pytest.approx(sorted(best.values(), reverse=True), abs=1e-3)


@pytest.mark.parametrize("path", [PATH[:2], PATH[::-1], [[2, 0, 2], [0, 2, 7]]])
def test_a_path_must_cover_the_frames(path):
    with pytest.raises(ValueError, match="not a path"):
        segments_of(0)[0].features(np.array(path, np.int32))


@pytest.fixture(scope="module")
def examples():
    return [Example(segments_of(seed)[0], PATH) for seed in range(15)]


def test_the_window_drops_only_distant_rivals(examples):
    weights, example = 30 * PRIOR.mean, examples[0]
    every = example.search(weights, 10)
    scores = every["features"] @ weights + every["loss"]
    window = scores[0] - scores[5:7].mean()
    assert np.array_equal(example.search(weights, 10, window)["features"], every["features"][:6])


def test_the_sparse_learner_finds_the_dense_ones_minimum(examples):
    rows = [example.search(PRIOR.mean, 6) for example in examples]
    dense = as_candidates(rows)
    sparse = as_candidates([example.sparse(one) for example, one in zip(examples, rows)])
    assert sparse.features.nnz < 0.8 * dense.features.size
    prior = Prior(PRIOR.mean, PRIOR.basis.toarray())
    expected = train_ssvm(dense, np.arange(len(dense)), prior, 300, 1e-5)
    fit = train_sparse(sparse, PRIOR, 300, 1e-5)
    assert fit.steps[-1].bound == pytest.approx(expected.steps[-1].objective, abs=1e-3)
    assert fit.weights == pytest.approx(expected.weights, abs=0.005)
    assert np.abs(fit.weights - PRIOR.mean).max() > 0.05


def test_the_cccp_objective_never_rises(examples):
    cccp = Cccp(PRIOR, c=300, gap=1e-3, max_rounds=12)
    rounds, proposal, objectives = [], cccp.first(), []
    while not proposal.final:
        found = [one.sparse(one.search(proposal.weights, 3, 0.3)) for one in examples]
        rounds.append(Round(proposal, as_candidates(found)))
        proposal = cccp.propose(rounds, lambda data: train_sparse(data, PRIOR, 300, 1e-4))
        objectives.append(cccp.objective(rounds[proposal.anchor]))
    assert np.diff(objectives).max() <= 1e-6
    assert objectives[-1] < 0.8 * objectives[0]
