"""The public Python interface gives what the recipe and the commands give."""

import json
import re

import pytest

from recipe_runs import DEMO, ROOT
from syscomb import api


def test_every_public_name_is_documented():
    documented = set(re.findall(r"`(\w+)[(`]", (ROOT / "docs/api.md").read_text()))
    assert set(api.__all__) <= documented


def test_lattices_survive_writing(tmp_path):
    lattices = list(api.read_lattices(f"ark:{DEMO}/exp/sat/decode_test/lat.1.gz"))
    api.write_lattices(f"ark,t:{tmp_path}/lat", lattices)
    copies = api.read_lattices(f"ark:{tmp_path}/lat")
    assert {lat.utt: api.best_words(lat, 0.1) for lat in copies} == {
        lat.utt: api.best_words(lat, 0.1) for lat in lattices
    }


def test_plain_words_vote_by_weight_and_score():
    systems = {"a": {"u": ["x", "y"]}, "b": {"u": ["x", "z"]}, "c": {"u": ["x", "z"]}}
    refs = {"u": ["x", "y"]}
    assert api.score_wer(refs, api.vote(systems)).counts.wer == 50
    assert api.score_wer(refs, api.vote(systems, {"a": 3})).counts.wer == 0
    with pytest.raises(api.InputError, match="the hypotheses"):
        api.score_wer(refs, {"other": ["x"]})


def test_training_and_rescoring_match_the_recipe(demo_run, tmp_path):
    experiment = demo_run / "exp/syscomb"
    api.train(experiment / "data/tune", experiment / "segments/tune", tmp_path / "model")
    api.rescore(experiment / "segments/test", tmp_path / "model", tmp_path / "out/test")

    def best_paths(decode):
        lattices = api.read_lattices(f"ark:cat {decode}/lat.*.gz |")
        return {lat.utt: api.best_words(lat, 0.1) for lat in lattices}

    assert best_paths(tmp_path / "out/test") == best_paths(experiment / "final/test")


def test_search_scores_match_the_report(demo_run):
    experiment, task = demo_run / "exp/syscomb", demo_run / "data/test/kws"
    search = json.loads((experiment / "results.json").read_text())["search"]
    final = api.score_kws(api.read_kwslist(experiment / "final/test/kwslist.xml"), task)
    reported = search["methods"][search["chosen"]]["sets"]["test"]["atwv"]
    assert final.atwv == pytest.approx(reported, abs=1e-4)

    decode, lang = demo_run / "exp/sat/decode_test", demo_run / "data/lang_bg"
    hits = api.search(decode, lang, task / "kwlist.xml", data=task.parent)
    assert 0.3 < api.score_kws(hits.decided(0.5), task).mtwv <= final.stwv
