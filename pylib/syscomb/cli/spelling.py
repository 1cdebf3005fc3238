"""Normalising and converting transcripts."""

from syscomb.cli.command import Argument, option


def normaliser_options(unit: str = "word") -> tuple[Argument, ...]:
    """The options that `Normaliser.of` takes."""
    return (
        option(
            "--normalise",
            None,
            "english, basic, or any of suffixes, marks, punctuation, numbers, digits, figures, "
            "fillers, lower, upper",
            metavar="RULE,...",
        ),
        option("--language", None, "for case and numbers: en, tr...", metavar="CODE"),
        option(
            "--unit", unit, "what to compare", choices=("word", "char", "mixed", "non-ascii-char")
        ),
        option("--glm", None, "NIST's GLM rules, to apply first", metavar="FILE"),
    )
