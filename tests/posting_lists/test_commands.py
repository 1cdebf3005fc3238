"""The posting-list commands and steps, as a user runs them."""

import json
import re
import subprocess

import pytest

from syscomb.cli.kws.posting_lists import CHAIN_HELP
from syscomb.io.defaults import recipe_root
from syscomb.kws.files.ecf import read_ecf
from syscomb.kws.files.kwslist import read_kwslist
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.fusion.chain import STEPS
from syscomb.kws.hits import Excerpt


def task(directory, *more):
    names = {"ecf": "ecf.xml", "kwlist": "kwlist.xml", "rttm": "rttm"}
    return [f"--{key}={directory / names[key]}" for key in ("ecf", "kwlist", *more)]


def step(name, *arguments, cwd):
    command = [recipe_root() / "steps" / name, *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def data(tmp_path, monkeypatch):
    """Two utterances on side B of one call."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    for name, text in {
        "data/segments": "u1 call-B 10 14\nu2 call-B 100.5 110\n",
        "data/reco2file_and_channel": "call-B call B\n",
        "keywords.txt": "good day\nnight\n",
        "ref.ctm": "u2 1 1.0 0.3 good\nu2 1 1.3 0.4 day\nu1 1 2.0 0.5 night\n",
    }.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_help_names_every_method():
    assert set(STEPS) <= set(re.findall(r"\w+", CHAIN_HELP))


def test_a_task_from_a_ctm_of_utterances(data):
    step("make_kws_task.sh", "--ctm", "ref.ctm", "keywords.txt", "data", "my task", cwd=data)
    assert read_ecf("my task/ecf.xml") == (Excerpt("call", "2", 0, 110),)
    words = read_rttm("my task/rttm")["call", "2"]
    assert [word[:2] for word in words] == [("night", 12), ("good", 101.5), ("day", 101.8)]


def test_a_task_from_a_ctm_alone_warns_of_its_guess(syscomb, data):
    done = syscomb("make-kws-task", "--ctm", "ref.ctm", "keywords.txt", "task")
    assert "2 recordings are taken to end with their last word" in done.err
    assert [excerpt.file for excerpt in read_ecf("task/ecf.xml")] == ["u1", "u2"]
    assert "Give a data directory, a CTM" in syscomb("make-kws-task", "keywords.txt", "task").err


def test_making_a_task_leaves_its_own_kwlist_alone(syscomb, data):
    text = "<kwlist><!-- mine --><kw kwid='k'><kwtext>night</kwtext></kw></kwlist>"
    (data / "kwlist.xml").write_text(text)
    assert syscomb("make-kws-task", "--data", "data", "kwlist.xml", ".").status == 0
    assert (data / "kwlist.xml").read_text() == text


def test_kaldi_lists_both_ways(syscomb, data):
    results = "KW-0001 7 33 57 0.5\nKW-0002 3 66 84 0\nKW-0002 7 0 10 2.25\n"
    (data / "results").write_text(results)
    (data / "utter_id").write_text("u1 3\nu2 7\n")
    options = "--data=data", "--utt-map=utter_id", "--frame-shift=0.03"
    syscomb("kws-from-kaldi", "--kwlist=keywords.txt", *options, "results", "hits.xml")
    hits = read_kwslist("hits.xml")
    assert (hits.sources, hits.start.tolist()) == ((("call", "2"),), [101.49, 11.98, 100.5])
    assert hits.score == pytest.approx([0.606531, 1, 0.105399], abs=1e-6)
    assert syscomb("kws-to-kaldi", *options, "hits.xml", "-").out == results
    done = syscomb("kws-from-kaldi", "--kwlist=keywords.txt", "--data=data", "results", "x.xml")
    assert "line 1: data has no utterance number 7" in done.err


def test_kaldi_scores_our_posting_list(syscomb, kaldi, data):
    (data / "ref").write_text("KW-0001 2 100 170 1\nKW-0002 1 200 250 1\n")
    (data / "found").write_text("KW-0001 2 102 168 0.9\nKW-0002 1 200 250 0.2\n")
    options = "--data=data", "--probabilities"
    syscomb("kws-from-kaldi", "--kwlist=keywords.txt", *options, "found", "hits.xml")
    syscomb("kws-to-kaldi", *options, "hits.xml", "back")
    assert b"aproximate ATWV = 0.5" in kaldi("compute-atwv 110 ark,t:ref ark,t:back", cwd=data)


def test_tune_fuse_and_score_steps(syscomb, on_disk, tmp_path):
    tune, test = on_disk / "tune", on_disk / "test"
    lists = [f"{i}.xml" for i in range(3)]
    step(
        "tune_kws.sh",
        "--chain=sto-wcombmnz-sto",
        tune,
        *(tune / n for n in lists),
        "a b",
        cwd=tmp_path,
    )
    shown = step(
        "fuse_kws.sh",
        "--model",
        "a b/chain.json",
        test,
        *(test / n for n in lists),
        "c d",
        cwd=tmp_path,
    )
    scoring = tmp_path / "c d/scoring"
    figures = json.loads((scoring / "score.json").read_text())
    assert f"ATWV {figures['atwv']:.4f}" in shown and figures["atwv"] > 0.2
    det = [line.split("\t") for line in (scoring / "det.tsv").read_text().splitlines()[1:]]
    assert max(float(row[3]) for row in det) == pytest.approx(figures["mtwv"], abs=1e-6)
    keywords = [
        line.split("\t") for line in (scoring / "keywords.tsv").read_text().splitlines()[1:]
    ]
    values = [float(row[-1]) for row in keywords if row[-1] != "NA"]
    assert sum(values) / len(values) == pytest.approx(figures["atwv"], abs=1e-4)
    done = syscomb(
        "fuse-kws", *task(test), "--model", tmp_path / "a b/chain.json", "--out=-", test / "0.xml"
    )
    assert "made for 3 posting lists, and got 1" in done.err


def test_fusing_needs_no_tuning(syscomb, on_disk, tmp_path):
    test, out = on_disk / "test", tmp_path / "out.xml"
    syscomb("fuse-kws", *task(test), "--out", out, test / "0.xml", test / "1.xml")
    done = syscomb("score-kws", *task(test, "rttm"), "--kwslist", out, "--json")
    assert json.loads(done.out)["atwv"] > 0.2 and not done.err
    syscomb("fuse-kws", *task(test), "--chain=raw", "--threshold=0.9", "--out", out, test / "0.xml")
    hits = read_kwslist(out)
    assert hits.score.tolist() == read_kwslist(test / "0.xml").score.tolist()
    assert hits.decision.tolist() == (hits.score >= 0.9).tolist()
    assert "one of the inputs" in syscomb("fuse-kws", *task(test), "--out", out, out).err


def test_scoring_warns_of_decisions_that_kwseval_refuses(syscomb, on_disk, tmp_path):
    test = on_disk / "test"
    (tmp_path / "odd.xml").write_text((test / "0.xml").read_text().replace("YES", "NO", 9))
    done = syscomb("score-kws", *task(test, "rttm"), "--kwslist", tmp_path / "odd.xml")
    assert done.status == 0 and "no single threshold" in done.err


def test_scoring_refuses_a_reference_without_keywords(syscomb, on_disk, tmp_path):
    test = on_disk / "test"
    (tmp_path / "rttm").write_text("LEXEME f 1 0 1 other lex s <NA>\n")
    done = syscomb(
        "score-kws", *task(test), "--rttm", tmp_path / "rttm", "--kwslist", test / "0.xml"
    )
    assert done.status == 1 and "TWV is undefined" in done.err


def test_the_tables_agree_with_the_commands(syscomb, on_disk, tmp_path):
    systems = [f"s{i}={on_disk}/{{set}}/{i}.xml" for i in range(2)]
    tables = step("compare_kws.sh", on_disk / "{set}", *systems, "tables", cwd=tmp_path)
    assert re.findall(r"### Table (\d)", tables) == ["2", "3", "4", "5"]
    tune, test, model, out = on_disk / "tune", on_disk / "test", tmp_path / "m", tmp_path / "o"
    syscomb(
        "tune-kws",
        *task(tune, "rttm"),
        "--chain=sto-lc",
        "--out",
        model,
        tune / "0.xml",
        tune / "1.xml",
    )
    syscomb("fuse-kws", *task(test), "--model", model, "--out", out, test / "0.xml", test / "1.xml")
    figures = json.loads(syscomb("score-kws", *task(test, "rttm"), "--kwslist", out, "--json").out)
    assert f"| sto-lc | {figures['atwv']:.3f} |" in tables
