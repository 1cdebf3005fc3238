"""Training a segmenter on Mboshi, and cutting recordings that were joined from its utterances."""

import json

import numpy as np
import pytest

from mboshi_subsets import egs_with_subsets, table
from recipe_runs import ROOT, run
from syscomb.cli import main
from syscomb.io.matrices import read_matrices, write_matrix
from syscomb.io.tables import table_writer

SETTINGS = "--prior-weight 24 --min-duration 0.1 --min-pause 0 --max-length 30 --padding 0.4"


@pytest.fixture(scope="module")
def egs(mboshi, tmp_path_factory):
    egs = egs_with_subsets(
        mboshi,
        tmp_path_factory.mktemp("segmenter"),
        few=("train", slice(0, None, 25)),
        talks=("tune", slice(1, 75)),
    )
    run(ROOT / "steps/train_segmenter.sh", "data/few", "data/lang", "exp/tri3_ali", "seg", cwd=egs)
    run("syscomb", "join-recordings", "data/talks", "whole", "true", cwd=egs)
    (egs / "whole/wav.scp").write_text(
        "".join(f"{r} cat {r} |\n" for r in table(egs / "whole/text"))
    )
    run(ROOT / "steps/segment.sh", "--nj", 3, "seg", "whole", "my cuts", cwd=egs)
    return egs


@pytest.fixture
def cut(egs, monkeypatch):
    monkeypatch.chdir(egs)

    def cut(data, out, more=""):
        status = main(f"cut-recordings {SETTINGS} {more} seg {data} {out}".split())
        return status or main(["gather-segments", data, out])

    return cut


def holding_one_utterance(egs, name):
    """Count the segments that hold the middle of one true utterance, and those that do not."""
    middles = [(r, (float(a) + float(b)) / 2) for r, a, b in table(egs / "true/segments").values()]
    held = [
        sum(recording == r and float(a) < middle < float(b) for r, middle in middles)
        for recording, a, b in table(egs / name / "segments").values()
    ]
    return held.count(1), len(held) - held.count(1)


def test_the_prior_recovers_the_utterances_better_than_the_plain_detector(egs, cut):
    assert cut("whole", "plain", "--prior-weight 0") == 0
    right, wrong = holding_one_utterance(egs, "my cuts")
    assert right >= 68 and wrong < holding_one_utterance(egs, "plain")[1]
    model = json.loads((egs / "seg/segmenter.json").read_text())
    assert [len(model[name]["weights"]) for name in ("speech", "silence")] == [12, 5]


def test_kaldi_cuts_the_same_features_and_counts_the_same_statistics(egs, kaldi, monkeypatch):
    monkeypatch.chdir(egs)
    out = "extract-feature-segments --snip-edges=false scp:whole/feats.scp 'my cuts/segments' ark:f"
    kaldi(f"{out} && compute-cmvn-stats '--spk2utt=ark:my cuts/spk2utt' ark:f ark:c")
    for theirs, ours in (("f", "feats.scp"), ("c", "cmvn.scp")):
        expected, found = dict(read_matrices(f"ark:{theirs}")), read_matrices(f"scp:my cuts/{ours}")
        for key, matrix in found:
            np.testing.assert_allclose(matrix, expected.pop(key), rtol=1e-4, atol=1e-2)
        assert not expected
    assert table(egs / "my cuts/wav.scp") == table(egs / "whole/wav.scp")


def test_the_number_of_jobs_does_not_matter(egs, cut):
    assert cut("whole", "one") == 0
    assert table(egs / "one/segments") == table(egs / "my cuts/segments")


def test_given_segments_are_cut_further_in_their_recordings_time(egs, cut):
    assert cut("true", "finer") == 0
    given = table(egs / "true/segments")
    for utt, (recording, start, end) in table(egs / "finer/segments").items():
        whole, first, last = given[utt.rsplit("-", 2)[0]]
        assert recording == whole and float(first) <= float(start) < float(end) <= float(last)


def test_bad_input_is_refused_and_a_recording_without_speech_is_named(egs, cut, capsys):
    assert cut("data/tune_hires", "bad") == 1
    assert "30 features a frame, but the segmenter expects 13" in capsys.readouterr().err
    assert cut("whole", "whole") == 1
    assert "one of the inputs" in capsys.readouterr().err
    with table_writer("ark,scp:mixed/feats.ark,mixed/feats.scp") as archive:
        write_matrix(archive, "blank", np.zeros((0, 0)))
        write_matrix(archive, *next(read_matrices("scp:data/talks/feats.scp")))
    assert cut("mixed", "some") == 0
    assert "no speech was found in blank" in capsys.readouterr().err
    assert main(["train-segmenter", "data/tune", "data/lang", "exp/tri3_ali", "bad"]) == 1
    assert "has no utterance of data/tune" in capsys.readouterr().err


def test_segments_are_scored_against_their_recordings_text(egs, cut, capsys):
    options = "--ref whole/text --hyp true/text --data true --whole-recordings --json"
    assert main(["score-wer", *options.split()]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["errors"] == 0 and figures["words"] > 300
