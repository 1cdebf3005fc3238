"""A release's networks, LHUC parameters and MCE weights still give what they gave.

`store_networks.sh` records a release. Never record one again to make a test pass.
"""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from recipe_runs import DEMO, link_tree, run
from syscomb.cli import run_command
from syscomb.io.matrices import read_matrices

ARCHIVES = sorted(Path(__file__).parent.glob("*/networks.tar.xz"))

needs_torch = pytest.mark.skipif(
    find_spec("torch") is None and not os.environ.get("CI"),
    reason="needs PyTorch, the extra 'neural'",
)


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.parent.name, autouse=True)
def egs(request, tmp_path, monkeypatch):
    """The current directory: the demo's inputs, and what the release made of them."""
    monkeypatch.chdir(link_tree(DEMO, tmp_path / "egs"))
    run("tar", "-xf", request.param, "--no-same-owner", cwd=".")


def assert_as_given(archive, name):
    new, old = (dict(read_matrices(f"ark:{path}")) for path in (archive, f"exp/given/{name}.ark"))
    assert list(new) == list(old) == ["test01-01", "test02-01"]
    for utt in old:  # processors round differently
        np.testing.assert_allclose(new[utt], old[utt], rtol=1e-4, atol=1e-3)


@needs_torch
@pytest.mark.parametrize("unit", ["relu", "maxout", "sigmoid"])
def test_a_network_gives_its_likelihoods(unit):
    run_command(["hybrid-likelihoods", f"exp/{unit}", "data/brief", "ark:new.ark"])
    assert_as_given("new.ark", unit)


@needs_torch
def test_lhuc_adapts_each_speaker():
    lhuc = "--lhuc=exp/relu/lhuc"
    run_command(["hybrid-likelihoods", lhuc, "exp/relu", "data/brief", "ark:new.ark"])
    assert_as_given("new.ark", "lhuc")
    with pytest.raises(AssertionError):
        assert_as_given("new.ark", "relu")


@needs_torch
def test_a_bottleneck_gives_its_features():
    run_command(["derive-feats", "--bottleneck=exp/relu", "data/brief", "data/new"])
    assert_as_given("data/new/data/feats.1.ark", "bottleneck")


def test_mce_weighs_its_iterations():
    run_command(["mce-compute-likes", "exp/mce", "ark:exp/given/lda.ark", "ark:new.ark"])
    assert_as_given("new.ark", "mce")
