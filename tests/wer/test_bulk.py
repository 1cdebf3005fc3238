"""The counts of very large sets, against the ordinary scoring."""

import json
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


def timed(seed, confidences):
    """Segments that overlap or leave gaps, and words that overlap, in any order."""
    rng, stm, ctm = random.Random(seed), [";; a note\n"], ["# another\n"]
    for file, channel in ("f", "1"), ("f", "2"), ("G", "1"):
        for start in rng.sample(range(60), rng.randint(1, 20)):
            words = rng.choices(["a", "A", "b", "é"], k=rng.randint(0, 5))
            words += ["IGNORE_TIME_SEGMENT_IN_SCORING"] * (start % 11 == 3)
            head = f"{file} {channel} {rng.choice('sSt')} {start} {start + rng.randint(0, 6)}"
            stm.append(" ".join([head, *["<o,f0>"] * (start % 2), *words]) + "\n")
        for _ in range(80):
            times = f"{rng.randint(-4, 140) / 2} {rng.randint(0, 6) / 2}"
            sure = f" {rng.randint(0, 10) / 10}" if confidences else ""
            ctm.append(f"{file} {'AB'[channel == '2']} {times} {rng.choice('aAbé')}{sure}\n")
    texts = ("".join(rng.sample(lines, len(lines))) for lines in (stm, ctm))
    return [Input(kind, text, kind) for kind, text in zip(("stm", "ctm"), texts)]


@pytest.mark.parametrize("seed", range(12))
def test_a_ctm_is_dealt_to_an_stm_as_in_the_ordinary_scoring(seed):
    files, rules = timed(seed, confidences=seed % 3), Rules(True, seed % 2 == 0)
    ours, usual = (Report(f(*files, rules), speakers=True) for f in (bulk_score, score_files))
    figures = (
        json.loads(each.as_json(), parse_float=lambda x: round(float(x), 9))
        for each in (ours, usual)
    )
    assert next(figures) == next(figures)
    assert (usual.score.nce is None) == (seed % 3 == 0)


@pytest.mark.parametrize(
    ("side", "line"),
    [
        (0, "f 1 s 0 1 a"),
        (0, "f 1 s 3 2 a"),
        (0, "f 1 s 2 nan a"),
        (0, "f 1 s 2"),
        (0, "g 1 s 2 3 a"),
        (0, "f 1 s 2 3 { a / b }"),
        (1, "g 1 0 1 a 1"),
        (1, "F 1 0 1 a 1"),
        (1, "f 1 0 -1 a 1"),
        (1, "f 1 0,5 1 a 1"),
        (1, "f 1 0 1 a"),
        (1, "f 1 0 1 a NA"),
        (1, "f 1 0 1 <alt_begin> 1"),
    ],
)
def test_an_irregular_stm_or_ctm_is_left_to_it(side, line):
    files = [Input("ref", "f 1 s 0 1 a\n", "stm"), Input("hyp", "f 1 0 1 a 1\n", "ctm")]
    assert bulk_score(*files, Rules(True, True)).counts.errors == 0
    files[side] = files[side]._replace(text=files[side].text + line)
    assert bulk_score(*files, Rules(True, True)) is None


def test_the_command_counts_large_files_in_bulk(write, capsys, monkeypatch):
    files = [f"--{s}={write(s, transcripts('text', n).text)}" for n, s in ((1, "ref"), (2, "hyp"))]
    assert main(["score-wer", *files, "--speakers"]) == 0
    usual = capsys.readouterr().out
    monkeypatch.setattr(wer, "BULK_CHARACTERS", 0)
    monkeypatch.setattr("syscomb.scoring.wer_files.score_files", None)
    assert main(["score-wer", *files, "--speakers"]) == 0
    assert capsys.readouterr().out == usual
