"""Which of an experiment's sources are searched, and where its search keeps things."""

from pathlib import Path

from syscomb.hypotheses.sources import Role, Source
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import exists
from syscomb.recipe.layout import Layout
from syscomb.recipe.sources import experiment_sources

ADJUSTED, UNADJUSTED, MANUAL = "loglinear.trained", "loglinear.unadjusted", "loglinear.manual"
TUNING_FORMAT = ("kws-tuning", 1)


def write_tuning(layout: Layout, seconds: float) -> None:
    write_document(model_path(layout, "tuning.json"), *TUNING_FORMAT, {"seconds": seconds})


def tuning_seconds(layout: Layout) -> float | None:
    """The length of the tuning set. A model of 0.2.1 or earlier does not record it."""
    path = model_path(layout, "tuning.json")
    return float(read_document(path, *TUNING_FORMAT)["seconds"]) if exists(path) else None


def evidence_sources(layout: Layout, *, learning: bool = False) -> list[Source]:
    """The sources that the learnt scorer weighs. Early models know only Kaldi's lattices."""
    sources = [source for source in experiment_sources(layout) if source.role.is_evidence]
    return sources if learning or tuning_seconds(layout) else list(filter(has_model, sources))


def search_sources(layout: Layout, *, learning: bool = False) -> list[Source]:
    """Those, and the sources that only the papers' tables compare."""
    sources = evidence_sources(layout, learning=learning)
    if "kws_tables" in layout.methods:
        sources += [Source(UNADJUSTED, Role.MANUAL, s.path) for s in sources if s.name == ADJUSTED]
        sources += [source for source in experiment_sources(layout) if not source.role.is_evidence]
    return sources


def lang_dir(source: Source) -> Path:
    """A source of Kaldi's lattices keeps its lang and final.mdl above its decode directories."""
    return Path(source.path).parent


def has_model(source: Source) -> bool:
    """Whether its lattices give phones and their times."""
    return all(exists(lang_dir(source) / name) for name in ("final.mdl", "phones.txt"))


def by_precedence(sources: list[Source]) -> list[Source]:
    """Order sources by how well they are likely to time words."""
    return sorted(sources, key=lambda s: (not has_model(s), s.role is not Role.LOGLINEAR))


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


def context_path(layout: Layout, set_name: str) -> Path:
    """The CTM that gives the words around a hit."""
    timed = search_dir(layout, set_name) / "context.ctm"
    return timed if exists(timed) else layout.final(set_name) / "ctm"


def reference_dir(layout: Layout, set_name: str) -> Path:
    """The task as it is scored: the user's own, unless it was aligned or respelt."""
    made = layout.kws / "reference" / set_name
    return made if exists(made / "rttm") else Path(layout.kws_tasks[set_name])
