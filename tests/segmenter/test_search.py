"""The detector and the semi-Markov search, against enumeration."""

import itertools

import numpy as np
import pytest
from scipy import stats

from syscomb.kaldi.moments import Moments
from syscomb.training.segmenter.breaks import LogNormal, join_by_prior
from syscomb.training.segmenter.detector import Detector, find_speech, runs_of
from syscomb.training.segmenter.model import Segmenter, Settings

SILENCE = Moments(np.ones(1), np.zeros((1, 2)), np.ones((1, 2)))
SPEECH = Moments(np.array([0.3, 0.7]), np.array([[8.0, 3], [8, -3]]), np.full((2, 2), 2.0))
TOY = Segmenter(Detector(SILENCE, SPEECH, 5.0), LogNormal(np.log(200), 0.3), 0.01)


def cut(ratios, **changed):
    defaults = {"min_duration": 0.1, "min_pause": 0, "max_length": 30, "padding": 0}
    return TOY.cut(ratios, Settings(**{"prior_weight": 24, **defaults, **changed})).tolist()


def alternating(*lengths):
    """Ratios of clear silence, clear speech, and so on."""
    return np.repeat(np.resize([-9.0, 9.0], len(lengths)), lengths)


@pytest.mark.parametrize("seed", range(40))
def test_the_detector_finds_the_best_of_all_labellings(seed):
    rng = np.random.default_rng(seed)
    ratios, least, cost = rng.normal(0, 2, rng.integers(1, 11)), rng.integers(1, 5), rng.random()

    def score(labels):
        lengths = [len(list(run)) for _, run in itertools.groupby(labels)]
        allowed = min(lengths) >= min(least, len(labels))
        return ratios @ labels - cost * (len(lengths) - 1) if allowed else -np.inf

    best = max(itertools.product([False, True], repeat=len(ratios)), key=score)
    assert find_speech(ratios, least, cost).tolist() == runs_of(np.array(best)).tolist()


@pytest.mark.parametrize("seed", range(40))
def test_the_search_finds_the_best_of_all_choices_of_breaks(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 10)
    runs = np.cumsum(rng.integers(1, 60, 2 * count)).reshape(-1, 2)
    evidence, weight = rng.normal(10, 8, count - 1), rng.uniform(0.5, 4)
    prior, longest = LogNormal(rng.uniform(3, 5.5), rng.uniform(0.2, 1)), rng.integers(60, 400)
    density = stats.lognorm(prior.deviation, scale=np.exp(prior.mean)).logpdf(range(1200))

    def spans(is_break):
        return np.column_stack([runs[[True, *is_break], 0], runs[[*is_break, True], 1]])

    def score(is_break):
        lengths = np.diff(spans(is_break))
        total = evidence @ is_break + weight * density[lengths].sum()
        return total if lengths.max() <= longest else -np.inf

    best = max(itertools.product([False, True], repeat=count - 1), key=score)
    assert join_by_prior(runs, evidence, prior, weight, longest).tolist() == spans(best).tolist()


def test_the_prior_prefers_a_shorter_pause_that_gives_usual_lengths():
    ratios = alternating(30, 50, 60, 90, 50, 200, 30)
    assert cut(ratios, prior_weight=0) == [[30, 80], [140, 230], [280, 480]]
    assert cut(ratios) == [[30, 230], [280, 480]]
    assert cut(ratios, prior_weight=0, min_pause=0.55) == [[30, 80], [140, 480]]
    assert cut(ratios, padding=0.4) == [[0, 255], [255, 510]]


@pytest.mark.parametrize("weight", [0, 24])
def test_speech_without_a_pause_is_cut_to_the_limit_and_none_is_lost(weight):
    ratios = alternating(0, 1000)
    ratios[220] = 1.0
    spans = np.array(cut(ratios, prior_weight=weight, max_length=3))
    assert weight or spans[0].tolist() == [0, 220]
    assert np.diff(spans).max() <= 300 and np.diff(spans).sum() == 1000


def test_silence_has_no_segments_and_a_tiny_recording_has_one():
    assert cut(alternating(500), padding=0.4) == []
    assert cut(alternating(0, 3)) == [[0, 3]]


@pytest.mark.parametrize("lengths", [(300, 300, 300), (3000, 100, 3000), (20, 3000, 20)])
@pytest.mark.parametrize("channel", [0.0, 2.5, -2.5])
def test_neither_the_channel_nor_the_share_of_silence_misleads_the_detector(lengths, channel):
    rng = np.random.default_rng(0)
    is_speech = alternating(*lengths) > 0
    means = SPEECH.means[rng.choice(2, len(is_speech), p=SPEECH.weights)]
    feats = rng.normal(size=means.shape) + is_speech[:, None] * means + channel
    found = cut(TOY.detector.log_ratios(feats), prior_weight=0)
    assert np.array(found) == pytest.approx(runs_of(is_speech), abs=1)
