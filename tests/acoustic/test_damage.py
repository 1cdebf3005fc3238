"""Damaged and oversized files give a clear error: no crash, no hang, no huge allocation."""

import json
import re
import sys
from pathlib import Path

import pytest

from recipe_runs import run

READERS = ["model", "text_model", "chain_model", "tree", "text_tree", "matrices", "records"]
READERS += ["lattices", "plain_lattices", "text_lattices", "gzip_lattices"]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory, kaldi):
    script = Path(__file__).with_name("damage.py")
    output = run(sys.executable, script, cwd=tmp_path_factory.mktemp("damage"))
    return json.loads(output.splitlines()[-1])


@pytest.mark.parametrize("reader", READERS)
def test_mutations_are_refused_or_harmless(outcomes, reader):
    counts = outcomes["mutations"][reader]
    assert counts.keys() <= {"read", "refused"}
    assert counts["refused"] > 100


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("matrix past the limit", "LimitError: .*limit is 2,147,483,648"),
        ("matrix larger than its file", "InputError: .*cut off"),
        ("compressed matrix past the limit", "LimitError"),
        ("pdfs", "LimitError: .*pdfs"),
        ("dimensions", "LimitError: .*dimensions"),
        ("HMM states", "LimitError: .*HMM states"),
        ("tree width", "LimitError: .*phones of context"),
        ("tree table", "LimitError: .*phones"),
        ("endless line", "LimitError: .*line"),
        ("record size", "InputError: .*damaged"),
        ("lattice states", "InputError: .*cut off"),
        ("lattice state id", "read"),
        ("endless lattice", "LimitError"),
        ("cycle", "InputError: .*cycle"),
    ],
)
def test_large_sizes_stay_within_the_memory_cap(outcomes, case, message):
    assert re.match(message, outcomes["sizes"][case])
