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


@command(
    "mboshi-wer-table",
    arg("stage", "the stage's number", type=int),
    arg("name", "names the table's file"),
    arg("title", "its heading"),
    arg("systems", "the results to list", nargs="+"),
    example="11 smbr 'Sequence training' hybrid_relu_fmllr hybrid_smbr",
    internal=True,
)
def mboshi_wer_table(stage: int, name: str, title: str, systems: list[str]) -> None:
    """Write a table of word error rates and gains."""
    from mboshi_recipe.neural import write_wer_table

    write_wer_table(stage, name, title, systems)
