"""Small real systems for the tests of acoustic models."""

import pytest

from recipe_runs import DEMO, link_tree
from syscomb.io.matrices import read_matrices


@pytest.fixture
def demo(tmp_path, monkeypatch):
    """A writable copy of the demo, as the current directory. Its files are links."""
    monkeypatch.chdir(link_tree(DEMO, tmp_path / "my egs"))
    return tmp_path / "my egs"


@pytest.fixture
def put():
    """Write a file in place of any link."""

    def write(path, content):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def kaldi_matrices(kaldi, tmp_path):
    """Return the archive that a pipeline prints, as a dictionary."""

    def matrices(pipeline):
        (tmp_path / "peer.ark").write_bytes(kaldi(pipeline))
        return dict(read_matrices(f"ark:{tmp_path / 'peer.ark'}"))

    return matrices
