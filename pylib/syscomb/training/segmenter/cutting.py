"""Segmenting a data directory: jobs cut its recordings, and one step gathers what they found."""

import logging
import os

import numpy as np

from syscomb.acoustic.hmm.transforms import cmvn_stats
from syscomb.core.arrays import F64Matrix, I64Matrix
from syscomb.core.errors import InputError, some
from syscomb.io.files import remove_stale_shards
from syscomb.io.matrices import Matrix, finite, load_matrix, write_matrix
from syscomb.io.records import RecordReader, record_writer
from syscomb.io.tables import read_scp
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.data_writer import (
    BY_RECORDING,
    Tables,
    archive_writer,
    read_frame_shift,
    read_tables,
    refuse_input,
    write_data_dir,
)
from syscomb.training.segmenter.model import Segmenter, Settings, read_segmenter

log = logging.getLogger(__name__)

_FORMAT = ("speech-spans", 1)


def cut_recordings(
    segmenter_dir: str, data_dir: str, out_dir: str, settings: Settings, job: tuple[int, int]
) -> None:
    """Write job J's spans, and their features, under `out_dir`/data."""
    refuse_input(out_dir, data_dir)
    segmenter = read_segmenter(segmenter_dir)
    if (shift := read_frame_shift(data_dir)) != segmenter.frame_shift:
        raise InputError(
            f"{data_dir} has a frame every {shift:g} s, and {segmenter_dir} was trained on one "
            f"every {segmenter.frame_shift:g} s. Train it on this kind of features."
        )
    scp = os.path.join(data_dir, "feats.scp")
    places, data = read_scp(scp), DataDir(data_dir)
    if absent := [name for name in data.utts if name not in places]:
        raise InputError(f"{scp}: no features for {some(absent)}. Compute them, or remove it.")
    stem = os.path.join(out_dir, "data", f"feats.{job[0]}")
    with (
        record_writer(_spans_file(out_dir, job[0]), *_FORMAT, {}) as write,
        archive_writer(stem) as archive,
    ):
        for name in data.share(job):
            feats = load_matrix(places[name], name)
            spans = _cut(segmenter, feats, settings, f"{scp}, recording {name}")
            stats = np.zeros((2, segmenter.detector.dim + 1))
            for start, end in spans.tolist():
                write_matrix(archive, _utterance_id(name, start, end), feats[start:end])
                stats += cmvn_stats(feats[start:end])
            write(name, {"spans": spans, "stats": stats})


def _cut(segmenter: Segmenter, feats: Matrix, settings: Settings, where: str) -> I64Matrix:
    if feats.size == 0:
        return np.zeros((0, 2), np.int64)
    if feats.shape[1] != segmenter.detector.dim:
        raise InputError(
            f"{where}: {feats.shape[1]} features a frame, but the segmenter expects "
            f"{segmenter.detector.dim}. Train it on this kind of features."
        )
    log_ratios = segmenter.detector.log_ratios(finite(feats, where))
    finite(log_ratios[:, None], f"{where}, likelihoods")
    return segmenter.cut(log_ratios, settings)


def gather_segments(data_dir: str, out_dir: str, num_jobs: int) -> None:
    """Make `out_dir` a data directory. An input that has `segments` is cut further."""
    data, shift = DataDir(data_dir), read_frame_shift(data_dir)
    given = read_tables(data_dir, ["segments"]).get("segments", {})
    new: Tables = {n: {} for n in ("utt2spk", "segments", "feats.scp", "utt2dur", "utt2num_frames")}
    stats: dict[str, F64Matrix] = {}
    silent = []
    for job in range(1, num_jobs + 1):
        new["feats.scp"] |= read_scp(os.path.join(out_dir, "data", f"feats.{job}.scp"))
        for name, found in RecordReader(_spans_file(out_dir, job), *_FORMAT):
            if len(found["spans"]) == 0:
                silent.append(name)
                continue
            speaker, offset = data.speakers[name], data.segments[name].start
            recording = given.get(name, name).split()[0]
            stats[speaker] = stats.get(speaker, 0.0) + found["stats"]
            for start, end in found["spans"].tolist():
                utt = _utterance_id(name, start, end)
                times = f"{offset + start * shift:.3f} {offset + end * shift:.3f}"
                new["utt2spk"][utt], new["segments"][utt] = speaker, f"{recording} {times}"
                new["utt2num_frames"][utt] = str(end - start)
                new["utt2dur"][utt] = f"{(end - start) * shift:.3f}"
    if not stats:
        raise InputError(
            f"{data_dir}: no speech was found. Check that its features are of the kind "
            "that the segmenter was trained on."
        )
    if silent:
        log.warning("no speech was found in %s", some(silent, len(silent)))
    for pattern in ("spans.{}.rec", "feats.{}.ark", "feats.{}.scp"):
        remove_stale_shards(os.path.join(out_dir, "data"), pattern, num_jobs)
    stem = os.path.join(out_dir, "data", "cmvn")
    with archive_writer(stem) as archive:
        for speaker in sorted(stats):
            write_matrix(archive, speaker, stats[speaker])
    new["cmvn.scp"] = read_scp(f"{stem}.scp")
    write_data_dir(out_dir, read_tables(data_dir, [*BY_RECORDING, "spk2gender"]) | new, shift)
    seconds = shift * sum(map(int, new["utt2num_frames"].values()))
    log.info("%s: %d segments, %.0f s in all", out_dir, len(new["segments"]), seconds)


def _spans_file(out_dir: str, job: int) -> str:
    return os.path.join(out_dir, "data", f"spans.{job}.rec")


def _utterance_id(name: str, start: int, end: int) -> str:
    return f"{name}-{start:08d}-{end:08d}"
