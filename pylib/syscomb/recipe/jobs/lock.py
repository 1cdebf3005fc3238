"""One run at a time in an experiment directory.

The lock is the kernel's, on a file that run.sh holds open, so it cannot go stale.
"""

import contextlib
import fcntl
import logging
import os
import time
from pathlib import Path

from syscomb.core.errors import SyscombError

log = logging.getLogger(__name__)

SECONDS_FOR_ORPHANS = 30  # the steps of a killed run stop once they notice


def process_lives(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def lock_experiment(directory: Path, descriptor: int, pid: int) -> None:
    """Lock an open `stages/lock` for the process `pid`, and clear what a killed run left."""
    host = os.uname().nodename
    deadline = time.monotonic() + SECONDS_FOR_ORPHANS
    while not _try_lock(directory, descriptor):
        owner, _, its_host = (directory / "stages" / "lock").read_text().strip().partition(" ")
        killed = its_host == host and owner.isdigit() and not process_lives(int(owner))
        if not killed or time.monotonic() > deadline:
            who = f" (process {owner} on {its_host})" if owner and not killed else ""
            raise SyscombError(
                f"another run{who} is still working in {directory}. "
                "Wait for it, stop it, or give this one another 'dir'."
            )
        time.sleep(0.1)
    os.ftruncate(descriptor, 0)
    os.write(descriptor, f"{pid} {host}\n".encode())
    if any(directory.glob("stages/*.started")):
        for partial in directory.rglob(".*.partial"):
            with contextlib.suppress(FileNotFoundError):
                partial.unlink()


def _try_lock(directory: Path, descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        log.warning("cannot lock %s (%s). Start no second run in it.", directory, error.strerror)
    return True
