"""Training a segmenter on aligned utterances."""

import logging
import math
import os
import warnings
from collections.abc import Iterable

import numpy as np

from syscomb.core.arrays import I64, Bools, F64Matrix, I64Matrix
from syscomb.core.errors import InputError, some
from syscomb.io.matrices import finite, load_matrix
from syscomb.io.options import read_number
from syscomb.io.tables import read_scp
from syscomb.kaldi.alignments import read_alignments
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.data_writer import read_frame_shift
from syscomb.kaldi.lang_dir import read_lang, read_oov
from syscomb.kaldi.models import read_transition_model
from syscomb.kaldi.moments import Moments
from syscomb.training.segmenter.breaks import LogNormal
from syscomb.training.segmenter.detector import Detector, runs_of
from syscomb.training.segmenter.model import Segmenter

log = logging.getLogger(__name__)

MAX_FRAMES_READ = 1_000_000  # of a larger set, evenly spread utterances train the GMMs
MAX_FRAMES_FITTED = 40_000  # by each GMM
_LEAST_FRAMES = 10  # for each Gaussian
_FRAME_SLACK = 3  # by which kinds of features may differ at an utterance's end
_POOLED_FRAMES = 1000  # a speaker with few frames keeps much of their own offset


def train_segmenter(
    data_dir: str, lang_dir: str, ali_dir: str, speech_gaussians: int, silence_gaussians: int
) -> Segmenter:
    """Frames of the lang's silence phones are silence, unless they stand for an unknown word."""
    places = read_scp(os.path.join(data_dir, "feats.scp"))
    speakers = DataDir(data_dir).speakers
    factor = int(read_number(os.path.join(ali_dir, "frame_subsampling_factor"), "factor", 1))
    aligned = {
        utt: (factor * runs_of(flags), factor * len(flags))
        for utt, flags in _speech_flags(lang_dir, ali_dir)
        if utt in places and len(flags)
    }
    if not aligned:
        raise InputError(f"{ali_dir} has no utterance of {data_dir}. Give that set's alignments.")
    if unaligned := sorted(places.keys() - aligned.keys()):
        log.warning("left out %s, which %s lacks", some(unaligned), ali_dir)

    total = sum(frames for _, frames in aligned.values())
    utts = sorted(aligned)[:: total // MAX_FRAMES_READ + 1]
    pairs = [_labelled(places[utt], utt, *aligned[utt], factor) for utt in utts]
    if len({feats.shape[1] for feats, _ in pairs}) > 1:
        raise InputError(
            f"{data_dir}/feats.scp: the dimensions differ. Compute the features again."
        )
    feats, is_speech = (np.concatenate(part) for part in zip(*pairs))
    for name, count, gaussians in (
        ("speech", is_speech.sum(), speech_gaussians),
        ("silence", (~is_speech).sum(), silence_gaussians),
    ):
        if count < _LEAST_FRAMES * gaussians:
            raise InputError(
                f"{ali_dir}: {count} frames of {name} are too few for {gaussians} Gaussians. "
                "Give more aligned speech, with its pauses."
            )
    owners = np.unique([speakers[utt] for utt in utts], return_inverse=True)[1]
    _remove_channels(feats, is_speech, np.repeat(owners, [len(flags) for _, flags in pairs]))

    spoken = [runs for runs, _ in aligned.values() if len(runs)]
    detector = Detector(
        _fit(feats[~is_speech], silence_gaussians),
        _fit(feats[is_speech], speech_gaussians),
        math.log(total / sum(runs.size for runs in spoken)),
    )
    prior = LogNormal.fit(np.array([runs[-1, 1] - runs[0, 0] for runs in spoken]))
    return Segmenter(detector, prior, read_frame_shift(data_dir))


def _speech_flags(lang_dir: str, ali_dir: str) -> Iterable[tuple[str, Bools]]:
    lang = read_lang(lang_dir)
    transitions = read_transition_model(os.path.join(ali_dir, "final.mdl"))
    unknown = lang.lexicon.get(lang.words.ids.get(read_oov(lang_dir), -1), [])
    pauses = {phone for phones in lang.lexicon.get(0, []) for phone in phones}
    silences = lang.silence_phones.difference(*unknown) | pauses
    is_speech = ~np.isin(transitions.phone, list(silences))
    return ((utt, is_speech[tids]) for utt, tids in read_alignments(ali_dir, transitions.num_tids))


def _labelled(
    place: str, utt: str, runs: I64Matrix, frames: int, factor: int
) -> tuple[F64Matrix, Bools]:
    feats = finite(load_matrix(place, utt), f"{place}, utterance {utt}")
    if abs(len(feats) - frames) >= _FRAME_SLACK + factor:
        raise InputError(
            f"utterance {utt} has {len(feats)} frames of features, and an alignment of {frames}. "
            "Give alignments of the same audio."
        )
    is_speech = np.zeros(min(len(feats), frames), np.bool_)
    for start, end in runs:
        is_speech[start:end] = True
    return feats[:frames].astype(np.float64), is_speech


def _remove_channels(feats: F64Matrix, is_speech: Bools, speaker: I64) -> None:
    """Take from each speaker's frames their mean distance from their classes' means."""
    counts = np.bincount(speaker) + _POOLED_FRAMES
    for column in feats.T:
        expected = np.where(is_speech, column[is_speech].mean(), column[~is_speech].mean())
        column -= (np.bincount(speaker, column - expected) / counts)[speaker]


def _fit(feats: F64Matrix, gaussians: int) -> Moments:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    sample = feats[:: len(feats) // MAX_FRAMES_FITTED + 1]
    scale = np.maximum(sample.std(axis=0), 1e-3)  # makes the floor on variances relative
    gmm = GaussianMixture(
        gaussians, covariance_type="diag", reg_covar=1e-2, tol=1e-2, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        gmm.fit(sample / scale)
    return Moments(gmm.weights_, gmm.means_ * scale, gmm.covariances_ * scale**2)
