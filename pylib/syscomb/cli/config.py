"""Configs."""

from syscomb.cli.command import arg, command, option


@command(
    "check-config",
    option("--dir", None, "the experiment directory, in place of the config's"),
    option("--nj", None, "the number of jobs, in place of the config's"),
    option("--cmd", None, "the job runner, in place of the config's"),
    option("--release", None, "not read: as an argument, it makes an upgrade run the job again"),
    arg("config", "a YAML config"),
    example="conf/all.yaml",
    internal=True,
)
def check_config(config: str, release: str | None, **options: str | None) -> None:
    """Check a config and all its inputs, then lay out the experiment directory."""
    from syscomb.recipe.stages.compile import head_start
    from syscomb.recipe.stages.prepare import prepare_experiment

    with head_start():
        prepare_experiment(config, {key: value for key, value in options.items() if value})


@command("config-dir", arg("config", "a YAML config"), example="conf/all.yaml", internal=True)
def config_dir(config: str) -> None:
    """Print a config's experiment directory. Its problems are left for stage 0 to list."""
    from syscomb.recipe.config.model import parse_config

    print(parse_config(config, {}, []).dir)


@command(
    "adapted-config",
    arg("config", "a YAML config"),
    arg("name", "the adapted system's name"),
    arg("data", "its features, with {set} for each set's name"),
    arg("model", "a directory from steps/train_hybrid.sh"),
    arg("out", "the directory of steps/adapt_and_combine.sh"),
    example="conf/all.yaml adapted 'data/{set}_lda' exp/dnn exp/dnn_loop",
    internal=True,
)
def adapted_config(config: str, name: str, data: str, model: str, out: str) -> None:
    """Write a config that also has an adapted network."""
    from syscomb.recipe.config.adapted import write_adapted_config

    write_adapted_config(config, name, data, model, out)
