"""A recipe's own Python: a package in its local/, whose path is in $SYSCOMB_LOCAL.

The package's modules `commands*.py` declare `syscomb` commands, as those of `cli` do. The
source files that such a job used are among its inputs, so it runs again after an edit.
"""

import importlib
import logging
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from syscomb.io.files import note_input

VARIABLE = "SYSCOMB_LOCAL"


def _package() -> Path | None:
    return Path(path).absolute() if (path := os.environ.get(VARIABLE)) else None


def load_local_commands() -> None:
    if package := _package():
        if str(package.parent) not in sys.path:
            sys.path.append(str(package.parent))
        ours, its = logging.getLogger("syscomb"), logging.getLogger(package.name)
        its.handlers = ours.handlers
        its.setLevel(ours.level)
        for path in sorted(package.glob("commands*.py")):
            importlib.import_module(f"{package.name}.{path.stem}")


def note_local_sources() -> None:
    """Record the package's modules that this process has imported."""
    if package := _package():
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] == package.name and module.__file__:
                note_input(module.__file__)


def used_another_copy(inputs: Iterable[str]) -> bool:
    """Whether a job with these inputs was run by a copy of the recipe in another place."""
    package = _package()
    return package is not None and any(
        path.endswith(f"/{package.name}/__init__.py") and Path(path).parent != package
        for path in inputs
    )
