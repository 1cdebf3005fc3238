"""The stages of egs/digits. They work on data/ and exp/ in the current directory."""

import re

from syscomb.cli.command import arg, command, job_option, number, option
from syscomb.core.errors import InputError

Job = tuple[int, int]

_ROUND = arg("round_number", "the round of CCCP, from 0", type=int)
_SYSTEM = option(
    "--system", "ssvm_latent", "which to train", choices=("ssvm_latent", "ssvm_latent_plain")
)


def _positive(name: str, *values: float) -> None:
    if not values or min(values) <= 0:
        raise InputError(f"--{name} must be above zero.")


@command(
    "digits-prepare",
    option("--share", 1.0, "make this share of every set"),
    option("--seed", 0, "for the strings and the noises"),
    option("--pauses", True, "leave pauses between the digits"),
    option("--train-snrs", "", "the SVMs' signal-to-noise ratios, if not the usual ones"),
    job_option(),
    arg("corpus", "a copy of the Free Spoken Digit Dataset"),
    example="free-spoken-digit-dataset",
    internal=True,
)
def digits_prepare(
    share: float, seed: int, pauses: bool, train_snrs: str, job: Job, corpus: str
) -> None:
    """Make noisy digit strings and their features."""
    from digits_recipe.prepare import prepare_sets

    _positive("share", share)
    if seed < 0:
        raise InputError("--seed may not be negative.")
    snrs = train_snrs.split()
    if not all(re.fullmatch("[0-9]{1,2}", snr) for snr in snrs):
        raise InputError(f"--train-snrs is '{train_snrs}'. Give whole decibels from 0 to 99.")
    prepare_sets(corpus, share, seed, pauses, list(map(int, snrs)), job)


@command(
    "digits-compensate",
    option("--passes", 2, "EM steps for each utterance's noise"),
    option("--exponent", 0.5, "1 if speech and noise add as powers, 0.5 if as magnitudes"),
    job_option(),
    example="--job 1/2",
    internal=True,
)
def digits_compensate(passes: int, exponent: float, job: Job) -> None:
    """Decode with the clean HMMs, and with VTS compensation."""
    from digits_recipe.decode import compensate

    _positive("exponent", exponent)
    compensate(passes, exponent, job)


@command("digits-choose-penalties", example="", internal=True)
def digits_choose_penalties() -> None:
    """Choose the HMMs' word penalties on the tuning sets."""
    from digits_recipe.decode import choose_penalties

    choose_penalties()


@command(
    "digits-list-paths",
    option("--nbest", 20, "word sequences for each utterance"),
    job_option(),
    example="--nbest 20",
    internal=True,
)
def digits_list_paths(nbest: int, job: Job) -> None:
    """List the VTS system's best word sequences, with their segments' features."""
    from digits_recipe.decode import list_paths

    _positive("nbest", nbest)
    list_paths(nbest, job)


@command(
    "digits-train-fixed",
    arg("--c", "the structured SVM's values of C to try", type=number, nargs="+"),
    job_option(),
    example="--c 0.1 1",
    internal=True,
)
def digits_train_fixed(c: list[float], job: Job) -> None:
    """Train the SVMs that keep the HMM's segments, and decode with them."""
    from digits_recipe.fixed import train_fixed

    _positive("c", *c)
    train_fixed(c, job)


@command(
    "digits-update",
    option("--c", 0.0, "the penalty factor; 0 takes the one chosen for fixed segments"),
    option("--gap", 0.003, "stop within this loss per word of a minimum"),
    option("--max-rounds", 10, "stop after this many searches"),
    option("--update", "batch", "when the weights move", choices=("batch", "sequential")),
    _SYSTEM,
    _ROUND,
    example="3",
    internal=True,
)
def digits_update(
    c: float, gap: float, max_rounds: int, update: str, system: str, round_number: int
) -> None:
    """Find the weights for a round of CCCP."""
    from digits_recipe.latent import update_round

    _positive("gap", gap)
    _positive("latent-c", c or 1)
    update_round(system, round_number, c, gap, max_rounds, update == "sequential")


@command("digits-search", job_option(), _SYSTEM, _ROUND, example="--job 1/2 3", internal=True)
def digits_search(job: Job, system: str, round_number: int) -> None:
    """Find each training string's best reference segmentation, and its worst rivals."""
    from digits_recipe.latent import search_round

    search_round(system, round_number, job)


@command("digits-decode", job_option(), example="--job 1/2", internal=True)
def digits_decode(job: Job) -> None:
    """Decode with the structured SVMs, searching over all boundaries."""
    from digits_recipe.decode import search_freely

    search_freely(job)


@command("digits-report", example="", internal=True)
def digits_report() -> None:
    """Print the paper's tables, and write results.json and report.html."""
    from digits_recipe.decode import write_free_transcripts
    from digits_recipe.report import report

    write_free_transcripts()
    print(report())
