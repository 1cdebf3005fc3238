import json

import pytest

from syscomb.cli import run_command


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in a fresh current directory, and return its name."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write_file


@pytest.fixture
def score(capsys):
    """Run `score-wer --json`, and return what it printed."""

    def run(ref, hyp, *options):
        run_command(["score-wer", "--ref", str(ref), "--hyp", str(hyp), "--json", *options])
        return json.loads(capsys.readouterr().out)

    return run
