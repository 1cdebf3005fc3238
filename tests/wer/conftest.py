import json

import pytest

from syscomb.cli import run_command


@pytest.fixture
def score(capsys):
    """Run `score-wer --json`, and return what it printed."""

    def run(ref, hyp, *options):
        run_command(["score-wer", "--ref", str(ref), "--hyp", str(hyp), "--json", *options])
        return json.loads(capsys.readouterr().out)

    return run
