"""Running the user's Kaldi programs on a stream of matrices."""

import contextlib
import glob
import io
import itertools
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, cast

from syscomb.core.errors import InputError, SyscombError
from syscomb.io.matrices import Matrix, encode_matrix


def find_program(name: str) -> str:
    """Return the path of a Kaldi program, from PATH or KALDI_ROOT."""
    root = glob.escape(os.environ.get("KALDI_ROOT", ""))
    folders = [*glob.glob(f"{root}/src/*bin"), *glob.glob(f"{root}/bin")] if root else []
    path = shutil.which(name) or shutil.which(name, path=os.pathsep.join(folders))
    if path is None:
        raise InputError(
            f"Kaldi's program {name} is needed, and was not found. "
            "Set KALDI_ROOT, or put it on PATH, in path.sh."
        )
    return path


@contextlib.contextmanager
def piped_through(
    arguments: Sequence[str], matrices: Iterable[tuple[str, Matrix]], *, advice: str
) -> Iterator[io.BufferedReader]:
    """Feed an archive to a program's standard input, and yield its standard output.

    The output must be read to its end. A failure to make the input, and then a failure of
    the program, are reported in preference to the cut-off output that they cause.
    """
    command = [find_program(arguments[0]), *arguments[1:]]
    matrices = iter(matrices)
    first = list(itertools.islice(matrices, 1))
    if not first:  # Kaldi's programs count an empty input as a failure
        yield io.BufferedReader(io.BytesIO())
        return
    matrices = itertools.chain(first, matrices)
    failures: list[Exception] = []
    with tempfile.TemporaryFile() as messages:
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=messages)
        feeder = threading.Thread(target=_feed, args=(process.stdin, matrices, failures))
        feeder.daemon = True
        feeder.start()
        output = cast(io.BufferedReader, process.stdout)
        at_end = False
        try:
            yield output
            at_end = True
        except SyscombError:
            at_end = not output.peek(1)
            raise
        finally:
            if not at_end:
                process.kill()
            output.close()
            status = process.wait()
            feeder.join()
            if at_end and failures:
                raise failures[0] from None
            if at_end and status:
                raise InputError(
                    f"{arguments[0]} stopped with status {status}{_reason(messages)}. {advice}"
                ) from None


def _feed(
    pipe: IO[bytes], matrices: Iterable[tuple[str, Matrix]], failures: list[Exception]
) -> None:
    with contextlib.suppress(BrokenPipeError), pipe:
        try:
            for key, matrix in matrices:
                pipe.write(key.encode() + b" ")
                pipe.write(encode_matrix(matrix))
        except BrokenPipeError:
            raise
        except Exception as error:  # raised again in the reader's thread
            failures.append(error)


def _reason(messages: IO[bytes]) -> str:
    """Return the program's complaint, without Kaldi's stack trace."""
    messages.seek(max(messages.seek(0, os.SEEK_END) - (1 << 16), 0))
    text = messages.read().decode(errors="replace")
    lines = re.findall(r"^(?:ERROR|ASSERTION_FAILED) \S+ (.*)", text, re.M)[:1] or text.splitlines()
    return f", saying '{lines[-1].strip()}'" if lines else ""
