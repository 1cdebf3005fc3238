"""run.sh itself, over stages that only copy files."""

import json
import os
import re
import shutil
import signal

import pytest

from recipe_runs import ROOT, job_runs, rerun_since, run, started, wait_until, write_script
from syscomb.io.files import write_text
from syscomb.recipe.jobs.journal import Stage

TOY_STAGES = {
    "00_check": 'cp settings.sh "${@: -1}/config.sh"',
    "01_compile": "",
    "02_align": 'run_jobs 2 "$1/log/a.JOB.log" syscomb toy in.JOB "$1/a.JOB"',
    "03_adapt": """. "$1/config.sh"
run_job "$1/log/b.log" syscomb toy --tag "$toy_tag" "$1/a.2" "$1/b"
if has_method joint; then run_here "$1/log/c.log" syscomb toy "$1/b" "$1/c"; fi""",
}
SETTINGS = """toy_tag={}
methods=({})
has_method() {{ [[ ${{methods[*]}} == *$1* ]]; }}
"""


@pytest.fixture
def egs(tmp_path):
    recipe = tmp_path / "recipe"
    shutil.copytree(ROOT / "utils", recipe / "utils")
    for name in ("run.sh", "path.sh", "cmd.sh"):
        shutil.copy(ROOT / name, recipe)
    for name, body in TOY_STAGES.items():
        start = 'set -euo pipefail\n. "$(dirname "$0")/../utils/setup.sh"\n'
        write_script(recipe / "local" / f"{name}.sh", start + body)
    (tmp_path / "toy.yaml").write_text("dir: my exp\n")
    (tmp_path / "settings.sh").write_text(SETTINGS.format("x", "cnc"))
    for job in (1, 2):
        (tmp_path / f"in.{job}").write_text(f"input {job}")
    return tmp_path


RUN = ("recipe/run.sh", "--config", "toy.yaml", "--stop-stage", 3)


@pytest.fixture
def recipe(egs, toy_env):
    return lambda *words, **options: run(*RUN, *words, cwd=egs, env=toy_env, **options)


def states(table):
    return re.findall(r"(?m)^ [0-4] \w+ +(done|out of date|unfinished|not \w+)", table)


def test_a_later_stage_names_the_first_incomplete_one(recipe, egs):
    assert states(recipe("--list-stages")) == ["not run"] * 5
    assert not (egs / "my exp").exists()
    recipe("--stop-stage", 1)
    assert "stage 2 (align) is not complete, as it has not run" in recipe("--stage", 3, fails=True)
    recipe("--stage", "02")
    assert states(recipe("--list-stages"))[2:] == ["done", "done", "not run"]

    (egs / "in.1").write_text("changed")
    assert states(recipe("--list-stages"))[2:4] == ["out of date", "done"]
    assert "stage 2 (align) is not complete, as in.1 has changed" in recipe(
        "--stage", 3, fails=True
    )


def test_a_config_that_stage_0_refused_is_mended_and_resumed(recipe, egs):
    recipe("--stop-stage", 1)
    (egs / "settings.sh").rename(egs / "aside")
    assert "stage 0 (check) failed" in recipe("--stage", 2, fails=True)
    (egs / "aside").rename(egs / "settings.sh")
    recipe("--stage", 2, "--stop-stage", 2)


def test_a_stage_depends_on_the_settings_of_what_it_sources(tmp_path):
    stage = Stage(tmp_path, "04_score_segments")
    write_text(stage.record("config"), "acoustic_systems=(a)\n")
    write_text(tmp_path / "config.sh", "acoustic_systems=(a b)\n")
    assert stage.why_stale() == "the setting 'acoustic_systems' has changed"


def test_a_stage_depends_on_the_tables_of_what_it_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("SYSCOMB_ROOT", str(tmp_path))
    write_text(tmp_path / "local/02_align.sh", 'if true; then "$root/local/inner.sh" "$1"; fi')
    write_text(tmp_path / "local/inner.sh", 'echo "$(system_scorer a tune)" "$added_later"')
    stage = Stage(tmp_path, "02_align")
    write_text(stage.record("config"), "system_scorer() { echo a; }\n")
    write_text(tmp_path / "config.sh", "added_later=1\nsystem_scorer() { echo a; }\n")
    assert stage.why_stale() is None
    write_text(tmp_path / "config.sh", "system_scorer() { echo b; }\n")
    assert stage.why_stale() == "the setting 'system_scorer' has changed"


def test_a_change_reruns_only_what_it_reaches(recipe, egs):
    recipe()
    assert set(json.loads((egs / "my exp/inputs.json").read_text())["files"]) == {"in.1", "in.2"}
    before = job_runs(egs)
    (egs / "in.2").write_text("INPUT 2")  # its output stays the same
    recipe()
    assert rerun_since(before, egs) == ["my exp/log/a.2.receipt"]

    for settings, reason in (
        (("y", "cnc"), "the setting 'toy_tag' has changed"),
        (("x", "cnc joint"), "the method 'joint' was added"),
    ):
        (egs / "settings.sh").write_text(SETTINGS.format(*settings))
        refusal = recipe("--stage", 4, "--stop-stage", 4, fails=True)
        assert f"stage 3 (adapt) is not complete, as {reason}" in refusal
    recipe("--stage", 3)
    assert (egs / "my exp/c").read_text() == "INPUT 2X"


def test_a_second_run_is_refused_until_the_first_is_killed(recipe, egs, toy_env):
    out = egs / "my exp"
    out.mkdir()
    (out / "b.hold").touch()
    with started(*RUN, cwd=egs, env=toy_env) as first:
        wait_until(lambda: any(out.glob(".b.*.partial")))
        assert f"another run (process {first.pid} " in recipe(fails=True)
        assert states(recipe("--list-stages"))[2:4] == ["done", "unfinished"]
        # Only run.sh is killed. Its job must stop too, though nothing has released it.
        first.send_signal(signal.SIGKILL)
        first.wait()
        assert "its jobs are stopped" in first.communicate(timeout=120)[0]
        assert not any(out.glob(".b.*.partial"))
    (out / "b.hold").unlink()
    (out / ".b.elsewhere.1.partial").touch()
    recipe()
    assert (out / "b").read_text() == "INPUT 2x"
    assert not any(out.glob(".*.partial"))


def test_a_copied_experiment_answers_for_its_own_files(recipe, egs):
    def move_to(name):
        (egs / "toy.yaml").write_text(f"dir: {name}\n")
        (egs / "settings.sh").write_text(f"dir='{name}'\n" + SETTINGS.format("x", "cnc"))

    move_to("my exp")
    recipe()
    shutil.copytree(egs / "my exp", egs / "copy")
    move_to("copy")
    (egs / "my exp/a.1").write_text("the original goes its own way")
    recipe("--stage", 3)
    assert (egs / "copy/b").read_text() == "INPUT 2x"

    shutil.copy(egs / "copy/a.1", egs / "my exp")
    (egs / "copy/a.1").write_text("stale")
    assert "stage 2 (align) is not complete, as copy/a.1 has changed" in recipe(
        "--stage", 3, fails=True
    )


def test_ctrl_c_is_not_a_failure_to_mend(recipe, egs, toy_env):
    out = egs / "my exp"
    out.mkdir()
    (out / "b.hold").touch()

    def as_on_a_terminal():  # tests that run in the background inherit SIG_IGN
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with started(*RUN, cwd=egs, env=toy_env, preexec_fn=as_on_a_terminal) as process:
        wait_until(lambda: any(out.glob(".b.*.partial")))
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=120)[0]
    assert process.returncode == 130
    assert "run.sh: interrupted" in said
    assert not re.search("Mend|error|Traceback", said)
    assert not any(out.glob(".b.*.partial"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--stage", "x"], "take a number"),
        (["--stage", "14"], "no stage 14"),
        (["--stage", "5"], "comes after --stop-stage 3"),
        (["--stop_stag", "5"], "Did you mean --stop-stage?"),
        (["--config", "absent.yaml"], "absent.yaml: no such file"),
        (["toy.yaml"], "Name a config with --config"),
    ],
)
def test_bad_calls_are_refused(recipe, words, message):
    assert message in recipe(*words, fails=True)
