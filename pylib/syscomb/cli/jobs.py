"""Commands behind the shell functions of utils/setup.sh."""

import os
import sys

from syscomb.cli.command import arg, command, option


@command(
    "submit-jobs",
    arg("--cmd", "job runner, with its options"),
    arg("--log", "log file, with JOB in its name for an array"),
    option("--nj", None, "jobs in the array; without it, one plain job", type=int),
    example="--cmd run_local.sh --nj 2 --log exp/log/name.JOB.log < words",
    internal=True,
)
def submit_jobs(cmd: str, log: str, nj: int | None) -> None:
    """Run the unfinished jobs of a command, whose NUL-ended words come on standard input."""
    from syscomb.core.errors import SyscombError
    from syscomb.recipe.jobs import JobArray
    from syscomb.recipe.submit import submit

    words = [os.fsdecode(word) for word in sys.stdin.buffer.read().split(b"\0")[:-1]]
    array = JobArray(words, log, nj)
    try:
        submit(array, cmd)
    except SyscombError as error:
        sys.exit(f"error: {error}")
    if journal := os.environ.get("SYSCOMB_STAGE_JOURNAL"):
        with open(journal, "ab") as stream:
            stream.write(b"".join(os.fsencode(array.receipt_path(j)) + b"\n" for j in array.jobs))


@command(
    "run-job",
    arg("job", "the job's number", type=int),
    example="1 < array.json",
    internal=True,
)
def run_job(job: int) -> None:
    """Run one job of the array described on standard input, and write its receipt."""
    import json
    import shlex
    import subprocess

    from syscomb.cli import main
    from syscomb.recipe.jobs import JobArray, receipted

    array = JobArray(**json.load(sys.stdin))
    words = array.command(job)
    print("#", shlex.join(words).replace("\n", " "), file=sys.stderr)
    with receipted(array.receipt_path(job), words):
        status = main(words[1:]) if array.is_ours else subprocess.call(words)
        if status:
            sys.exit(status if status > 0 else 128 - status)
