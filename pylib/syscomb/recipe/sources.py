"""An experiment's sources: the one list that is voted on, indexed and searched."""

from collections.abc import Callable, Iterable, Iterator

from syscomb.hypotheses.sources import Role, Source
from syscomb.recipe.layout import Layout


def _systems(layout: Layout) -> Iterator[Source]:
    without_lm = (f"{name}.nolm" for name in layout.ctc_lm_systems)
    for name in (*layout.lattice_systems, *layout.ctc_systems, *without_lm):
        yield Source(name, Role.SYSTEM, str(layout.lattices(name, "{set}")))
    for name in layout.transcript_systems:
        yield Source(name, Role.SYSTEM, str(layout.transcripts(name, "{set}")))


def _joint_decode(layout: Layout) -> Iterator[Source]:
    if "joint" in layout.methods:
        yield Source("joint", Role.JOINT, str(layout.lattices("joint", "{set}")))


def _loglinear(layout: Layout) -> Iterator[Source]:
    if layout.has_segments:
        for variant, role in ("trained", Role.LOGLINEAR), ("manual", Role.MANUAL):
            if role.is_evidence or not layout.only_methods:
                yield Source(f"loglinear.{variant}", role, str(layout.rescored(variant, "{set}")))
    if layout.has_pool:
        yield Source("loglinear.pool", Role.LOGLINEAR, str(layout.rescored("pool", "{set}")))


def _single_rescorings(layout: Layout) -> Iterator[Source]:
    if "rescore_singly" in layout.methods:
        for role in Role.FRAME, Role.SEGMENT:
            for name in (f"{role.value}.{system}" for system in layout.acoustic_systems):
                yield Source(name, role, str(layout.rescored(name, "{set}")))


# Each names the sources that one part of the recipe writes before stage 9.
PROVIDERS: list[Callable[[Layout], Iterable[Source]]] = [
    _systems,
    _joint_decode,
    _loglinear,
    _single_rescorings,
]


def experiment_sources(layout: Layout) -> list[Source]:
    return [source for provider in PROVIDERS for source in provider(layout)]
