"""The options' defaults. Each is written once, in conf/default.yaml."""

import functools
from pathlib import Path
from typing import Any

import yaml


def recipe_root() -> Path:
    """The directory that holds run.sh and conf/: inside an installed wheel, or the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "share" if (package / "share" / "run.sh").exists() else package.parents[1]


@functools.cache
def defaults() -> dict[str, Any]:
    """Every key of a config, with sections as dictionaries. Callers must not change it."""
    text = (recipe_root() / "conf" / "default.yaml").read_bytes()
    return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def default(key: str) -> Any:
    """Return one option's default.

    >>> default("loglinear.tying")
    'phone'
    """
    return functools.reduce(dict.__getitem__, key.split("."), defaults())
