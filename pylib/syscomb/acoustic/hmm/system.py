"""One recogniser's acoustic model: its HMMs, its tree and its likelihoods for each frame."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from syscomb.acoustic.hmm.features import (
    GmmFeatures,
    NormalisedFeatures,
    read_speaker_transforms,
    transform_files,
    transform_keys,
)
from syscomb.acoustic.hmm.gmm import GmmScorer, SpanScorer
from syscomb.acoustic.hmm.nnet import Chunking, Ivectors, chunking, network_likelihoods
from syscomb.acoustic.hmm.spans import Spans
from syscomb.acoustic.hmm.spec import SystemSpec, read_spec
from syscomb.acoustic.hmm.transforms import apply_transform
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import exists
from syscomb.io.matrices import Matrix, finite, select_matrices
from syscomb.kaldi.decode_log import DecodeLog, located, read_decode_log
from syscomb.kaldi.frame_rate import feature_shift, stated_factor
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.models import ModelKind, read_gmm_model, read_model_head
from syscomb.kaldi.transitions import TransitionModel
from syscomb.kaldi.tree import Tree
from syscomb.kaldi.tree_file import read_tree

log = logging.getLogger(__name__)


class AcousticSystem:
    """A system on one data set. Each file is read when it is first needed."""

    def __init__(self, spec: SystemSpec) -> None:
        self.spec = spec
        self.name = spec.name

    def file(self, name: str) -> str:
        return os.path.join(self.spec.model, name)

    @cached_property
    def decode_log(self) -> DecodeLog:
        """How the system's decode was made; it is empty for a decode of another model."""
        decode = self.spec.decode or ""
        above = os.path.dirname(os.path.realpath(decode))
        found = read_decode_log(decode) if decode else DecodeLog(decode)
        named = found.model and os.path.dirname(found.model)
        own = os.path.realpath(self.spec.model) in (above, named and os.path.realpath(named))
        return found if own or not named else DecodeLog(found.first_pass)

    @cached_property
    def model_path(self) -> str:
        """final.mdl, or the model that a decode with `--iter` used."""
        name = os.path.basename(self.decode_log.model or "")
        return self.file(name if name.endswith(".mdl") and exists(self.file(name)) else "final.mdl")

    @cached_property
    def tree_path(self) -> str:
        paths = [self.file("tree"), self.file("default.tree")]  # the second is chain2's
        return next(filter(exists, paths), paths[0])

    @cached_property
    def _head(self) -> tuple[TransitionModel, ModelKind]:
        return read_model_head(self.model_path)

    @property
    def transitions(self) -> TransitionModel:
        return self._head[0]

    @cached_property
    def kind(self) -> str:
        """Where likelihoods come from: `gmm`, `nnet3` or `table`."""
        if self.spec.likelihoods:
            return "table"
        if self._head[1] == "other":
            raise InputError(
                f"{self.model_path}: neither a GMM nor an nnet3 model follows the transitions. "
                f"Give system {self.name} a `likelihoods` rspecifier."
            )
        return self._head[1]

    @cached_property
    def tree(self) -> Tree:
        tree = read_tree(self.tree_path)
        if problem := tree.mismatch(self.transitions):
            raise InputError(
                f"{self.tree_path} does not fit {self.model_path}: {problem}. "
                "Give the tree that the model was trained with."
            )
        return tree

    @cached_property
    def phones(self) -> SymbolTable:
        """The names of the model's phones: from its directory, or else from the lang's."""
        path = self.file("phones.txt")
        if self.spec.lang and not exists(path):
            path = os.path.join(self.spec.lang, "phones.txt")
        phones = read_symbols(path)
        self.transitions.check_named(phones, path, self.model_path)
        return phones

    def check_phones(self, lang_dir: str) -> None:
        """Refuse a lang directory whose FSTs would mean other phones to this model."""
        names = read_symbols(os.path.join(lang_dir, "phones.txt")).names
        if any(names.get(phone) != self.phones.names[phone] for phone in self.transitions.topology):
            raise InputError(
                f"{lang_dir} and {self.spec.model} number their phones differently. "
                "Make the lang directory with the model's phones.txt."
            )

    @cached_property
    def frame_subsampling_factor(self) -> int:
        factor = self.spec.frame_subsampling_factor or stated_factor(self.spec.model) or 1
        if factor not in range(1, 101) or (factor > 1 and self.kind == "gmm"):
            raise InputError(
                f"system {self.name}: the frame subsampling factor is {factor:g}. "
                "It is a whole number from 1 to 100, and 1 for a GMM."
            )
        return int(factor)

    @cached_property
    def frame_shift(self) -> float:
        """The seconds that one row of likelihoods lasts."""
        return round(feature_shift(self.spec.data) * self.frame_subsampling_factor, 9)

    @cached_property
    def gmms(self) -> Gmms:
        return read_gmm_model(self.model_path)[1]

    @cached_property
    def unadapted_gmms(self) -> Gmms:
        """A SAT system's model for features without fMLLR. Its Gaussians pair with `gmms`."""
        gmms = read_gmm_model(self.file("final.alimdl"))[1]
        if gmms.dim != self.gmms.dim or not np.array_equal(gmms.starts, self.gmms.starts):
            raise InputError(
                f"{self.file('final.alimdl')} and {self.model_path} differ in their Gaussians. "
                "Give both from one run of training."
            )
        return gmms

    @cached_property
    def gmm_features(self) -> GmmFeatures:
        """A GMM system's features before fMLLR."""
        if exists(self.file("final.fmpe")) or "fmpe-apply-transform" in self.decode_log.command:
            raise InputError(
                f"{self.spec.model} is an fMMI system, whose features syscomb cannot compute. Give "
                "it `decode` alone, or `likelihoods` from fmpe-apply-transform | gmm-compute-likes."
            )
        return GmmFeatures(self.spec.model, self._data, self.gmms.dim)

    @cached_property
    def network_features(self) -> NormalisedFeatures:
        command = self.decode_log.command
        return NormalisedFeatures(self.spec.model, self._data, by_default=False, command=command)

    @cached_property
    def chunking(self) -> Chunking:
        return chunking(self.model_path, self.decode_log, self.spec.ivectors is not None)

    @property
    def _data(self) -> str:
        if self.spec.data is None:
            raise InputError(
                f"system {self.name} has no features. Give it `data` or `likelihoods`."
            )
        return self.spec.data

    @cached_property
    def decode_transforms(self) -> list[str]:
        """The files of the fMLLR transforms that the system's decode was made with."""
        if given := self.spec.transform_dir:
            if paths := transform_files(given):
                return paths
            raise InputError(f"{given}: no trans.1. Give a decode directory with fMLLR transforms.")
        first_pass, logged = self.decode_log.first_pass, self.decode_log.transform_dir
        paths = transform_files(self.spec.decode) or transform_files(first_pass or None)
        if logged and not paths:
            paths = transform_files(located(logged, first_pass))
            if not paths and not exists(self.file("final.alimdl")):
                raise InputError(
                    f"{first_pass} was decoded with the fMLLR transforms in {logged}, which are "
                    f"gone. Give system {self.name} a `transform_dir` that has them."
                )
        return paths

    def has_transforms_for(self, utt: str) -> bool:
        keys = {utt, self.gmm_features.normalised.speakers.get(utt, utt)}
        return bool(read_speaker_transforms(self.decode_transforms, keys, self.gmms.dim))

    @cached_property
    def needs_adaptation(self) -> bool:
        """Whether this is a SAT model with no decode to take fMLLR transforms from."""
        is_sat = not self.spec.likelihoods and exists(self.file("final.alimdl"))
        return is_sat and not self.decode_transforms

    def stream(self, utts: Iterable[str]) -> Iterator[tuple[str, F32Matrix | None]]:
        """Yield (frames, pdfs) log-likelihoods in the given order; None where there are none.

        They are finite, unscaled natural logs, with no offset taken away.
        """
        if self.spec.likelihoods:
            source, matrices = self.spec.likelihoods, select_matrices(self.spec.likelihoods, utts)
        elif self.kind == "gmm":
            score = GmmScorer(self.gmms)
            source = self.model_path
            matrices = ((u, x if x is None else score(x)) for u, x in self.adapted_features(utts))
        else:
            source, factor = self.model_path, self.frame_subsampling_factor
            ivectors = Ivectors(self.spec.ivectors, self.spec.model) if self.spec.ivectors else None
            matrices = network_likelihoods(
                source, self.network_features, ivectors, self.chunking, factor, utts
            )
        # No variable holds a matrix, so each is freed as soon as the caller is done with it.
        yield from itertools.starmap(lambda u, m: (u, self.checked(source, u, m)), matrices)

    def stream_spans(self, utts: Iterable[str]) -> Iterator[tuple[str, Spans | F32Matrix | None]]:
        """Like `stream`, but a GMM computes only the likelihoods that are asked for."""
        if self.kind != "gmm":
            return self.stream(utts)
        score, source = SpanScorer(self.gmms), self.model_path
        return (
            (utt, x if x is None else score(x, f"{source}, likelihoods of utterance {utt}"))
            for utt, x in self.adapted_features(utts)
        )

    def checked(self, source: str, utt: str, loglikes: Matrix | None) -> F32Matrix | None:
        """Return likelihoods in the form that kernels take, or refuse them."""
        if loglikes is None or loglikes.size == 0:
            return None
        where = f"{source}, likelihoods of utterance {utt}"
        if loglikes.shape[1] != self.transitions.num_pdfs:
            raise InputError(
                f"{where}: the matrix has {loglikes.shape[1]} columns, but {self.model_path} has "
                f"{self.transitions.num_pdfs} pdfs. Give one column for each pdf of this model."
            )
        return np.ascontiguousarray(finite(loglikes, where), dtype=np.float32)

    def adapted_features(self, utts: Iterable[str]) -> Iterator[tuple[str, Matrix | None]]:
        """Yield what a GMM system's final.mdl reads; None without features or a transform."""
        utts = utts if isinstance(utts, Sequence) else list(utts)
        speakers = self.gmm_features.normalised.speakers
        paths = self.decode_transforms
        if self.needs_adaptation:
            paths = transform_files(self.spec.transforms)
        if self.needs_adaptation and not paths:
            raise InputError(
                f"system {self.name} has a speaker-adapted model and no transforms. Give it a "
                "decode directory with trans.1, or estimate them (stage 3, steps/adapt.sh)."
            )
        keys = transform_keys(utts if paths else (), speakers)
        transforms = read_speaker_transforms(paths, keys, self.gmms.dim)
        for utt in utts:
            feats = self.gmm_features(utt)
            if feats is not None and paths:
                transform = transforms.get(speakers[utt], transforms.get(utt))
                if transform is None:
                    log.warning("%s: no transform for the speaker of %s", self.name, utt)
                feats = None if transform is None else apply_transform(feats, transform)
            yield utt, feats


def load_systems(paths: Iterable[str]) -> list[AcousticSystem]:
    """Return the systems that some system files describe."""
    return [AcousticSystem(read_spec(path)) for path in paths]
