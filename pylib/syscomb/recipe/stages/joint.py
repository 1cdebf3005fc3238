"""Stage 8: which of an experiment's systems are decoded jointly, and on which graph."""

import os
from collections.abc import Sequence

from syscomb.acoustic.decoding.joint import check_compatible, largest_group
from syscomb.acoustic.decoding.joint_weights import read_weights
from syscomb.acoustic.hmm.spec import read_spec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.io.files import exists, write_text
from syscomb.recipe.layout import Layout


def choose_joint(
    systems: Sequence[AcousticSystem], wanted: Sequence[str], graph: str | None
) -> tuple[list[str], str]:
    """Return the systems' names, the graph's owner first, and the graph directory."""
    by_name = {system.name: system for system in systems}
    if unknown := [name for name in wanted if name not in by_name]:
        raise InputError(f"joint decoding needs the likelihoods of {unknown[0]}. Add that system.")
    group = [by_name[name] for name in wanted] or largest_group(systems)
    if not wanted and len(group) < 2:
        raise InputError("no two systems share a tree. Take 'joint' out of 'methods'.")
    check_compatible(group)
    for owner in group:
        folder = graph or owner.file("graph")
        if exists(os.path.join(folder, "HCLG.fst")):
            return [owner.name, *(other.name for other in group if other is not owner)], folder
    raise InputError(
        f"{graph or group[0].file('graph')} has no HCLG.fst. Set 'joint.graph' to the graph "
        f"directory of {group[0].name}."
    )


def plan_joint(layout: Layout, wanted: Sequence[str], graph: str | None) -> None:
    """Write joint/plan for the stage's script: the graph, then the systems, one a line."""
    if layout.tune is None:
        wanted = list(read_weights(layout.model / "joint.json"))
    specs = [read_spec(layout.spec(name, layout.sets[0])) for name in layout.acoustic_systems]
    names, folder = choose_joint(list(map(AcousticSystem, specs)), wanted, graph)
    write_text(layout.place("joint", "plan"), "\n".join([folder, *names, ""]))
