"""Jobs that are forks of the server behave as processes of their own would."""

import json
import os
import signal

import pytest

from recipe_runs import ROOT, run, started, wait_until, write_script


@pytest.fixture
def step(tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/in").write_text("text")
    return write_script(
        tmp_path / "step.sh",
        f"""set -euo pipefail
. "{ROOT}/utils/setup.sh"
. "$root/utils/job_server.sh"
start_job_server
cd work
export TOY_VARIABLE=later
eval "$1"
stop_job_server""",
    )


def test_only_local_jobs_of_one_thread_are_forked(step, tmp_path, toy_env):
    write_script(tmp_path / "work/queue.sh", 'exec run_local.sh "$@"')
    jobs = """run_job forked.log syscomb toy-state
        cmd=./queue.sh run_job queued.log syscomb toy-state
        cmd='run_local.sh --num-threads 2' run_job threads.log syscomb toy-state"""
    run(step, jobs, cwd=tmp_path, env=toy_env)
    for name, warm in ("forked", True), ("queued", False), ("threads", False):
        assert f"numba {warm}, in work, later\n" in (tmp_path / f"work/{name}.log").read_text()
    usage = json.loads((tmp_path / "work/forked.receipt").read_text())["usage"]
    assert usage["cpu_seconds"] <= usage["wall_seconds"] + 0.1  # the server's own is left out


def test_a_killed_fork_is_a_failed_job(step, tmp_path, toy_env):
    (tmp_path / "work/out.hold").touch()
    with started(step, "run_job x.log syscomb toy in out", cwd=tmp_path, env=toy_env) as process:
        wait_until(lambda: any(tmp_path.glob("work/.out.*.partial")))
        (partial,) = tmp_path.glob("work/.out.*.partial")
        os.kill(int(partial.name.split(".")[-2]), signal.SIGKILL)
        assert "Ended (code 137)" in process.communicate(timeout=120)[0]
        assert process.returncode
    assert not (tmp_path / "work/x.receipt").exists()
