"""The classifier's arrays against LightGBM and scikit-learn, and its weights and offset."""

import lightgbm
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from syscomb.learn import classifier
from syscomb.learn.classifier import Classifier, fit_classifier, logistic


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3000, 5)).astype(np.float32)
    rows[:, 1] = rows[:, 1] > 0.5
    odds = rows[:, 0] + 2 * rows[:, 1] * rows[:, 2] - 0.5
    return rows, rng.random(len(rows)) < logistic(odds), odds


def test_the_trees_are_lightgbms(data, monkeypatch):
    boosters, train = [], lightgbm.train
    monkeypatch.setattr(lightgbm, "train", lambda *a: boosters.append(train(*a)) or boosters[0])
    monkeypatch.setattr(classifier, "LINEAR_SHARE", 0.0)
    rows, labels, _ = data
    model = Classifier.from_arrays(fit_classifier(rows, labels).as_arrays())
    prior = np.log(labels.mean() / (1 - labels.mean()))
    expected = prior + boosters[0].predict(rows, raw_score=True)
    assert model.log_odds(rows) == pytest.approx(expected, abs=1e-3)


def test_the_linear_part_is_scikit_learns(data, monkeypatch):
    monkeypatch.setattr(classifier, "LINEAR_SHARE", 1.0)
    rows, labels, _ = data
    counts, standard = 1.0 + np.arange(len(rows)) % 3, (rows - rows.mean(0)) / rows.std(0)
    peer = LogisticRegression(C=0.1, tol=1e-8).fit(standard, labels, sample_weight=counts)
    found = fit_classifier(rows, labels, sample_weights=counts).log_odds(rows)
    assert found == pytest.approx(peer.decision_function(standard), abs=1e-2)


def test_fitting_again_gives_the_same_arrays(data):
    np.testing.assert_equal(*(fit_classifier(*data[:2]).as_arrays() for _ in range(2)))


def test_weighting_one_class_shifts_the_log_odds(data):
    rows, labels, _ = data
    weighted = fit_classifier(rows, labels, sample_weights=np.where(labels, 4.0, 1.0))
    shift = weighted.log_odds(rows) - fit_classifier(rows, labels).log_odds(rows)
    assert shift.mean() == pytest.approx(np.log(4), abs=0.15)


def test_with_an_offset_it_learns_only_what_the_offset_lacks(data):
    rows, labels, odds = data
    correction = fit_classifier(rows, labels, offset=odds - 8).log_odds(rows)
    assert correction.mean() == pytest.approx(8, abs=0.15)
    assert correction.std() < 0.3 * odds.std()


@pytest.mark.parametrize("count", [2, 200])
def test_rows_that_cannot_be_split_give_the_prior(count):
    rows, labels = np.ones((count, 3), np.float32), np.arange(count) % 4 == 0
    model = Classifier.from_arrays(fit_classifier(rows, labels).as_arrays())
    assert model.probabilities(rows) == pytest.approx(labels.mean(), abs=0.01)
