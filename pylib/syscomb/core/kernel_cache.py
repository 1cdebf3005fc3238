"""Where numba keeps a compiled kernel.

Numba knows a cached function by its file, and notices changes to that file alone. So each
kernel is shown to numba as the only function of a file in the cache, in a folder named
after a digest of all that its code depends on. A changed helper or constant, in whatever
module, leads to another folder. Comments, times and the installation's path do not count.
"""

import contextlib
import fcntl
import functools
import inspect
import os
import tempfile
import types
from collections.abc import Iterator
from pathlib import Path

from syscomb.core.errors import SyscombError


@functools.cache
def cache_root() -> Path:
    """Return the first writable place for compiled kernels."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places: tuple[str | Path | None, ...] = (
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parents[1] / "__pycache__",
        Path(home, "numba"),
    )
    for place in filter(None, places):
        root = Path(place, "syscomb-kernels").absolute()
        with contextlib.suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    root = Path(tempfile.gettempdir(), f"syscomb-kernels-{os.getuid()}")
    root.mkdir(mode=0o700, exist_ok=True)
    if root.lstat().st_uid != os.getuid():  # never load code that another user put there
        raise SyscombError(f"{root} is another user's. Set NUMBA_CACHE_DIR to a writable folder.")
    return root


def as_cached_file(function: types.FunctionType, path: Path) -> types.CodeType:
    """Return a function's code as if `path` defined it. Numba quotes that file in its errors."""
    if not path.exists():
        path.write_text(inspect.getsource(function), encoding="utf-8")
    return function.__code__.replace(co_filename=str(path), co_firstlineno=1)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Let one of many starting jobs compile a kernel while the others wait for it."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # without locks, jobs merely repeat the work
            fcntl.flock(stack.enter_context(open(folder / "lock", "a")), fcntl.LOCK_EX)
        yield
