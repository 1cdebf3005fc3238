"""Which lattices an experiment searches, and where its search keeps things."""

from pathlib import Path
from typing import NamedTuple

from syscomb.core.errors import InputError
from syscomb.recipe.layout import Layout

ADJUSTED, UNADJUSTED, MANUAL = "loglinear.trained", "loglinear.unadjusted", "loglinear.manual"


class Source(NamedTuple):
    name: str
    directory: Path  # has a lang, final.mdl and a decode directory for each set
    kind: str  # system, rescored, or table for those that only the papers' tables need


def search_sources(layout: Layout) -> list[Source]:
    if not layout.lattice_systems:
        raise InputError("keyword search needs lattices. Give a system a 'decode', or drop 'kws'.")
    methods = layout.methods
    sources = [Source(name, layout.lattices(name), "system") for name in layout.lattice_systems]
    if "joint" in methods:
        sources.append(Source("joint", layout.lattices("joint"), "rescored"))
    if "loglinear" in methods:
        sources.append(Source(ADJUSTED, layout.rescored("trained"), "rescored"))
    if "loglinear" in methods and "kws_tables" in methods:
        sources.append(Source(UNADJUSTED, layout.rescored("trained"), "table"))
        sources.append(Source(MANUAL, layout.rescored("manual"), "table"))
    if "rescore_singly" in methods and "kws_tables" in methods:
        names = [f"{level}.{s}" for level in ("frame", "segment") for s in layout.acoustic_systems]
        sources += [Source(name, layout.rescored(name), "table") for name in names]
    return sources


def pooled_sources(layout: Layout) -> list[Source]:
    """The sources whose evidence the learnt scorer weighs."""
    return [source for source in search_sources(layout) if source.kind != "table"]


def searched_sets(layout: Layout) -> list[str]:
    """The sets that have a keyword task, the tuning set first."""
    return [name for name in layout.sets if name in layout.kws_tasks]


def model_path(layout: Layout, name: str) -> Path:
    return layout.model / "kws" / name


def index_dir(layout: Layout, source: str, set_name: str) -> Path:
    return layout.kws / "index" / source / set_name


def search_dir(layout: Layout, set_name: str) -> Path:
    """Holds the set's `queries` and each job's `found.J`."""
    return layout.kws / "search" / set_name
