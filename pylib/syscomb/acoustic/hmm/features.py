"""A system's features, made from its data directory as Kaldi's decoding scripts make them."""

import os
import re
from collections.abc import Container, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from syscomb.acoustic.hmm import transforms
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError, some
from syscomb.io.files import exists
from syscomb.io.matrices import Matrix, finite, load_matrix, missing_files, read_matrices
from syscomb.io.options import read_number, read_options
from syscomb.io.spill import Codec, spilled_groups, spilled_map
from syscomb.io.tables import scp_by_key
from syscomb.kaldi.data_dir import DataDir

MAX_CONTEXT = 100  # frames on either side, in splicing and deltas

_CMVN: dict[str, bool | int | str] = {"norm-means": True, "norm-vars": False, "skip-dims": ""}
_ONLINE_CMVN = {**_CMVN, "cmn-window": 600, "speaker-frames": 600, "global-frames": 200}


class NormalisedFeatures:
    """feats.scp after CMVN: what a neural network reads.

    Without a cmvn_opts file, Kaldi normalises a GMM's means and leaves a network's alone.
    `command` is the decoder's command line, if a log has it.
    """

    def __init__(
        self, model_dir: str, data_dir: str, *, by_default: bool, command: str = ""
    ) -> None:
        self.model_dir, self.data_dir = model_dir, data_dir
        self.scp = os.path.join(data_dir, "feats.scp")
        self.places = scp_by_key(self.scp)
        self.speakers = DataDir(data_dir).speakers
        self._online = exists(os.path.join(model_dir, "online_cmvn"))
        path = os.path.join(model_dir, "cmvn_opts")
        if self._online and not exists(path):  # as prepare_online_decoding.sh leaves it
            path = os.path.join(model_dir, "conf", "online_cmvn.conf")
        self._options = read_options(path, _ONLINE_CMVN if self._online else _CMVN)
        self._online &= "apply-cmvn " not in command  # decode_looped.sh ignores online_cmvn
        self._per_utt = "/per_utt/utt2spk" in command
        self._options["norm-means"] &= by_default or exists(path)
        if not re.fullmatch(r"([0-9]{1,4}(:[0-9]{1,4})*)?", self._options["skip-dims"]):
            raise InputError(f"{path}: --skip-dims is not a list of numbers. Write it like 0:1:2.")
        if self._options.get("cmn-window") == 0:
            raise InputError(f"{path}: --cmn-window is 0. Give a number of frames, like 600.")
        self._skip = [int(dim) for dim in self._options["skip-dims"].split(":") if dim]
        self._speaker_stats: tuple[str | None, Matrix] = (None, np.zeros((0, 0)))
        self._speaker_utts: tuple[str | None, list[str]] = (None, [])
        # By speaker: the statistics of their first 0, 1, 2... utterances.
        self._histories: dict[str, list[Matrix]] = {}

    def __call__(self, utt: str) -> F32Matrix | None:
        """Return (frames, dim) features, or None if the utterance has no frames here."""
        feats = self._raw(utt)
        if feats is None:
            return None
        if self._options["norm-means"]:
            stats = self._online_stats(utt, feats) if self._online else self._stats(utt, feats)
            skip = [dim for dim in self._skip if dim < feats.shape[1]]
            norm_vars = self._options["norm-vars"]
            feats = transforms.apply_cmvn(feats, stats, norm_vars=norm_vars, skip=skip)
        return feats.astype(np.float32)

    def _raw(self, utt: str) -> Matrix | None:
        if utt not in self.places:
            return None
        feats = load_matrix(self.places[utt], utt)
        return finite(feats, f"{self.places[utt]}, utterance {utt}") if feats.size else None

    @cached_property
    def _cmvn_places(self) -> Mapping[str, str]:
        return scp_by_key(os.path.join(self.data_dir, "cmvn.scp"))

    def _stats(self, utt: str, feats: Matrix) -> Matrix:
        speaker = self.speakers[utt]
        if speaker not in self._cmvn_places:
            raise InputError(
                f"{self.data_dir}/cmvn.scp: no statistics for {speaker}, the speaker of {utt}. "
                "Run Kaldi's steps/compute_cmvn_stats.sh."
            )
        place = self._cmvn_places[speaker]
        if self._speaker_stats[0] != speaker:
            self._speaker_stats = speaker, load_matrix(place)
        return _checked_stats(self._speaker_stats[1], place, feats, utt)

    @cached_property
    def _global_stats(self) -> Matrix:
        return load_matrix(os.path.join(self.model_dir, "global_cmvn.stats"))

    @cached_property
    def utts_of_speaker(self) -> Mapping[str, list[str]]:
        return spilled_map(spilled_groups((who, utt) for utt, who in self.speakers.items()))

    @cached_property
    def _turns(self) -> Mapping[str, int]:
        speakers = self.utts_of_speaker.values()
        return spilled_map((utt, i) for utts in speakers for i, utt in enumerate(utts))

    def _online_stats(self, utt: str, feats: Matrix) -> Matrix:
        place = os.path.join(self.model_dir, "global_cmvn.stats")
        overall = _checked_stats(self._global_stats, place, feats, utt)
        # All of the speaker's earlier utterances count, whichever job they belong to.
        speaker, turn = self.speakers[utt], 0 if self._per_utt else self._turns[utt]
        if self._speaker_utts[0] != speaker:
            self._speaker_utts = speaker, self.utts_of_speaker[speaker]
        utts = self._speaker_utts[1]
        sums = self._histories.setdefault(speaker, [np.zeros_like(overall, dtype=np.float64)])
        for earlier in utts[len(sums) - 1 : turn]:
            if (raw := self._raw(earlier)) is not None:
                _checked_stats(overall, place, raw, earlier)
            sums.append(sums[-1] if raw is None else sums[-1] + transforms.cmvn_stats(raw))
        history = sums[turn]
        if turn + 1 == len(utts):
            del self._histories[speaker]
        elif turn + 1 == len(sums):
            sums.append(history + transforms.cmvn_stats(feats))
        priors = [
            (history, int(min(self._options["speaker-frames"], history[0, -1]))),
            (overall, self._options["global-frames"]),
        ]
        return transforms.online_cmvn_stats(feats, self._options["cmn-window"], priors)


class GmmFeatures:
    """Normalised features with splicing and final.mat, or else with deltas. No fMLLR."""

    def __init__(self, model_dir: str, data_dir: str, dim: int) -> None:
        self.normalised = NormalisedFeatures(model_dir, data_dir, by_default=True)
        self._dim = dim
        lda_path = os.path.join(model_dir, "final.mat")
        self._lda = finite(load_matrix(lda_path), lda_path) if exists(lda_path) else None
        if self._lda is None:
            path = os.path.join(model_dir, "delta_opts")
            self._options = read_options(path, {"delta-order": 2, "delta-window": 2})
            context = self._options["delta-order"] * self._options["delta-window"]
        else:
            path = os.path.join(model_dir, "splice_opts")
            self._options = read_options(path, {"left-context": 4, "right-context": 4})
            context = max(self._options.values())
        if context > MAX_CONTEXT or self._options.get("delta-window") == 0:
            raise InputError(f"{path}: give a context of 1 to {MAX_CONTEXT} frames on each side.")

    def __call__(self, utt: str) -> Matrix | None:
        raw = self.normalised(utt)
        if raw is None:
            return None
        if self._lda is None:
            feats = transforms.add_deltas(raw, *self._options.values())
        else:
            feats = transforms.splice(raw, *self._options.values())
            if not transforms.fits(self._lda, feats.shape[1]):
                raise self._misfit(utt, raw, feats, "final.mat", self._lda.shape[1])
            feats = transforms.apply_transform(feats, self._lda)
        if feats.shape[1] != self._dim:
            raise self._misfit(utt, raw, feats, "final.mdl", self._dim)
        return feats

    def _misfit(self, utt: str, raw: Matrix, feats: Matrix, file: str, dim: int) -> InputError:
        return InputError(
            f"{self.normalised.scp}: utterance {utt} has {raw.shape[1]} features a frame, which "
            f"become {feats.shape[1]}, but {self.normalised.model_dir}/{file} expects {dim}. "
            "Give the data directory with the features that this model was trained on."
        )


def transform_files(directory: str | None) -> list[str]:
    """Return a directory's trans.N; leftovers of a run with more jobs are not among them."""
    if directory is None:
        return []
    num_jobs = read_number(os.path.join(directory, "num_jobs"), "number of jobs", np.inf)
    paths: list[str] = []
    while len(paths) < num_jobs:
        path = os.path.join(directory, f"trans.{len(paths) + 1}")
        if exists(path):
            paths.append(path)
        elif paths and num_jobs < np.inf:
            raise InputError(f"{path}: missing, though trans.1 is there. Rerun that job.")
        else:
            break
    # steps/decode.sh gathers the transforms of --transform-dir here, if their jobs differ.
    if not paths and exists(gathered := os.path.join(directory, "trans.ark")):
        return [gathered]
    return paths


def transform_keys(utts: Iterable[str], speakers: Mapping[str, str]) -> Container[str]:
    """Return the ids under which the utterances' transforms may be stored."""
    return spilled_map((key, None) for utt in utts for key in (utt, speakers.get(utt, utt)))


def read_speaker_transforms(
    paths: list[str], keys: Container[str], dim: int
) -> Mapping[str, Matrix]:
    """Return the fMLLR transforms of the given speakers or utterances."""

    def transforms_in(path: str) -> Iterator[tuple[str, Matrix]]:
        for key, transform in read_matrices(f"ark:{path}"):
            if len(transform) != dim or not transforms.fits(transform, dim):
                raise InputError(
                    f"{path}: the transform of {key} has the shape {transform.shape}, but the "
                    f"model has {dim} dimensions. Give this model's own decode directory."
                )
            if key in keys:
                yield key, finite(transform, f"{path}, speaker {key}")

    codec = Codec(
        lambda matrix: (matrix.tobytes(), matrix.dtype.str),
        lambda plain: np.frombuffer(*plain).reshape(dim, -1).copy(),
    )
    return spilled_map((pair for path in paths for pair in transforms_in(path)), codec)


def check_files(scp: str, places: Mapping[str, str]) -> None:
    if absent := missing_files(places.values()):
        raise InputError(
            f"{scp} points to {some(absent)}, which cannot be found. Relative paths start at "
            f"{os.getcwd()}: run from the directory where the scp file was made."
        )


def _checked_stats(stats: Matrix, place: str, feats: Matrix, utt: str) -> Matrix:
    if stats.shape != (2, feats.shape[1] + 1) or not finite(stats, place)[0, -1] >= 1:
        raise InputError(
            f"{place}: these are not CMVN statistics for the {feats.shape[1]} features of {utt}. "
            "Compute them again from this data directory's kind of features."
        )
    return stats
