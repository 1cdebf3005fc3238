"""Rules that hold across the package and the scripts."""

import ast
import functools
import os
import shlex
import sys

import pytest

from recipe_runs import ROOT, run
from syscomb.cli import load_commands
from syscomb.cli.table import MODULES

PACKAGE = ROOT / "pylib" / "syscomb"
LAYERS = [
    "core",
    "io",
    "kaldi learn",
    "lattice transcripts",
    "hypotheses lm pronounce scoring",
    "acoustic",
]
LAYERS += ["voting kws", "loglinear", "training", "recipe", "api", "cli", "__main__"]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


@functools.cache
def imports():
    """List (file, its subpackage, a dotted name that it imports)."""
    found = []
    for path in sorted(PACKAGE.rglob("*.py")):
        own = path.relative_to(PACKAGE).with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found += ((path, own, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                found += ((path, own, f"{node.module}.{alias.name}") for alias in node.names)
    return found


def test_imports_run_one_way():
    wrong = []
    for path, own, name in imports():
        top, other, *_ = [*name.split("."), ""]
        if top == "syscomb" and other not in (own, "__version__") and LEVEL[other] >= LEVEL[own]:
            wrong.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert not wrong


def test_one_module_has_kaldiio_and_none_has_pickle():
    def users(library):
        return {path.name for path, _, name in imports() if name.split(".")[0] == library}

    assert users("kaldiio") == {"matrices.py"}
    assert not users("pickle")


def test_the_table_lists_each_command_under_its_module():
    listed = {name: f"syscomb.cli.{m}" for m, names in MODULES.items() for name in names.split()}
    found = {name: each.function.__module__ for name, each in load_commands().items()}
    assert listed == {name: module for name, module in found.items() if "_recipe." not in module}


def test_listing_the_commands_loads_no_heavy_library():
    probe = "import sys, syscomb.cli as c; c.load_commands(); print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", probe, cwd=ROOT).split())
    assert not loaded & {"numpy", "numba", "scipy", "sklearn", "yaml", "matplotlib", "tqdm"}


@pytest.mark.parametrize("name", sorted(load_commands()))
def test_a_commands_example_parses(name):
    command = load_commands()[name]
    words = shlex.split(command.example.replace("$$", "1"))
    end = next((i for i, word in enumerate(words) if word in ("<", ">", "|", "9>>")), None)
    assert isinstance(command.parse(words[:end]), dict)
    assert command.description


@pytest.mark.parametrize("step", sorted(ROOT.glob("steps/**/*.sh")), ids=lambda path: path.name)
def test_a_step_gives_its_usage_and_an_example(step, tmp_path):
    usage = run(step, "--help", cwd=tmp_path)
    assert "Usage:" in usage
    assert "e.g.:" in usage
    assert usage.splitlines()[-1] in run(step, cwd=tmp_path, fails=True)
    assert not os.listdir(tmp_path)
