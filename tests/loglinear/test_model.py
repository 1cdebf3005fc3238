"""Scored lattices of the demo: features, weights, training and the lattices that come out."""

import dataclasses
import json

import numpy as np
import pytest

from corner import Corner
from recipe_runs import DEMO, link_tree
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError
from syscomb.io.notes import read_notes
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.files.lattices import read_lattices
from syscomb.lattice.search import best_path, best_words, nbest_arcs
from syscomb.loglinear.model import Model
from syscomb.loglinear.rescore import load_rescorer, rescore_cache
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.train import path_files
from syscomb.loglinear.train.losses import Reference, approximate_mpe
from syscomb.loglinear.train.rounds import Training, TrainingOptions
from syscomb.loglinear.weights_file import read_weights, write_weights
from syscomb.transcripts.compared import compared_tokens


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    features = {"sat": "data/tune", "lda": "data/tune_plp"}
    return Corner(DEMO, tmp_path_factory.mktemp("corner"), features, 40)


@pytest.fixture(scope="module")
def cache(demo):
    return demo.cache(demo.dir / "cache", ["sat", "lda"], ["sat", "lda"])


@pytest.fixture(scope="module")
def space(cache):
    return FeatureSpace(cache.inventory)


def test_a_paths_cost_is_minus_its_weighted_features(cache, space):
    weights = np.random.default_rng(0).normal(0, 0.1, space.size)
    for scored in cache.read((1, 4)):
        model = Model(space, scored)
        costs, lat = model.costs(weights), model.rescored(weights)
        arcs, starts = nbest_arcs(lat, costs, 10)
        totals = np.add.reduceat(costs[arcs], starts[:-1])
        assert -model.features(arcs, starts) @ weights == pytest.approx(totals, abs=0.01)
        assert lat.costs(0.1) == pytest.approx(costs, abs=1e-3)
        lengths = lat.state_times[lat.dst] - lat.state_times[lat.src]
        assert (lengths == lat.tid_end - lat.tid_begin).all()


def test_losses(demo, cache, space):
    tokens = compared_tokens(cache.words, demo.data)
    for scored in cache.read((1, 4)):
        lat, costs = scored.lattice, Model(space, scored).costs(space.vector(space.equal()))
        arcs, starts = nbest_arcs(lat, costs, 20)
        paths = np.split(arcs, starts[1:-1])
        ref = np.array(lat.words_on(paths[0]), np.int32)
        expected = [edit_distance(ref, lat.words_on(path)) for path in paths]
        assert Reference(tokens.token[ref], tokens).errors(lat, arcs, starts).tolist() == expected

        target = scored.segments_on(paths[0])
        arc_loss, constant = approximate_mpe(scored, target)
        spans = [
            (scored.phone[z], scored.start[z], scored.frames[z])
            for z in target[scored.spoken[target]]
        ]

        def worth(q, scored=scored, spans=spans):
            begin, end = scored.start[q], scored.start[q] + scored.frames[q]
            return max(
                max(min(end, s + n) - max(begin, s), 0) / n * (1 + (p == scored.phone[q])) - 1
                for p, s, n in spans
            )

        for path in paths:
            slow = len(spans) - sum(worth(q) for q in scored.segments_on(path) if scored.spoken[q])
            assert constant + arc_loss[path].sum() == pytest.approx(slow, abs=1e-6)
        assert constant + arc_loss[paths[0]].sum() == pytest.approx(0, abs=1e-6)


def test_any_shares_cover_the_cache_once(cache, demo):
    assert [j.utt for job in (1, 2, 3) for j in cache.read((job, 3))] == demo.data.utts


@pytest.mark.parametrize(
    ("learner", "loss"), [("ssvm", "nbest"), ("ssvm", "mpe"), ("expected_error", "nbest")]
)
def test_training_lowers_the_errors_on_what_it_saw(demo, cache, space, tmp_path, learner, loss):
    options = TrainingOptions(learner=learner, loss=loss, c=(3.0,), max_rounds=2)
    Training(cache, tmp_path, options).run(demo.data, tmp_path)
    manual, trained = (
        demo.wer(map(load_rescorer(space, name), cache.read()), cache.words, 0.1)
        for name in ("equal", str(tmp_path))
    )
    assert trained < manual
    summary = json.loads((tmp_path / "training.json").read_text())
    assert summary["wer"] > trained  # it is cross-validated
    assert len(summary["grid"]) == 3 and list(summary["adds"]) == ["sat", "lda"]


def test_held_out_rescoring_needs_no_utt2fold(demo, cache, space, tmp_path):
    options = TrainingOptions(base=("sat",), learner="ssvm", c=(1.0,), max_rounds=1)
    Training(cache, tmp_path, options).run(demo.data, tmp_path)
    held_out = load_rescorer(space, str(tmp_path), demo.data).held_out
    folds = path_files.read_pool(tmp_path, 1, space.vector(space.equal())).fold
    for utt, fold in zip(demo.data.utts, folds, strict=True):
        unseen = space.vector(read_weights(tmp_path / f"weights.fold{fold}.txt"))
        assert (held_out[utt] == unseen).all()


def test_system_weights_are_tied_and_a_small_pool_still_trains(demo, cache, tmp_path, monkeypatch):
    monkeypatch.setattr(path_files, "POOL_BYTES", 1)
    options = TrainingOptions(systems=("lda",), base=("sat",), tying="system", max_rounds=1)
    training = Training(cache, tmp_path, options)
    training.run(demo.data, tmp_path)
    pool = path_files.read_pool(tmp_path, 1, training.start)
    assert np.diff(pool.starts).max() == path_files.MIN_PATHS
    weights = read_weights(tmp_path / "weights.txt")
    assert list(weights.bases) == ["sat"]
    assert {system: list(table) for system, table in weights.likelihoods.items()} == {"lda": ["*"]}


def test_kaldi_accepts_the_rescored_lattices(cache, space, kaldi, tmp_path):
    rescore_cache(cache, [(load_rescorer(space, "equal"), tmp_path / "decode")])
    log = kaldi(
        "lattice-scale --acoustic-scale=0.1 'ark:gunzip -c decode/lat.1.gz |' ark:- | "
        "lattice-align-words phones/word_boundary.int final.mdl ark:- ark:aligned 2>&1",
        cwd=tmp_path,
    )
    assert b"aligned 40 lattices; 0 had errors" in log
    assert log.count(b"WARNING") == log.count(b"lattice is not deterministic")
    kaldi("lattice-1best ark:aligned ark:best", cwd=tmp_path)
    peer = [x.costs().sum() for x in read_lattices(f"ark:{tmp_path}/best")]
    ours = [x.costs(0.1)[best_path(x, x.costs(0.1))].sum() for x in DecodeDir(tmp_path / "decode")]
    assert ours == pytest.approx(peer, abs=0.01)


def test_rescoring_never_replaces_another_systems_model(cache, space, tmp_path):
    rescorer = load_rescorer(space, "equal")
    own, other = (link_tree(DEMO / "exp" / name, tmp_path / name) for name in ("sat", "lda"))
    with pytest.raises(InputError, match="is another system's model"):
        rescore_cache(cache, [(rescorer, own / "mine"), (rescorer, other / "mine")])
    assert (other / "final.mdl").is_symlink() and not list(tmp_path.glob("*/mine"))
    rescore_cache(cache, [(rescorer, own / "mine")], (1, 10))
    assert (own / "mine/lat.1.gz").exists()


@pytest.mark.parametrize(("name", "data"), [("tri3", "data/tune"), ("chain", "data/tune_hires")])
def test_one_hot_weights_give_back_a_systems_own_decode(mboshi, kaldi, tmp_path, name, data):
    corner = Corner(mboshi, tmp_path / "egs", {name: data}, 60)
    cache = corner.cache(tmp_path / "cache", [name], [name], slack=0.0)
    rescorer = load_rescorer(FeatureSpace(cache.inventory), f"{name}=usual")
    own = DecodeDir(corner.dir / "exp" / name / "decode_tune").read(corner.data.utts)
    for scored, lat in zip(cache.read(), own, strict=True):
        ours, costs = best_words(rescorer(scored), 0.1), lat.costs(0.1)
        arcs, starts = nbest_arcs(lat, costs, 3)
        near = [
            p
            for p in np.split(arcs, starts[1:-1])
            if costs[p].sum() < costs[best_path(lat, costs)].sum() + 0.5
        ]
        assert ours in map(lat.words_on, near)


class Faulty(AcousticSystem):
    """Passes the first utterance's likelihoods through `fault`."""

    def stream(self, utts):
        for utt, likes in super().stream(utts):
            yield utt, self.fault(likes) if utt == utts[0] else likes


def faulty(demo, name, fault):
    system = Faulty(demo.system(name).spec)
    system.fault = fault
    return system


def test_an_utterance_that_one_system_lacks_is_noted_and_kept(demo, tmp_path):
    cache = demo.cache(tmp_path, ["lda"], [faulty(demo, "sat", lambda _: None), "lda"])
    (note,) = read_notes(tmp_path)
    assert note.utt == demo.data.utts[0] and "system sat has no" in note.reason
    scores = next(cache.read()).scores
    assert scores[:, 0] == pytest.approx(scores[:, 1]) and scores.min() < 0


def test_likelihoods_of_the_wrong_length_are_refused(demo, tmp_path):
    with pytest.raises(InputError, match=r"system sat has likelihoods for .* same segments"):
        demo.cache(tmp_path, ["lda"], [faulty(demo, "sat", lambda likes: likes[::3])])
    assert not list(tmp_path.glob("*scores*"))


def test_weights_survive_their_file(space, tmp_path):
    vector = np.random.default_rng(0).normal(size=space.size)
    write_weights(tmp_path / "w", space.named(vector, [0, 1]))
    assert space.vector(read_weights(tmp_path / "w")) == pytest.approx(vector, rel=1e-6)


def test_stored_weights_act_alike_on_systems_in_another_order(demo, cache, space, tmp_path):
    vector = space.vector(space.equal()) + np.random.default_rng(0).normal(0, 0.02, space.size)
    space.table(vector)[:, 3:] = 0  # lengths are those of whichever system is first
    write_weights(tmp_path / "w", space.named(vector, [1, 0]))
    swapped = demo.cache(tmp_path / "cache", ["lda", "sat"], ["lda", "sat"])
    other = FeatureSpace(swapped.inventory)
    stored = other.vector(read_weights(tmp_path / "w"))
    for scored, twin in zip(cache.read((1, 4)), swapped.read((1, 4)), strict=True):
        trained, applied = Model(space, scored).costs(vector), Model(other, twin).costs(stored)
        assert np.sort(applied) == pytest.approx(np.sort(trained), abs=1e-3)


def test_a_typed_weights_file(space, tmp_path):
    typed = "\ufeff# mine\r\nsyscomb-weights 1\r\n\r\nLM\t1\r\ngraph 1\r\nlikelihood lda * .1\r\n"
    (tmp_path / "w").write_bytes(typed.encode())
    assert dataclasses.asdict(read_weights(tmp_path / "w")) == dataclasses.asdict(
        space.equal(["lda"])
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lm 1", "not a syscomb weights file"),
        ("syscomb-weights 2", "newer than this release"),
        ("syscomb-weights 1\nlikelyhood sat * 1", "line 2.*Did you mean 'likelihood'"),
        ("syscomb-weights 1\nlikelihood sat 1", "expected 'likelihood SYSTEM PHONE WEIGHT'"),
        ("syscomb-weights 1\nlm 0,5", "decimal point"),
        ("syscomb-weights 1\nlm 1\nlm 2", "already has a weight"),
        ("syscomb-weights 1\nlikelihood sta * 1", "Did you mean 'sat'"),
        ("syscomb-weights 1\ncount ? 1", "no phone"),
    ],
)
def test_bad_weights_are_refused(space, tmp_path, text, message):
    (tmp_path / "w").write_text(text)
    with pytest.raises(InputError, match=message):
        load_rescorer(space, str(tmp_path / "w"))


# What Kaldi's steps/lmrescore.sh does by default: it builds the graph costs anew.
LMRESCORE = """
phi=$(awk '$1 == "#0" {print $2}' data/lang_bg/words.txt)
fstprint data/lang_bg/L_disambig.fst | awk -v phi=$phi '$4 != phi' | fstcompile |
  fstdeterminizestar | fstrmsymbols data/lang_bg/phones/disambig.int >Ldet.fst
gunzip -c new/decode/lat.1.gz | lattice-scale --lm-scale=0 ark:- ark:- |
  lattice-to-phone-lattice new/final.mdl ark:- ark:- | lattice-compose ark:- Ldet.fst ark:- |
  lattice-determinize ark:- ark:- |
  lattice-compose --phi-label=$phi ark:- data/lang_bg/G.fst ark:- |
  lattice-add-trans-probs --transition-scale=1 --self-loop-scale=0.1 new/final.mdl ark:- ark:again
"""


def test_kaldis_rescoring_with_the_same_lm_changes_nothing(mboshi, kaldi, tmp_path):
    corner = Corner(mboshi, tmp_path / "egs", {"tri3": "data/tune", "chain": "data/tune_hires"}, 20)
    cache = corner.cache(tmp_path / "cache", ["tri3", "chain"], ["tri3", "chain"])
    learnt = "lm 1\ngraph 0.4\nbase chain 2\nbase tri3 0\nlikelihood chain * 0.4"
    (tmp_path / "w").write_text(f"syscomb-weights 1\n{learnt}\n")
    rescorer = load_rescorer(FeatureSpace(cache.inventory), str(tmp_path / "w"))
    rescore_cache(cache, [(rescorer, corner.dir / "new/decode")])
    assert (corner.dir / "new/frame_subsampling_factor").read_text() == "1\n"
    kaldi(LMRESCORE, cwd=corner.dir)
    pairs = list(
        zip(DecodeDir(corner.dir / "new/decode"), read_lattices(f"ark:{corner.dir}/again"))
    )
    costs = [[x.costs(0.1)[best_path(x, x.costs(0.1))].sum() for x in pair] for pair in pairs]
    assert len(pairs) == 20 and np.median(np.abs(np.diff(costs))) < 0.1
    assert sum(best_words(ours, 0.1) != best_words(again, 0.1) for ours, again in pairs) <= 1


def trained(data, cache, folder, **options):
    Training(cache, folder, TrainingOptions(max_rounds=1, **options)).run(data, folder)
    return load_rescorer(FeatureSpace(cache.inventory), str(folder)).vector


def test_training_counts_errors_after_the_hosts_filters(demo, cache, tmp_path, monkeypatch):
    options = {"base": ("sat",), "learner": "ssvm_near", "c": (1.0,)}
    plain = trained(demo.data, cache, tmp_path / "plain", **options)
    monkeypatch.chdir(tmp_path)
    lines = (f"{utt} {' '.join(w + '+' for w in said)}\n" for utt, said in demo.data.text.items())
    (tmp_path / "text").write_text("".join(lines))
    (tmp_path / "local").mkdir()
    (tmp_path / "local/wer_ref_filter").write_text("#!/bin/sh\ntr -d +\n")
    (tmp_path / "local/wer_ref_filter").chmod(0o755)
    assert trained(DataDir(tmp_path), cache, tmp_path / "new", **options) == pytest.approx(plain)


def test_a_tiny_tuning_set_leaves_the_weights_near_their_defaults(demo, cache, space, tmp_path):
    start = space.vector(space.equal())
    for first in (0, 2, 4):
        few = list(demo.data.text.items())[first : first + 2]
        (tmp_path / "text").write_text("".join(f"{u} {' '.join(said)}\n" for u, said in few))
        vector = trained(DataDir(tmp_path), cache, tmp_path / "model")
        assert list(read_weights(tmp_path / "model/weights.txt").bases) == ["sat", "lda"]
        assert vector[:2] == pytest.approx(1, abs=0.15)
        assert space.table(vector)[:, :2] == pytest.approx(space.table(start)[:, :2], abs=0.02)
