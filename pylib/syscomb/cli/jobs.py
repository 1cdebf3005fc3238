"""Commands behind the shell functions of utils/setup.sh and utils/stages.sh."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from syscomb.cli.command import arg, command, option
from syscomb.core.errors import SyscombError

if TYPE_CHECKING:
    from syscomb.recipe.jobs.array import JobArray

_LOG = arg("--log", "log file, with JOB in its name for an array")
_DIR = arg("--dir", "the experiment directory", dest="directory")
_STAGES = arg("names", "the stages' scripts in local/, in order and without .sh", nargs="+")


@command(
    "submit-jobs",
    arg("--cmd", "job runner, with its options"),
    _LOG,
    option("--nj", None, "jobs in the array; without it, one plain job", type=int),
    example="--cmd run_local.sh --nj 2 --log exp/log/name.JOB.log < words",
    internal=True,
)
def submit_jobs(cmd: str, log: str, nj: int | None) -> None:
    """Run the unfinished jobs of a command, whose NUL-ended words come on standard input."""
    from syscomb.recipe.jobs.submit import submit

    array = _read_array(log, nj)
    with _plain_errors():
        submit(array, cmd)
    array.enter_in_journal()


@command("show-job", _LOG, example="--log exp/log/name < words", internal=True)
def show_job(log: str) -> None:
    """Like submit-jobs for one job, but in this process and with no log."""
    array = _read_array(log, None)
    if not array.is_current(1):
        _run(array, 1)
    array.enter_in_journal()


@command("run-job", arg("job", "its number", type=int), example="1 < array.json", internal=True)
def run_job(job: int) -> None:
    """Run one job of the array described on standard input, and write its receipt."""
    import json
    import shlex

    from syscomb.recipe.jobs.array import JobArray

    array = JobArray(**json.load(sys.stdin))
    print("#", shlex.join(array.command(job)).replace("\n", " "), file=sys.stderr)
    _run(array, job)


def _read_array(log: str, nj: int | None) -> "JobArray":
    from syscomb.recipe.jobs.array import JobArray

    return JobArray([os.fsdecode(w) for w in sys.stdin.buffer.read().split(b"\0")[:-1]], log, nj)


@command("serve-jobs", example="", internal=True)
def serve_jobs() -> None:
    """Print an address, and start the local jobs sent to it until standard input ends."""
    from syscomb.recipe.jobs.array import JobArray
    from syscomb.recipe.jobs.server import serve

    if request := serve():
        _run(JobArray(**request["array"]), request["job"])


def _run(array: "JobArray", job: int) -> None:
    import subprocess

    from syscomb.cli import main
    from syscomb.recipe.jobs.array import receipted
    from syscomb.recipe.jobs.server import delegate

    status = delegate({"array": vars(array), "job": job}) if array.is_ours else None
    if status:
        sys.exit(status)
    if status == 0:
        return
    words = array.command(job)
    with receipted(array.receipt_path(job), words):
        status = main(words[1:]) if array.is_ours else subprocess.call(words)
        if status:
            sys.exit(status if status > 0 else 128 - status)


@command(
    "lock-experiment",
    _DIR,
    arg("--descriptor", "the caller's open file stages/lock", type=int),
    arg("--pid", "the caller's process id", type=int),
    example="--dir exp/syscomb --descriptor 9 --pid $$ 9>> exp/syscomb/stages/lock",
    internal=True,
)
def lock_experiment(directory: str, descriptor: int, pid: int) -> None:
    """Lock an experiment for the calling shell, or fail if another run has it."""
    from pathlib import Path

    from syscomb.recipe.jobs import lock

    with _plain_errors():
        lock.lock_experiment(Path(directory), descriptor, pid)


@command(
    "require-stages",
    _DIR,
    option("--current", True, "they must also be up to date"),
    _STAGES,
    example="--dir exp/syscomb 00_check 01_compile",
    internal=True,
)
def require_stages(directory: str, current: bool, names: list[str]) -> None:
    """Fail, naming the first, if any of the stages is not complete."""
    from syscomb.recipe.jobs.journal import require_complete

    with _plain_errors():
        require_complete(directory, names, current)


@command(
    "list-stages",
    _DIR,
    arg("--config", "the config to judge the stages by"),
    _STAGES,
    example="--dir exp/syscomb --config conf/combine.yaml 00_check",
    internal=True,
)
def list_stages(directory: str, config: str, names: list[str]) -> None:
    """Print each stage's state."""
    from syscomb.recipe.jobs.config_changes import pending_changes
    from syscomb.recipe.jobs.journal import stage_table
    from syscomb.recipe.layout import Layout

    with _plain_errors():
        print(stage_table(directory, names, *pending_changes(config, Layout(directory))))


@command("record-inputs", _DIR, example="--dir exp/syscomb", internal=True)
def record_inputs(directory: str) -> None:
    """Write inputs.json, the fingerprints of all that an experiment has read."""
    from syscomb.recipe.jobs import journal as stages

    stages.record_inputs(directory)


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """The user ran a script, so a message should not name the command that serves it."""
    try:
        yield
    except SyscombError as error:
        sys.exit(f"error: {error}")
