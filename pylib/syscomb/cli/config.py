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
