"""Both runners keep Kaldi's calling convention."""

import signal

import pytest

from recipe_runs import ROOT, environment, run, started, wait_until, write_script

LOCAL, SLURM = ROOT / "utils/run_local.sh", ROOT / "utils/run_slurm.sh"


@pytest.fixture(params=["local", pytest.param("slurm", marks=pytest.mark.slow)])
def call(request, tmp_path):
    runner = LOCAL if request.param == "local" else SLURM
    env = environment() if request.param == "local" else request.getfixturevalue("slurm")
    return lambda *words, **options: run(runner, *words, cwd=tmp_path, env=env, **options)


def test_each_job_has_its_number_threads_and_log(call, tmp_path):
    options = ["--mem", "100M", "-p", "shared", "--num-threads", "2"]
    command = ["echo", "JOB  of 3", "$OMP_NUM_THREADS", "|", "tr", "o", "O", ">out.JOB"]
    call(*options, "JOB=2:3", "my logs%j/x.JOB.log", *command)
    assert [p.read_text() for p in sorted(tmp_path.glob("out.*"))] == ["2  Of 3 2\n", "3  Of 3 2\n"]
    assert "# Ended (code 0)" in (tmp_path / "my logs%j/x.3.log").read_text()


def test_failures_are_counted_even_inside_a_pipe(call, tmp_path):
    output = call("JOB=1:3", "x.JOB.log", "test", "JOB", "=", "2", "|", "cat", fails=True)
    assert "2 of 3 job(s) failed; see x.*.log" in output
    assert "(code 0)" in (tmp_path / "x.2.log").read_text()


def test_max_jobs_run_keeps_jobs_apart(call, tmp_path):
    alone = ["mkdir", "busy", "&&", "sleep", "0.3", "&&", "rmdir", "busy", "&&", "touch", "ran.JOB"]
    call("--max-jobs-run", "1", "JOB=1:3", "x.JOB.log", *alone)
    assert len(list(tmp_path.glob("ran.*"))) == 3


def test_local_jobs_run_side_by_side(tmp_path):
    meet = ["touch", "JOB;", "timeout", "60", "sh", "-c", "until ls 1 2; do sleep 0.1; done"]
    run(LOCAL, "--max-jobs-run", "2", "JOB=1:2", "x.JOB.log", *meet, cwd=tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["JOB=0:2", "x.JOB.log", "true"], "Count from 1"),
        (["JOB=1:2", "x.log", "true"], "Put JOB in its name"),
        (["--max-jobs-run", "0", "x.log", "true"], "whole number"),
        (["x.log"], "Usage:"),
    ],
)
def test_bad_calls_are_refused(tmp_path, words, message):
    assert message in run(LOCAL, *words, cwd=tmp_path, fails=True)


@pytest.mark.slow
def test_slurm_options_follow_the_hosts_config(slurm, tmp_path):
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf/slurm.conf").write_bytes(
        b"command sbatch --export=PATH\r\ndefault size=small\r\n"
        b"option size=small --mem 64M  # a comment\r\noption size=* --mem $0"
    )
    for options, megabytes in ([], "64"), (["--size", "128M"], "128"):
        run(
            SLURM, *options, "x.log", "echo", "$SLURM_MEM_PER_NODE", ">got", cwd=tmp_path, env=slurm
        )
        assert (tmp_path / "got").read_text().strip() == megabytes
    refusal = run(SLURM, "--gpu", "1", "x.log", "true", cwd=tmp_path, env=slurm, fails=True)
    assert "no rule for --gpu 1" in refusal


@pytest.mark.slow
def test_a_job_that_slurm_cancels_is_a_failure(slurm, tmp_path):
    words = ["x.log", "touch", "begun;", "sleep", "300"]
    with started(SLURM, *words, cwd=tmp_path, env=slurm) as runner:
        wait_until((tmp_path / "begun").exists)
        run("scancel", (tmp_path / "q/x.id").read_text().strip(), cwd=tmp_path, env=slurm)
        assert "1 of 1 job(s) failed" in runner.communicate(timeout=120)[0]


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_runners_jobs_do_not_outlive_the_next_submission(slurm, tmp_path, how):
    words = ["x.log", "touch", "begun;", "sleep", "300"]
    with started(SLURM, *words, cwd=tmp_path, env=slurm) as runner:
        wait_until((tmp_path / "begun").exists)
        runner.send_signal(how)
        runner.wait()
    if how == signal.SIGKILL:
        run(SLURM, "x.log", "true", cwd=tmp_path, env=slurm)
    wait_until(lambda: not run("squeue", "--noheader", cwd=tmp_path, env=slurm), 120)


@pytest.mark.slow
def test_a_status_that_a_network_file_system_shows_late_still_counts(tmp_path):
    late = 'sleep 15; SLURM_ARRAY_TASK_ID=1 bash "${@: -1}"'
    write_script(tmp_path / "bin/sbatch", f"echo 7; ({late}) >/dev/null 2>&1 &")
    write_script(tmp_path / "bin/squeue", '[[ $* != *"--states all"* ]] || echo COMPLETED')
    env = environment()
    env["PATH"] = f"{tmp_path / 'bin'}:{env['PATH']}"
    run(SLURM, "x.log", "true", cwd=tmp_path, env=env)
    assert "(code 0)" in (tmp_path / "x.log").read_text()
