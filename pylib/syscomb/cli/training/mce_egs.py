"""The jobs that the recipes' stages of discriminative training share."""

from pathlib import Path

from syscomb.cli.command import arg, command, option


@command(
    "egs-mce-keywords",
    option("--count", 20, "how many"),
    option("--min-letters", 5, "the shortest"),
    arg("data", "a data directory with transcripts"),
    arg("out", "the list to write"),
    example="data/train exp/tri3_mce/keywords.txt",
    internal=True,
)
def egs_mce_keywords(count: int, min_letters: int, data: str, out: str) -> None:
    """List the commonest long words."""
    from syscomb.io.files import write_text
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.training.mce.keywords import frequent_words

    words = frequent_words((DataDir(data).text or {}).values(), count, min_letters)
    write_text(out, "".join(f"{word}\n" for word in words))


@command(
    "egs-mce-search",
    arg("name", "a result, whose aligned lattices are in exp/scores"),
    arg("tasks", "has a keyword task for each set", type=Path),
    arg("sets", "the data sets; the first tunes, and the others count as one", nargs="+"),
    example="bmmi exp/tri3_mce/kws tune test free",
    internal=True,
)
def egs_mce_search(name: str, tasks: Path, sets: list[str]) -> None:
    """Store a system's figure of merit."""
    from syscomb.recipe.egs.discriminative import measure_search
    from syscomb.recipe.egs.evaluate import SCORES

    measure_search(name, sets, SCORES / name, tasks)


@command(
    "egs-mce-propose",
    arg("model", "the model's directory, with its decodes", type=Path),
    example="exp/tri3_mce/mce_boosted",
    internal=True,
)
def egs_mce_propose(model: Path) -> None:
    """Make a model a candidate for the final combination."""
    from syscomb.recipe.egs.discriminative import propose

    propose(model)


@command(
    "egs-mce-tables",
    arg("stage", "the stage's number", type=int),
    arg("names", "the results to list", nargs="+"),
    example="9 ml bmmi mce_boosted mce_k7_7_b03 mce_k7_7_b10",
    internal=True,
)
def egs_mce_tables(stage: int, names: list[str]) -> None:
    """Choose the non-uniform form's setting on tune, and write the tables."""
    from syscomb.recipe.egs.discriminative import write_tables

    write_tables(stage, names)
