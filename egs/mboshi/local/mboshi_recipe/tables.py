"""The recipe's closing tables."""

from syscomb.recipe.egs.results import read_results, write_table
from syscomb.recipe.egs.tables import cells, join_tables, write_combinations

SYSTEMS = ("tri3", "plp3", "tdnn", "chain")
COMBINATIONS = {"combination_all": "The four systems", "combination_final": "The final combination"}


def gather_tables() -> str:
    """Return every stage's tables, in the stages' order, and write them to exp/tables.md."""
    results = read_results()
    rows = [
        [f"`{name}`", *cells(results[name], "tune_wer", "best_path_wer", "wer")]
        for name in SYSTEMS
        if name in results
    ]
    if rows:
        header = ["System", "`tune`, MBR", "`test`, best path", "`test`, MBR (95% interval)"]
        write_table(8, "systems", "WER of the four systems", header, rows)
    write_combinations(18, COMBINATIONS)
    return join_tables(8)
