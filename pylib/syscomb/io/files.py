"""Opening files: gzip, Kaldi's extended filenames, atomic outputs, and a record of both.

Everything that syscomb reads or writes passes through here, so that a job's receipt
(`recipe.jobs.receipts`) knows exactly what the job depended on and what it made.
"""

import contextlib
import io
import os
import re
import stat
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, TextIO, cast

from syscomb.core.errors import InputError, SyscombError

StrPath = str | os.PathLike[str]

GZIP_MAGIC = b"\x1f\x8b"
_BUFFER = 1 << 18
_READ_BUFFER = 1 << 14  # each `peek` copies all of it, and a file is opened for each matrix


@dataclass
class Touched:
    """Paths that this process has used, as they were given."""

    inputs: set[str] = field(default_factory=set)  # read, or looked for and not found
    outputs: set[str] = field(default_factory=set)


TOUCHED = Touched()


def note_input(path: StrPath) -> None:
    """Record a file that is read some other way: by a child process, or mapped."""
    TOUCHED.inputs.add(os.fspath(path))


def exists(path: StrPath) -> bool:
    """Look for an optional input. Its later appearance or removal makes the job stale."""
    if os.path.isdir(path):
        return True
    note_input(path)
    return os.path.exists(path)


@contextlib.contextmanager
def open_input(path: StrPath) -> Iterator[io.BufferedReader]:
    """Open a file, or standard input for `-`, unpacking gzip whatever the name."""
    name = os.fspath(path)
    with contextlib.ExitStack() as stack:
        raw = sys.stdin.buffer if name == "-" else stack.enter_context(open_plain(name))
        yield stack.enter_context(_unpacked(cast(io.BufferedReader, raw), name))


def open_plain(path: StrPath) -> io.BufferedReader:
    """Open a file's bytes as they are on disk, for seeking."""
    note_input(path)
    try:
        return cast(io.BufferedReader, open(path, "rb", buffering=_READ_BUFFER))
    except FileNotFoundError:
        start = "" if os.path.isabs(path) else f" (relative paths start at {os.getcwd()})"
        raise InputError(f"{path}: no such file{start}. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read it: {reason}. Give a readable file.") from None


def read_bytes(path: StrPath) -> bytes:
    with open_input(path) as stream:
        return stream.read()


@contextlib.contextmanager
def open_rxfilename(name: str) -> Iterator[io.BufferedReader]:
    """Open Kaldi's `file`, `-`, `file:offset` or `command |`. A failed command is an error."""
    name = name.strip()
    offset = re.fullmatch(r"(.+):(\d+)", name)
    if name.endswith("|"):
        with read_command(name[:-1]) as stream:
            yield stream
    elif offset:
        with open_plain(offset[1]) as stream:
            stream.seek(min(int(offset[2]), os.fstat(stream.fileno()).st_size))
            yield stream
    else:
        with open_input(name or "-") as stream:
            yield stream


@contextlib.contextmanager
def read_command(command: str) -> Iterator[io.BufferedReader]:
    """Read a shell pipeline's output; any failing part of it is an error."""
    _note_files_named_in(command)
    process = _start(command, stdout=subprocess.PIPE)
    pipe = cast(io.BufferedReader, process.stdout)
    at_end = False
    try:
        with _unpacked(pipe, command) as stream:
            yield stream
        at_end = not pipe.peek(1)
    except SyscombError:
        at_end = not pipe.peek(1)  # a dying command explains a cut-off stream best
        raise
    finally:
        pipe.close()
        if process.wait() and at_end:
            raise _command_failed(command, process.returncode)


@contextlib.contextmanager
def open_output(path: StrPath, *, compress: bool | None = None) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all; `-` is standard output.

    Missing directories are made. By default a name ending in `.gz` is compressed.
    """
    name = os.fspath(path)
    with contextlib.ExitStack() as stack:
        if name == "-":
            stream = sys.stdout.buffer
            stack.callback(stream.flush)
        else:
            stream = stack.enter_context(_atomic(name))
        if name.endswith(".gz") if compress is None else compress:
            from isal import igzip

            packed = igzip.IGzipFile("", "wb", compresslevel=2, fileobj=stream, mtime=0)
            stream = cast(BinaryIO, stack.enter_context(packed))
        yield stream


@contextlib.contextmanager
def open_text_output(path: StrPath) -> Iterator[TextIO]:
    """Like `open_output`, for UTF-8 text."""
    with open_output(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="\n")
        try:
            yield text
        finally:
            text.detach()


def write_text(path: StrPath, text: str) -> None:
    with open_output(path) as stream:
        stream.write(text.encode())


def copy_file(source: StrPath, target: StrPath) -> None:
    with open_plain(source) as reader, open_output(target, compress=False) as writer:
        while block := reader.read(_BUFFER):
            writer.write(block)


@contextlib.contextmanager
def scratch_directory() -> Iterator[str]:
    """Yield a temporary directory. Its files are no part of the job's receipt."""
    with tempfile.TemporaryDirectory() as folder:
        yield folder
    for paths in TOUCHED.inputs, TOUCHED.outputs:
        paths -= {path for path in paths if path.startswith(folder)}


def copy_or_remove(source: StrPath, target: StrPath) -> None:
    """Copy an optional file. Without it, an earlier copy goes: it would pass for a current one."""
    if exists(source):
        copy_file(source, target)
    else:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(target)


def remove_stale_shards(directory: StrPath, pattern: str, num_jobs: int) -> None:
    """Remove files such as `lat.{}.gz` whose number is above `num_jobs`."""
    shard = re.compile(r"(\d+)".join(map(re.escape, pattern.split("{}"))))
    for name in os.listdir(directory):
        if (match := shard.fullmatch(name)) and int(match[1]) > num_jobs:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(os.path.join(directory, name))


@contextlib.contextmanager
def open_wxfilename(name: str) -> Iterator[BinaryIO]:
    """Open Kaldi's `file`, `-` or `| command` for writing."""
    name = name.strip()
    if not name.startswith("|"):
        with open_output(name or "-") as stream:
            yield stream
        return
    process = _start(name[1:], stdin=subprocess.PIPE)
    try:
        with cast(BinaryIO, process.stdin) as pipe:
            yield pipe
    except BrokenPipeError:
        raise _command_failed(name[1:], process.wait()) from None
    finally:
        process.wait()
    if process.returncode:
        raise _command_failed(name[1:], process.returncode)


@contextlib.contextmanager
def _atomic(name: str) -> Iterator[BinaryIO]:
    if _is_device(name):
        with open(name, "wb") as device:
            yield device
        return
    folder, base = os.path.split(name)
    partial = os.path.join(folder, f".{base}.{os.uname().nodename}.{os.getpid()}.partial")
    try:
        os.makedirs(folder or ".", exist_ok=True)
        with open(partial, "wb", buffering=_BUFFER) as stream:
            yield stream
        os.replace(partial, name)  # replaces a link, never the file that it points to
        TOUCHED.outputs.add(name)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SyscombError(
            f"{name}: cannot write it: {error.strerror}. "
            "Check the path, its permissions and the free space, then run again."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(partial)


def _is_device(name: str) -> bool:
    try:
        mode = os.stat(name).st_mode
    except OSError:
        return False
    return stat.S_ISCHR(mode) or stat.S_ISFIFO(mode) or name.startswith(("/dev/fd/", "/dev/std"))


@contextlib.contextmanager
def _unpacked(raw: io.BufferedReader, name: str) -> Iterator[io.BufferedReader]:
    if raw.peek(2)[:2] != GZIP_MAGIC:
        yield raw
        return
    from isal import igzip, isal_zlib

    try:
        yield io.BufferedReader(cast(io.RawIOBase, igzip.IGzipFile(fileobj=raw)), _BUFFER)
    except (EOFError, isal_zlib.error, igzip.BadGzipFile) as error:  # type: ignore[misc]
        raise InputError(
            f"{name}: the gzip data is cut off or damaged ({error}). "
            "Copy the file again, or rerun the job that wrote it."
        ) from None


def _start(
    command: str, *, stdin: int | None = None, stdout: int | None = None
) -> "subprocess.Popen[bytes]":
    arguments = ["bash", "-o", "pipefail", "-c", command]
    return subprocess.Popen(arguments, stdin=stdin, stdout=stdout, bufsize=_BUFFER)


def _command_failed(command: str, status: int) -> InputError:
    return InputError(
        f"the command '{command.strip()}' stopped with status {status}. "
        "Its own messages, above, say why."
    )


def _note_files_named_in(command: str) -> None:
    for quoted, double_quoted, bare in re.findall(r"""'([^']*)'|"([^"]*)"|([^\s|<]+)""", command):
        word = quoted or double_quoted or bare
        for candidate in (word, re.split("[=:]", word)[-1]):
            if os.path.isfile(candidate):
                note_input(candidate)
