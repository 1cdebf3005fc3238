"""The jobs of egs/mboshi. They work in the current directory."""

from syscomb.cli.command import arg, command, option


@command(
    "mboshi-evaluate",
    option("--data", "data/{set}", "the data directory that was decoded"),
    option("--reference", "", "a directory whose text has each whole recording's words"),
    option("--scales-from", "", "an earlier result, whose scales are taken"),
    option("--baseline", "", "an earlier result, to measure the gain over it"),
    arg("name", "the result's name"),
    arg("sets", "the data sets; the first tunes", nargs="+"),
    example="--baseline tri3 bmmi tune test",
    internal=True,
)
def mboshi_evaluate(
    name: str, sets: list[str], data: str, reference: str, scales_from: str, baseline: str
) -> None:
    """Choose one system's scales, and store its word error rates."""
    from mboshi_recipe.evaluate import evaluate

    figures = evaluate(name, sets, data, reference, scales_from, baseline)
    if (wer := figures.get(f"{sets[0]}_wer")) is not None:
        by_path = figures[f"{sets[0]}_best_path_wer"]
        print(f"WER of {name} on {sets[0]}: {wer:.2f} by MBR, {by_path:.2f} by best path")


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


@command(
    "mboshi-lm-tables",
    arg("--models", "the language models", nargs="+"),
    arg("--results", "the systems' names", nargs="+"),
    example="--models exp/lm/word3.arpa.gz --results chain",
    internal=True,
)
def mboshi_lm_tables(models: list[str], results: list[str]) -> None:
    """Write the tables of egs/mboshi's stage 13."""
    from mboshi_recipe.language_models import write_tables

    write_tables(models, results)


@command("mboshi-results", example="", internal=True)
def mboshi_results() -> None:
    """Gather every system's figures in results.json."""
    from mboshi_recipe.results import gather_results

    gather_results()


@command(
    "mboshi-record-combination",
    option("--baseline", "", "another experiment, to measure the gain over it"),
    arg("name", "the result's name"),
    arg("experiment", "a finished experiment's directory"),
    example="combination_all exp/syscomb_all",
    internal=True,
)
def mboshi_record_combination(baseline: str, name: str, experiment: str) -> None:
    """Store a combination's figures among the results."""
    from mboshi_recipe.figures import record_combination
    from syscomb.recipe.layout import Layout

    record_combination(name, Layout(experiment), Layout(baseline) if baseline else None)


@command(
    "mboshi-plan-trials", arg("config", "the base config"), example="conf/all.yaml", internal=True
)
def mboshi_plan_trials(config: str) -> None:
    """Write a config that tries each candidate on the tuning set."""
    from mboshi_recipe.candidates import plan_trials

    plan_trials(config)


@command(
    "mboshi-choose-candidates",
    option("--untried", False, "take every candidate"),
    arg("config", "the base config"),
    arg("experiment", "the final combination's directory"),
    arg("out", "the config to write"),
    example="conf/all.yaml exp/syscomb_final exp/final.yaml",
    internal=True,
)
def mboshi_choose_candidates(untried: bool, config: str, experiment: str, out: str) -> None:
    """Write the final combination's config, with the candidates that helped."""
    from mboshi_recipe.candidates import choose_candidates

    choose_candidates(config, experiment, out, untried=untried)


@command("mboshi-tables", example="", internal=True)
def mboshi_tables() -> None:
    """Print every stage's tables."""
    from mboshi_recipe.tables import gather_tables

    print(gather_tables(), end="")
