"""The jobs that the recipes in `egs` share. They work in the current directory."""

from syscomb.cli.command import arg, command, option

_BY_VOTES = option("--by-votes", True, "try a decode with the voting methods alone")


@command(
    "egs-evaluate",
    option("--data", "data/{set}", "the data directory that was decoded"),
    option("--reference", "", "a directory whose text has each whole recording's words"),
    option("--scales-from", "", "an earlier result, whose scales are taken"),
    option("--baseline", "", "an earlier result, to measure the gain over it"),
    arg("name", "the result's name"),
    arg("sets", "the data sets; the first tunes", nargs="+"),
    example="--baseline tri3 bmmi tune test",
    internal=True,
)
def egs_evaluate(
    name: str, sets: list[str], data: str, reference: str, scales_from: str, baseline: str
) -> None:
    """Choose one system's scales, and store its word error rates."""
    from syscomb.recipe.egs.evaluate import evaluate

    figures = evaluate(name, sets, data, reference, scales_from, baseline)
    if (wer := figures.get(f"{sets[0]}_wer")) is not None:
        by_path = figures[f"{sets[0]}_best_path_wer"]
        print(f"WER of {name} on {sets[0]}: {wer:.2f} by MBR, {by_path:.2f} by best path")


@command(
    "egs-record-combination",
    option("--baseline", "", "another experiment, to measure the gain over it"),
    arg("name", "the result's name"),
    arg("experiment", "a finished experiment's directory"),
    example="combination_all exp/syscomb_all",
    internal=True,
)
def egs_record_combination(baseline: str, name: str, experiment: str) -> None:
    """Store a combination's figures among the results."""
    from syscomb.recipe.egs.figures import record_combination
    from syscomb.recipe.layout import Layout

    record_combination(name, Layout(experiment), Layout(baseline) if baseline else None)


@command(
    "egs-plan-trials",
    _BY_VOTES,
    arg("config", "the base config"),
    example="conf/all.yaml",
    internal=True,
)
def egs_plan_trials(by_votes: bool, config: str) -> None:
    """Write a config that tries each candidate on the tuning set."""
    from syscomb.recipe.egs.candidates import plan_trials

    plan_trials(config, by_votes=by_votes)


@command(
    "egs-choose-candidates",
    option("--untried", False, "take every candidate"),
    _BY_VOTES,
    arg("stage", "the stage's number", type=int),
    arg("config", "the base config"),
    arg("experiment", "the final combination's directory"),
    arg("out", "the config to write"),
    example="17 conf/all.yaml exp/syscomb_final exp/final.yaml",
    internal=True,
)
def egs_choose_candidates(
    untried: bool, by_votes: bool, stage: int, config: str, experiment: str, out: str
) -> None:
    """Write the final combination's config, with the candidates that helped."""
    from syscomb.recipe.egs.candidates import choose_candidates

    choose_candidates(stage, config, experiment, out, untried=untried, by_votes=by_votes)


@command(
    "egs-wer-table",
    arg("stage", "the stage's number", type=int),
    arg("name", "names the table's file"),
    arg("title", "its heading"),
    arg("systems", "the results to list", nargs="+"),
    example="11 smbr 'Sequence training' hybrid_relu_fmllr hybrid_smbr",
    internal=True,
)
def egs_wer_table(stage: int, name: str, title: str, systems: list[str]) -> None:
    """Write a table of word error rates and gains."""
    from syscomb.recipe.egs.tables import write_wer_table

    write_wer_table(stage, name, title, systems)


@command(
    "egs-lm-table",
    arg("stage", "the stage's number", type=int),
    arg("models", "the language models", nargs="+"),
    example="13 exp/lm/word3.arpa.gz exp/lm/recurrent",
    internal=True,
)
def egs_lm_table(stage: int, models: list[str]) -> None:
    """Write a table of language models' sizes, and their perplexities on data/tune."""
    from syscomb.recipe.egs.language_models import write_lm_table

    write_lm_table(stage, models)
