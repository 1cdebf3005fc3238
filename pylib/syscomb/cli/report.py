"""Looking at results."""

from syscomb.cli.command import arg, command, job_option, option


@command(
    "show",
    option("--lattice", False, "draw the lattice itself, not its confusion network"),
    option("--out", None, "write an SVG picture to this file, in place of printing text"),
    option("--words", None, "words.txt; by default the one in or above the decode directory"),
    option("--acoustic-scale", 0.1, "scale of the acoustic costs"),
    option("--max-arcs", 60, "leave out the least likely arcs beyond this many"),
    arg("decode", "a decode directory"),
    arg("utt", "an utterance's id"),
    example="--out utt1.svg exp/syscomb/final/test utt1",
)
def show(
    lattice: bool,
    out: str | None,
    words: str | None,
    acoustic_scale: float,
    max_arcs: int,
    decode: str,
    utt: str,
) -> None:
    """Draw one utterance's confusion network or lattice, with posteriors and times."""
    from syscomb.core.errors import InputError
    from syscomb.io.files import write_text
    from syscomb.recipe.report import drawing

    if out and not out.lower().endswith(".svg"):
        raise InputError(f"{out}: the picture is SVG. Give a name that ends in .svg.")
    if max_arcs < 1 or acoustic_scale < 0:
        raise InputError("--max-arcs must be at least 1, and --acoustic-scale at least 0.")
    lat, name, shift = drawing.load_utterance(decode, utt, words)
    draw = drawing.draw_lattice if lattice else drawing.draw_network
    drawn = draw(lat, lat.costs(acoustic_scale), name, shift, max_arcs)
    write_text(out or "-", drawing.as_svg(drawn) if out else drawing.as_text(drawn))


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
    """Write results.json, report.html and its tables, a recording's page and the closing table."""
    from syscomb.io.documents import write_document
    from syscomb.io.files import write_text
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.report.page import RECORDING_PAGE, render_report
    from syscomb.recipe.report.recording import render_recording
    from syscomb.recipe.report.results import RESULTS_FORMAT, gather_results
    from syscomb.recipe.report.summary import closing_table
    from syscomb.recipe.report.tables import FORMATS, main_tables

    layout = Layout(directory)
    results = gather_results(layout)
    write_document(layout.dir / "results.json", *RESULTS_FORMAT, results)
    write_text(layout.dir / "report.html", render_report(results))
    write_text(layout.report / "table.txt", closing_table(results))
    for name, cells in main_tables(results).items():
        for suffix, (_, write) in FORMATS.items():
            write_text(layout.report / f"{name}.{suffix}", write(cells))
    shown = (layout.eval_sets or layout.sets)[0]
    write_text(layout.dir / RECORDING_PAGE, render_recording(layout, shown, results["shown"]))


@command(
    "show-recording",
    arg("--out", "the HTML page to write"),
    option("--methods", None, "with commas between; by default the final one and each system"),
    arg("directory", "a finished experiment"),
    arg("set_name", "one of its sets", metavar="set"),
    arg("recording", "a recording's id, or a speaker's where each utterance is a recording"),
    example="--out test01.html exp/syscomb test test01",
)
def show_recording(
    out: str, methods: str | None, directory: str, set_name: str, recording: str
) -> None:
    """Write a page that shows a whole recording, with all systems' words aligned."""
    from syscomb.core.errors import lookup
    from syscomb.io.files import write_text
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.report.recording import render_recording
    from syscomb.recipe.report.results import shown_methods

    layout = Layout(directory)
    lookup(dict.fromkeys(layout.sets), set_name, "set")
    names = methods.replace(",", " ").split() if methods else shown_methods(layout)
    write_text(out, render_recording(layout, set_name, names, recording))
