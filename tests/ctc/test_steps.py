"""The step and the commands, as a user runs them."""

import itertools

import pytest

from recipe_runs import ROOT, run
from syscomb.acoustic.ctc.tuning import read_weights
from syscomb.cli import run_command
from syscomb.io.notes import read_notes
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.transcripts.ctm import read_ctm
from toy_ctc import spoken, write_arpa, write_set

TEXTS = {"a": "THE CAT SAT", "b": "THE ZYXTQ", "c": "THE CAT", "d": "QOPH SAT", "e": "SAT"}


@pytest.fixture
def egs(tmp_path):
    heard = {utt: spoken(text, sureness=25) for utt, text in TEXTS.items() if utt != "c"}
    write_set(tmp_path / "data", TEXTS, heard)
    write_arpa(tmp_path / "lm.arpa", {"THE": -1, "CAT": -1, "SAT": -1})
    return tmp_path


def test_the_step_writes_a_decode_that_kaldi_reads(egs, kaldi):
    inputs = "data", "scp:data/logits.scp", "data/tokens.txt"
    step = ROOT / "steps/decode_ctc.sh", "--lm", "lm.arpa", "--skip-scoring", "true"
    run(*step, "--nj", 3, "--word-bonus", 1, *inputs, "three", cwd=egs)
    run(*step, "--nj", 1, "--weights", "three/weights.json", *inputs, "one", cwd=egs)
    read = "'ark:gunzip -c {}/lat.*.gz |' ark,t:-"
    three, one = (kaldi(f"lattice-copy {read.format(name)}", egs) for name in ("three", "one"))
    assert three == one
    assert (egs / "one/words.txt").read_text() == (egs / "three/words.txt").read_text()
    decode = DecodeDir(egs / "three")
    best = kaldi(f"lattice-best-path --acoustic-scale=0.1 {read.format('three')}", egs).decode()
    rows = map(str.split, best.splitlines())
    said = {utt: " ".join(decode.words.names[int(i)] for i in ids) for utt, *ids in rows}
    assert said == {utt: text for utt, text in TEXTS.items() if utt != "c"}
    assert decode.frame_shift == 0.02
    assert [note[:2] for note in read_notes(egs / "three")] == [("c", "missing")]


def test_the_alignment_command(egs, monkeypatch, capsys, caplog):
    monkeypatch.chdir(egs)
    run_command(["describe-ctc", "data", "ark:data/logits.ark", "data/tokens.txt", "ctc.json"])
    assert "blank '<pad>' in column 0, word boundary '|', 50 frames" in capsys.readouterr().out
    run_command(["ctc-align", "data", "ctc.json", "out.ctm"])
    ctm = read_ctm("out.ctm")
    assert [(word.word, word.start) for word in ctm["b", "1"]] == [("THE", 0.1), ("ZYXTQ", 0.38)]
    assert len(ctm) == 4 and "cannot align c" in caplog.text


@pytest.mark.slow
def test_the_recipe_needs_no_kaldi_system_and_applies_what_it_stored(tmp_path):
    words = ["THE", "CAT", "SAT", "ON", "A", "MAT"]
    write_arpa(tmp_path / "lm.arpa", dict.fromkeys(map(str.lower, words), -0.8))
    said = {f"u{i:02}": " ".join(x) for i, x in enumerate(itertools.permutations(words, 2))}
    for name, texts in ("tune", said), ("test", {"t": "THE CAT"}), ("new", {"n": "THE ZYXTQ SAT"}):
        heard = {utt: spoken(text, sureness=25) for utt, text in texts.items()}
        write_set(tmp_path / name, {utt: text.lower() for utt, text in texts.items()}, heard)
    (tmp_path / "new/text").write_text("")
    (tmp_path / "new/utt2dur").unlink()
    (tmp_path / "new/utt2spk").write_text("n n\n")
    (tmp_path / "ctc.yaml").write_text(
        'dir: exp/a\ntune: tune\neval: [test]\ndata: "{set}"\nmethods: [cnc]\n'
        "ctc: {word_bonus: 1.5}\n"
        'systems:\n  w2v: {ctc: "scp:{set}/logits.scp", tokens: tune/tokens.txt, lm: lm.arpa}\n'
    )
    run(ROOT / "run.sh", "--config", "ctc.yaml", "--nj", 1, cwd=tmp_path)
    assert (tmp_path / "exp/a/final/test/text").read_text() == "t the cat\n"
    run(
        ROOT / "utils/bin/syscomb",
        "apply",
        "--nj",
        1,
        "exp/a",
        "new",
        "--dir",
        "exp/b",
        cwd=tmp_path,
    )
    assert (tmp_path / "exp/b/final/new/text").read_text() == "n the zyxtq sat\n"
    assert "zyxtq" in DecodeDir(tmp_path / "exp/b/lattices/w2v.nolm/new").words
    assert read_weights(tmp_path / "exp/b/model/ctc/w2v.json").word_bonus == 1.5
