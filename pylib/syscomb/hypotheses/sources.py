"""Sources: named hypotheses that vote and are searched."""

import enum
import os
from collections.abc import Iterable
from typing import NamedTuple

from syscomb.core.errors import InputError


class Role(enum.Enum):
    """What made a source, which settles the methods that take it."""

    SYSTEM = "system"  # one recogniser's own output
    LOGLINEAR = "loglinear"  # the systems' scores, combined with learnt weights
    JOINT = "joint"  # a joint decode
    MANUAL = "manual"  # the systems' scores, combined with untrained weights
    FRAME = "frame"  # one system's rescoring, with free phone boundaries
    SEGMENT = "segment"  # the same, with fixed boundaries

    @property
    def is_evidence(self) -> bool:
        """Whether the voter and the hit scorer weigh it. The others are only compared."""
        return self in (Role.SYSTEM, Role.LOGLINEAR, Role.JOINT)


class Source(NamedTuple):
    name: str
    role: Role
    path: str  # a decode directory, a transcript, or a directory that holds one; may hold {set}

    def at(self, set_name: str) -> str:
        return self.path.replace("{set}", set_name)

    def __str__(self) -> str:
        """The argument that `parse_sources` reads."""
        return f"{self.role.value}:{self.name}={self.path}"


def parse_sources(arguments: Iterable[str]) -> list[Source]:
    """Read arguments of the form [[ROLE:]NAME=]PATH. A bare path is named by its place.

    >>> print(*parse_sources(["tri3=exp/tri3/decode_{set}", "b.ctm", "joint:both=exp/both"]))
    system:tri3=exp/tri3/decode_{set} system:system2=b.ctm joint:both=exp/both
    """
    roles = {role.value: role for role in Role}
    sources: dict[str, Source] = {}
    for place, argument in enumerate(arguments, 1):
        name, equals, path = argument.partition("=")
        if not equals or "/" in name or not name.strip(".") or os.path.exists(argument):
            name, path = f"system{place}", argument
        prefix, _, rest = name.partition(":")
        role, name = (roles[prefix], rest) if rest and prefix in roles else (_implied(name), name)
        if name in sources:
            raise InputError(f"two sources are named '{name}'. Give each its own name.")
        sources[name] = Source(name, role, path)
    return list(sources.values())


def _implied(name: str) -> Role:
    """The steps let the names of the recipe's own sources stand for their roles."""
    if name in ("loglinear.trained", "joint"):
        return Role(name.partition(".")[0])
    families = {"loglinear.": Role.MANUAL, "frame.": Role.FRAME, "segment.": Role.SEGMENT}
    return families.get(name[: name.find(".") + 1], Role.SYSTEM)
