"""The shell functions that steps call."""

import shutil

import pytest

from recipe_runs import ROOT, job_runs, rerun_since, run, write_script


@pytest.fixture
def step(tmp_path, toy_env):
    script = write_script(
        tmp_path / "step.sh",
        f"""set -euo pipefail
. "{ROOT}/utils/setup.sh"
tag=
. "$root/utils/parse_options.sh"
run_jobs "$nj" "$1/log/toy.JOB.log" syscomb toy --tag "$tag" in.JOB "$1/shard.JOB"
""",
    )
    for job in (1, 2, 3):
        (tmp_path / f"in.{job}").write_text(f"input {job}")
    return lambda *words, **options: run(script, *words, cwd=tmp_path, env=toy_env, **options)


def test_arguments_and_paths_arrive_as_typed(step, tmp_path):
    text = """a  'b' "c" $HOME `d` \\ ; é"""
    step("--nj", 1, "--tag", text, f"JOBS {text}")
    assert (tmp_path / f"JOBS {text}" / "shard.1").read_text() == "INPUT 1" + text


def test_only_the_affected_jobs_run_again(step, tmp_path):
    step("--nj", 3, "out")
    before, middle_log = job_runs(tmp_path), (tmp_path / "out/log/toy.2.log").read_text()
    (tmp_path / "in.1.extra").write_text("!")
    (tmp_path / "out/shard.3").write_text("INPUT")
    step("--nj", 3, "out")
    assert rerun_since(before, tmp_path) == ["out/log/toy.1.receipt", "out/log/toy.3.receipt"]
    assert (tmp_path / "out/log/toy.2.log").read_text() == middle_log
    assert (tmp_path / "out/shard.3").read_text() == "INPUT 3"

    step("--nj", 1, "out")
    assert [path.name for path in tmp_path.glob("out/shard.*")] == ["shard.1"]


def test_fewer_jobs_in_a_copy_leave_the_original_alone(step, tmp_path):
    step("--nj", 2, "out")
    shutil.copytree(tmp_path / "out", tmp_path / "copy")
    step("--nj", 1, "copy")
    assert (tmp_path / "out/shard.2").read_text() == "INPUT 2"


def test_a_failed_jobs_log_reaches_the_terminal(step, tmp_path):
    (tmp_path / "in.2").unlink()
    output = step("out", fails=True)
    assert "job 2 of 2 failed" in output
    assert "out/log/toy.2.log" in output
    assert "in.2: no such file" in output
    assert list(job_runs(tmp_path)) == ["out/log/toy.1.receipt"]


def test_a_runner_that_hides_failure_is_not_believed(step, tmp_path):
    write_script(tmp_path / "careless.sh", "exit 0")
    assert "careless.sh started no job" in step("--cmd", "./careless.sh", "out", fails=True)
    write_script(tmp_path / "careless.sh", 'run_local.sh "$@"; : >out/shard.2')
    assert "job 2 of 2 failed: out/shard.2 has changed" in step(
        "--cmd", "./careless.sh", "out", fails=True
    )


def test_the_hosts_path_and_cmd_are_used(step, tmp_path):
    # Like Kaldi's, this path.sh reads an unset variable and ends on a false test.
    (tmp_path / "path.sh").write_text("export PATH=$PWD/tools:$PATH$UNSET\n[ -f none ] && . none\n")
    (tmp_path / "cmd.sh").write_text('export decode_cmd="host.pl --mem 4G --num-threads 3"\n')
    write_script(tmp_path / "tools/python3", "exit 1")
    write_script(tmp_path / "tools/host.pl", 'echo "$@" >call; exec run_local.sh "${@:5}"')
    step("out")
    assert (tmp_path / "call").read_text() == (
        "--mem 4G --num-threads 3 JOB=1:2 out/log/toy.JOB.log bash out/log/toy.sh JOB\n"
    )
    assert "OPENBLAS_NUM_THREADS=3" in (tmp_path / "out/log/toy.sh").read_text()


def test_kaldis_runners_without_kaldi(step, tmp_path):
    step("--nj", 1, "--cmd", "utils/run.pl --mem 2G", "out")
    assert (tmp_path / "out/shard.1").exists()
    assert "'queue.pl' is not on PATH" in step("--cmd", "queue.pl", "other", fails=True)
