"""The counts of very large sets, against the ordinary scoring."""

import random

import pytest

from syscomb.cli import main, wer
from syscomb.scoring.bulk import bulk_score
from syscomb.scoring.markup import Rules
from syscomb.scoring.wer_files import Input, score_files
from syscomb.scoring.wer_report import Report


def transcripts(kind, seed):
    rng, lines = random.Random(seed), []
    for i in rng.sample(range(400), 400):
        utt = f"s{i % 7}{'-_'[i % 2]}{i}" if i % 50 else f"alone{i}"
        words = rng.choice(" \t").join(rng.choices(["a", "A", "b", "é", "c\xa0d"], k=i * seed % 9))
        lines.append(f"{words} ({utt})\n" if kind == "trn" else f" {utt} {words}\n\n")
    return Input(kind, "".join(lines), kind)


@pytest.mark.parametrize("kinds", [("text", "text"), ("trn", "trn"), ("trn", "text")])
@pytest.mark.parametrize("rules", [Rules(), Rules(True, True), Rules(True), Rules(False, True)])
def test_the_figures_are_those_of_the_ordinary_scoring(kinds, rules):
    ref, hyp = transcripts(kinds[0], 1), transcripts(kinds[1], 2)
    ours, usual = (Report(f(ref, hyp, rules), speakers=True) for f in (bulk_score, score_files))
    assert (ours.as_json(), ours.as_text()) == (usual.as_json(), usual.as_text())


@pytest.mark.parametrize(
    "hyp",
    [
        "a (u1)\n",
        "a (u1)\nb (u3)\n",
        "a (u1)\nb (u1)\n",
        "a (u1)\nb (u2 -3.5)\n",
        "a (u1)\nb u2\n",
        "a (u1)\n{ b / c } (u2)\n",
        "a (u1)\n;; b (u2)\n",
        "",
    ],
)
def test_irregular_files_are_left_to_it(hyp):
    ref = Input("ref", "a (u1)\nb (u2)\n", "trn")
    assert bulk_score(ref, ref, Rules(True)).counts.errors == 0
    assert bulk_score(ref, Input("hyp", hyp, "trn"), Rules(True)) is None


def test_the_command_counts_large_files_in_bulk(write, capsys, monkeypatch):
    files = [f"--{s}={write(s, transcripts('text', n).text)}" for n, s in ((1, "ref"), (2, "hyp"))]
    assert main(["score-wer", *files, "--speakers"]) == 0
    usual = capsys.readouterr().out
    monkeypatch.setattr(wer, "BULK_CHARACTERS", 0)
    monkeypatch.setattr("syscomb.scoring.wer_files.score_files", None)
    assert main(["score-wer", *files, "--speakers"]) == 0
    assert capsys.readouterr().out == usual
