"""The loss and its statistics, against every path of tiny lattices and a numerical gradient."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logsumexp

from syscomb.acoustic.hmm.gmm import GmmScorer, powers
from syscomb.io.records import RecordReader, record_writer
from syscomb.kaldi.moments import Moments
from syscomb.lattice.difference import without_words
from syscomb.training.mce import combine, ebw, example_store
from syscomb.training.mce.cells import CellScorer
from syscomb.training.mce.criterion import Criterion
from syscomb.training.mce.examples import make_example
from syscomb.training.mce.statistics import Accumulator, Statistics
from toy_speech import ToySystem, all_paths, lattice_of, path_costs, random_word_graph, units

STARTS = np.array([0, 1, 3, 6, 8])
FRAMES = 4
CRITERION = Criterion(acwt=0.4, eta=1.5, slope=0.7, theta=0.3, boost=0.2)
TOY = ToySystem(hmm_states=1, positional=False).transitions
HMMS = replace(TOY, tuples=np.array([(p + 1, 0, p, p) for p in range(4)], np.int32))


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


def random_model(rng):
    weights = np.concatenate([rng.dirichlet([5] * n) for n in np.diff(STARTS)])
    return Moments(weights, rng.normal(size=(8, 2)), rng.uniform(0.7, 2, (8, 2)))


def spelt(pairs):
    return [word for word, _ in pairs if word]


class Case:
    """An utterance whose reference is one of its lattice's paths. Phone 1 is silence."""

    def __init__(self, rng):
        lat = random_word_graph(rng, 2, FRAMES + 1)
        self.lat = replace(lat, tids=rng.integers(1, 9, len(lat.tids)).astype(np.int32))
        self.feats, self.model = rng.normal(size=(FRAMES, 2)), random_model(rng)
        self.paths = [
            (spelt(pairs), np.concatenate([tids for _, tids in pairs]).astype(int), graph, acoustic)
            for pairs, graph, acoustic in path_costs(self.lat)
        ]
        self.words, self.alignment, *_ = self.paths[rng.integers(len(self.paths))]
        self.example = make_example(
            powers(self.feats), self.words, self.alignment, self.lat, HMMS, np.arange(5) > 1
        )

    def loglikes(self, model):
        weights, means, variances = model
        terms = (self.feats[:, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)
        return np.logaddexp.reduceat(np.log(weights) - terms.sum(axis=2) / 2, STARTS[:-1], axis=1)

    def rivals(self, loglikes):
        """Each rival's pdfs, and its score."""
        for words, tids, graph, _ in self.paths:
            if words != self.words:
                phones = HMMS.phone[tids]
                margin = CRITERION.boost * ((phones != HMMS.phone[self.alignment]) & (phones > 1))
                acoustic = loglikes[range(FRAMES), HMMS.pdf[tids]]
                yield HMMS.pdf[tids], (CRITERION.acwt * acoustic + margin).sum() - graph

    def loss(self, loglikes):
        """Equations 1 to 3, path by path."""
        c, scores = CRITERION, np.array([score for _, score in self.rivals(loglikes)])
        reference = c.acwt * loglikes[range(FRAMES), HMMS.pdf[self.alignment]].sum()
        mean = logsumexp(c.eta * scores) - np.log(len(scores))
        return expit(c.slope * (mean / c.eta - reference + self.example.graph_cost) - c.theta)

    def gather(self, costs=None, gmms=None, with_reference=False, **how):
        gmms, costs = gmms or self.model.gmms(STARTS), np.ones(FRAMES) if costs is None else costs
        stats = Statistics.empty(gmms, with_reference=with_reference)
        gather = Accumulator(CellScorer(gmms), stats, CRITERION, **how)
        return stats, gather.add(self.example, costs, costs)


def test_removing_a_reference_leaves_every_other_path_once(rng):
    lat = random_word_graph(rng, 2)
    paths = path_costs(lat)
    present = {tuple(spelt(pairs)) for pairs, *_ in paths}
    for words in map(list, sorted(present | {(), (3,), (1, 3), (1,) * 9})):
        others = [path for path in paths if spelt(path[0]) != words]
        assert path_costs(without_words(lat, words)) == others


def test_a_lattice_of_the_reference_alone_has_no_rival_and_teaches_nothing(rng):
    case = Case(rng)
    lat = lattice_of(
        [(0, 1, 1, 0, 0, [2, 1]), (1, 2, 0, 0, 0, [4, 3]), (0, 2, 1, 1, 0, [2] * 4)], 2
    )
    alignment = np.array([2, 1, 4, 3], np.int32)
    case.example = make_example(powers(case.feats), [1], alignment, lat, HMMS, np.arange(5) > 1)
    stats, _ = case.gather()
    assert case.example.rivals.is_empty
    assert (stats.utterances, stats.loss, stats.difference.any()) == (1, 0, False)
    assert [units(lat, path) for path in all_paths(without_words(lat, [1]))] == []


def test_the_reference_takes_the_graph_cost_of_its_best_path(rng):
    case = Case(rng)
    own = [(g + 0.1 * a, g) for words, _, g, a in case.paths if words == case.words]
    assert case.example.graph_cost == min(own)[1]


@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("cancel", [True, False])
def test_the_statistics_give_the_numerical_gradient(rng, uniform, cancel):
    case = Case(rng)
    costs = np.ones(FRAMES) if uniform else rng.choice([1.0, 3.0, 7.0], FRAMES)
    stats, _ = case.gather(costs, cancel=cancel)
    base = case.loglikes(case.model)
    assert stats.loss == pytest.approx(case.loss(base), rel=1e-4)

    def numerical(name, index, step=1e-5):
        """By equation 5, a frame's cost multiplies whatever a parameter does to that frame."""
        ends = []
        for way in (step, -step):
            values = getattr(case.model, name).copy()
            values[index] += way
            moved = case.loglikes(case.model._replace(**{name: values}))
            ends.append(case.loss(base + costs[:, None] * (moved - base)))
        return (ends[0] - ends[1]) / (2 * step)

    weights, means, variances = case.model
    first, second, count = np.split(stats.difference, [2, 4], axis=1)
    spread = second - 2 * means * first + count * means**2
    analytic = {
        "weights": count[:, 0] / weights,
        "means": (first - count * means) / variances,
        "variances": (spread / variances - count) / (2 * variances),
    }
    for name, gradient in analytic.items():
        expected = np.array([numerical(name, index) for index in np.ndindex(gradient.shape)])
        assert np.abs(expected).max() > 1e-4
        factor = -CRITERION.slope * CRITERION.acwt / 4
        assert factor * gradient.ravel() == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_cancelling_and_the_decay_follow_the_rivals_occupancy(rng):
    case = Case(rng)
    rivals = list(case.rivals(case.loglikes(case.model)))
    scores = CRITERION.eta * np.array([score for _, score in rivals])
    occupancy = np.zeros((FRAMES, 4))
    for (pdfs, _), score in zip(rivals, scores):
        occupancy[range(FRAMES), pdfs] += np.exp(score - logsumexp(scores))
    pdfs, initial = HMMS.pdf[case.alignment], np.array([1.0, 7.0, 7.0, 3.0])
    wrong = 1 - occupancy[range(FRAMES), pdfs] > 0.5
    expected = initial * np.where(wrong, 1, 0.3)
    for cancel in (False, True):
        stats, costs = case.gather(initial, beta=0.3, cancel=cancel)
        left = occupancy - cancel * np.minimum(occupancy, np.eye(4)[pdfs])
        by_pdf = np.add.reduceat(stats.denominator, STARTS[:-1])
        assert by_pdf == pytest.approx(
            4 * stats.loss * (1 - stats.loss) * expected @ left, abs=1e-4
        )
        assert costs == pytest.approx(expected)
        assert (stats.scale * costs).sum() == pytest.approx(FRAMES)
        assert stats.error_cost == pytest.approx(np.bincount(pdfs, initial * wrong, 4))


def test_a_stored_example_gives_the_same_statistics(rng, tmp_path):
    case = Case(rng)
    before = vars(case.gather()[0])
    with record_writer(tmp_path / "examples", *example_store.FORMAT, {}) as write:
        write("utt", example_store.packed(case.example))
    [case.example] = example_store.unpacked(
        RecordReader(tmp_path / "examples", *example_store.FORMAT)
    )
    assert all(np.array_equal(sums, before[name]) for name, sums in vars(case.gather()[0]).items())


def test_an_update_lowers_the_loss_whatever_the_unit_of_cost(rng):
    case = Case(rng)
    gmms = case.model.gmms(STARTS)
    one, other = (
        ebw.update(gmms, case.gather(np.full(FRAMES, unit))[0], ebw.Smoothing(tau=5))
        for unit in (1.0, 50.0)
    )
    assert case.gather(gmms=one)[0].loss < case.gather()[0].loss
    assert one.means_invvars == pytest.approx(other.means_invvars, abs=1e-5)


def test_variances_stay_positive_without_smoothing(rng):
    case = Case(rng)
    stats, _ = case.gather()
    stats.difference *= 1000
    new = Moments.of(ebw.update(case.model.gmms(STARTS), stats, ebw.Smoothing(0, 0, 0)))
    assert new.variances.min() > 1e-6
    assert np.add.reduceat(new.weights, STARTS[:-1]) == pytest.approx(1, abs=1e-3)


def test_heavy_smoothing_gives_the_previous_model_or_the_ml_estimate(rng):
    case = Case(rng)
    gmms, stats = case.model.gmms(STARTS), case.gather()[0]
    kept = Moments.of(ebw.update(gmms, stats, ebw.Smoothing(1e8, 1e8)))
    assert all(a == pytest.approx(b, abs=1e-4) for a, b in zip(kept, case.model))
    target = random_model(rng)
    sums = [target.means, target.variances + target.means**2, np.ones((8, 1))]
    stats.reference = 30 * np.hstack(sums)
    moved = Moments.of(ebw.update(gmms, stats, ebw.Smoothing(1e8)))
    assert all(a == pytest.approx(b, abs=1e-4) for a, b in zip(moved[1:], target[1:]))
    reference = case.gather(with_reference=True)[0].reference
    assert reference.sum(axis=0) == pytest.approx(powers(case.feats).sum(axis=0), abs=1e-4)


def test_each_pdf_comes_from_its_iteration_of_least_error(rng):
    models, feats = [random_model(rng).gmms(STARTS) for _ in range(3)], rng.normal(size=(9, 2))
    errors = np.array([[1.0, 5, 2, 0], [2, 4, 2, 0], [3, 6, 3, 0]])
    final = combine.interpolate(models, combine.least_error(errors, np.full(4, 10.0)))
    for pdf, best in enumerate([0, 1, 1, 2]):
        expected = GmmScorer(models[best])(feats)[:, pdf]
        assert GmmScorer(final)(feats)[:, pdf] == pytest.approx(expected, abs=1e-4)


def test_the_log_linear_form_and_its_nearest_gmm(rng):
    models, feats = [random_model(rng).gmms(STARTS) for _ in range(2)], rng.normal(size=(9, 2))
    errors = 1e6 * np.array([[0.1, 0.2, 0.6, 0.7], [0.25, 0.2, 0.4, 0.8]])
    weights = combine.log_linear(errors, np.full(4, 1e6))
    assert weights == pytest.approx(np.array([[2 / 3, 0.5, 0, 1], [1 / 3, 0.5, 1, 0]]), abs=1e-4)
    exact = sum(share * GmmScorer(model)(feats) for share, model in zip(weights, models))
    assert combine.Ensemble(models, weights)(feats) == pytest.approx(exact, abs=1e-4)
    gap = exact - GmmScorer(combine.interpolate(models, weights))(feats)
    assert gap.min() > -1e-4
    assert gap[:, [0, 2, 3]].max() < 1e-4  # one Gaussian, or one model
