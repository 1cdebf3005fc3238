"""Starting local jobs as forks of one process, so that a run loads numba only once.

Loading it takes longer than most small jobs. A job still begins under its runner, as
`syscomb run-job`. That process hands the server its streams, directory and environment, and
stands for the fork: it ends with the fork's status, and stopping it stops the fork.
"""

import contextlib
import gc
import importlib
import json
import os
import select
import signal
import socket
import struct
import sys
import threading
from typing import Any

ADDRESS_VARIABLE = "SYSCOMB_JOB_SERVER"
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_STREAMS = (0, 1, 2)
_MOST_JOBS_USE = (
    "syscomb.acoustic.hmm.system",
    "syscomb.recipe.layout",
    "syscomb.recipe.search.indexing",
    "syscomb.voting.jobs",
)


def delegate(request: dict[str, Any]) -> int | None:
    """Have the server run a job, and return its exit status. None: the caller must run it."""
    address = os.environ.pop(ADDRESS_VARIABLE, "")
    # The libraries fix their threads when they are loaded, and the server's have one.
    if not address or any(os.environ.get(name) != "1" for name in THREAD_LIMITS):
        return None
    message = {"request": request, "directory": os.getcwd(), "environment": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as connection:
        if connection.connect_ex("\0" + address) or not _is_same_user(connection):
            return None
        try:
            socket.send_fds(connection, [b"\0"], _STREAMS)
            connection.sendall(json.dumps(message).encode() + b"\n")
            return (connection.recv(1) or b"\1")[0]
        finally:  # if we are being stopped, let the job remove its partial outputs first
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
                connection.recv(1)


def serve() -> dict[str, Any] | None:
    """Serve until standard input ends. Like `fork`, this also returns in each job: its request."""
    if sys.platform != "linux":
        return None
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches a job through its runner
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("")  # Linux picks a name, and there is no file to remove
        listener.listen(socket.SOMAXCONN)
        print(listener.getsockname()[1:].decode(), flush=True)
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            with listener.accept()[0] as connection:
                if _is_same_user(connection):
                    _load_libraries()
                    if not os.fork():
                        listener.close()
                        return _start_job(connection)
            _collect_children(os.WNOHANG)
    _collect_children(0)
    return None


def _load_libraries() -> None:
    from syscomb.core.jit import warm_up

    warm_up(0)
    for name in _MOST_JOBS_USE:
        importlib.import_module(name)
    gc.freeze()  # or each fork's collector would copy every page that it visits


def _collect_children(options: int) -> None:
    """Their CPU time counts as the run's only once they have been waited for."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _is_same_user(connection: socket.socket) -> bool:
    credentials = struct.Struct("iII")  # process, user, group
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, credentials.size)
    return credentials.unpack(peer)[1] == os.geteuid()


def _start_job(connection: socket.socket) -> dict[str, Any]:
    """Fork once more, so that a parent can report even a job that is killed. Return in the job."""
    streams = socket.recv_fds(connection, 1, len(_STREAMS))[1]
    with connection.makefile("rb") as reader:
        line = reader.readline()
    if not line.endswith(b"\n"):  # the caller was stopped while it spoke
        os._exit(0)
    if job := os.fork():
        threading.Thread(target=_stop_with_caller, args=(connection, job), daemon=True).start()
        try:
            status = os.waitstatus_to_exitcode(os.waitpid(job, 0)[1])
            connection.send(bytes([status if status >= 0 else 128 - status]))
        finally:
            os._exit(0)
    for received, number in zip(streams, _STREAMS):
        os.dup2(received, number)
        os.close(received)
    message = json.loads(line)
    os.chdir(message["directory"])
    os.environ.clear()
    os.environ.update(message["environment"])
    return message["request"]


def _stop_with_caller(connection: socket.socket, job: int) -> None:
    with contextlib.suppress(OSError):
        connection.recv(1)
        os.kill(job, signal.SIGTERM)
