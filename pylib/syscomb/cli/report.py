"""Looking at results."""

from syscomb.cli.command import arg, command, job_option


@command(
    "count-coverage",
    job_option(),
    arg("directory", "an experiment directory"),
    example="--job 1/4 exp/syscomb",
    internal=True,
)
def count_coverage(job: tuple[int, int], directory: str) -> None:
    """Count the lattices' oracle errors and depth, and the unknown words, for the report."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.report import coverage

    coverage.count_coverage(Layout(directory), job)


@command(
    "make-report", arg("directory", "an experiment directory"), example="exp/syscomb", internal=True
)
def make_report(directory: str) -> None:
    """Write results.json, report.html and the closing table."""
    from syscomb.formats.documents import write_document
    from syscomb.formats.files import write_text
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.report.page import render_report
    from syscomb.recipe.report.results import RESULTS_FORMAT, gather_results
    from syscomb.recipe.report.summary import closing_table

    layout = Layout(directory)
    results = gather_results(layout)
    write_document(layout.dir / "results.json", *RESULTS_FORMAT, results)
    write_text(layout.dir / "report.html", render_report(results))
    write_text(layout.report / "table.txt", closing_table(results))
