"""Further language models on the demo's lattices, and as features of the log-linear model."""

from pathlib import Path

import numpy as np
import pytest

from recipe_runs import DEMO, ROOT, link_tree, run
from syscomb.core.errors import InputError
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.lattice.budget import Budget
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.files.lattices import read_lattices
from syscomb.lm.files.arpa_writer import write_arpa
from syscomb.lm.files.ngram import read_lm
from syscomb.lm.files.recurrent import write_recurrent
from syscomb.lm.files.sentences import read_sentences
from syscomb.lm.rescore import expand_lm
from syscomb.loglinear.model import Model
from syscomb.loglinear.segments.arc_costs import ArcScorer
from syscomb.loglinear.segments.cache import SegmentCache
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.weights_file import read_weights
from syscomb.recipe.check.inputs import check_inputs
from syscomb.recipe.config.model import load_config
from syscomb.training.lm.kneser_ney import estimate
from syscomb.training.lm.subwords import read_units
from toy_speech import nbest

WORDS = read_symbols(DEMO / "data/lang_bg/words.txt")
LATTICES = list(DecodeDir(DEMO / "exp/sat/decode_tune"))
DEEPEST = sorted(LATTICES, key=lambda lat: -lat.num_arcs)[:4]


@pytest.fixture(scope="module")
def models(untrained):
    def ngram(units, order):
        sentences, pieces = read_units([DEMO / "data/test"], units)
        return estimate(sentences, order, pieces)

    letters = sorted(set("".join(WORDS)))
    return [ngram("word", 4), ngram("char", 7), ngram("30", 3), untrained(["<w>", *letters])]


def sentence_cost(lm, lat, path, words=WORDS):
    return lm.score(lat.utt, [[words.names[i] for i in lat.words_on(path)]]).total[0]


def by_words(lat, costs, n):
    return {tuple(lat.words_on(path)): costs[path].sum() for path in nbest(lat, costs, n)}


def test_each_path_has_each_models_cost(models):
    features = ArcScorer(WORDS, read_lm(DEMO / "data/lang_bg"), models, nbest=3)
    unlisted = 0
    for given in DEEPEST:
        lat, (own, *costs) = features.expand(given, Budget())
        before, after = (by_words(x, x.costs(0.1), 30) for x in (given, lat))
        assert after == pytest.approx(before, abs=0.02)
        paths = nbest(lat, lat.costs(0.1), 30)
        exact = np.array([[sentence_cost(lm, lat, path) for lm in models] for path in paths])
        own_totals = np.array([own[path].sum() for path in paths])
        exact[3:, -1] = own_totals[3:] + (exact[:3, -1] - own_totals[:3]).mean()
        found = np.array([[column[path].sum() for column in costs] for path in paths])
        assert found == pytest.approx(exact, abs=0.02)
        unlisted += len(paths[3:])
    assert unlisted > 10


def test_a_lattice_past_the_budget_is_pruned_and_still_exact(models):
    notes, given = [], DEEPEST[0]
    own = read_lm(DEMO / "data/lang_bg")
    room = ArcScorer(WORDS, own, models[1:2]).expand(given, Budget())[0].num_arcs - 1
    budget = Budget(room, note=lambda *note: notes.append(note))
    lat, (old, costs) = ArcScorer(WORDS, own, models[1:2]).expand(given, budget)
    assert lat.num_arcs <= budget.max_arcs and any("further LMs" in note[2] for note in notes)
    whole = by_words(*expand_lm(given, own), 10_000)
    for path in nbest(lat, lat.costs(0.1), 5):
        assert costs[path].sum() == pytest.approx(sentence_cost(models[1], lat, path), abs=0.02)
        assert old[path].sum() == pytest.approx(whole[tuple(lat.words_on(path))], abs=0.02)


def test_rescoring_mixes_the_two_models(models, save, syscomb):
    write_recurrent("rnn", models[-1])
    lang, decode = DEMO / "data/lang_bg", DEMO / "exp/sat/decode_tune"
    syscomb("lm-rescore", "--weight=0.25", "--nbest=5", "--job=1/20", lang, "rnn", decode, "out")
    new = next(iter(read_lattices("ark:out/lat.1.gz")))
    lat, own = expand_lm(LATTICES[0], read_lm(lang))
    found = by_words(new, new.costs(0.1), 10_000)
    for path in nbest(lat, lat.costs(0.1), 5):
        change = 0.25 * (sentence_cost(models[-1], lat, path) - own[path].sum())
        expected = lat.costs(0.1)[path].sum() + change
        assert found[tuple(lat.words_on(path))] == pytest.approx(expected, abs=0.02)


CONFIG = """\
lang: data/lang_bg
data: few/{set}
methods: [loglinear]
loglinear: {learner: ssvm_near, c: 1, max_rounds: 1}
systems: {sat: {model: exp/sat, data: "data/{set}", decode: "exp/sat/decode_{set}"}}
"""


@pytest.mark.slow
def test_the_recipe_learns_to_trust_the_model_that_knows(models, tmp_path, monkeypatch):
    monkeypatch.chdir(link_tree(DEMO, tmp_path))
    for name in ("tune", "test"):
        Path(f"few/{name}").mkdir(parents=True)
        for file in ("text", "utt2spk"):
            lines = Path(f"data/{name}/{file}").read_text().splitlines(keepends=True)
            Path(f"few/{name}/{file}").write_text("".join(lines[:40]))
    knowing = estimate(read_sentences("few/tune"), 3)  # it has read the answers
    write_arpa("an oracle.gz", knowing)
    write_recurrent("rnn", models[-1])
    Path("c.yaml").write_text(CONFIG + "tune: tune\nlms: {oracle: an oracle.gz, noise: rnn}\n")
    run(ROOT / "run.sh", "--config", "c.yaml", "--nj", 1, "--stop-stage", 5, cwd=tmp_path)

    weights = read_weights("exp/syscomb/model/loglinear/weights.txt")
    assert weights.lms["oracle"] > 3 * abs(weights.lms["noise"])
    cache = SegmentCache("exp/syscomb/segments/tune")
    space = FeatureSpace(cache.inventory)
    vector = space.vector(weights)
    for scored in cache.read((1, 8)):
        model, lat = Model(space, scored), scored.lattice
        for path in nbest(lat, model.costs(vector), 5):
            row = model.features(path, np.array([0, len(path)]))[0]
            assert row @ vector == pytest.approx(-model.costs(vector)[path].sum(), abs=0.02)
            cost = sentence_cost(knowing, lat, path, cache.words)
            assert row[space.lms][0] == pytest.approx(-cost, abs=0.02)
    weights.lms["other"] = 1.0
    with pytest.raises(InputError, match="without an LM 'other'"):
        space.vector(weights)

    applied = "dir: exp/new\ntrained: exp/syscomb\neval: test\nlms: {oracle: gone.gz, x: few}\n"
    Path("d.yaml").write_text(CONFIG + applied)
    problems = []
    check_inputs(load_config("d.yaml"), problems)
    for message in ("with the lms [oracle, noise]", "model 'oracle'): no such file", "no G.fst"):
        assert any(message in problem for problem in problems)
