"""Files that hold the result of costly work, for all the jobs that need it."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from syscomb.core.errors import InputError, SyscombError
from syscomb.core.kernel_cache import locked
from syscomb.io.files import TOUCHED

T = TypeVar("T")


def made_once(
    path: str, read: Callable[[str], T], make: Callable[[], T], write: Callable[[str, T], None]
) -> T:
    """The first caller makes and writes it, while others wait. No receipt names the file.

    `read` must raise InputError if the file is missing, damaged or out of date.
    """
    try:
        with contextlib.suppress(InputError):
            return read(path)
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # a finished experiment may be read-only
                stack.enter_context(locked(Path(path).parent))
            with contextlib.suppress(InputError):
                return read(path)
            made = make()
            with contextlib.suppress(SyscombError, OSError):
                write(path, made)
            return made
    finally:
        TOUCHED.inputs.discard(path)
        TOUCHED.outputs.discard(path)
