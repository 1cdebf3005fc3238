"""The stages of egs/earnings21. They work in the current directory."""

from syscomb.cli.command import arg, command


@command(
    "earnings21-prepare",
    arg("corpus", "a checkout of revdotcom/speech-datasets, or its earnings21/"),
    example="speech-datasets",
    internal=True,
)
def earnings21_prepare(corpus: str) -> None:
    """Write data/<set> and hyp/<system>/<set>."""
    from earnings21_recipe.prepare import prepare

    prepare(corpus)


@command("earnings21-untuned", arg("config", "a config"), example="conf/all.yaml", internal=True)
def earnings21_untuned(config: str) -> None:
    """Vote on a config's systems equally, and with weights estimated from their agreement."""
    from earnings21_recipe.report import vote_untuned

    vote_untuned(config)


@command(
    "earnings21-report",
    arg("configs", "the configs that were run", nargs="+"),
    example="conf/all.yaml",
    internal=True,
)
def earnings21_report(configs: list[str]) -> None:
    """Write results.json and results.md, and print the table."""
    from earnings21_recipe.report import report

    print(report(configs), end="")
