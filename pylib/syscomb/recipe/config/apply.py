"""The config that applies a finished experiment's model to new sets."""

import os
from pathlib import Path
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.files import write_text
from syscomb.io.yaml_nodes import dump_yaml
from syscomb.recipe.config.model import Config, for_set, load_config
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
    for set_name in sets:
        _require_decoded(config, set_name)
    if kws is None and config.kws and any(os.path.exists(for_set(config.kws, s)) for s in sets):
        kws = config.kws
    path = Path(directory, "apply.yaml")
    heading = "# Written by `syscomb apply`. To change a path, edit a copy and give it to run.sh.\n"
    write_text(path, heading + dump_yaml({**config.resolved, "kws": kws or None}))
    return path


def _require_decoded(config: Config, set_name: str) -> None:
    """A set without data is left to stage 0, which suggests the nearest name."""
    missing = []
    for name in config.systems:
        system = config.system(name, set_name)
        path = getattr(system, system.transcript_kind) if system.transcript_kind else system.decode
        if path and not os.path.exists(path):
            missing.append(f"{name} has no {path}")
    if missing and os.path.isdir(for_set(config.data, set_name)):
        raise InputError(
            f"the set '{set_name}' is not decoded: {'; '.join(missing)}. syscomb combines what "
            "the systems have recognised, so decode the set with each of them first."
        )
