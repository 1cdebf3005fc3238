import json

import pytest

from recipe_runs import DEMO, link_tree


@pytest.fixture
def egs(tmp_path, monkeypatch):
    """The current directory: a copy of the demo, made of links."""
    path = link_tree(DEMO, tmp_path / "my egs")
    monkeypatch.chdir(path)
    return path


@pytest.fixture
def results(demo_run):
    return json.loads((demo_run / "exp/syscomb/results.json").read_text())
