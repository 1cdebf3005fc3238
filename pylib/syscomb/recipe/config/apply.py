"""The config that applies a finished experiment's model to new sets."""

import os
from pathlib import Path
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.files import write_text
from syscomb.io.yaml_nodes import dump_yaml
from syscomb.recipe.config.model import for_set, load_config
from syscomb.recipe.layout import Layout


def write_apply_config(
    trained: str, sets: list[str], directory: str | None, kws: str | None
) -> Path:
    """Write `apply.yaml` in the new experiment's directory, and return its path."""
    earlier = Layout(trained)
    if not earlier.resolved_config.is_file():
        raise InputError(
            f"{trained}: not an experiment directory (it has no {earlier.resolved_config.name}). "
            "Give the 'dir' of a finished run."
        )
    directory = directory or f"{os.path.normpath(trained)}_{'_'.join(sets)}"
    if os.path.realpath(directory) == os.path.realpath(trained):
        raise InputError(f"--dir {directory} is the trained experiment. Choose a new directory.")
    changes: dict[str, Any] = {"dir": directory, "tune": None, "trained": trained, "eval": sets}
    config = load_config(earlier.resolved_config, changes)
    if kws is None and config.kws and any(os.path.exists(for_set(config.kws, s)) for s in sets):
        kws = config.kws
    path = Path(directory, "apply.yaml")
    heading = "# Written by `syscomb apply`. To change a path, edit a copy and give it to run.sh.\n"
    write_text(path, heading + dump_yaml({**config.resolved, "kws": kws or None}))
    return path
