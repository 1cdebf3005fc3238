"""One recogniser's acoustic model: its HMMs, its tree and its likelihoods for each frame."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from syscomb.acoustic.hmm.features import (
    GmmFeatures,
    NormalisedFeatures,
    read_speaker_transforms,
    transform_files,
)
from syscomb.acoustic.hmm.gmm import GmmScorer
from syscomb.acoustic.hmm.nnet import network_likelihoods
from syscomb.acoustic.hmm.spec import SystemSpec, read_spec
from syscomb.acoustic.hmm.transforms import apply_transform
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import exists
from syscomb.io.matrices import Matrix, finite, select_matrices
from syscomb.io.options import read_number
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
        self.model_path = self.file("final.mdl")

    def file(self, name: str) -> str:
        return os.path.join(self.spec.model, name)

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
        tree = read_tree(self.file("tree"))
        if problem := tree.mismatch(self.transitions):
            raise InputError(
                f"{self.file('tree')} does not fit {self.model_path}: {problem}. "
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
        path = self.file("frame_subsampling_factor")
        factor = self.spec.frame_subsampling_factor or read_number(path, "factor", 1)
        if factor not in range(1, 101) or (factor > 1 and self.kind == "gmm"):
            raise InputError(
                f"system {self.name}: the frame subsampling factor is {factor:g}. "
                "It is a whole number from 1 to 100, and 1 for a GMM."
            )
        return int(factor)

    @cached_property
    def frame_shift(self) -> float:
        """The seconds that one row of likelihoods lasts."""
        shift = 0.01
        if self.spec.data:
            shift = read_number(os.path.join(self.spec.data, "frame_shift"), "frame shift", shift)
        return round(shift * self.frame_subsampling_factor, 9)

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
        return GmmFeatures(self.spec.model, self._data, self.gmms.dim)

    @cached_property
    def network_features(self) -> NormalisedFeatures:
        return NormalisedFeatures(self.spec.model, self._data, by_default=False)

    @property
    def _data(self) -> str:
        if self.spec.data is None:
            raise InputError(
                f"system {self.name} has no features. Give it `data` or `likelihoods`."
            )
        return self.spec.data

    @cached_property
    def needs_adaptation(self) -> bool:
        """Whether this is a SAT model with no decode to take fMLLR transforms from."""
        is_sat = not self.spec.likelihoods and exists(self.file("final.alimdl"))
        return is_sat and not transform_files(self.spec.decode)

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
            matrices = network_likelihoods(self.spec, self.network_features, factor, utts)
        # No variable holds a matrix, so each is freed as soon as the caller is done with it.
        yield from itertools.starmap(lambda u, m: (u, self.checked(source, u, m)), matrices)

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
        utts = list(utts)
        speakers = self.gmm_features.normalised.speakers
        paths = transform_files(self.spec.transforms if self.needs_adaptation else self.spec.decode)
        if self.needs_adaptation and not paths:
            raise InputError(
                f"system {self.name} has a speaker-adapted model and no transforms. Give it a "
                "decode directory with trans.1, or estimate them (stage 3, steps/adapt.sh)."
            )
        keys = {*utts, *(speakers[utt] for utt in utts if utt in speakers)}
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
