"""However a run is disturbed, resuming it gives an undisturbed run's answers."""

import os
import random
import signal
import time

import pytest

from recipe_runs import (
    DEMO,
    RUN_DEMO,
    answers,
    in_own_mounts,
    job_runs,
    link_tree,
    replace_file,
    rerun_since,
    run,
    started,
    wait_until,
    write_script,
)


def kill_after(egs, jobs, delay, *options, env=None):
    """Start a run, and kill all of it a moment after so many jobs have finished."""
    with started(*RUN_DEMO, *options, cwd=egs, env=env) as process:
        wait_until(lambda: len(job_runs(egs)) >= jobs or process.poll() is not None)
        time.sleep(delay)
        assert process.poll() is None, process.stdout.read()
        os.killpg(process.pid, signal.SIGKILL)


def pipe_last_features(egs):
    """Serve one utterance's features from a pipe, which dies half way while `dying` exists."""
    scp = egs / "data/test_plp/feats.scp"
    *others, last = scp.read_text().splitlines()
    utt, place = last.split()
    archive, offset = place.split(":")
    (egs / "matrix").write_bytes((egs / archive).read_bytes()[int(offset) :])
    write_script(egs / "feed.sh", "[ -e dying ] || exec cat matrix; head -c 200 matrix; kill -9 $$")
    replace_file(scp, "\n".join([*others, f"{utt} ./feed.sh |\n"]))


def test_a_dying_pipe_and_kills_at_random_moments(demo_run, tmp_path):
    egs = link_tree(DEMO, tmp_path / "an egs with spaces")
    pipe_last_features(egs)
    (egs / "dying").touch()
    output = run(*RUN_DEMO, "--nj", 2, cwd=egs, fails=True)
    assert "'./feed.sh' stopped" in output
    assert "stage 4 (score_segments) failed" in output
    assert "stage 4 (score_segments)" in run(*RUN_DEMO, "--stage", 5, cwd=egs, fails=True)
    (egs / "dying").unlink()

    # Fewer jobs from here on, so the shards of the first attempt must not count.
    rng = random.Random(5)
    single_jobs = {name.replace(".2.", ".1.") for name in job_runs(demo_run)}
    for jobs in sorted(rng.sample(range(len(job_runs(egs)), len(single_jobs) - 3), 4)):
        kill_after(egs, jobs, rng.uniform(0, 0.6), "--nj", 1)
    run(*RUN_DEMO, "--nj", 1, cwd=egs)

    assert answers(egs / "exp/syscomb") == answers(demo_run / "exp/syscomb")
    assert not list(egs.glob("exp/syscomb/**/lat.2.gz"))
    assert not list(egs.glob("exp/syscomb/**/.*.partial"))


def test_a_full_disk(demo_run, tmp_path):
    # The disk has room for the experiment as far as the middle of stage 6.
    words = in_own_mounts("""
        mount -t tmpfs -o size=200m none exp/syscomb
        cp -a "$1"/exp/syscomb/. exp/syscomb
        rm -r exp/syscomb/{rescored,final}
        head -c 100k /dev/zero >exp/syscomb/spare
        cat /dev/zero >exp/syscomb/ballast 2>/dev/null || rm exp/syscomb/spare
        "${@:2}" && exit 1
        rm exp/syscomb/ballast
        "${@:2}"
        cp -a exp/syscomb resumed""")
    if not words:
        pytest.skip("needs to mount a small file system")
    egs = link_tree(DEMO, tmp_path)
    (egs / "exp/syscomb").mkdir()
    output = run(*words, demo_run, *RUN_DEMO, "--nj", 2, cwd=egs)
    assert "No space left on device" in output
    assert answers(egs / "resumed") == answers(demo_run / "exp/syscomb")


def test_through_slurm_with_more_jobs_and_killed_once(demo_run, slurm, tmp_path):
    egs = link_tree(DEMO, tmp_path)
    options = ["--nj", 3, "--cmd", "run_slurm.sh --mem 1G --max-jobs-run 2"]
    kill_after(egs, 12, 0.3, *options, env=slurm)
    finished = job_runs(egs)
    run(*RUN_DEMO, *options, cwd=egs, env=slurm)
    assert answers(egs / "exp/syscomb") == answers(demo_run / "exp/syscomb")
    assert not finished.keys() & set(rerun_since(finished, egs))
    assert "SLURM_ARRAY_TASK_ID" in next(egs.glob("exp/syscomb/segments/**/q/*.sh")).read_text()
