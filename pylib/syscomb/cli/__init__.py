"""The `syscomb` command.

Each module that `table` lists is one group of commands. They import nothing heavy at their
top, so listing the commands is quick and each command pays only for what it uses.
"""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys

from syscomb import __version__
from syscomb.cli.command import COMMANDS, Command
from syscomb.cli.table import MODULES
from syscomb.core.errors import InputError, SyscombError, nearest


def load_commands() -> dict[str, Command]:
    from syscomb.recipe.jobs.local_code import load_local_commands

    load_local_commands()
    for module in MODULES:
        importlib.import_module(f"{__name__}.{module}")
    return COMMANDS


def find_command(name: str) -> Command:
    for module, names in MODULES.items():
        if name in names.split():
            importlib.import_module(f"{__name__}.{module}")
    if name not in COMMANDS and name not in load_commands():
        public = [known for known, entry in COMMANDS.items() if not entry.internal]
        raise InputError(f"unknown command '{name}'. {nearest(name, public)}")
    return COMMANDS[name]


def overview() -> str:
    lines = ["usage: syscomb COMMAND [options] [arguments]"]
    group = None
    for entry in sorted(load_commands().values(), key=lambda entry: entry.function.__module__):
        if entry.internal:
            continue
        if group != entry.function.__module__:
            group = entry.function.__module__
            lines += ["", (sys.modules[group].__doc__ or "").splitlines()[0].rstrip(".") + ":"]
        lines.append(f"  {entry.name:<24}{entry.description.splitlines()[0]}")
    lines += ["", "'syscomb COMMAND --help' gives a command's options and an example:"]
    return "\n".join([*lines, "  syscomb run --help"])


def run_command(argv: list[str]) -> None:
    """Run one command. Errors propagate."""
    entry = find_command(argv[0])
    entry.function(**entry.parse(argv[1:]))


def main(argv: list[str] | None = None) -> int:
    """Run `syscomb` with the given arguments, and return its exit status."""
    if argv is None:
        argv = sys.argv[1:]
        _prepare_process()
    if not argv:
        print(overview(), file=sys.stderr)
        return 1
    _log_to_stderr()
    try:
        if argv[0] in ("-h", "--help"):
            print(overview())
        elif argv[0] == "--version":
            print(f"syscomb {__version__}")
        else:
            run_command(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (SyscombError, OSError) as error:
        print(f"syscomb {argv[0]}: error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print(f"syscomb {argv[0]}: error: out of memory. Ask for more.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0


def _prepare_process() -> None:
    # One thread unless the job runner granted more.
    threads = os.environ.setdefault("OMP_NUM_THREADS", "1")
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(name, threads)
    # Imports make many objects and no garbage, and there is no point in seeking it at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once so large a block has been freed, glibc reuses the memory of smaller ones. Otherwise
    # each buffer or temporary array is mapped anew, and costs a fault for every page.
    bytes(16 << 20)
    # Unwind on SIGTERM, so that partial outputs are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def _log_to_stderr() -> None:
    logger = logging.getLogger("syscomb")
    logger.handlers = [_Stderr()]
    logger.setLevel(logging.INFO)
