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
    option("--write-words", None, "where the table of HTK lattices' words goes", metavar="FILE"),
    example="ark:exp/tri3/decode/lat.1.gz ark,t:-",
)
def lattice_copy(rspecifier: str, wspecifier: str, write_words: str | None) -> None:
    """Copy lattices, between binary and text, archives and script files.

    The input may also be an HTK lattice, or a folder of them. Without --write-words, they can be
    written only as text, with the words in place of their ids.
    """
    from syscomb.core.errors import InputError
    from syscomb.core.progress import progress
    from syscomb.lattice.files.lattices import lattice_writer, read_lattices
    from syscomb.lattice.files.word_lattices import copy_slf, slf_path

    if path := slf_path(rspecifier):
        return copy_slf(path, wspecifier, write_words)
    if write_words:
        raise InputError(f"--write-words is for HTK lattices, and {rspecifier} is none. Remove it.")
    with lattice_writer(wspecifier) as write:
        for lat in progress(read_lattices(rspecifier), "lattices"):
            write(lat)
    return None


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
    """Write the word ids of each lattice's best path; of an HTK lattice, the words."""
    from syscomb.core.progress import progress
    from syscomb.io.tables import table_writer
    from syscomb.lattice.files.lattices import read_series
    from syscomb.lattice.files.sausages import encode_words
    from syscomb.lattice.files.word_lattices import slf_path, write_slf_best_paths
    from syscomb.lattice.search import best_words_of_each

    if path := slf_path(rspecifier):
        return write_slf_best_paths(path, wspecifier, acoustic_scale, lm_scale)
    paths = (
        pair
        for series in read_series(rspecifier)
        for pair in zip(series.utts, best_words_of_each(series, acoustic_scale, lm_scale))
    )
    with table_writer(wspecifier) as table:
        for utt, words in progress(paths, "lattices"):
            table.write(utt, encode_words(words, table.binary))
