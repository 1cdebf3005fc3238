"""Training data: a data directory's features with a pdf for each frame, read as needed."""

import dataclasses
import os
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from syscomb.acoustic.decoding.joint import MAX_FRAME_DIFFERENCE
from syscomb.acoustic.hmm.features import NormalisedFeatures, check_files
from syscomb.core.arrays import I32, F32Matrix
from syscomb.core.errors import InputError, some
from syscomb.core.progress import progress
from syscomb.io.notes import note_writer
from syscomb.io.options import read_number
from syscomb.kaldi.alignments import read_alignments
from syscomb.kaldi.models import read_transition_model
from syscomb.training.neural.shape import Shape

BUFFER_BYTES = 1 << 27  # of features that are shuffled together
HELD_OUT_EVERY, MAX_HELD_OUT = 50, 300  # utterances that only measure progress


def network_inputs(model_dir: str, data_dir: str) -> NormalisedFeatures:
    """Return the features as the network in `model_dir` reads them: after its cmvn_opts."""
    features = NormalisedFeatures(model_dir, data_dir, by_default=False)
    check_files(features.scp, features.places)
    return features


class Corpus:
    """One pass finds the statistics. The targets then wait on disk, so memory stays flat."""

    def __init__(self, data_dir: str, ali_dir: str, model_dir: str) -> None:
        self.features = network_inputs(model_dir, data_dir)
        self.transitions = read_transition_model(os.path.join(ali_dir, "final.mdl"))
        factor = read_number(os.path.join(ali_dir, "frame_subsampling_factor"), "factor", 1)
        self.subsampling = max(int(factor), 1)
        self.counts = np.zeros(self.transitions.num_pdfs)
        self.pairs: Counter[int] = Counter()  # of pdf * num_pdfs + the next output's pdf
        self.checksum = 0  # of features and targets: a checkpoint is of no use for other data
        self._spool = tempfile.TemporaryFile(dir=model_dir)  # noqa: SIM115
        self._places: dict[str, tuple[int, int]] = {}  # the targets' offset and number
        self._scan(ali_dir, model_dir)
        utts = sorted(self._places)
        self.held_out = utts[HELD_OUT_EVERY - 1 :: max(HELD_OUT_EVERY, len(utts) // MAX_HELD_OUT)]
        self.training = sorted(set(utts) - set(self.held_out))

    def _scan(self, ali_dir: str, model_dir: str) -> None:
        sums = np.zeros((2, 0))
        with note_writer(model_dir) as note:
            for utt, tids in progress(read_alignments(ali_dir, self.transitions.num_tids), "read"):
                feats = self.features(utt) if utt in self.features.speakers else None
                if feats is None or not len(tids):
                    continue
                if not self._places:
                    sums = np.zeros((2, feats.shape[1]))
                if feats.shape[1] != sums.shape[1]:
                    raise InputError(
                        f"{self.features.scp}: utterance {utt} has {feats.shape[1]} features a "
                        f"frame, and those before it {sums.shape[1]}. Give one kind of features."
                    )
                pdfs = self._fitted(self.transitions.pdf[tids], len(feats), f"{ali_dir}, {utt}")
                self._places[utt] = self._spool.tell(), len(pdfs)
                self._spool.write(pdfs.tobytes())
                self.counts += np.bincount(pdfs, minlength=len(self.counts))
                step = self.subsampling
                self.pairs.update(
                    (pdfs[:-step] * np.int64(len(self.counts)) + pdfs[step:]).tolist()
                )
                sums += feats.sum(axis=0, dtype=float), np.square(feats).sum(axis=0, dtype=float)
                self.checksum = zlib.crc32(pdfs.data, zlib.crc32(feats.tobytes(), self.checksum))
            if not self._places:
                raise InputError(
                    f"{ali_dir} has no alignment for any utterance of {self.features.scp} "
                    f"({some(self.features.places)}). Give the data that was aligned."
                )
            for utt in self.features.speakers:
                if utt not in self._places:
                    note(utt, "skipped", "it lacks features or an alignment")
        self._spool.flush()
        self.mean, square = sums / self.counts.sum()
        self.deviation = np.sqrt(np.maximum(square - self.mean**2, 1e-8))

    def _fitted(self, pdfs: I32, frames: int, where: str) -> I32:
        """Return a target for each frame, from an alignment at the input or the output rate."""
        step = self.subsampling
        if abs(len(pdfs) - frames) > MAX_FRAME_DIFFERENCE or len(pdfs) < frames / 2:
            if abs(len(pdfs) * step - frames) >= MAX_FRAME_DIFFERENCE + step:
                raise InputError(
                    f"{where}: the alignment has {len(pdfs)} frames and the features {frames}. "
                    "Give features and alignments of the same audio, at the same frame rate."
                )
            pdfs = np.repeat(pdfs, step)[step // 2 :]
        return pdfs.take(np.arange(frames), mode="clip")

    def fit(self, shape: Shape) -> Shape:
        """Return the shape with the inputs, outputs and frame rate of this data."""
        return dataclasses.replace(
            shape, input_dim=len(self.mean), num_pdfs=len(self.counts), subsampling=self.subsampling
        )

    def __getitem__(self, utt: str) -> tuple[F32Matrix, I32]:
        offset, frames = self._places[utt]
        feats = self.features(utt)
        assert feats is not None
        return feats, np.frombuffer(os.pread(self._spool.fileno(), 4 * frames, offset), np.int32)

    def num_frames(self, utts: list[str]) -> int:
        return sum(self._places[utt][1] for utt in utts)

    def tapes(self, utts: list[str], random: Generator) -> Iterator[tuple[F32Matrix, I32]]:
        """Yield the utterances in a random order, end to end, a bufferful at a time."""
        count = -(-self.num_frames(utts) * 4 * len(self.mean) // BUFFER_BYTES)
        for part in np.array_split(random.permutation(len(utts)), min(count, len(utts))):
            feats, pdfs = zip(*(self[utts[i]] for i in part))
            yield np.concatenate(feats), np.concatenate(pdfs)

    def close(self) -> None:
        self._spool.close()
