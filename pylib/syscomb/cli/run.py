"""Run the recipe."""

import os
import sys
from typing import NoReturn

from syscomb.cli.command import arg, command, option

_HOW_JOBS_RUN = (
    option(
        "--nj", None, "parallel jobs (default: the config's, or the cores up to 4)", metavar="N"
    ),
    option("--cmd", None, "job runner (default: the config's, or that of cmd.sh)"),
)


@command(
    "run",
    option("--config", None, "systems and data sets, in YAML (default: the demo)"),
    option("--stage", None, "start here; the earlier stages must be complete", metavar="N"),
    option("--stop-stage", None, "stop after this stage", metavar="N"),
    *_HOW_JOBS_RUN,
    option("--list-stages", False, "show each stage's state, and run nothing"),
    example="--config conf/combine.yaml --nj 8 --cmd 'run_slurm.sh --mem 2G'",
)
def run(list_stages: bool, **options: str | None) -> None:
    """Learn a combination of recognisers, apply it and report; the same as run.sh.

    Run again, it redoes only the jobs that a changed option or input affects.
    """
    _become_run_sh(list_stages=str(list_stages).lower(), **options)


@command(
    "apply",
    option("--dir", None, "where the output goes (default: TRAINED_SET)", dest="directory"),
    option("--kws", None, "the sets' keyword task (default: the experiment's, if they have one)"),
    *_HOW_JOBS_RUN,
    arg("trained", "a finished experiment's directory"),
    arg("sets", "names to put for {set} in its config's paths", nargs="+"),
    example="exp/syscomb new_set",
)
def apply(
    trained: str, sets: list[str], directory: str | None, kws: str | None, **options: str | None
) -> None:
    """Apply a finished experiment's weights and thresholds to new sets.

    Neither their transcripts nor the tuning set are needed.
    """
    from syscomb.recipe.config.apply import write_apply_config

    _become_run_sh(config=str(write_apply_config(trained, sets, directory, kws)), **options)


@command(
    "clean",
    option("--dry-run", False, "list the files, and delete none"),
    arg("directory", "a finished experiment's directory"),
    example="exp/syscomb",
)
def clean(directory: str, dry_run: bool) -> None:
    """Delete a finished experiment's intermediate lattices, segment scores and raw hits.

    Its results, report, model and keyword index stay, so `apply` and `find-keywords` still work.
    Run again, the experiment makes those files anew.
    """
    from syscomb.recipe.jobs.clean import clean_experiment

    files = clean_experiment(directory, dry_run=dry_run)
    if dry_run:
        sys.stdout.writelines(f"{path}\n" for path in files)
    done = "Would delete" if dry_run else "Deleted"
    print(f"{done} {len(files)} files of {sum(files.values()) / 2**20:,.0f} MB.", file=sys.stderr)


@command("install", arg("egs_dir", "a Kaldi egs directory"), example="~/kaldi/egs/wsj/s5")
def install(egs_dir: str) -> None:
    """Put the recipe in EGS_DIR/syscomb, with a starter config for the decodes found there.

    Nothing else is touched. Installing again renews the scripts and keeps the config.
    """
    from syscomb.recipe.config.install import install_recipe

    print(install_recipe(egs_dir))


@command(
    "compile",
    option("--dir", None, "only what this experiment needs, as stage 1 does", dest="directory"),
    example="",
)
def compile_kernels(directory: str | None) -> None:
    """Compile the kernels now, and not at their first use."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.stages.compile import compile_all

    compile_all(Layout(directory) if directory else None)


@command("recipe-root", example="", internal=True)
def print_recipe_root() -> None:
    """Print the directory that holds run.sh, steps/ and utils/."""
    from syscomb.io.defaults import recipe_root

    print(recipe_root())


def _become_run_sh(**options: str | None) -> NoReturn:
    import signal

    from syscomb.io.defaults import recipe_root

    given = [f"--{name}={value}" for name, value in options.items() if value is not None]
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and bash would inherit that
    environment = {**os.environ, "SYSCOMB_PYTHON": sys.executable}
    os.execvpe("bash", ["bash", str(recipe_root() / "run.sh"), *given], environment)
