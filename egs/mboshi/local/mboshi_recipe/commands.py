"""The jobs of egs/mboshi. They work in the current directory."""

from syscomb.cli.command import arg, command, option


@command(
    "mboshi-data",
    arg("corpus", "a clone of the corpus"),
    arg("out", "where to write train, tune and test"),
    example="mboshi-french-parallel-corpus data",
    internal=True,
)
def mboshi_data(corpus: str, out: str) -> None:
    """Split the corpus into data directories."""
    from mboshi_recipe.corpus import prepare_data

    prepare_data(corpus, out)


@command(
    "mboshi-dictionary",
    arg("data", "data directories with transcripts", nargs="+"),
    arg("out", "the dictionary directory to write"),
    example="data/train data/local/dict",
    internal=True,
)
def mboshi_dictionary(data: list[str], out: str) -> None:
    """Write a graphemic lexicon and its lists of phones."""
    from mboshi_recipe.corpus import prepare_dictionary

    prepare_dictionary(data, out)


@command(
    "mboshi-keywords",
    option("--seed", 0, "for the draw"),
    arg("data", "data directories with transcripts", nargs="+"),
    arg("out", "the keyword list to write"),
    example="data/tune data/test data/local/keywords.txt",
    internal=True,
)
def mboshi_keywords(seed: int, data: list[str], out: str) -> None:
    """Draw keywords from transcripts."""
    from mboshi_recipe.keywords import write_keywords

    write_keywords(data, out, seed)


@command("mboshi-results", example="", internal=True)
def mboshi_results() -> None:
    """Gather every system's figures in results.json."""
    from syscomb.recipe.egs.results import gather_results

    gather_results()


@command("mboshi-tables", example="", internal=True)
def mboshi_tables() -> None:
    """Print every stage's tables."""
    from mboshi_recipe.tables import gather_tables

    print(gather_tables(), end="")
