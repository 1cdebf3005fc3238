"""The neural stages of egs/mboshi. They work on data/ and exp/ in the current directory."""

from syscomb.cli.command import arg, command, option


@command(
    "mboshi-foreign-digits",
    option("--share", 1.0, "make this share of the digit strings"),
    arg("corpus", "a copy of the Free Spoken Digit Dataset"),
    arg("out", "the data directory to write"),
    example="free-spoken-digit-dataset data/digits_hires",
    internal=True,
)
def mboshi_foreign_digits(share: float, corpus: str, out: str) -> None:
    """Write English digit strings, the foreign data of MLAN."""
    from mboshi_recipe.neural import prepare_digits

    prepare_digits(corpus, share, out)


@command(
    "mboshi-score-text",
    arg("name", "the result to write"),
    arg("directory", "has tune/text and test/text"),
    example="tandem_rover exp/tandem_rover",
    internal=True,
)
def mboshi_score_text(name: str, directory: str) -> None:
    """Store the WER of transcripts that have no lattices."""
    from mboshi_recipe.neural import score_transcripts

    score_transcripts(name, directory)
