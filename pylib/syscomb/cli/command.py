"""How a command declares its arguments."""

import argparse
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from syscomb.core.errors import InputError, nearest

F = TypeVar("F", bound=Callable[..., None])
Argument = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Command:
    name: str
    function: Callable[..., None]
    arguments: tuple[Argument, ...]
    example: str
    internal: bool

    @property
    def description(self) -> str:
        return inspect.cleandoc(self.function.__doc__ or "")

    def parse(self, argv: list[str]) -> dict[str, Any]:
        parser = _Parser(
            prog=f"syscomb {self.name}",
            description=self.description,
            epilog=f"example:\n  syscomb {self.name} {self.example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        arguments = [with_default(*argument) for argument in self.arguments]
        for name, settings in arguments:
            text = settings["help"]
            parser.add_argument(name, **{**settings, "help": text.replace("%", "%%")})
        options = ["--help", *(name for name, _ in self.arguments if name.startswith("--"))]
        flags = {name for name, settings in arguments if settings.get("type") is boolean}
        for word in argv:
            name = word.partition("=")[0]
            if name.startswith("--") and name not in options:
                parser.error(f"unknown option {name}. {nearest(name, options)}")
        # A bare flag means true, and takes the next word only if that is true or false.
        words = [
            f"{word}=true" if word in flags and after.lower() not in ("true", "false") else word
            for word, after in zip(argv, [*argv[1:], ""])
        ]
        return vars(parser.parse_intermixed_args(words))


COMMANDS: dict[str, Command] = {}


def command(
    name: str, *arguments: Argument, example: str, internal: bool = False
) -> Callable[[F], F]:
    """Register a function as `syscomb NAME`. Its docstring is the help text.

    An internal command serves the steps; it is no part of the public interface.
    """

    def register(function: F) -> F:
        COMMANDS[name] = Command(name, function, arguments, example, internal)
        return function

    return register


def arg(name: str, text: str, **settings: Any) -> Argument:
    """A positional argument, or a required option if the name starts with `--`."""
    required = {"required": True} if name.startswith("--") else {}
    return name, {"help": text, **required, **settings}


def option(name: str, default: Any, text: str, **settings: Any) -> Argument:
    """An option whose type is that of its default (a string, for None)."""
    if isinstance(default, bool):
        settings = {"type": boolean, "metavar": "true|false", **settings}
    elif isinstance(default, float):
        settings = {"type": number, "metavar": "X", **settings}
    elif isinstance(default, int):
        settings = {"type": int, "metavar": "N", **settings}
    if default not in (None, "", []):
        text += f" (default: {str(default).lower() if isinstance(default, bool) else default})"
    return name, {"help": text, "default": default, **settings}


def setting(name: str, key: str, text: str, **settings: Any) -> Argument:
    """An option whose default is that of a config's key, such as `loglinear.gap`."""
    return name, {"help": text, "default": None, "key": key, **settings}


def with_default(name: str, settings: dict[str, Any]) -> Argument:
    """The defaults are read only now, so that listing the commands stays quick."""
    if "key" not in settings:
        return name, settings
    from syscomb.io.defaults import default

    rest = {key: value for key, value in settings.items() if key not in ("help", "default", "key")}
    return option(name, default(settings["key"]), settings["help"], **rest)


def job_option() -> Argument:
    """`--job J/N`, which reaches the function as the pair (J, N)."""
    return option("--job", "1/1", "work on share J of N", type=share, metavar="J/N")


def boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(text)
    return text.lower() == "true"


def number(text: str) -> float:
    value = float(text)
    if value != value or abs(value) == float("inf"):
        raise ValueError(text)
    return value


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.replace(":", ",").split(",")]


def share(text: str) -> tuple[int, int]:
    job, num_jobs = map(int, text.split("/"))
    if not 1 <= job <= num_jobs:
        raise ValueError(text)
    return job, num_jobs


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee '{self.prog} --help'.")
