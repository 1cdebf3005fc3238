"""A release's HMMs and structured SVMs of egs/digits still find the same words and boundaries.

`store_digits.sh` records a release. Never record one again to make a test pass.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from digits_recipe import decode, layout
from recipe_runs import run

ARCHIVES = sorted(Path(__file__).parent.glob("*/digits.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.parent.name, autouse=True)
def egs(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("tar", "-xf", request.param, "--no-same-owner", cwd=".")


def stored(stem):
    return {
        (utt, key): array
        for name in layout.decoded_sets()
        for utt, arrays in layout.gather(stem.format(name)).items()
        for key, array in arrays.items()
    }


def test_the_svms_find_the_same_paths():
    old = stored("exp/free/{}")
    shutil.rmtree("exp/free")
    decode.search_freely((1, 1))
    assert len(old) == 6 * 4
    np.testing.assert_equal(stored("exp/free/{}"), old)


def test_the_hmms_give_the_same_words_and_likelihoods():
    paths, frames = stored("exp/vts/{}/paths"), stored("exp/vts/{}/frames")
    shutil.rmtree("exp/vts")
    decode.compensate(1, 0.5, (1, 1))
    np.testing.assert_equal(stored("exp/vts/{}/paths"), paths)
    new = stored("exp/vts/{}/frames")
    for key, old in frames.items():  # they are stored in 16 bits, and processors round differently
        np.testing.assert_allclose(new[key], old, rtol=2e-3, atol=1e-2)
