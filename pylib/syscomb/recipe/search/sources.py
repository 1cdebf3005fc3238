"""Which of an experiment's sources are searched, and where its search keeps things."""

from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.hypotheses.sources import Role, Source
from syscomb.recipe.layout import Layout
from syscomb.recipe.sources import experiment_sources

ADJUSTED, UNADJUSTED, MANUAL = "loglinear.trained", "loglinear.unadjusted", "loglinear.manual"


def evidence_sources(layout: Layout) -> list[Source]:
    """The sources whose evidence the learnt scorer weighs."""
    if not layout.lattice_systems:
        raise InputError("keyword search needs lattices. Give a system a 'decode', or drop 'kws'.")
    sources = experiment_sources(layout)
    return [s for s in sources if s.role.is_evidence and s.name not in layout.transcript_systems]


def search_sources(layout: Layout) -> list[Source]:
    """Those, and the sources that only the papers' tables compare."""
    sources = evidence_sources(layout)
    if "kws_tables" in layout.methods:
        sources += [Source(UNADJUSTED, Role.MANUAL, s.path) for s in sources if s.name == ADJUSTED]
        sources += [source for source in experiment_sources(layout) if not source.role.is_evidence]
    return sources


def lang_dir(source: Source) -> Path:
    """A source of lattices keeps its lang and final.mdl above its decode directories."""
    return Path(source.path).parent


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
