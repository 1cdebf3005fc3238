"""Errors that reach the user as one message, without a traceback."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

T = TypeVar("T")


class SyscombError(Exception):
    """Something that the user can mend. The message says what, where and how."""


class InputError(SyscombError):
    """A file, an option or a value is wrong."""


class LimitError(InputError):
    """The input is well formed, but past a stated size limit."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid name closest to a mistyped one."""
    import difflib

    names = sorted(valid)
    close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."


def lookup(registry: Mapping[str, T], name: str, what: str) -> T:
    """Return `registry[name]`, or refuse the name and list the valid ones."""
    if name not in registry:
        hint = nearest(name, registry)
        if not hint.startswith("Choose"):
            hint += f" Choose from: {', '.join(registry)}."
        raise InputError(f"unknown {what} '{name}'. {hint}")
    return registry[name]


def some(items: Iterable[str], limit: int = 3) -> str:
    """Name the first few items, and count the rest.

    >>> some("abcde")
    'a, b, c and 2 more'
    """
    names = iter(items)
    first = ", ".join(name for _, name in zip(range(limit), names))
    rest = sum(1 for _ in names)
    return f"{first} and {rest} more" if rest else first
