"""A tiny hybrid on the demo's speech. Commands run in this process, which imports PyTorch once."""

import gzip
import os
from importlib.util import find_spec

import pytest

from recipe_runs import DEMO, link_tree
from syscomb.cli import run_command
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.search import best_path

if find_spec("torch") is None and not os.environ.get("CI"):

    def pytest_pycollect_makemodule():
        pytest.skip("needs PyTorch, the extra 'neural'")


TINY = {
    "unit": "relu", "width": 32, "splice": 2, "delays": "1,0", "bottleneck": 0, "epochs": 1,
    "criterion": "cross-entropy", "learning-rate": 0.02, "dropout": 0.05, "augment": 0.5,
    "seed": 0, "device": "cpu",
}  # fmt: skip


def _syscomb(*words):
    run_command([str(word) for word in words])


def _train(out, data="data/tune", ali="exp/ali", **options):
    _syscomb("prepare-hybrid", "--cmvn-opts=--norm-means=true", "--likelihood-scale=1", ali, out)
    settings = TINY | {name.replace("_", "-"): value for name, value in options.items()}
    _syscomb("train-hybrid", *(f"--{k}={v}" for k, v in settings.items()), data, ali, out)
    return out


@pytest.fixture(scope="session")
def syscomb():
    return _syscomb


@pytest.fixture(scope="session")
def train():
    return _train


@pytest.fixture(scope="session")
def _egs(tmp_path_factory):
    egs = link_tree(DEMO, tmp_path_factory.mktemp("neural") / "my egs")
    ali = egs / "exp/ali"
    ali.mkdir()
    for name in ("final.mdl", "tree", "phones.txt"):
        (ali / name).symlink_to(DEMO / "exp/delta" / name)
    with gzip.open(ali / "ali.1.gz", "wt") as out:
        for lat in DecodeDir(DEMO / "exp/delta/decode_tune"):
            arcs = best_path(lat, lat.costs(0.1))
            print(
                lat.utt,
                *(t for a in arcs for t in lat.tids[lat.tid_begin[a] : lat.tid_end[a]]),
                file=out,
            )
    (ali / "num_jobs").write_text("1\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(egs)
        _train("exp/dnn", epochs=6, bottleneck=12)
    return egs


@pytest.fixture
def egs(_egs, monkeypatch):
    """The current directory: the demo, with alignments of `tune` in exp/ali, and exp/dnn."""
    monkeypatch.chdir(_egs)
    return _egs
