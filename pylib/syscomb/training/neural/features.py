"""New data directories from old: a GMM's view of the features, bottlenecks, and pasting."""

import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from syscomb.acoustic.decoding.joint import MAX_FRAME_DIFFERENCE
from syscomb.acoustic.hmm.features import check_files
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.acoustic.hmm.transforms import cmvn_stats
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.files import remove_stale_shards, write_text
from syscomb.io.matrices import Matrix, finite, select_matrices, write_matrix
from syscomb.io.notes import note_writer
from syscomb.io.tables import read_scp
from syscomb.kaldi.data_dir import DataDir, utts_by_speaker
from syscomb.kaldi.data_writer import (
    archive_writer,
    read_frame_shift,
    read_tables,
    write_data_dir,
)
from syscomb.training.neural.directories import joined_scp
from syscomb.training.neural.narrow_band import narrow_band_transform

Stream = Iterator[tuple[str, Matrix | None]]

_KEPT = ("segments", "utt2dur", "spk2gender", "reco2file_and_channel")


def speaker_share(data: DataDir, job: tuple[int, int]) -> dict[str, list[str]]:
    """Return the utterances of each speaker whose first one is in the job's share."""
    utts_of, share = utts_by_speaker(data.speakers), set(data.share(job))
    return {speaker: utts for speaker, utts in utts_of.items() if utts[0] in share}


def stored(data_dir: str, utts: Iterable[str]) -> Stream:
    """Yield feats.scp as it is."""
    scp = os.path.join(data_dir, "feats.scp")
    check_files(scp, read_scp(scp))
    for utt, feats in select_matrices(f"scp:{scp}", utts):
        yield utt, finite(feats, f"{scp}, {utt}") if feats is not None and feats.size else None


def seen_by_gmm(model_dir: str, transforms: str | None, data_dir: str, utts: list[str]) -> Stream:
    """Yield what a GMM reads: with fMLLR if a directory of `transforms` is given."""
    system = AcousticSystem(SystemSpec(model_dir, model_dir, data_dir, decode=transforms))
    normalised = system.gmm_features.normalised
    check_files(normalised.scp, normalised.places)
    if transforms is None:
        return ((utt, system.gmm_features(utt)) for utt in utts)
    if not os.path.exists(os.path.join(transforms, "trans.1")):
        raise InputError(f"{transforms}: no trans.1. Give a SAT system's alignments or decode.")
    return system.adapted_features(utts)


def narrow_band(mfcc_config: str, data_dir: str, utts: list[str]) -> Stream:
    """Yield the log mel energies under 4 kHz."""
    transform = narrow_band_transform(mfcc_config)
    for utt, feats in stored(data_dir, utts):
        if feats is not None and feats.shape[1] != transform.shape[1]:
            raise InputError(
                f"{data_dir}: utterance {utt} has {feats.shape[1]} features a frame, but "
                f"{mfcc_config} makes {transform.shape[1]}. Give the config that made them."
            )
        yield utt, None if feats is None else feats @ transform.T


def frame_shift(data_dir: str, subsampling: int) -> float:
    return round(read_frame_shift(data_dir) * subsampling, 9)


def at_frame_shift(data_dir: str, shift: float, utts: list[str]) -> Stream:
    """Yield feats.scp, leaving out frames if they come more often than `shift` says."""
    step = max(round(shift / read_frame_shift(data_dir)), 1)
    return ((utt, x if x is None else x[::step]) for utt, x in stored(data_dir, utts))


def pasted(first: Stream, others: Sequence[Stream]) -> Stream:
    """Yield the streams side by side, with as many frames as the first has."""
    for (utt, feats), *rest in zip(first, *others, strict=True):
        parts = [part for _, part in rest if part is not None]
        if feats is None or len(parts) < len(rest):
            yield utt, None
            continue
        if any(abs(len(part) - len(feats)) > MAX_FRAME_DIFFERENCE for part in parts):
            lengths = ", ".join(str(len(part)) for part in (feats, *parts))
            raise InputError(
                f"utterance {utt} has different numbers of frames: {lengths}. "
                "Append features of the same audio, at the same frame rate."
            )
        frames = np.arange(len(feats))
        yield utt, np.hstack([feats, *(part.take(frames, axis=0, mode="clip") for part in parts)])


def write_shard(
    stream: Stream, data: DataDir, shift: float, out_dir: str, job: tuple[int, int]
) -> None:
    """Write a job's features and its speakers' CMVN statistics under `out_dir`/data."""
    folder = os.path.join(out_dir, "data")
    feats_stem, cmvn_stem = (os.path.join(folder, f"{name}.{job[0]}") for name in ("feats", "cmvn"))
    stats: dict[str, Matrix] = {}
    dim = 0
    with note_writer(out_dir, job) as note, archive_writer(feats_stem) as writer:
        for utt, feats in progress(stream, "utterances"):
            if feats is None:
                note(utt, "skipped", "it lacks features, or its speaker a transform")
                continue
            dim = dim or feats.shape[1]
            if feats.shape[1] != dim:
                raise InputError(
                    f"{data.path}: utterance {utt} gets {feats.shape[1]} features a frame, and "
                    f"those before it {dim}. Give one kind of features in each data directory."
                )
            write_matrix(writer, utt, feats)
            stats[data.speakers[utt]] = stats.get(data.speakers[utt], 0) + cmvn_stats(feats)
    with archive_writer(cmvn_stem) as writer:
        for speaker, matrix in stats.items():
            write_matrix(writer, speaker, matrix)
    if job[0] == 1:
        write_text(os.path.join(folder, "frame_shift"), f"{shift}\n")
        for pattern in ("feats.{}.ark", "feats.{}.scp", "cmvn.{}.ark", "cmvn.{}.scp"):
            remove_stale_shards(folder, pattern, job[1])


def gather_shards(data_dir: str, out_dir: str, num_jobs: int) -> None:
    """Make `out_dir` a whole data directory, with the utterances that have features."""
    data, tables = DataDir(data_dir), read_tables(data_dir, _KEPT)
    if "segments" in tables:
        _ = data.segments  # refuses a file that lacks an utterance
    if data.text:
        tables["text"] = {utt: " ".join(words) for utt, words in data.text.items()}
    for name in ("feats", "cmvn"):
        tables[f"{name}.scp"] = joined_scp(os.path.join(out_dir, "data"), name, num_jobs)
    if not tables["feats.scp"]:
        raise InputError(
            f"no utterance of {data_dir} has all that was asked for. "
            "Give transforms and appended features of this data set."
        )
    tables["utt2spk"] = {utt: data.speakers[utt] for utt in tables["feats.scp"]}
    write_data_dir(out_dir, tables, read_frame_shift(os.path.join(out_dir, "data")))
