"""steps/score.sh and steps/rover.sh, alone in an egs directory."""

import os
from pathlib import Path

import pytest

from recipe_runs import ROOT, run
from syscomb.core.errors import InputError
from syscomb.kaldi.output_filter import output_filter

SCORE, ROVER = ROOT / "steps/score.sh", ROOT / "steps/rover.sh"
# The acoustic costs prefer `b`, and the graph costs prefer `a` above an LM weight of 8.5.
LATTICES = "u1\n0 1 1 0,17,1\n0 1 2 2,0,1\n1 2 3 0,0,1\n2\n\nu2\n0 1 2 0,0,1\n1\n\n"


@pytest.fixture
def egs(write):
    write("my data/text", "u1 a\nu2 b\nu3 a\n")
    write("lang/words.txt", "<eps> 0\na 1\nb 2\n<noise> 3\n")
    write("exp/decode/lat.1.gz", LATTICES)

    def script(name, body):
        os.chmod(write(name, body), 0o755)

    return script


def test_the_grid_with_the_hosts_filter(egs, write, tmp_path):
    egs("local/wer_output_filter", "sed 's/<noise>//'\n")
    stale = write("exp/decode/wer_30_0.0", "%WER 0.00")
    arguments = "--min-lmwt", 8, "--max-lmwt", 9, "my data", "lang", "exp/decode"
    output = run(SCORE, *arguments, cwd=tmp_path)
    assert "no lattice for u3" in output
    assert "%WER 33.33 [ 1 / 3, 0 ins, 1 del, 0 sub ] exp/decode/wer_9_0.0" in output
    assert Path("exp/decode/wer_8_1.0").read_text().startswith("%WER 66.67 [ 2 / 3,")
    assert Path("exp/decode/scoring_kaldi/penalty_0.5/9.txt").read_text() == "u1 a\nu2 b\n"
    assert Path("exp/decode/scoring_kaldi/wer_details/lmwt").read_text() == "9\n"
    assert not Path(stale).exists()


def test_the_hosts_script_is_preferred(egs, tmp_path):
    egs("local/score.sh", "#!/bin/sh\nprintf '%s\\n' \"$@\" > called\n")
    run(SCORE, "--skip-scoring", "true", "my data", "lang", "exp/decode", cwd=tmp_path)
    assert not Path("called").exists()
    run(SCORE, "--cmd", "run.pl --mem 1G", "my data", "lang", "exp/decode", cwd=tmp_path)
    assert Path("called").read_text() == "--cmd\nrun.pl --mem 1G\nmy data\nlang\nexp/decode\n"
    assert not Path("exp/decode/scoring_kaldi").exists()


def test_filters(egs):
    said = {"U1": ["A", "b"], "U2": []}
    assert output_filter(said, "ref") == said
    egs("local/wer_output_filter", "tr A-Z a-z\n")
    egs("local/wer_hyp_filter", "exit 3\n")
    assert output_filter(said, "ref") == {"U1": ["a", "b"], "U2": []}
    with pytest.raises(InputError, match="wer_hyp_filter stopped with status 3"):
        output_filter(said, "hyp")


def test_rover_tunes_on_one_set_and_votes_on_another(write, tmp_path):
    def lines(last):  # enough to move the settings from their defaults
        return "".join(f"u{i} a {last}{i}\n" for i in range(40))

    write("data/dev/text", lines("b")), write("data/new/utt2spk", "v1 s\nv2 s\n")
    write("good.dev", lines("b")), write("good.new", "v1 yes\n")
    write("bad one.dev", lines("x")), write("bad one.new", "v1 no\n")
    inputs = "bad one.{set}", "good.{set}", "bad one.{set}"
    output = run(ROVER, "--tune", "dev", "data", "dev new", "exp/vote", *inputs, cwd=tmp_path)
    assert "%WER 0.00 [ 0 / 80," in output
    assert Path("exp/vote/new/text").read_text() == "v1 yes\nv2\n"
    assert Path("exp/vote/new/ctm").read_text().startswith("v1 1 0.00 0.30 yes")
