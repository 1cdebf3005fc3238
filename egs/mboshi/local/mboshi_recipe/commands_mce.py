"""The commands of egs/mboshi's stage 9."""

from pathlib import Path

from syscomb.cli.command import arg, command, option

_FOLDER = arg("folder", "the stage's directory", type=Path)


@command(
    "mboshi-mce-keywords",
    option("--count", 20, "how many"),
    option("--min-letters", 5, "the shortest"),
    arg("data", "a data directory with transcripts"),
    arg("out", "the list to write"),
    example="data/train exp/tri3_mce/keywords.txt",
    internal=True,
)
def mboshi_mce_keywords(count: int, min_letters: int, data: str, out: str) -> None:
    """List the commonest long words."""
    from syscomb.io.files import write_text
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.training.mce.keywords import frequent_words

    words = frequent_words((DataDir(data).text or {}).values(), count, min_letters)
    write_text(out, "".join(f"{word}\n" for word in words))


@command(
    "mboshi-mce-measure",
    arg("name", "of the result"),
    arg("model", "the GMM model to measure"),
    _FOLDER,
    example="bmmi exp/tri3_mce/bmmi/final.mdl exp/tri3_mce",
    internal=True,
)
def mboshi_mce_measure(name: str, model: str, folder: Path) -> None:
    """Measure a model's WER and figure of merit, by rescoring the stage's lattices."""
    from mboshi_recipe.mce_results import measure

    measure(name, model, folder)


@command(
    "mboshi-mce-propose",
    arg("model", "the model's directory", type=Path),
    _FOLDER,
    example="exp/tri3_mce/mce_boosted exp/tri3_mce",
    internal=True,
)
def mboshi_mce_propose(model: Path, folder: Path) -> None:
    """Make a model a candidate for the last combination."""
    from mboshi_recipe.mce_results import propose

    propose(model, folder)


@command(
    "mboshi-mce-tables",
    arg("grid", "the results of the non-uniform form", nargs="+"),
    example="mce_k7_7_b03 mce_k7_7_b10",
    internal=True,
)
def mboshi_mce_tables(grid: list[str]) -> None:
    """Choose the non-uniform form's setting on tune, and write the tables."""
    from mboshi_recipe.mce_results import choose, write_tables

    choose(grid)
    write_tables(grid)
