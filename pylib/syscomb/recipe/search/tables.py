"""The papers' keyword tables for an experiment: Yang's table 3, and Mamou's tables 2 to 5."""

import logging
from collections.abc import Sequence

from syscomb.io.files import write_text
from syscomb.kws.files.kwslist import write_kwslist
from syscomb.kws.fusion.tables import Cell, Table, mamou_tables
from syscomb.kws.twv.reference import Reference, read_reference
from syscomb.kws.twv.score import maximum_twv
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.learning import best_chain
from syscomb.recipe.search.searched_set import SearchedSet, StoredSearch
from syscomb.recipe.search.sources import ADJUSTED, MANUAL, UNADJUSTED, reference_dir, searched_sets

log = logging.getLogger(__name__)


def write_tables(layout: Layout) -> None:
    """Write the raw posting lists, and `tables/<set>.md` for each set that has a reference."""
    tune = StoredSearch(layout, layout.tune).whole() if layout.tune else None
    for name in searched_sets(layout):
        searched = tune if tune and name == tune.name else StoredSearch(layout, name).whole()
        for source, hits in searched.lists.items():
            path = layout.kws / "raw" / source / f"{name}.xml"
            write_kwslist(path, hits.decided(0.5), searched.task.kwlist, f"syscomb {source}")
        if searched is tune:
            continue
        tuning = read_reference(reference_dir(layout, tune.name)) if tune else None
        reference = read_reference(reference_dir(layout, name))
        if not (tune and tuning and reference):
            log.warning("no keyword tables for %s: they need a tuning set and a reference", name)
            continue
        sides = [
            (truth, {s: each.lists[s] for s in layout.systems if s in each.lists})
            for each, truth in ((tune, tuning), (searched, reference))
        ]
        yang = _yang_table(layout.systems, tune, tuning, searched, reference)
        tables = [yang, *mamou_tables(*sides[0], *sides[1])]
        write_text(layout.kws / "tables" / f"{name}.md", "\n".join(t.markdown() for t in tables))


def _yang_table(
    systems: Sequence[str],
    tune: SearchedSet,
    tune_reference: Reference,
    test: SearchedSet,
    reference: Reference,
) -> Table:
    """MTWV on `test`, with each list's normaliser and the fusion weights from `tune`."""

    def mtwv(*sources: str) -> Cell:
        present = [source for source in sources if source in test.lists]
        if not present:
            return None
        chain = best_chain([tune.lists[source] for source in present], tune_reference)
        return maximum_twv(
            reference.align(chain.apply([test.lists[s] for s in present], test.task))
        )

    prefixes = "", "frame.", "segment."
    rows = [[system, *(mtwv(prefix + system) for prefix in prefixes)] for system in systems]
    rows.append(["Merged lists", *(mtwv(*(p + s for s in systems)) for p in prefixes)])
    once = {
        "Manual weights": MANUAL,
        "Trained for WER": UNADJUSTED,
        "Adjusted for search": ADJUSTED,
    }
    rows += [[label, None, None, mtwv(source)] for label, source in once.items()]
    columns = "Searched", "Own decode", "Frame rescoring", "Segment rescoring"
    return Table("Yang's table 3: MTWV by way of combining", columns, rows)
