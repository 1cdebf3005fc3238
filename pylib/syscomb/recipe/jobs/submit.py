"""Handing a step's jobs to `$cmd`, and checking what comes back.

The runner is given only `bash SCRIPT JOB`. Kaldi's runners pass their arguments through a
shell and replace JOB wherever it occurs; the real arguments are safe in the script.
"""

import argparse
import contextlib
import json
import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Iterator
from pathlib import Path

from syscomb.core.errors import InputError, SyscombError
from syscomb.io.files import open_output
from syscomb.recipe.jobs import local_code
from syscomb.recipe.jobs.array import JobArray
from syscomb.recipe.jobs.lock import process_lives
from syscomb.recipe.jobs.receipts import first_change, read_receipt
from syscomb.recipe.jobs.server import ADDRESS_VARIABLE, THREAD_LIMITS

log = logging.getLogger(__name__)

# For a config or a cmd.sh that names Kaldi's runners where there are none.
STAND_INS = {"run.pl": "run_local.sh", "slurm.pl": "run_slurm.sh"}
# Kaldi's cluster runners export PATH alone.
EXPORTED = (
    "PATH", "LD_LIBRARY_PATH", "PYTHONPATH", "KALDI_ROOT", "LC_ALL", "NUMBA_CACHE_DIR",
    "HF_HOME", "HF_HUB_CACHE", "HF_HUB_OFFLINE", "SYSCOMB_LM_STORE", local_code.VARIABLE,
)  # fmt: skip
LOCAL_RUNNERS = ("run_local.sh", "run.pl")
SECONDS_FOR_FILES_TO_APPEAR = 90  # a network file system shows a node's writes late
SECONDS_PER_TICK = 0.25
LOG_LINES_SHOWN = 20
WARNINGS_SHOWN = 5
_PLAIN_PATH = re.compile(r"[\w@%+=:,./-]+")


class JobsFailed(SyscombError):
    """The message holds the end of the first failed job's log."""


def submit(array: JobArray, cmd: str) -> None:
    """Run those jobs of the array that are not current, and wait for them."""
    array.remove_surplus()
    stale = [job for job in array.jobs if not array.is_current(job)]
    if not stale:
        return
    runner = find_runner(cmd, array.log_pattern)
    for job in stale:
        Path(array.receipt_path(job)).unlink(missing_ok=True)
        Path(array.log(job)).unlink(missing_ok=True)
    script = _write_script(array, stale, _threads(runner))
    call = [array.log(1), "bash", _as_one_word(script), "1"]
    if array.nj:  # the runner replaces its variable anywhere, so the log's path must not hold it
        variable = next(
            name for name in ("JOB", "SHARD", "_N_") if name not in os.path.abspath(array.log(1))
        )
        call = [f"{variable}={stale[0]}:{stale[-1]}", array.log(variable), *call[1:3], variable]
    finished = set(range(stale[0], stale[-1])).difference(stale)
    with _logs_kept([array.log(job) for job in finished]):
        status = _run([*runner, *call], array, stale)
    _verify(array, stale, status, runner[0])
    _show_warnings([array.log(job) for job in stale])


def find_runner(cmd: str, log_pattern: str) -> list[str]:
    """Split `$cmd` into words, the first of them a program that exists."""
    try:
        name, *options = [cmd] if os.path.isfile(cmd) else shlex.split(cmd)
    except ValueError:
        raise InputError(f"cannot read the job runner '{cmd}'. Check its quotes.") from None
    base = os.path.basename(name)
    search = os.pathsep.join([os.environ.get("PATH", ""), "utils"])
    program = shutil.which(name, path=search)
    seen = log_pattern if base == "run.pl" else os.path.abspath(log_pattern)
    unsafe = base.endswith(".pl") and not _PLAIN_PATH.fullmatch(seen)
    if base in STAND_INS and (unsafe or not program):
        program = shutil.which(STAND_INS[base])
    elif unsafe:
        raise InputError(
            f"{base} cannot write logs under '{os.path.dirname(seen)}'. "
            "Use a directory without spaces or shell characters in its path."
        )
    elif not program and base in STAND_INS.values():
        program = shutil.which(base)
    if not program:
        raise InputError(
            f"the job runner '{name}' is not on PATH, or not executable. Check --cmd, the "
            "config's `cmd` and cmd.sh; `--cmd run_local.sh` runs jobs on this machine."
        )
    return [program, *options]


def _threads(runner: list[str]) -> str:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--num-threads", "--num_threads", nargs="?")
    return parser.parse_known_args(runner[1:])[0].num_threads or "1"


def _as_one_word(path: str) -> str:
    """Quote a path so that it survives a runner, which adds quotes only around spaces."""
    if _PLAIN_PATH.fullmatch(path):
        return path
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(path)) + "'"


def _write_script(array: JobArray, stale: list[int], threads: str) -> str:
    settings = {name: os.environ[name] for name in EXPORTED if name in os.environ}
    settings |= {"SYSCOMB_PYTHON": sys.executable, **dict.fromkeys(THREAD_LIMITS, threads)}
    spec = {"words": array.words, "log_pattern": array.log_pattern, "nj": array.nj}
    lines = [
        "#!/usr/bin/env bash",
        "# Runs the job whose number is its argument.",
        f"case $1 in {'|'.join(map(str, stale))}) ;; *) exit 0 ;; esac  # the others are done",
        f"cd {shlex.quote(os.getcwd())} || exit",
        *(f"export {name}={shlex.quote(value)}" for name, value in settings.items()),
        f'exec syscomb run-job "$1" < <(printf %s {shlex.quote(json.dumps(spec))})',
    ]
    with open_output(array.stem + ".sh") as stream:
        stream.write(os.fsencode("\n".join(lines) + "\n"))
    return array.stem + ".sh"


@contextlib.contextmanager
def _logs_kept(paths: list[str]) -> Iterator[None]:
    """A runner takes one range of jobs, and overwrites the logs of finished ones inside it."""
    paths = [path for path in paths if os.path.exists(path)]
    for path in paths:
        os.replace(path, path + ".kept")
    try:
        yield
    finally:
        for path in paths:
            os.replace(path + ".kept", path)


def _run(call: list[str], array: JobArray, stale: list[int]) -> int:
    """Wait for the runner, but stop it if the run.sh that started us has been killed."""
    environment = dict(os.environ)
    if os.path.basename(call[0]) not in LOCAL_RUNNERS:  # its jobs must stay where it puts them
        environment.pop(ADDRESS_VARIABLE, None)
    try:
        process = subprocess.Popen(call, stdin=subprocess.DEVNULL, env=environment)
    except OSError as error:
        raise InputError(f"cannot start the job runner {call[0]}: {error.strerror}.") from None
    # A thread sees the end at once, whereas `wait` with a timeout polls, up to 50 ms apart.
    waiter = threading.Thread(target=process.wait, daemon=True)
    try:
        waiter.start()
        with contextlib.closing(_ticks(array, stale)) as ticks:
            for _ in ticks:
                waiter.join(SECONDS_PER_TICK)
                if process.returncode is not None:
                    return process.returncode
                if not process_lives(int(os.environ.get("SYSCOMB_RUN_PID", os.getpid()))):
                    break
        raise JobsFailed("run.sh was killed, so its jobs are stopped.")
    finally:
        process.terminate()
        process.wait()


def _ticks(array: JobArray, stale: list[int]) -> Generator[None, None, None]:
    """Yield for ever; on a terminal, draw the jobs' progress each time."""
    while not sys.stderr.isatty():
        yield
    from tqdm import tqdm

    layout = "{desc} {bar:20} {n}/{total} jobs, {elapsed}{postfix}"
    name = os.path.basename(array.stem)
    with tqdm(desc=name, total=len(stale), delay=1, leave=False, bar_format=layout) as bar:
        while True:
            yield
            left = [job for job in stale if not os.path.exists(array.receipt_path(job))]
            latest = _log_lines(array.log(left[0]))[-1:] if left else []
            bar.set_postfix_str("".join(latest)[:60], refresh=False)
            bar.update(len(stale) - len(left) - bar.n)


def _verify(array: JobArray, jobs: list[int], status: int, runner: str) -> None:
    """Trust receipts, not the runner's status, which can hide a failure."""
    patient = os.path.basename(runner) in ("queue.pl", "slurm.pl", "run_slurm.sh") and not status
    deadline = time.monotonic() + (SECONDS_FOR_FILES_TO_APPEAR if patient else 0)
    while (faults := _faults(array, jobs)) and time.monotonic() < deadline:
        time.sleep(1)
    if not faults and not status:
        return
    job, fault = next(iter(faults.items()), (jobs[0], f"{runner} ended with status {status}"))
    if not any(os.path.exists(array.log(each)) for each in jobs):
        raise JobsFailed(
            f"{os.path.basename(runner)} started no job: there is no {array.log(job)}. Check "
            "--cmd, the config's `cmd` and cmd.sh; `--cmd run_local.sh` runs jobs on this machine."
        )
    which = f"job {job} of {array.nj}" if array.nj else "the job"
    others = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
    lines = _log_lines(array.log(job), comments=True)[-LOG_LINES_SHOWN:]
    shown = "".join(f"\n  | {line}" for line in lines) or " It is empty or missing."
    raise JobsFailed(f"{which}{others} failed: {fault}. Its log is {array.log(job)}:{shown}")


def _faults(array: JobArray, jobs: list[int]) -> dict[int, str]:
    receipts = {job: read_receipt(array.receipt_path(job)) for job in jobs}
    faults = {
        job: first_change(receipt.outputs) if receipt else "it did not finish"
        for job, receipt in receipts.items()
    }
    return {job: fault for job, fault in faults.items() if fault}


def _log_lines(path: str, comments: bool = False) -> list[str]:
    """The lines in the last part of a log. Of the runner's own, at most the exit status."""
    try:
        with open(path, "rb") as stream:
            stream.seek(max(0, os.fstat(stream.fileno()).st_size - (1 << 16)))
            lines = stream.read(1 << 16).decode(errors="replace").splitlines()
    except OSError:
        return []
    status = ("# Ended", "# Finished") if comments else ()
    return [line for line in lines if not line.startswith("#") or line.startswith(status)]


def _show_warnings(logs: list[str]) -> None:
    lines = (line for path in logs for line in _log_lines(path) if line.startswith("warning: "))
    found = list(dict.fromkeys(lines))
    for line in found[:WARNINGS_SHOWN]:
        log.warning("%s", line.removeprefix("warning: "))
    if len(found) > WARNINGS_SHOWN:
        folder = os.path.dirname(logs[0])
        log.warning("%d more warnings are in the logs in %s", len(found) - WARNINGS_SHOWN, folder)
