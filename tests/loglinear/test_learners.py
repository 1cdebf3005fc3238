"""The learners on toy problems, against general optimisers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from syscomb.loglinear.train.calibration import posterior_scale
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.expected_error import train_expected_error
from syscomb.loglinear.train.learning import Prior
from syscomb.loglinear.train.ssvm import train_ssvm

TRUTH = np.array([2.0, -1.0, 0.5])


def toy(seed, utts=12, paths=5):
    """The path without errors is drawn from the posterior that `TRUTH` gives."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(utts, paths, 3)).astype(np.float32)
    loss = rng.integers(1, 4, (utts, paths)).astype(np.float32)
    loss[np.arange(utts), (features @ TRUTH + rng.gumbel(size=loss.shape)).argmax(axis=1)] = 0
    rows, ones = loss.ravel(), np.ones(utts, np.int32)
    starts = paths * np.arange(utts + 1)
    return Candidates(
        features.reshape(-1, 3), rows, rows, rows.astype(np.int32), rows >= 0, starts, ones, ones
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_svm_reaches_the_optimum_of_the_quadratic_programme(seed):
    data, c, mean = toy(seed), 0.5, np.array([0.3, 0.0, -0.2])
    basis = np.diag([1.0, 2.0, 0.5])
    differences = data.features[data.loss == 0][data.utterance] - data.features
    peer = minimize(
        lambda x: x[:3] @ x[:3] / 2 + c * x[3:].sum(),
        np.zeros(3 + len(data)),
        constraints={
            "type": "ineq",
            "fun": lambda x: (
                differences @ (mean + basis @ x[:3]) + x[3:][data.utterance] - data.loss
            ),
        },
    )
    optimum = peer.fun / (c * len(data))
    fit = train_ssvm(data, np.arange(len(data)), Prior(mean, basis), c, 1e-4)
    assert all(step.bound <= optimum + 1e-5 <= step.objective + 2e-5 for step in fit.steps)
    assert fit.steps[-1].objective - fit.steps[-1].bound <= 1e-4
    assert fit.weights == pytest.approx(mean + basis @ peer.x[:3], abs=0.05)


def test_expected_error_training_finds_the_minimum():
    data, c = toy(0, utts=40), 0.3

    def objective(weights):
        posterior = softmax((data.features @ weights).reshape(len(data), -1), axis=1)
        return weights @ weights / 2 + c * posterior.ravel() @ data.loss

    fit = train_expected_error(data, np.arange(40), Prior(np.zeros(3), np.eye(3)), c, 1e-7)
    assert fit.weights == pytest.approx(minimize(objective, np.zeros(3)).x, abs=0.01)


@pytest.mark.parametrize("learner", [train_ssvm, train_expected_error])
def test_held_out_utterances_have_no_say_and_a_basis_ties_weights(learner):
    data, training = toy(1), np.arange(8)
    changed = data.features.copy()
    changed[data.starts[8] :] *= -5
    prior = Prior(np.zeros(3), np.array([[1.0], [1.0], [0.0]]))
    weights = learner(data, training, prior, 1.0, 1e-3).weights
    assert (
        learner(replace(data, features=changed), training, prior, 1.0, 1e-3).weights == weights
    ).all()
    assert weights[0] == weights[1] != 0 == weights[2]


def test_decoding_never_picks_a_planted_oracle():
    data = toy(2)
    data = replace(data, blind=data.loss > 0)
    assert data.errors[data.decoded(-data.loss.astype(float))].min() > 0
    assert data.loss[data.targets(TRUTH, blind=True)].min() > 0
    assert data.loss[data.targets(TRUTH, blind=False)].max() == 0


def test_the_posterior_scale_is_recovered():
    data = toy(3, utts=3000)
    scale = posterior_scale(data, data.scores(TRUTH / 4), np.ones(len(data), bool))
    assert scale == pytest.approx(4, rel=0.08)
