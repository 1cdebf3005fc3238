"""Which methods a set of sources allows, and which sources each one takes.

A source's name gives its role. `loglinear.*`, `frame.*` and `segment.*` are rescored
lattices, `joint` is a joint decode, and any other name is a system's own output.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from syscomb.core.errors import lookup

COMBINATIONS = {
    "rover": "ROVER over the systems' transcripts",
    "cnc": "confusion network combination of the systems",
    "union": "MBR over the weighted union of the systems",
    "voter": "the learnt voter, over the slots of the union",
}
RESCORINGS = ("frame", "segment")
_MIXED_IN = ("loglinear.trained", "joint")


class Method(NamedTuple):
    rule: str  # best_path, mbr, or one of COMBINATIONS
    sources: tuple[str, ...]  # the voter knows them by their places here
    kind: str  # single, loglinear, rescored or combination
    description: str


Plan = Mapping[str, Method]


def make_plan(posteriors: Mapping[str, bool], wanted: Iterable[str]) -> Plan:
    """Name the methods, simplest first. `posteriors` says which sources have them."""
    wanted = set(wanted)
    for name in wanted:
        lookup(COMBINATIONS, name, "method")
    plan = {}
    for source in sorted(posteriors, key=lambda name: (_kind(name) != "single", name)):
        kind = _kind(source)
        plan[f"{source}.best_path"] = Method("best_path", (source,), kind, f"{source}, best path")
        if posteriors[source]:
            plan[f"{source}.mbr"] = Method("mbr", (source,), kind, f"{source}, MBR")
    for level in RESCORINGS:
        group = tuple(sorted(name for name in posteriors if name.startswith(f"{level}.")))
        if len(group) > 1:
            text = f"confusion network combination of the {level}-level rescorings"
            plan[f"cnc.{level}"] = Method("cnc", group, "combination", text)
    systems = tuple(sorted(name for name in posteriors if _kind(name) == "single"))
    for name in ("rover", "cnc", "union"):
        if name in wanted and len(systems) > 1:
            plan[name] = Method(name, systems, "combination", COMBINATIONS[name])
    everything = systems + tuple(name for name in _MIXED_IN if name in posteriors)
    if "union" in wanted and len(everything) > max(len(systems), 1):
        text = "MBR over the weighted union of the systems and their combined lattices"
        plan["mix"] = Method("union", everything, "combination", text)
    if "voter" in wanted and everything:
        plan["voter"] = Method("voter", everything, "combination", COMBINATIONS["voter"])
    return plan


def groups(plan: Plan) -> list[tuple[str, ...]]:
    """Return each set of sources that needs weights."""
    weighted = ("cnc", "union", "voter")
    return list(dict.fromkeys(m.sources for m in plan.values() if m.rule in weighted))


def _kind(source: str) -> str:
    family = source.partition(".")[0] if "." in source else ""
    if family == "loglinear":
        return "loglinear"
    return "rescored" if family in RESCORINGS or source == "joint" else "single"
