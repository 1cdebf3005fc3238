"""Lattice tables."""

from syscomb.cli.command import arg, command, option

_INPUT = arg("rspecifier", "the lattices, such as ark:lat.1.gz or scp:lat.scp")
_SCALES = (
    option("--acoustic-scale", 1.0, "the scale of acoustic costs"),
    option("--lm-scale", 1.0, "the scale of graph costs"),
)


@command(
    "lattice-copy",
    _INPUT,
    arg("wspecifier", "where compact lattices go, such as ark:out.gz or ark,t:-"),
    example="ark:exp/tri3/decode/lat.1.gz ark,t:-",
)
def lattice_copy(rspecifier: str, wspecifier: str) -> None:
    """Copy lattices, between binary and text, archives and script files."""
    from syscomb.core.progress import progress
    from syscomb.lattice.files.lattices import lattice_writer, read_lattices

    with lattice_writer(wspecifier) as write:
        for lat in progress(read_lattices(rspecifier), "lattices"):
            write(lat)


@command(
    "lattice-best-path",
    *_SCALES,
    _INPUT,
    arg("wspecifier", "where the word ids go, such as ark,t:-"),
    example="--acoustic-scale 0.1 ark:exp/tri3/decode/lat.1.gz ark,t:-",
)
def lattice_best_path(
    acoustic_scale: float, lm_scale: float, rspecifier: str, wspecifier: str
) -> None:
    """Write the word ids of each lattice's best path. An empty lattice has none."""
    from syscomb.core.progress import progress
    from syscomb.io.tables import table_writer
    from syscomb.lattice.files.lattices import read_series
    from syscomb.lattice.files.sausages import encode_words
    from syscomb.lattice.search import best_words_of_each

    paths = (
        path
        for series in read_series(rspecifier)
        for path in zip(series.utts, best_words_of_each(series, acoustic_scale, lm_scale))
    )
    with table_writer(wspecifier) as table:
        for utt, words in progress(paths, "lattices"):
            table.write(utt, encode_words(words, table.binary))
