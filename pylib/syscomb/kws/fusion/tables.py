"""Tables 2 to 5 of Mamou and others (2013) for any systems' posting lists.

Every chain, threshold and choice of system comes from the tuning set; the figures are
ATWV on the other set.
"""

import itertools
import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import Bools
from syscomb.kws.fusion.chain import RAW, fit_chain
from syscomb.kws.fusion.normalise import TooFewHits, sum_to_one
from syscomb.kws.hits import Hits
from syscomb.kws.twv.reference import Alignment, Reference
from syscomb.kws.twv.score import actual_twv, keyword_labels, maximum_twv

log = logging.getLogger(__name__)

NORMALISED = (RAW, "ql", "pfa", "regression", "sto", "sto:auto", "kst:auto")
PAPER_CHAIN = "sto-wcombmnz-sto"
FUSED = (
    *("sto-lc", "sto-combmnz", "sto-wcombmnz", "wcombmnz-sto", PAPER_CHAIN),
    *("sto-combmin", "sto-combmax", "sto-combsum", "sto-combanz"),
    *("power-kst:auto", "wpower:auto-sto:auto", "lc-kst"),
)

Cell = str | float | None


@dataclass(frozen=True)
class Table:
    """Columns whose name starts with % hold percentages; other numbers are TWVs."""

    title: str
    columns: tuple[str, ...]
    rows: list[list[Cell]]

    def markdown(self) -> str:
        def text(column: str, cell: Cell) -> str:
            if isinstance(cell, float):
                return str(round(cell)) if column.startswith("%") else f"{cell:.3f}"
            return "n/a" if cell is None else cell

        body = [list(map(text, self.columns, row)) for row in self.rows]
        lines = [self.columns, ["---"] * len(self.columns), *body]
        return f"### {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def mamou_tables(
    tune: Reference, tune_lists: Mapping[str, Hits], test: Reference, lists: Mapping[str, Hits]
) -> list[Table]:
    """Both mappings hold each system's raw posteriors, by its name."""

    def run(spec: str, *systems: str) -> Alignment:
        chain = fit_chain(spec, [tune_lists[system] for system in systems], tune)
        return test.align(chain.apply([lists[system] for system in systems], test.task))

    def atwv(spec: str, *systems: str) -> float | None:
        try:
            return actual_twv(run(spec, *systems))
        except TooFewHits as error:
            log.warning("no figure for %s of %s: %s", spec, ", ".join(systems), error)
            return None

    best = max(lists, key=lambda name: maximum_twv(tune.align(sum_to_one(tune_lists[name]))))
    stages = run(RAW, best), run("sto", best), run(PAPER_CHAIN, *lists)
    labels = keyword_labels(test.task.kwlist, stages[-1].hits.oov_counts)
    vocabulary, occurs = np.array(labels["by_vocabulary"], dtype=object), test.targets > 0
    columns = (f"{best} raw", f"{best} sto", PAPER_CHAIN, "% gain of sto", "% gain of fusion")

    def share(group: Bools, of: Bools) -> float:
        return float(100 * (group & of).sum() / of.sum())

    def gains(group: Bools) -> list[Cell]:
        values = [actual_twv(alignment.of_keywords(group)) for alignment in stages]
        pairs = itertools.pairwise(values)
        return [*values, *(100 * (new / old - 1) if old > 0 else None for old, new in pairs)]

    kinds = {kind: occurs & (vocabulary == kind) for kind in ("known", "unknown")}
    lengths = _quartiles(np.array(labels["by_characters"]), occurs)
    return [
        Table(
            "Table 2: ATWV by normaliser",
            ("System", *NORMALISED),
            [[system, *(atwv(spec, system) for spec in NORMALISED)] for system in lists],
        ),
        Table(
            "Table 3: ATWV by fusion chain",
            ("Chain", "ATWV"),
            [[spec, atwv(spec, *lists)] for spec in FUSED],
        ),
        Table(
            "Table 4: ATWV by kind of keyword",
            ("Keywords", "% of keywords", *columns),
            [[kind, share(g, occurs), *gains(g)] for kind, g in kinds.items() if g.any()],
        ),
        Table(
            "Table 5: ATWV by length of keyword",
            ("Characters", "% of keywords", "% unknown", *columns),
            [
                [n, share(g, occurs), share(kinds["unknown"], g), *gains(g)]
                for n, g in lengths.items()
            ],
        ),
    ]


def _quartiles(lengths: np.ndarray, occurs: Bools) -> dict[str, Bools]:
    """Part the keywords that occur into up to four ranges of length, alike in size."""
    if not occurs.any():
        return {}
    quarter = np.searchsorted(np.quantile(lengths[occurs], [0.25, 0.5, 0.75]), lengths)
    groups = {}
    for q in np.unique(quarter[occurs]):
        group = occurs & (quarter == q)
        low, high = lengths[group].min(), lengths[group].max()
        groups[f"{low} to {high}" if low < high else str(low)] = group
    return groups
