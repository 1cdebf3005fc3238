"""Which methods a set of sources allows, and which sources each one takes."""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from syscomb.core.errors import lookup
from syscomb.hypotheses.sources import Role, Source

COMBINATIONS = {
    "rover": "ROVER over the systems' transcripts",
    "cnc": "confusion network combination of the systems",
    "union": "MBR over the weighted union of the systems",
    "voter": "the learnt voter, over the slots of the union",
}
_KINDS = {Role.SYSTEM: "single", Role.LOGLINEAR: "loglinear", Role.MANUAL: "loglinear"}


class Method(NamedTuple):
    rule: str  # best_path, mbr, or one of COMBINATIONS
    sources: tuple[str, ...]  # the voter knows them by their places here
    kind: str  # single, loglinear, rescored or combination
    description: str


Plan = Mapping[str, Method]


def make_plan(
    sources: Iterable[Source], with_posteriors: Container[str], rules: Iterable[str]
) -> Plan:
    """Name the methods, simplest first. `rules` are the COMBINATIONS that are wanted."""
    rules = set(rules)
    for name in rules:
        lookup(COMBINATIONS, name, "method")
    roles = dict(sorted((source.name, source.role) for source in sources))

    def having(*wanted: Role) -> tuple[str, ...]:
        return tuple(name for role in wanted for name in roles if roles[name] is role)

    plan, systems = {}, having(Role.SYSTEM)
    for source in sorted(roles, key=lambda name: name not in systems):
        kind = _KINDS.get(roles[source], "rescored")
        plan[f"{source}.best_path"] = Method("best_path", (source,), kind, f"{source}, best path")
        if source in with_posteriors:
            plan[f"{source}.mbr"] = Method("mbr", (source,), kind, f"{source}, MBR")
    for role in (Role.FRAME, Role.SEGMENT):
        if len(group := having(role)) > 1:
            text = f"confusion network combination of the {role.value}-level rescorings"
            plan[f"cnc.{role.value}"] = Method("cnc", group, "combination", text)
    for name in ("rover", "cnc", "union"):
        if name in rules and len(systems) > 1:
            plan[name] = Method(name, systems, "combination", COMBINATIONS[name])
    everything = having(*(role for role in Role if role.is_evidence))
    if "union" in rules and len(everything) > max(len(systems), 1):
        text = "MBR over the weighted union of the systems and their combined lattices"
        plan["mix"] = Method("union", everything, "combination", text)
    if "voter" in rules and everything:
        plan["voter"] = Method("voter", everything, "combination", COMBINATIONS["voter"])
    return plan


def groups(plan: Plan) -> list[tuple[str, ...]]:
    """Return each set of sources that needs weights."""
    weighted = ("cnc", "union", "voter")
    return list(dict.fromkeys(m.sources for m in plan.values() if m.rule in weighted))
