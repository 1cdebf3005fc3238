"""The commands behind steps/decode_pretrained.sh."""

import os
from typing import Any

from syscomb.cli.command import arg, command, job_option, option, setting

_DIRECTORY = arg("directory", "the directory that pretrained-describe made")


@command(
    "pretrained-describe",
    option("--language", "", "Whisper's or MMS's code for the language"),
    setting("--device", "pretrained.device", "auto, cpu or cuda"),
    setting("--beam", "pretrained.beam", "the beam, and the length of each N-best list"),
    setting(
        "--padding-stride",
        "pretrained.padding_stride",
        "Whisper hears one in so many frames of its padding",
    ),
    setting(
        "--keep-encoder",
        "pretrained.keep_encoder",
        "store the output of Whisper's encoder, for scoring",
    ),
    arg("model", "a Hugging Face name, or a folder"),
    arg("data", "a data directory with wav.scp"),
    arg("directory", "the directory to write"),
    example="--language en openai/whisper-base data/dev exp/whisper/dev",
    internal=True,
)
def pretrained_describe(model: str, data: str, directory: str, **settings: Any) -> None:
    """Fetch a pretrained model, check it, and write down what the jobs are to do."""
    from syscomb.acoustic.pretrained.spec import SPEC_FILE, describe, write_spec

    write_spec(os.path.join(directory, SPEC_FILE), describe(model, data, **settings))


@command("pretrained-decode", job_option(), _DIRECTORY, example="exp/whisper/dev", internal=True)
def pretrained_decode(job: tuple[int, int], directory: str) -> None:
    """Run a pretrained model on one share of its data."""
    from syscomb.io.hub import require_extra

    require_extra()
    from syscomb.acoustic.pretrained.jobs import decode_share

    decode_share(directory, job)


@command(
    "pretrained-collect",
    option("--nj", 1, "how many jobs ran"),
    _DIRECTORY,
    example="--nj 4 exp/whisper/dev",
    internal=True,
)
def pretrained_collect(nj: int, directory: str) -> None:
    """Gather the output of the jobs of pretrained-decode."""
    from syscomb.acoustic.pretrained.jobs import collect

    collect(directory, nj)
