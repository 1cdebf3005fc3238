"""Light supervision of Mboshi transcripts with planted errors."""

import pytest

from mboshi_recipe.planting import plant_in_text
from mboshi_subsets import egs_with_subsets, table
from recipe_runs import ROOT, run
from syscomb.cli import main
from syscomb.training.supervision.matching import Match, match_recording


@pytest.fixture(scope="module")
def egs(mboshi, kaldi, tmp_path_factory):
    egs = egs_with_subsets(
        mboshi,
        tmp_path_factory.mktemp("supervision"),
        talks=("tune_hires", slice(2, 42)),
        other=("train", slice(100)),
    )
    plant_in_text(str(egs / "data/talks"), str(egs / "loose"))
    run("syscomb", "lm-estimate", "data/other", "general.arpa", cwd=egs)
    run(
        ROOT / "steps/light_supervision.sh", "--nj", 1, "--beam", 11, "--text", "loose",
        "data/talks", "data/lang", "general.arpa", "exp/chain", "my work", "kept", cwd=egs,
    )  # fmt: skip
    return egs


def test_true_transcripts_are_kept_and_spoilt_ones_are_not(egs):
    truth, loose, kept = (table(egs / name) for name in ("data/talks/text", "loose", "kept/text"))
    true = {utt for utt in truth if loose[utt] == truth[utt]}
    assert len(true) == 28
    assert len(kept.keys() & true) >= 20 and len(kept.keys() - true) <= 2
    assert all(words == loose[utt] for utt, words in kept.items())
    assert table(egs / "kept/rejected").keys() == truth.keys() - kept.keys()
    assert table(egs / "kept/feats.scp").keys() == table(egs / "kept/utt2spk").keys() == kept.keys()
    known = table(egs / "data/lang/words.txt")
    assert any(word not in known for words in kept.values() for word in words)


def test_a_recordings_transcript_is_dealt_to_its_segments(egs, monkeypatch):
    monkeypatch.chdir(egs)
    assert main(["join-recordings", "data/talks", "whole", "cut"]) == 0
    (egs / "cut/text").unlink()
    arguments = ["cut", "whole/text", "my work/graph", "my work/decode", "dealt"]
    assert main(["keep-matching", *arguments]) == 0
    truth, kept = table(egs / "data/talks/text"), table(egs / "dealt/text")
    assert sum(words == truth[utt] for utt, words in kept.items()) >= max(20, len(kept) - 4)
    assert table(egs / "dealt/segments").keys() == kept.keys()


def test_transcripts_of_something_else_are_refused(egs, monkeypatch, capsys):
    monkeypatch.chdir(egs)
    assert main(["prepare-bias", "data/talks", "data/test/text", "data/lang", "bad"]) == 1
    assert "names no utterance or recording of data/talks" in capsys.readouterr().err
    (egs / "shouted").write_text("".join(f"{utt} WORDS\n" for utt in table(egs / "loose")))
    arguments = ["data/talks", "shouted", "my work/graph", "my work/decode", "none"]
    assert main(["keep-matching", *arguments]) == 1
    assert "no segment matches" in capsys.readouterr().err


def test_too_long_a_transcript_is_refused_before_decoding(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "segments").write_text("a talk 0 1\nb talk 1 2\n")
    (tmp_path / "loose").write_text("talk" + " word" * 40_001)
    assert main(["prepare-bias", ".", "loose", "lang", "out"]) == 1
    assert "the recording talk has 40,001 words" in capsys.readouterr().err


def test_unspoken_text_and_untranscribed_speech_spoil_no_other_segment():
    matches = match_recording("TITLEabcdefgh", ["abc", "de", "fgh", "xyz"])
    assert [match.words for match in matches if match.is_within(0)] == ["abc", "de", "fgh"]
    assert Match("abcd", 1).is_within(25) and not Match("abcd", 1).is_within(24)
