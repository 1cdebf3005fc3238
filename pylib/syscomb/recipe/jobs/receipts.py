"""A job's receipt: its command, the files that it read, and the files that it wrote.

A job writes its receipt last, so one that exists vouches for complete outputs. The
job need not run again while the receipt is current.
"""

import functools
import hashlib
import os
import stat
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import NamedTuple

from syscomb import __version__
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath, exists

RECEIPT_FORMAT = ("receipt", 1)
# Earlier releases, oldest first. Their finished jobs need not run again...
COMPATIBLE_RELEASES = ("0.1.0", "0.2.0", "0.2.1", "0.3.0")
# ...except these, whenever their step is run. Each could be wrong up to the release beside it.
CORRECTED_JOBS = dict.fromkeys(
    [
        # Some of Kaldi's layouts were read with the wrong frame rate, features or context.
        *(
            "align-decodes",
            "estimate-fmllr",
            "score-segments",
            "decode-joint",
            "count-joint-errors",
        ),
        # Training ignored the host's filters, and what was learnt went into the graph costs.
        *("search-paths", "update-weights", "rescore-segments"),
        # An utterance that one system lacked came out empty.
        *("combine-train", "combine-decode", "combine-collect", "rover"),
        # Systems without lattices were not searched, and small tuning sets were overfitted.
        *(f"kws-stage-{part}" for part in ("scales", "index", "queries", "search", "decide")),
        # Words stayed joined by a dash, and kept a curly apostrophe.
        "lm-normalise",
    ],
    "0.2.1",
)
# Larger files are known by size and time alone: many jobs may each read a part of one.
LARGEST_HASHED = 64 << 20


class Fingerprint(NamedTuple):
    size: int
    modified: int  # nanoseconds
    changed: int  # nanoseconds; unlike `modified`, copying cannot preserve it
    sha256: str | None


# Matches no file: for a pipe, or an input that changed while the job was reading it.
UNKNOWN = Fingerprint(-1, 0, 0, None)
Files = dict[str, Fingerprint | None]  # None: looked for, and absent


def fingerprint(path: str) -> Fingerprint | None:
    status = _status(path)
    if status is None or status.size > LARGEST_HASHED or status == UNKNOWN:
        return status
    return status._replace(sha256=_sha256(path, status))


def unchanged(path: str, recorded: Fingerprint | None) -> bool:
    """Tell whether a file has the recorded content. Writing the same bytes again is no change."""
    now = _status(path)
    if now is None or recorded is None:
        return now is None and recorded is None
    if recorded == UNKNOWN or now.size != recorded.size:
        return False
    if recorded.sha256 is None:
        return now.modified == recorded.modified
    return now[:3] == recorded[:3] or _sha256(path, now) == recorded.sha256


def _status(path: str) -> Fingerprint | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if stat.S_ISDIR(status.st_mode):
        return Fingerprint(0, 0, 0, "directory")
    if stat.S_ISFIFO(status.st_mode):
        return UNKNOWN
    if not stat.S_ISREG(status.st_mode):
        return Fingerprint(0, 0, 0, "device")
    return Fingerprint(status.st_size, status.st_mtime_ns, status.st_ctime_ns, None)


@functools.cache
def _sha256(path: str, status: Fingerprint) -> str | None:
    if status.sha256:
        return status.sha256
    digest = hashlib.sha256()
    try:
        with open(path, "rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    except OSError:
        return None
    return digest.hexdigest()


@dataclass(frozen=True)
class Usage:
    started: float  # seconds since the epoch
    wall_seconds: float
    cpu_seconds: float  # child processes included
    peak_megabytes: float


@dataclass(frozen=True)
class Receipt:
    command: list[str]
    inputs: Files
    outputs: Files
    usage: Usage
    release: str = __version__

    @classmethod
    def of_job(
        cls, command: list[str], inputs: Iterable[str], outputs: Iterable[str], usage: Usage
    ) -> "Receipt":
        """Fingerprint the files of a job that has just ended."""
        written = {os.path.normpath(path) for path in outputs}
        read = {
            path: fingerprint(path)
            for path in sorted(inputs)
            if os.path.normpath(path) not in written
        }
        for path, found in read.items():
            if found and 0 < found.modified / 1e9 - usage.started < usage.wall_seconds:
                read[path] = UNKNOWN
        # A file that the job has removed again was only scratch.
        made: Files = {path: found for path in sorted(outputs) if (found := fingerprint(path))}
        return cls(command, read, made, usage)

    def why_stale(self, command: list[str] | None = None) -> str | None:
        """Say why the job must run again, or return None if it need not."""
        if self.release not in (__version__, *COMPATIBLE_RELEASES):
            return f"it was run by syscomb {self.release}"
        last = CORRECTED_JOBS.get(command[1]) if command and command[1:] else None
        if last and self.release in COMPATIBLE_RELEASES[: COMPATIBLE_RELEASES.index(last) + 1]:
            return f"syscomb {self.release} could give it wrong results"
        if command is not None and command != self.command:
            return "its arguments have changed"
        return first_change(self.outputs) or first_change(self.inputs)


def first_change(files: Files) -> str | None:
    for path, recorded in files.items():
        if not unchanged(path, recorded):
            if not os.path.exists(path):
                return f"{path} is missing"
            return f"{path} has {'changed' if recorded else 'appeared'}"
    return None


def write_receipt(path: StrPath, receipt: Receipt) -> None:
    content = {field.name: getattr(receipt, field.name) for field in fields(receipt)}
    write_document(path, *RECEIPT_FORMAT, {**content, "usage": asdict(receipt.usage)})


def read_receipt(path: StrPath) -> Receipt | None:
    """Return None for a missing or damaged receipt: its job simply runs again."""
    if not exists(path):
        return None
    try:
        document = read_document(path, *RECEIPT_FORMAT)
        return Receipt(
            document["command"],
            _files(document["inputs"]),
            _files(document["outputs"]),
            Usage(**document["usage"]),
            document["release"],
        )
    except (InputError, TypeError, AttributeError):
        return None


def _files(stored: Mapping[str, list | None]) -> Files:
    return {path: Fingerprint(*row) if row else None for path, row in stored.items()}
