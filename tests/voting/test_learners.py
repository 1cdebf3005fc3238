"""The parts that learn: labels, scales, weights, the classifier, spelling and memory."""

import numpy as np
import pytest

from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.search import best_path
from syscomb.learn.classifier import Classifier, fit_classifier
from syscomb.learn.perceptron import Perceptron, fit_perceptron
from syscomb.voting.cnc.aligned import AlignedNetworks
from syscomb.voting.cnc.batch import NetworkBatch
from syscomb.voting.cnc.weights import fit_weights
from syscomb.voting.scales import _best_words, tune_scales
from syscomb.voting.tuning import References, TuningSet
from syscomb.voting.voter.counts import Counts
from syscomb.voting.voter.spelling import letters, likeness
from toy_speech import lattice_of, random_word_graph

WORDS = SymbolTable.of("abcd")


def tuning_set(folder, sentences, max_words=10_000):
    lines = (f"u{i:03} {' '.join(words)}\n" for i, words in enumerate(sentences))
    (folder / "text").write_text("".join(lines))
    return TuningSet(DataDir(folder), max_words)


def test_equal_transcripts_stay_together_in_folds_and_in_the_sample(tmp_path):
    sentences = [f"{i % 40:03}" for i in range(120)]
    tuning = tuning_set(tmp_path, sentences, max_words=90)
    folds = {}
    for utt, fold in zip(tuning.utts, tuning.fold):
        folds.setdefault(tuple(tuning.data.text[utt]), []).append(fold)
    assert len(folds) == 10 and tuning.num_folds > 2
    assert all(len(each) == 3 and len(set(each)) == 1 for each in folds.values())


def test_one_sentence_is_too_few(tmp_path):
    with pytest.raises(InputError, match="at least two different transcripts"):
        tuning_set(tmp_path, ["ab", "ab"])


@pytest.mark.parametrize("seed", range(20))
def test_an_entry_helps_if_it_beats_a_wrong_word(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ref, pivot = rng.integers(1, 5, rng.integers(7)).tolist(), rng.integers(5, size=7)
    tuning = tuning_set(tmp_path, [[WORDS.names[word] for word in ref], "x"])
    word, slot = np.indices((5, 7), np.int32).reshape(2, -1)

    def errors(q, choice):
        return edit_distance(ref, [w for w in (*pivot[:q], choice, *pivot[q + 1 :]) if w])

    wanted = [errors(q, w) < errors(q, 99) for q, w in zip(slot, word)]
    assert References(tuning, WORDS).helpful(0, pivot, slot, word).tolist() == wanted


def test_errors_are_counted_after_the_hosts_filter(tmp_path, monkeypatch):
    (tmp_path / "local").mkdir()
    (tmp_path / "local/wer_output_filter").write_text("sed 's/ d//g; s/ c/ a b/g'\n")
    (tmp_path / "local/wer_output_filter").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    references = References(tuning_set(tmp_path, ["abd", "b"]), WORDS)
    assert [references.errors(0, words) for words in ([1, 2], [4, 3, 0, 4], [1, 4])] == [0, 0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_the_grid_finds_each_best_path(seed):
    rng = np.random.default_rng(seed)
    lat, (acwts, penalties) = random_word_graph(rng, 9), rng.random((2, 400))
    lat.graph[:] += rng.random(lat.num_arcs)
    graph = lat.src, lat.dst, lat.word, lat.graph, lat.acoustic, lat.num_states
    words, bounds = _best_words(*graph, acwts, penalties)
    for found, acwt, penalty in zip(np.split(words, bounds[1:-1]), acwts, penalties):
        assert found[::-1].tolist() == lat.words_on(best_path(lat, lat.costs(acwt, 1, penalty)))


def test_scales_come_from_the_other_folds(tmp_path):
    tuning = tuning_set(tmp_path, ["a" * (i + 1) for i in range(20)])
    # Fold 0 is right only above LMWT 20, and outweighs the others, which are right only below 5.
    lats = []
    for utt, fold in zip(tuning.utts, tuning.fold):
        tuning.data.text[utt] = ["a"] * (90 if fold == 0 else 10)
        right, wrong = ((0, 20), (1, 0)) if fold == 0 else ((1, 0), (0, 5))
        steps = range(len(tuning.data.text[utt]))
        rows = [(i, i + 1, w, *costs, [1]) for i in steps for w, costs in ((1, right), (2, wrong))]
        lats.append(lattice_of(rows, len(steps)))
    tuned = tune_scales("lattices", lambda: lats, tuning, References(tuning, WORDS))
    assert tuned[0].best_path.lmwt < 5
    assert all(each.best_path.lmwt > 20 for each in tuned[1:])


def test_trained_lattices_keep_their_scales_against_weak_evidence(tmp_path):
    tuning = tuning_set(tmp_path, "aaaaaaaabb")
    lats = [lattice_of([(0, 1, 1, 0, 14, [1]), (0, 1, 2, 1, 0, [1])], 1)] * 10
    free, held = (
        tune_scales("lattices", lambda: lats, tuning, References(tuning, WORDS), trained=trained)[
            -1
        ]
        for trained in (False, True)
    )
    assert held.best_path.lmwt < 10.3 and held.mbr.lmwt < 10.5 and free.best_path.lmwt > 12


def test_weights_favour_the_system_that_is_right():
    rng = np.random.default_rng(0)
    networks = []
    for i in range(300):
        good, noise = 0.3 + 0.7 * rng.random(), rng.random()
        sums = np.zeros((2, 2, 6))
        sums[1, :, 0] = (good, noise) if i < 150 else (noise, good)
        sums[0, :, 0] = 1 - sums[1, :, 0]
        networks.append(AlignedNetworks(1, np.zeros(2, int), np.arange(2), sums, np.ones(2, bool)))
    batch, early = NetworkBatch(networks), np.arange(300) < 150
    for utts, better in ((early, 0), (~early, 1)):
        weights = fit_weights(batch, batch.word == 1, utts, np.array([0.5, 0.5]))
        assert weights[better] > 0.7 and weights.sum() == pytest.approx(1, abs=1e-3)


@pytest.fixture(scope="module")
def classifier_and_truth():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(6000, 4)).astype(np.float32)
    truth = 1 / (1 + np.exp(rows[:, 0] - 2 * (np.abs(rows[:, 1]) > 1) + 1))
    labels = rng.random(6000) < truth
    return fit_classifier(rows[:4000], labels[:4000]), rows[4000:], truth[4000:]


def test_the_classifier_is_calibrated_on_new_rows(classifier_and_truth):
    classifier, rows, truth = classifier_and_truth
    found = Classifier.from_arrays(classifier.as_arrays()).probabilities(rows)
    assert np.abs(found - truth).mean() < 0.08
    with pytest.raises(InputError, match="4 features"):
        classifier.probabilities(rows[:, :3])


@pytest.mark.parametrize(
    "name, value",
    [
        ("left", -1),
        ("right", 0),
        ("right", 10**6),
        ("roots", -1),
        ("feature", 4),
        ("value", np.nan),
    ],
)
def test_damaged_trees_never_reach_the_kernel(classifier_and_truth, name, value):
    arrays = {key: array.copy() for key, array in classifier_and_truth[0].as_arrays().items()}
    arrays[name][0] = value
    with pytest.raises(ValueError, match="not well formed"):
        Classifier.from_arrays(arrays)


def test_likeness_sums_the_posteriors_of_similar_spellings():
    words, plain = (
        ["", "Kúla", "kula", "kola", "ibaa", "k"],
        ["", "kula", "kula", "kola", "ibaa", "k"],
    )
    rng = np.random.default_rng(0)
    word, slot, posterior = rng.integers(6, size=40), rng.integers(5, size=40), rng.random(40)
    wanted = np.zeros((40, 3))
    for a, b in np.argwhere((slot == slot[:, None]) & (word * word[:, None] > 0)):
        first, second = plain[word[a]], plain[word[b]]
        edits = edit_distance(first, second)
        shares = [edits == 0, edits <= 1, 1 - edits / max(len(first), len(second))]
        wanted[a] += posterior[b] * np.array(shares)
    assert likeness(letters(words, marks=False), word, slot, posterior) == pytest.approx(wanted)


def test_counts_tell_tuples_apart():
    counts = Counts.of([np.array([3, 4, 3]), np.array([4, 3, 4])], np.array([1, 2, 0.5]))
    assert counts(np.array([3, 4, 3, 9]), np.array([4, 3, 3, 9])).tolist() == [1.5, 2, 0, 0]


def test_the_stored_perceptron_learns_what_no_line_can():
    rng = np.random.default_rng(0)
    rows = (5 + 3 * rng.normal(size=(3000, 3))).astype(np.float32)
    rows[:2000, 2] = 1  # constant in training only
    labels = (rows[:, 0] > 5) != (rows[:, 1] > 5)
    arrays = fit_perceptron(rows[:2000], labels[:2000])._asdict()
    odds = Perceptron.from_arrays(arrays).log_odds(rows[2000:])
    assert np.mean((odds > 0) == labels[2000:]) > 0.9
    with pytest.raises(ValueError, match="not well formed"):
        Perceptron.from_arrays({**arrays, "output": arrays["output"][1:]})


@pytest.mark.parametrize("drift", [0.0, 0.8, -3.0])
def test_a_centred_perceptron_forgets_its_drift_between_words_and_epsilon(drift):
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.random(8000) < 0.3, rng.normal(size=8000)]).astype(np.float32)
    truth = 0.5 + np.maximum(rows[:, 1], 0) - 2 * rows[:, 0]
    labels = rng.random(8000) < 1 / (1 + np.exp(-truth))
    hidden = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    drifted = Perceptron(hidden, np.array([0.5 - drift, -2 + 2 * drift, 1.0]))
    stored = Perceptron.from_arrays(drifted.centred(rows, labels)._asdict())
    odds = stored.log_odds(rows)
    assert odds == pytest.approx(truth, abs=0.2)  # the labels are only a sample
    for kind in (rows[:, 0] == 0, rows[:, 0] == 1):
        assert np.mean(1 / (1 + np.exp(-odds[kind]))) == pytest.approx(
            labels[kind].mean(), abs=0.002
        )
