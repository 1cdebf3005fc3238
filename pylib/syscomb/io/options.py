"""Files of Kaldi command-line options, such as cmvn_opts and splice_opts."""

import re
from collections.abc import Mapping
from typing import Any

from syscomb.core.errors import nearest
from syscomb.io.files import StrPath, exists
from syscomb.io.text import Line, read_lines


def read_options(path: StrPath, defaults: Mapping[str, bool | int | str]) -> dict[str, Any]:
    """Return the defaults, overridden by the file's `--name=value` words if it exists."""
    options = dict(defaults)
    if exists(path):
        _apply(path, options, follow_config=True)
    return options


def _apply(path: StrPath, options: dict[str, Any], *, follow_config: bool) -> None:
    for line in read_lines(path, normalise=False):
        for word in line.fields:
            if word.startswith("#"):
                break
            name, _, value = word.removeprefix("--").partition("=")
            name, value = name.replace("_", "-"), value.strip("'\"")
            if name == "config" and follow_config:
                _apply(value, options, follow_config=False)
            elif name in options:
                options[name] = _parsed(line, name, value, type(options[name]))
            else:
                hint = nearest(f"--{name}", (f"--{known}" for known in options))
                raise line.error(f"syscomb does not know the option '{word}'. {hint}")


def _parsed(line: Line, name: str, value: str, kind: type) -> bool | int | str:
    if kind is bool:
        if value.lower() not in ("", "true", "t", "1", "false", "f", "0"):
            raise line.error(f"--{name} is '{value}'. Write --{name}=true or --{name}=false.")
        return value.lower() in ("", "true", "t", "1")
    if kind is int:
        if not re.fullmatch(r"[0-9]{1,6}", value):
            raise line.error(f"--{name} is '{value}'. Write a whole number, like --{name}=3.")
        return int(value)
    return value


def read_number(path: StrPath, what: str, default: float) -> float:
    """Return the positive number that a file such as frame_shift holds, if it exists."""
    for line in read_lines(path) if exists(path) else ():
        if line.real(0, what) <= 0:
            raise line.error(f"the {what} must be above zero.")
        return line.real(0, what)
    return default
