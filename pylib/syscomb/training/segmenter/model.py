"""A segmenter: how it cuts one recording, and its file."""

import dataclasses
import math
import os
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, I64Matrix
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.kaldi.moments import Moments
from syscomb.training.segmenter import breaks
from syscomb.training.segmenter.detector import Detector, find_speech

FILE_NAME = "segmenter.json"
_FORMAT = ("segmenter", 1)
# Frames are far from independent, and GMMs far too sure: none counts for more than this.
_MOST_EVIDENCE = 3.0


@dataclass(frozen=True)
class Settings:
    """Times are in seconds."""

    prior_weight: float  # 0 leaves the prior out, and breaks at every pause
    min_duration: float  # of speech and of silence, in the detector
    min_pause: float  # a shorter pause is never a break
    max_length: float  # of an utterance, before padding
    padding: float


@dataclass(frozen=True)
class Segmenter:
    detector: Detector
    prior: breaks.LogNormal
    frame_shift: float

    def cut(self, log_ratios: F64, settings: Settings) -> I64Matrix:
        """Return each utterance's first frame and the one after its last."""
        min_frames, min_pause, max_frames, padding = (
            round(min(seconds / self.frame_shift, len(log_ratios)))
            for seconds in (
                settings.min_duration, settings.min_pause, settings.max_length, settings.padding
            )
        )  # fmt: skip
        max_frames = max(max_frames, 1)
        ratios = np.clip(log_ratios, -_MOST_EVIDENCE, _MOST_EVIDENCE)
        runs = find_speech(ratios, min_frames, self.detector.switch_cost)
        spans = breaks.split_long(breaks.join_by_pause(runs, min_pause), log_ratios, max_frames)
        if settings.prior_weight:
            totals = np.append(0.0, np.cumsum(ratios))
            evidence = totals[spans[:-1, 1]] - totals[spans[1:, 0]]
            spans = breaks.join_by_prior(
                spans, evidence, self.prior, settings.prior_weight, max_frames
            )
        return breaks.padded(spans, padding, len(log_ratios))


def write_segmenter(directory: str, segmenter: Segmenter) -> None:
    detector = segmenter.detector
    mixtures = {
        name: {part: values.tolist() for part, values in mixture._asdict().items()}
        for name, mixture in (("silence", detector.silence), ("speech", detector.speech))
    }
    content = {
        "frame_shift": segmenter.frame_shift,
        "log_frames": dataclasses.asdict(segmenter.prior),
        "switch_cost": detector.switch_cost,
    }
    write_document(os.path.join(directory, FILE_NAME), *_FORMAT, content | mixtures)


def read_segmenter(directory: str) -> Segmenter:
    path = os.path.join(directory, FILE_NAME)
    document = read_document(path, *_FORMAT)
    try:
        silence, speech = (_mixture(document[name]) for name in ("silence", "speech"))
        prior = breaks.LogNormal(*(float(document["log_frames"][k]) for k in ("mean", "deviation")))
        cost, shift = float(document["switch_cost"]), float(document["frame_shift"])
        if silence.means.shape[1] != speech.means.shape[1]:
            raise ValueError("the GMMs differ in their dimension")
        if not math.isfinite(prior.mean + prior.deviation + cost + shift):
            raise ValueError("a number is not finite")
        if min(prior.deviation, shift) <= 0:
            raise ValueError("the deviation or the frame shift is not above zero")
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error}). Train the segmenter again.") from None
    return Segmenter(Detector(silence, speech, cost), prior, shift)


def _mixture(stored: dict[str, list]) -> Moments:
    weights, means, variances = (np.array(stored[name], np.float64) for name in Moments._fields)
    if means.ndim != 2 or means.shape != variances.shape or weights.shape != means.shape[:1]:
        raise ValueError("a GMM's weights, means and variances differ in size")
    if not all(np.isfinite(part).all() for part in (weights, means, variances)):
        raise ValueError("a number is not finite")
    if min(weights.min(), variances.min()) <= 0:
        raise ValueError("a weight or a variance is not above zero")
    return Moments(weights, means, variances)
