"""A copy of a recipe is whole, and its own commands have receipts."""

import shutil
import sys

import pytest

from recipe_runs import ROOT, environment, job_runs, rerun_since, run, write_script

PACKAGES = sorted(ROOT.glob("egs/*/local/*_recipe"))
GREETING = """
from syscomb.cli.command import command
from syscomb.io.files import write_text

@command("digits-greet", example="", internal=True)
def greet():
    write_text("greeting", "{}")
"""


def test_a_job_runs_again_when_its_copy_of_the_recipe_differs(tmp_path):
    def step(name, greeting=None):
        local = tmp_path / name / "local"
        if not local.exists():
            shutil.copytree(ROOT / "egs/digits", local.parent)
            body = f'set -eu; . "{local}/setup.sh"; run_job x.log syscomb digits-greet'
            write_script(local / "greet.sh", body)
        if greeting:
            (local / "digits_recipe/commands_greeting.py").write_text(GREETING.format(greeting))
        run(local / "greet.sh", cwd=tmp_path)
        return (tmp_path / "greeting").read_text()

    assert step("a copy", "hello") == "hello"
    before = job_runs(tmp_path)
    step("a copy")
    assert not rerun_since(before, tmp_path)
    assert step("a copy", "good day") == "good day"
    assert step("another", "hi") == "hi"


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_a_copy_needs_no_other_recipe(package, tmp_path):
    copy = shutil.copytree(package.parents[1], tmp_path / "copy")
    assert "Usage:" in run(copy / "run.sh", "--help", cwd=tmp_path)
    modules = ", ".join(f"{package.name}.{path.stem}" for path in package.glob("[a-z]*.py"))
    probe = f"""import shlex; from syscomb.cli import load_commands
for each in load_commands().values():
    if each.function.__module__.startswith("{package.name}"):
        each.parse(shlex.split(each.example))
import {modules}"""
    env = environment(SYSCOMB_LOCAL=str(copy / "local" / package.name))
    run(sys.executable, "-c", probe, cwd=tmp_path, env=env)
