"""Running our scripts as a user would, for the tests of the plumbing and of the whole recipe."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DEMO = ROOT / "egs" / "demo"
RUN_DEMO = (ROOT / "run.sh", "--config", "conf/demo.yaml")
PATIENCE = 900  # seconds; only a hang takes so long


def environment(**more):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SYSCOMB_")}
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    return {**kept, "PATH": path, "SYSCOMB_PYTHON": sys.executable, **more}


@contextlib.contextmanager
def started(*words, cwd, env=None, **options):
    """Start a program in a process group of its own, and leave nothing of it running."""
    with subprocess.Popen(
        [str(word) for word in words],
        cwd=cwd,
        env=env or environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def run(*words, cwd, fails=False, **options):
    """Return all that a program printed. It must succeed, or with `fails` fail cleanly."""
    with started(*words, cwd=cwd, **options) as process:
        output = process.communicate(timeout=PATIENCE)[0]
    assert bool(process.returncode) == fails, output
    assert "Traceback" not in output, output
    return output


def wait_until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def write_script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/usr/bin/env bash\n{body}\n")
    path.chmod(0o755)
    return path


def link_tree(source, target):
    """Make a writable egs directory whose files are links to those of a read-only one."""
    for folder, children, files in os.walk(source):
        children[:] = [name for name in children if not name.startswith("syscomb")]
        here = Path(target, os.path.relpath(folder, source))
        here.mkdir(parents=True, exist_ok=True)
        for name in files:
            (here / name).symlink_to(Path(folder, name))
    return Path(target)


def job_runs(directory):
    """When each finished job under a directory wrote its receipt."""
    return {
        path.relative_to(directory).as_posix(): path.stat().st_mtime_ns
        for path in Path(directory).rglob("*.receipt")
    }


def rerun_since(before, directory):
    return sorted(name for name, when in job_runs(directory).items() if before.get(name) != when)


def copy_run(egs, target):
    """Copy an egs directory with its finished experiment, which stays up to date there."""
    return Path(shutil.copytree(egs, target, symlinks=True))


def replace_file(path, text):
    """Write a file in place of a link, and leave what the link points to alone."""
    path.unlink(missing_ok=True)
    path.write_text(text)


def answers(experiment, set_name="test"):
    """What a user takes from an experiment: the transcript, its times and the keyword hits."""
    final = Path(experiment, "final", set_name)
    hits = re.sub(r' search_time="[^"]*"', "", (final / "kwslist.xml").read_text())
    return {name: (final / name).read_text() for name in ("text", "ctm")} | {"hits": hits}


def in_own_mounts(script):
    """The words that run a shell script whose mounts no other process sees. None if not allowed."""
    words = ["unshare", "--mount", "--map-root-user", "bash", "-euc"]
    probe = [*words, "mount -t tmpfs none /tmp"]
    allowed = shutil.which("unshare") and not subprocess.run(probe, capture_output=True).returncode
    return [*words, script, "bash"] if allowed else None
