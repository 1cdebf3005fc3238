"""Calls that a release allowed still work, and what it stored still gives its results.

`store.sh` and `store_pool.sh` record a release in a folder here. Never record one again to make
a test pass.
"""

import csv
import itertools
import json
import shutil
import sys
from pathlib import Path

import pytest

from recipe_runs import DEMO, ROOT, link_tree, run
from syscomb import api
from syscomb.cli import run_command
from syscomb.transcripts.ctm import read_ctm

HERE = Path(__file__).parent
APPLIED = "exp/syscomb_few"


@pytest.fixture(params=sorted(path.parent.name for path in HERE.glob("*/surface.txt")))
def release(request):
    return HERE / request.param


@pytest.fixture
def egs(release, tmp_path):
    return unpacked(release / "stored.tar.xz", tmp_path)


@pytest.fixture(params=sorted(HERE.glob("*/pool.tar.xz")), ids=lambda path: path.parent.name)
def pooled(request, tmp_path):
    return unpacked(request.param, tmp_path)


def unpacked(archive, tmp_path):
    """The demo's inputs, and what a release made of them."""
    egs = link_tree(DEMO, tmp_path / "egs")
    run("tar", "-xf", archive, "--no-same-owner", cwd=egs)
    return egs


def repeat_mistakes(release, egs):
    """0.1.0 and 0.2.0 gave a stored voter its sources in sorted order, whatever it had learnt."""
    if release.name in ("0.1.0", "0.2.0"):
        path = egs / "exp/syscomb/model/combination/combination.json"
        stored = json.loads(path.read_text())
        for method in stored["methods"].values():
            method["sources"].sort()
        path.write_text(json.dumps(stored))


def transcripts(experiment):
    paths = [*experiment.glob("methods/*/few/text"), experiment / "final/few/text"]
    return {str(path.relative_to(experiment)): api.read_transcripts(path) for path in paths}


def accepted(kwslist):
    """The score of each hit that is a YES."""
    hits = api.read_kwslist(kwslist)
    rows = zip(hits.keyword, hits.source, hits.start, hits.duration, hits.score, hits.decision)
    found = {
        (hits.kwids[k], hits.sources[s], t, d): score for k, s, t, d, score, yes in rows if yes
    }
    assert found
    return found


def assert_same_hits(new, old):
    # Processors round likelihoods differently, and the learnt scorer's trees have steps.
    assert accepted(new) == pytest.approx(accepted(old), abs=0.03)


def assert_same_results(new, old):
    assert transcripts(new).items() >= transcripts(old).items()
    for kwslist in old.glob("kws/lists/*/few.xml"):
        assert_same_hits(new / kwslist.relative_to(old), kwslist)


def assert_applies(egs):
    run("syscomb", "apply", "--nj", 1, "--dir", "exp/new", "exp/syscomb", "few", cwd=egs)
    assert_same_results(egs / "exp/new", egs / APPLIED)


def test_commands_options_keys_stages_and_functions_remain(release):
    today = run(sys.executable, HERE / "surface.py", ROOT, cwd=ROOT).splitlines()
    assert set((release / "surface.txt").read_text().splitlines()) - set(today) == set()


def test_scripts_accept_the_options_that_they_listed(release, tmp_path):
    lines = map(str.split, (release / "surface.txt").read_text().splitlines())
    options = [line[1:] for line in lines if line[0] == "script" and len(line) == 3]
    for script, group in itertools.groupby(options, key=lambda pair: pair[0]):
        words = [f"{name}={1 if name == '--nj' else 'true'}" for _, name in group]
        assert "Usage:" in run(ROOT / script, *words, "--help", cwd=tmp_path)


def test_the_types_have_their_promised_attributes(egs):
    lat = next(api.read_lattices(f"ark:{egs}/{APPLIED}/final/few/lat.1.gz"))
    hits = api.read_kwslist(egs / APPLIED / "final/few/kwslist.xml")
    score = api.score_wer({"u": ["a", "b"]}, {"u": ["a"]})
    for value, names in (
        (lat, "utt num_states num_arcs num_frames src dst word graph acoustic"),
        (api.TimedWord("a", 0, 1), "word start duration confidence"),
        (api.read_symbols(DEMO / "data/lang_bg/words.txt"), "names ids"),
        (hits, "keyword kwids source sources start duration score decision decided"),
        (score, "confusions"),
        (score.counts, "wer errors words"),
        (score.against(score), "gain low high p significant"),
        (api.score_kws(hits, egs / "data/few/kws"), "atwv mtwv otwv stwv fom"),
    ):
        assert [name for name in names.split() if not hasattr(value, name)] == []


def test_the_models_of_single_commands_apply(egs, monkeypatch):
    monkeypatch.chdir(egs)
    ctms = [f"{APPLIED}/methods/{name}.mbr/few/ctm" for name in ("sat", "lda", "delta")]
    run_command(["rover", "--settings=exp/commands/rover.json", "--out=new.ctm", *ctms])
    assert read_ctm("new.ctm") == read_ctm("exp/commands/rover.ctm")

    task = ["--ecf=data/few/kws/ecf.xml", "--kwlist=data/few/kws/kwlist.xml"]
    lists = [f"{APPLIED}/kws/lists/{name}/few.xml" for name in ("sat", "lda")]
    run_command(["fuse-kws", *task, "--model=exp/commands/chain.json", "--out=new.xml", *lists])
    assert_same_hits("new.xml", "exp/commands/fused.xml")


@pytest.mark.slow
def test_a_trained_experiment_applies(release, egs):
    repeat_mistakes(release, egs)
    assert_applies(egs)


@pytest.mark.slow
def test_a_trained_pool_applies(pooled):
    assert_applies(pooled)


def test_a_stored_experiment_answers_queries(pooled, monkeypatch):
    monkeypatch.chdir(pooled)
    with open("exp/outside/few/found.tsv") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    old = {(row["keyword"], float(row["start"])): float(row["probability"]) for row in rows}
    hits = api.find_keywords(APPLIED, ["bergen", "nine crabs", "witby"]).hits
    new = {(hit.keyword, round(hit.start, 2)): hit.probability for hit in hits}
    assert old and new == pytest.approx(old, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "last", "outputs"),
    [(6, 10, "rescored methods final"), (12, 13, "kws/search kws/lists")],
    ids=["segment cache", "index"],
)
def test_an_experiment_directory_resumes(release, egs, first, last, outputs):
    if "methods" in outputs:
        repeat_mistakes(release, egs)
    new = egs / APPLIED
    old = Path(shutil.copytree(new, egs / "before"))
    for folder in outputs.split():
        shutil.rmtree(new / folder)
    stages = ["--stage", first, "--stop-stage", last]
    run(ROOT / "run.sh", "--config", f"{APPLIED}/apply.yaml", "--nj", 1, *stages, cwd=egs)
    assert_same_results(new, old)
