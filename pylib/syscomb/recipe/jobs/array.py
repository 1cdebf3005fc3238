"""A step's array job: which of its jobs still have to run, and one job's side of running."""

import contextlib
import os
import re
import resource
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.io.files import TOUCHED
from syscomb.recipe.jobs.local_code import note_local_sources, used_another_copy
from syscomb.recipe.jobs.receipts import Receipt, Usage, read_receipt, unchanged, write_receipt

# Only the whole word, so that a path such as /data/JOBS survives.
JOB_WORD = re.compile(r"(?<![A-Za-z0-9])JOB(?![A-Za-z0-9])")


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@dataclass(frozen=True)
class JobArray:
    """Jobs 1 to `nj` of one command. With `nj` None it is a single job, and JOB is plain text."""

    words: list[str]
    log_pattern: str
    nj: int | None

    def __post_init__(self) -> None:
        if not self.words:
            raise InputError(f"{self.log_pattern}: the job has no command.")
        if self.nj is not None and self.nj < 1:
            raise InputError(f"--nj takes a whole number from 1 up, not {self.nj}.")
        if self.nj is not None and self.log(1) == self.log(2):
            raise InputError(f"{self.log_pattern}: an array job's log needs JOB in its name.")

    @property
    def jobs(self) -> range:
        return range(1, (self.nj or 1) + 1)

    @property
    def is_ours(self) -> bool:
        """Only syscomb's commands tell which files they use; any other runs every time."""
        return self.words[0] == "syscomb"

    @property
    def stem(self) -> str:
        """The log's path without job number or suffix."""
        folder, name = os.path.split(self.log_pattern.removesuffix(".log"))
        return os.path.join(folder, JOB_WORD.sub("", name).strip("._-") if self.nj else name)

    def command(self, job: int) -> list[str]:
        return [JOB_WORD.sub(str(job), word) for word in self.words] if self.nj else self.words

    def log(self, job: int | str) -> str:
        folder, name = os.path.split(self.log_pattern)
        return os.path.join(folder, JOB_WORD.sub(str(job), name) if self.nj else name)

    def receipt_path(self, job: int) -> str:
        return self.log(job).removesuffix(".log") + ".receipt"

    def is_current(self, job: int) -> bool:
        receipt = read_receipt(self.receipt_path(job)) if self.is_ours else None
        if receipt is None or used_another_copy(receipt.inputs):
            return False
        return receipt.why_stale(self.command(job)) is None

    def enter_in_journal(self) -> None:
        """List the receipts in the journal of the stage that is running, if one is."""
        if journal := os.environ.get("SYSCOMB_STAGE_JOURNAL"):
            with open(journal, "ab") as stream:
                stream.write(b"".join(os.fsencode(self.receipt_path(j)) + b"\n" for j in self.jobs))

    def remove_surplus(self) -> None:
        """Remove the shards, logs and receipts that an earlier run with more jobs left."""
        if self.nj is None:
            return
        folder = os.path.dirname(self.log_pattern) or "."
        pattern = re.escape(os.path.basename(self.log("\0"))).replace("\0", r"(\d+)")
        names = os.listdir(folder) if os.path.isdir(folder) else []
        numbers = [int(found[1]) for name in names if (found := re.fullmatch(pattern, name))]
        for job in (number for number in numbers if number > self.nj):
            receipt = read_receipt(self.receipt_path(job))
            outputs = receipt.outputs if receipt else {}
            shards = [
                path
                for path, recorded in outputs.items()
                if self._could_write(job, path) and unchanged(path, recorded)
            ]
            for path in (*shards, self.receipt_path(job), self.log(job)):
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(path)

    def _could_write(self, job: int, path: str) -> bool:
        """A copied directory's receipts name the original's files, which are not ours to remove."""
        folder = os.path.dirname(os.path.abspath(self.log(job)))
        places = [os.path.dirname(folder) if os.path.basename(folder) == "log" else folder]
        for word in self.command(job):
            places += filter(None, (word, re.split("[=:]", word)[-1]))
        target = Path(os.path.abspath(path))
        return any(target.is_relative_to(os.path.abspath(place)) for place in places)


@contextlib.contextmanager
def receipted(path: str, command: list[str]) -> Iterator[None]:
    """Write a receipt for the work done inside, if it succeeds."""
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
    TOUCHED.inputs.clear()
    TOUCHED.outputs.clear()
    started = time.time()
    yield
    note_local_sources()
    used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    per_megabyte = 1 << (20 if sys.platform == "darwin" else 10)
    usage = Usage(
        started,
        time.time() - started,
        round(sum(part.ru_utime + part.ru_stime for part in used), 2),
        round(max(part.ru_maxrss for part in used) / per_megabyte, 1),
    )
    write_receipt(path, Receipt.of_job(command, TOUCHED.inputs, TOUCHED.outputs, usage))
