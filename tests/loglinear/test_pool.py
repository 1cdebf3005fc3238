"""The pool: what is in it, what its scorers say, what is learnt, and the lattices that come out."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corner import Corner
from recipe_runs import DEMO, ROOT, link_tree, run
from syscomb.acoustic.forced.scorer import HmmScorer
from syscomb.acoustic.hmm.spec import write_spec
from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError
from syscomb.hypotheses.sources import parse_sources
from syscomb.io.notes import read_notes
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.scorer import Costs, Scorer
from syscomb.lattice.search import best_words
from syscomb.loglinear import scorers
from syscomb.loglinear.pool.agreement import agreement, agreement_names
from syscomb.loglinear.pool.files import PoolDir
from syscomb.loglinear.pool.jobs import make_pool, score_pool, shorten_pool
from syscomb.loglinear.pool.joining import joined
from syscomb.loglinear.pool.lists import RankedList, best_sentences
from syscomb.loglinear.pool.model import PoolModel, read_pool_weights
from syscomb.loglinear.pool.output import SHARPER, rescore_pool
from syscomb.loglinear.pool.training import train_pool

SENTENCES = st.lists(
    st.lists(st.sampled_from("abcd"), max_size=4).map(tuple), min_size=1, max_size=4
)


@given(SENTENCES)
def test_joining_keeps_every_sequence_and_invents_no_word(sentences):
    shares = dict.fromkeys(sentences, 1 / len(set(sentences)))
    found = joined(shares, 10_000).sentences
    assert set(found) >= set(sentences)
    assert set().union(*found) == set().union(*sentences)


def test_joining_finds_what_no_system_said():
    said = ["x b c d", "a y c d", "a b c d e", "a b d"]
    shares = {tuple(words.split()): 0.25 for words in said}
    assert joined(shares, 1).sentences == [tuple("abcd")]


def test_agreement_with_a_source():
    ranked = RankedList.of([("ab", "c"), ("ab", "d")], [7.0, 9.0])
    rows = agreement([("ab", "d"), ("abc",)], {"x": ranked, "none": RankedList.of([], [])})
    first, second = (dict(zip(agreement_names(["x", "none"]), row)) for row in rows)
    assert (first["own_cost x"], first["unlisted x"], second["unlisted x"]) == (2, 0, 1)
    assert first["word_distance x"] == pytest.approx(1 / (1 + np.exp(-1)))
    assert second["word_distance x"] == pytest.approx(2)
    assert second["letter_distance x"] == pytest.approx(-np.log(np.exp(-0.5) + np.exp(-2)))
    assert (second["words"], second["letters"]) == (1, 3) and not rows[:, -4:].any()


@pytest.fixture(scope="module")
def corner(tmp_path_factory):
    corner = Corner(DEMO, tmp_path_factory.mktemp("pool"), {"sat": "data/tune"}, 60)
    write_spec(corner.dir / "sat.json", corner.system("sat").spec)
    # An outside system that errs in every fourth word, by a word that no vocabulary has.
    random = np.random.default_rng(0)
    lines = (
        " ".join([utt, *(word + word[-1] if random.random() < 0.25 else word for word in said)])
        for utt, said in list(corner.data.text.items())[1:]
    )
    (corner.dir / "outside.txt").write_text("\n".join(lines) + "\n")
    return corner


@pytest.fixture(autouse=True)
def inside(corner, monkeypatch):
    monkeypatch.chdir(corner.dir)


def pooled(data, folder, specs, sources=("sat=aligned/sat/tune", "outside=outside.txt"), nj=1):
    for job in range(1, nj + 1):
        make_pool(data, parse_sources(sources), specs, PoolDir(folder), 5, (job, nj))
    for name, spec in specs.items():
        score_pool(PoolDir(folder), name, spec)
    return PoolDir(folder)


def trained(data, pools, folder, learner="mean", tying="phone"):
    train_pool(data, pools, folder, learner=learner, tying=tying)
    summary = json.loads(Path(folder, "training.json").read_text())
    return read_pool_weights(f"{folder}/weights.txt"), summary


def test_a_kaldi_model_scores_by_its_best_alignment(corner):
    scorer, (utt, said) = HmmScorer(corner.system("sat")), next(iter(corner.data.text.items()))
    sentences = [said, said[::-1], [said[0] + said[0][-1], *said[1:]], said * 100]
    costs = scorer.score(utt, sentences)
    likes = next(scorer.system.stream([utt]))[1]
    found = scorer.aligner.align(utt, likes, sentences)
    expected = found.graph + 0.1 * (found.acoustic + likes.max(axis=1).sum())
    assert costs.total == pytest.approx(expected, abs=0.05, nan_ok=True)
    assert np.nanargmin(costs.total) == 0 and np.isnan(costs.total[3])
    lang = scorer.aligner.lang
    phones = sum(len(lang.lexicon[lang.words.ids[word]][0]) for word in said)
    assert costs.counts[0].sum() - costs.counts[0, scorer.units.index("SIL")] == phones
    assert np.isnan(scorer.score("unknown", sentences).total).all()


def test_two_passes_beat_each_system_and_kaldi_reads_the_new_words(corner, kaldi, tmp_path):
    data, specs = corner.data, {"lang.lm": "data/lang_bg"}
    first = pooled(data, tmp_path / "first", specs, nj=3)
    trained(data, first, tmp_path / "model1", "likelihood", "system")
    specs["sat"], second = "hmm:sat.json", PoolDir(tmp_path / "second")
    shorten_pool(PoolModel(first, str(tmp_path / "model1"), data), specs, second, 8)
    for name, spec in specs.items():
        score_pool(second, name, spec)
    _, summary = trained(data, second, tmp_path / "model2")
    model = PoolModel(second, str(tmp_path / "model2"), data)
    for job in 1, 2:
        rescore_pool(model, data, [str(tmp_path / "out/decode")], job=(job, 2))

    decode = DecodeDir(tmp_path / "out/decode")
    wer, own = corner.wer(decode, decode.words, 0.1), DecodeDir("aligned/sat/tune")
    assert wer == pytest.approx(summary["wer"]) and wer < 0.6 * corner.wer(own, own.words, 0.1)
    assert len(decode.words) > len(own.words)
    assert decode.words.names.items() >= own.words.names.items()
    for (pool, _, costs), lat in zip(model.read(), decode, strict=True):
        expected = RankedList.of(pool.sentences, SHARPER * costs).head(2)
        found = best_sentences(lat, decode.words, lat.costs(0.1), 2)
        assert found.sentences == expected.sentences[: len(found)]
        assert found.costs == pytest.approx(expected.costs[: len(found)], abs=0.02)
    for align in "words phones/word_boundary.int", "words-lexicon phones/align_lexicon.int":
        log = kaldi(
            f"gunzip -c decode/lat.*.gz | lattice-align-{align} final.mdl ark:- ark:aligned 2>&1",
            cwd=tmp_path / "out",
        )
        assert b"aligned 60 lattices; 0 had errors" in log


def test_an_lm_counts_the_words_that_it_lacks_and_their_letters(corner):
    said = list(next(iter(corner.data.text.values())))
    costs = scorers.read_scorer("data/lang_bg").score("", [said, [*said, "qqq", "qqqqq"], []])
    assert costs.counts[1] - costs.counts[0] == pytest.approx([2, 8])
    assert np.isfinite(costs.total).all() and not costs.counts[2].any()


class Reader(Scorer):
    """It has read the references. Only unit `a` says so, and noise on the others drowns it."""

    units = tuple("abcde")

    def __init__(self, path):
        self.text = read_transcripts(path)

    def score(self, utt, sentences):
        seeds = [zlib.crc32(" ".join(words).encode()) for words in sentences]
        parts = np.array([np.random.default_rng(seed).normal(size=5) for seed in seeds])
        parts[:, 0] = [edit_distance(self.text[utt], words) for words in sentences]
        return Costs(parts.sum(axis=1), parts)


class Refuser(Reader):
    """It has one cost for all, but no score for a sequence with an error."""

    def score(self, utt, sentences):
        return Costs(np.where(super().score(utt, sentences).by_unit[:, 0] > 0, np.nan, 5.0))


@pytest.fixture
def toys(monkeypatch):
    for kind in Reader, Refuser:
        monkeypatch.setitem(scorers.KINDS, kind.__name__, f"{__name__}:{kind.__name__}")


@pytest.mark.parametrize("learner", ["ssvm", "likelihood"])
def test_each_unit_learns_its_own_weight(corner, toys, tmp_path, learner):
    pools = pooled(corner.data, tmp_path, {"x": "Reader:data/tune/text"})
    weights, untied = trained(corner.data, pools, tmp_path, learner)
    assert min(weights, key=lambda n: weights[n] * n.startswith("unit_")) == "unit_cost x a"
    weights, tied = trained(corner.data, pools, tmp_path, learner, "system")
    assert not any(name.startswith("unit_") for name in weights) and untied["wer"] <= tied["wer"]


def test_a_missing_score_is_a_feature(corner, toys, tmp_path):
    pools = pooled(corner.data, tmp_path, {"x": "Refuser:data/tune/text"})
    weights, summary = trained(corner.data, pools, tmp_path)
    assert weights["missing x"] < -2 and summary["wer"] < summary["untrained"]
    assert max(summary["adds"], key=summary["adds"].get) == "x"
    unscored = {pool.utt for pool, (x,) in pools.read_scored() if np.isnan(x.total).all()}
    assert unscored and {note.utt for note in read_notes(pools.costs_dir("x"))} == unscored


def test_without_a_kaldi_model_and_with_an_utterance_that_nobody_has(corner, tmp_path):
    pools = pooled(corner.data, tmp_path / "pool", {"lm": "data/lang_bg"}, ["a=outside.txt"])
    assert [note.utt for note in read_notes(pools.path)] == corner.data.utts[:1]
    rescore_pool(PoolModel(pools, "usual"), corner.data, [str(tmp_path / "out/decode")])
    decode = DecodeDir(tmp_path / "out/decode")
    said = {lat.utt: [decode.words.names[w] for w in best_words(lat, 0.1)] for lat in decode}
    assert said == {utt: list(words) for utt, words in read_transcripts("outside.txt").items()}


def test_a_tiny_tuning_set_leaves_the_usual_weights(corner, tmp_path):
    pools = pooled(corner.data, tmp_path / "pool", {"lm": "data/lang_bg"})
    (tmp_path / "text").write_text("".join(Path("some/tune/text").read_text().splitlines(True)[:2]))
    trained(DataDir(tmp_path), pools, tmp_path)
    usual, learnt = (PoolModel(pools, name).weights for name in ("usual", str(tmp_path)))
    assert learnt == pytest.approx(usual, abs=0.3)


def test_costs_and_weights_of_another_pool_are_refused(corner, tmp_path):
    pools = pooled(corner.data, tmp_path, {"lm": "data/lang_bg"})
    typed = "\ufeff# mine\r\nsyscomb-pool-weights 1\r\n\r\nCost\tlm -1\r\nunlisted  outside -2\r\n"
    (tmp_path / "w").write_bytes(typed.encode())
    assert sorted(PoolModel(pools, str(tmp_path / "w")).weights)[:3] == [-2, -1, 0]
    make_pool(corner.data, parse_sources(["sat=aligned/sat/tune"]), pools.scorers, pools, 5)
    with pytest.raises(InputError, match="lacks the features unlisted outside"):
        PoolModel(PoolDir(tmp_path), str(tmp_path / "w"))
    with pytest.raises(InputError, match="these costs are for other lists"):
        list(PoolDir(tmp_path).read_scored())


def test_a_users_own_scorer_is_named_by_its_function(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    mine = "from toy_scorer import Unigrams\ndef make(): return Unigrams('outside.txt')\n"
    (tmp_path / "mine.py").write_text(mine)
    utt, said = next(iter(read_transcripts("outside.txt").items()))
    costs = scorers.read_scorer("python:mine:make").score(utt, [said, said[1:]])
    assert costs.total.tolist() == [0, 1]
    with pytest.raises(InputError, match="PYTHONPATH"):
        scorers.read_scorer("python:mine:other")


NO_KALDI = """\
data: few/{set}
tune: tune
eval: test
methods: [loglinear]
pool: {nbest: 8, size: 8}
systems:
  wav2vec2: {ctc: "scp:exp/wav2vec2/{set}/logprobs.scp", tokens: exp/wav2vec2/vocab.json}
  whisper: {nbest: "exp/whisper/{set}/nbest"}
"""


@pytest.mark.slow
def test_the_recipe_pools_systems_that_are_not_kaldis(shared, tmp_path):
    egs = link_tree(shared / "ocean", tmp_path)
    for name, step in ("tune", 12), ("test", 25):
        (egs / "few" / name).mkdir(parents=True)
        for file in ("text", "utt2spk", "utt2dur"):
            lines = (egs / "data" / name / file).read_text().splitlines(keepends=True)
            (egs / "few" / name / file).write_text("".join(lines[::step]))
    (egs / "c.yaml").write_text(NO_KALDI)
    run(ROOT / "run.sh", "--config", "c.yaml", "--nj", 1, "--stop-stage", 6, cwd=egs)
    final = egs / "exp/syscomb/final"
    data, decode = DataDir(egs / "few/test"), DecodeDir(final / "test")
    assert (final / "words.txt").read_text().startswith((final / "tune/words.txt").read_text())
    greedy, errors = read_transcripts(egs / "exp/wav2vec2/test/text"), np.zeros(2)
    for lat in decode:
        assert lat.num_frames * decode.frame_shift == pytest.approx(
            data.durations[lat.utt], abs=0.1
        )
        said = [decode.words.names[word] for word in best_words(lat, 0.1)]
        errors += [edit_distance(data.text[lat.utt], hyp) for hyp in (said, greedy[lat.utt])]
    assert decode.utts == data.utts and errors[0] < 0.7 * errors[1]
