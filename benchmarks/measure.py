"""Timing whole processes, and the table of results."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

LOG = "commands.log"
REPEAT_BELOW = 8.0  # seconds: quicker work is timed three times, and the best counts
MAX_MEGABYTES = 1000  # for any one job

# A child starts with its parent's peak memory on record, so a small process launches it.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(["bash", "-euo", "pipefail", "-c", sys.argv[1]], stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
seconds = time.perf_counter() - start
print(json.dumps([seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024]))
sys.exit(status)
"""


class Failure(Exception):
    """A command failed, or its answer was wrong."""


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # the peak of the largest single process

    @classmethod
    def total(cls, parts: Iterable["Usage"]) -> "Usage":
        seconds, cpu_seconds, megabytes = zip(*parts)
        return cls(sum(seconds), sum(cpu_seconds), max(megabytes))


@dataclass(frozen=True)
class Row:
    """`required` and `aim` are how many times as fast as the peer syscomb should be."""

    work: str
    size: str
    ours: Usage
    note: str = ""
    peer: str = ""
    theirs: Usage | None = None
    required: float | None = None
    aim: float | None = None
    parts: dict[str, Usage] = field(default_factory=dict)


def shell(command: str) -> str:
    """Run a command that is not timed, and return its output."""
    with _log(command) as log:
        words = ["bash", "-euo", "pipefail", "-c", command]
        done = subprocess.run(words, stdout=subprocess.PIPE, stderr=log, encoding="utf-8")
    _check(done.returncode, command)
    return done.stdout


def timed(command: str, *, cores: int = 1, fresh: str | None = None, repeat: bool = True) -> Usage:
    """Time a pipeline, confined to some cores. The directory `fresh` is removed first."""
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    runs: list[Usage] = []
    while not runs or (repeat and len(runs) < 3 and runs[0].seconds < REPEAT_BELOW):
        if fresh:
            shutil.rmtree(fresh, ignore_errors=True)
        with _log(command) as log:
            done = subprocess.run(
                [sys.executable, "-S", "-c", _LAUNCHER, command],
                stdout=subprocess.PIPE,
                stderr=log,
                preexec_fn=lambda: os.sched_setaffinity(0, allowed),
            )
        _check(done.returncode, command)
        runs.append(Usage(*json.loads(done.stdout)))
    return min(runs)


def megabytes_in(directory: str) -> float:
    return int(shell(f"du -sk {directory}").split()[0]) / 1024


def agreement(ours: dict, theirs: dict, what: str, least: float) -> str:
    """Describe how many entries two tables share, or fail if too few."""
    keys = ours.keys() | theirs.keys()
    same = sum(key in ours and key in theirs and ours[key] == theirs[key] for key in keys)
    if not keys or same < least * len(keys):
        raise Failure(f"only {same} of {len(keys)} {what} agree; {least:.1%} should")
    return f"{same:,} of {len(keys):,} {what} agree"


def markdown(rows: Sequence[Row]) -> str:
    """Rows with a peer and rows without, as up to two tables, and then any parts."""
    races = [
        [
            *(row.work, row.size, row.peer, _time(row.theirs), _time(row.ours)),
            f"**{row.theirs.seconds / row.ours.seconds:.1f}**",
            f"{row.theirs.cpu_seconds / row.ours.cpu_seconds:.1f}",
            _target(row, row.theirs.seconds / row.ours.seconds),
            f"{row.theirs.megabytes:.0f} / {row.ours.megabytes:.0f}",
            row.note,
        ]
        for row in rows
        if row.theirs
    ]
    alone = [[row.work, row.size, *_cells(row.ours), row.note] for row in rows if not row.theirs]
    parts = [
        [
            f"{row.work}, {row.size}",
            *(f"{u.cpu_seconds:.0f}, {u.megabytes:.0f}" for u in row.parts.values()),
        ]
        for row in rows
        if row.parts
    ]
    names = next((list(row.parts) for row in rows if row.parts), [])
    heads = (
        "Work|Size|Peer|Its time|Ours|Times faster|By CPU|Required, aim|Peak MB, its / ours|Check"
    )
    tables = [
        _table(heads.split("|"), races),
        _table(["Work", "Size", "Time", "CPU", "Peak MB", "Note"], alone),
        _table(["CPU s and MB by stage", *names], parts),
    ]
    return "\n".join(filter(None, tables))


def _target(row: Row, ratio: float) -> str:
    if row.required is None:
        return ""
    wanted = ", ".join(f"{value:g}" for value in (row.required, row.aim) if value)
    return wanted + (": **missed**" if ratio < row.required else "")


def _time(usage: Usage) -> str:
    return f"{usage.seconds:.{2 if usage.seconds < 2 else 1 if usage.seconds < 100 else 0}f} s"


def _cells(usage: Usage) -> list[str]:
    over = ": **missed**" if usage.megabytes > MAX_MEGABYTES else ""
    return [_time(usage), f"{usage.cpu_seconds:.1f} s", f"{usage.megabytes:.0f}{over}"]


def _table(heads: list[str], rows: list[list[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows] if rows else []
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _log(command: str):
    with open(LOG, "a") as log:
        log.write(f"\n$ {command}\n")
    return open(LOG, "a")


def _check(status: int, command: str) -> None:
    if status:
        tail = "\n".join(Path(LOG).read_text(errors="replace").splitlines()[-8:])
        raise Failure(
            f"status {status} from: {command[:200]}\n{tail}\n(all of it: {Path(LOG).resolve()})"
        )
