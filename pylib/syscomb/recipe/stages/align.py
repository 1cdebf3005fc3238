"""Stage 2: one system's decodes, word-aligned and LM-rescored, with what reading them needs."""

import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from syscomb.core.errors import InputError, some
from syscomb.core.progress import progress
from syscomb.io.files import copy_file
from syscomb.io.notes import Noter, note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.frame_rate import feature_shift, stated_factor, write_frame_rate
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import copy_lang, read_lang
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.alignment.lengths import SAMPLE, length_problem
from syscomb.lattice.alignment.words import WordAligner
from syscomb.lattice.budget import Budget
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.lattice.graph import Lattice
from syscomb.lm.files.ngram import read_lm_pair
from syscomb.lm.ngram import NgramModel
from syscomb.lm.rescore import rescore_lm

log = logging.getLogger(__name__)

_CONCLUSIVE = 10  # lattices that all fail before the model or the lang gets the blame


@dataclass(frozen=True)
class Aligning:
    """The settings that all of a system's decodes share. Empty ones are not given."""

    lang_dir: str
    rescore_lang: str
    model_dir: str  # has final.mdl, if the directory above a decode has none
    feats: str  # a data directory, whose frame_shift file says how long a feature frame is
    subsampling: int
    budget: Budget
    check_lengths: bool = True

    @cached_property
    def lang(self) -> Lang:
        return read_lang(self.lang_dir)

    @cached_property
    def lms(self) -> tuple[NgramModel, NgramModel]:
        return read_lm_pair(self.lang_dir, self.rescore_lang, self.lang.words)

    def model_path(self, decode: DecodeDir) -> str:
        if self.model_dir and decode.find("final.mdl") is None:
            return os.path.join(self.model_dir, "final.mdl")
        return decode.model_path

    def frame_timing(self, decode: DecodeDir) -> tuple[float, int]:
        """Return the seconds that a transition id lasts, and the feature frames in it."""
        stated = decode.stated_factor or stated_factor(self.model_dir or decode.path) or 1
        factor = self.subsampling or max(round(stated), 1)
        if not self.subsampling and decode.find("frame_shift"):
            return decode.frame_shift, factor
        return round(factor * feature_shift(self.feats), 9), factor

    def length_problem(self, decode: DecodeDir, data: DataDir) -> str | None:
        """Say why the lattices cannot be those of this data at this frame rate, if so."""
        sources = [data, DataDir(self.feats)] if self.feats else [data]
        return length_problem(
            decode.path, decode.sample(SAMPLE), *self.frame_timing(decode), sources
        )


def align_decodes(
    settings: Aligning, pairs: Sequence[tuple[str, str]], out_dir: str, job: tuple[int, int]
) -> None:
    """Write job J's share of each (data, decode) pair to `out_dir/<the data directory's name>`."""
    out = Path(out_dir)
    sets = {os.path.basename(os.path.abspath(data)): (data, decode) for data, decode in pairs}
    if len(sets) < len(pairs):
        raise InputError("two data directories have one name. Align them to separate directories.")
    decodes = {name: DecodeDir(decode) for name, (_, decode) in sets.items()}
    first = next(iter(decodes.values()))
    model = settings.model_path(first)
    inputs = [settings.lang_dir, settings.rescore_lang, os.path.dirname(model) or "."]
    _keep_apart([out, *(out / name for name in sets)], [*inputs, *itertools.chain(*pairs)])

    aligner = WordAligner(read_transition_model(model), settings.lang)
    for name, decode in decodes.items():
        _check_same_transitions(aligner, model, settings.model_path(decode))
        data = DataDir(sets[name][0])
        with note_writer(out / name, job) as note, decode_writer(out / name, job) as write:
            for lat in aligned_share(settings, aligner, data, decode, job, note):
                if not lat.is_empty:
                    write(lat)
    if job[0] == 1:
        copy_file(model, out / "final.mdl")
        copy_lang(settings.lang_dir, out)
        write_frame_rate(out, *settings.frame_timing(first))


def _keep_apart(outputs: Sequence[Path], inputs: Sequence[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path}
    for output in outputs:
        if os.path.realpath(output) in taken:
            raise InputError(f"{output}: an input lies here. Give a new output directory.")


def _check_same_transitions(aligner: WordAligner, model: str, other: str) -> None:
    if other != model:
        ours, theirs = aligner.transitions, read_transition_model(other)
        if not np.array_equal(ours.tuples, theirs.tuples):
            raise InputError(
                f"{model} and {other} have different transition ids. "
                "Decode all sets of one system with one model."
            )


def aligned_share(
    settings: Aligning,
    aligner: WordAligner,
    data: DataDir,
    decode: DecodeDir,
    job: tuple[int, int],
    note: Noter,
) -> Iterator[Lattice]:
    """Yield a lattice for each of a job's utterances. An empty one comes with a note."""
    checking = settings.check_lengths and job[0] == 1  # every job would see the same sample
    if checking and (problem := settings.length_problem(decode, data)):
        raise InputError(f"{problem} To go on regardless, align with '--check-lengths false'.")
    utts = data.share(job)
    found = done = arcs_in = arcs_out = 0
    aligner.budget = budget = replace(settings.budget, note=note)
    for lat in progress(decode.read(utts), f"aligning {decode.path}", len(utts)):
        if lat.is_empty:
            note(lat.utt, "missing", f"no lattice in {decode.path}")
            yield lat
            continue
        found, arcs_in = found + 1, arcs_in + lat.num_arcs
        old, new = settings.lms if settings.rescore_lang else (None, None)
        try:
            aligned = rescore_lm(aligner(lat), old, new, budget)
        except InputError as error:
            raise type(error)(f"{decode.path}, utterance {error}") from None
        done, arcs_out = done + (not aligned.is_empty), arcs_out + aligned.num_arcs
        yield aligned
    if utts and not found and set(data.utts).isdisjoint(decode.utts):
        raise InputError(
            f"{decode.path} has no lattice for any utterance of {data.path}, such as "
            f"{some(utts)}. Give the data directory that was decoded."
        )
    if not done and found >= min(_CONCLUSIVE, len(data.utts)):
        raise InputError(
            f"{decode.path}: no lattice fits {settings.model_path(decode)} and "
            f"{settings.lang_dir}. Give the model and the lang that made the lattices."
        )
    log.info(
        "%s: aligned %d of %d utterances; %d arcs became %d",
        decode.path, done, len(utts), arcs_in, arcs_out,
    )  # fmt: skip
