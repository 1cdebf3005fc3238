"""The log-linear model."""

from syscomb.cli.command import arg, command, job_option, option


@command(
    "score-segments",
    arg(
        "--lattices",
        "a name, a word-aligned decode directory, and its LM or '-'; repeat for each base",
        nargs=3,
        action="append",
        metavar=("NAME", "DECODE", "LM"),
    ),
    arg("--system", "a system's JSON file; repeat for each", action="append", metavar="FILE"),
    option("--slack", 0.03, "seconds by which a phone boundary may move for each system"),
    option("--max-arcs", 500_000, "prune a lattice that would grow past this"),
    job_option(),
    arg("data", "the data directory"),
    arg("out_dir", "the segment cache"),
    example="--lattices tri3 exp/ali/tri3/dev data/lang --system tri3.json data/dev exp/seg_dev",
    internal=True,
)
def score_segments(
    lattices: list[list[str]],
    system: list[str],
    slack: float,
    max_arcs: int,
    job: tuple[int, int],
    data: str,
    out_dir: str,
) -> None:
    """Score each distinct phone segment of the lattices with every system."""
    from syscomb.acoustic.spec import read_spec
    from syscomb.acoustic.system import AcousticSystem
    from syscomb.formats.data_dir import DataDir
    from syscomb.loglinear.prepare import BaseLattices, fill_cache

    bases = [BaseLattices(name, path, None if lm == "-" else lm) for name, path, lm in lattices]
    systems = [AcousticSystem(read_spec(path)) for path in system]
    fill_cache(DataDir(data), bases, systems, out_dir, slack=slack, max_arcs=max_arcs, job=job)
