"""The benchmark command runs, and does not report a time for a wrong answer."""

import os
import shutil

import pytest

from recipe_runs import ROOT, environment, run, write_script

pytestmark = pytest.mark.slow


def test_a_row_is_printed_only_if_the_answers_agree(kaldi, mboshi, tmp_path):
    # This `rover` gets every tenth word wrong.
    body = (
        f'"{shutil.which("rover")}" "$@" && sed -i "0~10s/ [^ ]* \\([^ ]*\\)$/ x \\1/" out/theirs'
    )
    write_script(tmp_path / "bin/rover", body)
    env = environment()
    env["PATH"] = f"{tmp_path / 'bin'}{os.pathsep}{env['PATH']}"
    arguments = "--mboshi", mboshi, "--scale", 0.005, "rover", "wer"
    output = run(ROOT / "benchmarks/run.sh", *arguments, cwd=tmp_path, env=env, fails=True)
    assert output.count("| 6 of 6 counts agree |") == 2
    assert "rover: FAILED: only" in output
    assert "| ROVER" not in output
