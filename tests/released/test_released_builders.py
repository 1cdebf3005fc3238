"""A release's language models, segmenter and candidate pronunciations still give what they gave.

`store_builders.sh` records a release. Never record one again to make a test pass.
"""

import re
from pathlib import Path

import pytest

from recipe_runs import DEMO, link_tree, run
from syscomb.cli import run_command

ARCHIVES = sorted(Path(__file__).parent.glob("*/builders.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.parent.name, autouse=True)
def egs(request, tmp_path, monkeypatch):
    """The current directory: the demo's inputs, and what the release made of them."""
    monkeypatch.chdir(link_tree(DEMO, tmp_path / "egs"))
    run("tar", "-xf", request.param, "--no-same-owner", cwd=".")


def syscomb(line):
    run_command(line.split())


def given(name):
    return Path("exp/given", name).read_text()


@pytest.mark.parametrize("model", ["words", "subwords", "subwords.arpa"])
def test_a_language_model_gives_its_perplexity(model, capsys):
    syscomb(f"lm-perplexity exp/lm/{model} data/test")
    new, old = (
        list(map(float, re.findall(r"\d+\.\d+", text)))
        for text in (capsys.readouterr().out, given(f"{model}.txt"))
    )
    assert len(old) == 2 and new == pytest.approx(old, rel=1e-4, abs=0.011)


def test_a_segmenter_cuts_at_the_same_frames():
    syscomb("join-recordings data/few data/whole data/true")
    settings = "--prior-weight=24 --min-duration=0.1 --min-pause=0 --max-length=30 --padding=0"
    syscomb(f"cut-recordings {settings} exp/segmenter data/whole new")
    syscomb("gather-segments data/whole new")
    assert Path("new/segments").read_text() == given("segments")


def test_a_finished_jobs_spans_are_gathered():
    syscomb("join-recordings data/few data/whole data/true")
    syscomb("gather-segments data/whole exp/cut")
    assert Path("exp/cut/segments").read_text() == given("segments")


def test_aligned_candidates_give_their_probabilities():
    settings = "--rounds=3 --prior-count=0.3 --prune=0.01"
    syscomb(f"estimate-pronunciations {settings} data/dict data/lang_bg exp/lexicon/lats new")
    new, old = (
        {(word, *phones): float(prob) for word, prob, *phones in map(str.split, text.splitlines())}
        for text in (Path("new/lexiconp.txt").read_text(), given("lexiconp.txt"))
    )
    assert min(old.values()) < 1 and new == pytest.approx(old, abs=1e-4)
