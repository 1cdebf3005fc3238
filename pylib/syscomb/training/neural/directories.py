"""The directories around a network: its model's, its alignments' and its likelihoods'."""

import contextlib
import os
import shlex
from collections.abc import Callable, Iterator

from syscomb.core.errors import InputError
from syscomb.io.files import (
    copy_file,
    copy_or_remove,
    exists,
    open_output,
    read_command,
    remove_stale_shards,
    write_text,
)
from syscomb.io.matrices import Matrix, write_matrix
from syscomb.io.tables import read_scp
from syscomb.kaldi.data_writer import archive_writer, refuse_input, write_table
from syscomb.kaldi.models import copy_transition_model
from syscomb.kaldi.programs import find_program


def copy_hmms(source: str, out_dir: str, *optional: str) -> None:
    """Copy the transition model and the tree, and those of the other files that exist."""
    refuse_input(out_dir, source)
    copy_transition_model(os.path.join(source, "final.mdl"), os.path.join(out_dir, "final.mdl"))
    copy_file(os.path.join(source, "tree"), os.path.join(out_dir, "tree"))
    for name in ("phones.txt", *optional):
        copy_or_remove(os.path.join(source, name), os.path.join(out_dir, name))


def prepare_model(source: str, out_dir: str, cmvn_opts: str | None, **scales: float | None) -> None:
    """Write all of a hybrid's directory but the network. Settings not given are `source`'s."""
    for name, scale in scales.items():
        if scale is not None and scale <= 0:
            raise InputError(f"--{name.replace('_', '-')} must be above zero.")
    settings = {"cmvn_opts": cmvn_opts, **scales}
    inherited = [name for name, value in settings.items() if value is None]
    copy_hmms(source, out_dir, "frame_subsampling_factor", *inherited)
    for name in settings.keys() - inherited:
        write_text(os.path.join(out_dir, name), f"{settings[name]}\n")


def convert_alignments(
    ali_dir: str, model_dir: str, out_dir: str, factor: int, repeat: bool, job: tuple[int, int]
) -> None:
    """Write ali.J.gz in the transition ids of the model in `model_dir`."""
    refuse_input(out_dir, ali_dir, model_dir)
    if factor < 1:
        raise InputError("--frame-subsampling-factor takes a whole number from 1 up.")
    name = f"ali.{job[0]}.gz"
    old = os.path.join(ali_dir, name)
    if not exists(old):
        raise InputError(f"{old}: missing, though num_jobs counts it. Rerun that job.")
    convert = [
        find_program("convert-ali"), f"--frame-subsampling-factor={factor}",
        f"--repeat-frames={str(repeat).lower()}", os.path.join(ali_dir, "final.mdl"),
        os.path.join(model_dir, "final.mdl"), os.path.join(model_dir, "tree"), "ark:-", "ark:-",
    ]  # fmt: skip
    pipeline = f"gunzip -c < {shlex.quote(old)} | {shlex.join(convert)}"
    with open_output(os.path.join(out_dir, name)) as output, read_command(pipeline) as converted:
        output.writelines(converted)
    if job[0] == 1:
        copy_hmms(model_dir, out_dir)
        remove_stale_shards(out_dir, "ali.{}.gz", job[1])
        write_text(os.path.join(out_dir, "num_jobs"), f"{job[1]}\n")
        write_text(
            os.path.join(out_dir, "frame_subsampling_factor"), f"{factor if repeat else 1}\n"
        )


@contextlib.contextmanager
def likelihood_writer(
    out_dir: str, job: tuple[int, int]
) -> Iterator[Callable[[str, Matrix], None]]:
    with archive_writer(os.path.join(out_dir, f"likelihoods.{job[0]}")) as writer:
        yield lambda utt, loglikes: write_matrix(writer, utt, loglikes)
    if job[0] == 1:
        for pattern in ("likelihoods.{}.ark", "likelihoods.{}.scp"):
            remove_stale_shards(out_dir, pattern, job[1])


def joined_scp(directory: str, name: str, num_jobs: int) -> dict[str, str]:
    """Return the entries of name.1.scp to name.N.scp."""
    paths = (os.path.join(directory, f"{name}.{job + 1}.scp") for job in range(num_jobs))
    return {key: place for path in paths for key, place in read_scp(path).items()}


def gather_likelihoods(out_dir: str, num_jobs: int) -> None:
    table = joined_scp(out_dir, "likelihoods", num_jobs)
    write_table(os.path.join(out_dir, "likelihoods.scp"), table)
