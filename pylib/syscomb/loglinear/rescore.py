"""Rescoring whole lattices with given weights."""

import contextlib
import os
import zlib
from collections.abc import Mapping, Sequence

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.documents import read_document
from syscomb.io.files import StrPath, exists
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.lattice.graph import Lattice
from syscomb.lattice.merge import merge_states
from syscomb.loglinear.model import Model
from syscomb.loglinear.segments.cache import SegmentCache
from syscomb.loglinear.segments.output_lang import copy_output_lang, refuse_other_model
from syscomb.loglinear.segments.scored_lattice import ScoredLattice
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.train.rounds import (
    TRAINING_FORMAT,
    training_folds,
    training_path,
    uses_touched_pdfs,
    weights_path,
)
from syscomb.loglinear.weights import ANY_PHONE, Weights
from syscomb.loglinear.weights_file import parse_system_weights, read_weights


class Rescorer:
    """Turns scored lattices into Kaldi lattices. `held_out` gives some utterances other weights."""

    def __init__(
        self,
        space: FeatureSpace,
        weights: Weights,
        source: str = "the weights",
        held_out: Mapping[str, F64] | None = None,
    ) -> None:
        self.space, self.source, self.held_out = space, source, held_out or {}
        self.vector, self.bases = space.vector(weights, source), space.base_indices(weights, source)

    def __call__(self, scored: ScoredLattice, old_fields: bool = False) -> Lattice:
        model = Model(self.space, scored).within(self.bases)
        return merge_states(model.rescored(self.held_out.get(scored.utt, self.vector), old_fields))


def load_rescorer(space: FeatureSpace, name: str, tune: DataDir | None = None) -> Rescorer:
    """`name` is a model's directory, a weights file, `equal`, or like `tri3=0.03 tdnn=usual`.

    A model rescores the set that it was trained on, `tune`, by cross-validation.
    """
    if os.path.isdir(name):
        path, held_out = weights_path(name), {}
        if exists(training_path(name)) and uses_touched_pdfs(name) != space.inventory.touched:
            raise InputError(
                f"{name} was trained on segments that were scored with other pdfs. "
                f"Score these again, with steps/score_segments.sh --pdfs {name}."
            )
        if tune is not None:
            folds = read_document(training_path(name), *TRAINING_FORMAT)["folds"]
            files = {fold: weights_path(name, fold) for fold in folds}
            vectors = {k: space.vector(read_weights(file), file) for k, file in files.items()}
            fold_of = _old_folds(tune) if is_old_model(name) else training_folds(tune)
            held_out = {utt: vectors[k] for utt, k in fold_of.items() if k in vectors}
        return Rescorer(space, read_weights(path), path, held_out)
    if name == "equal":
        return Rescorer(space, space.equal())
    if exists(name) or "=" not in name:
        return Rescorer(space, read_weights(name), name)
    systems = {
        system: space.equal([system]).likelihoods[system][ANY_PHONE] if weight is None else weight
        for system, weight in parse_system_weights(name).items()
    }
    return Rescorer(space, space.manual(systems), f"the weights '{name}'")


def is_old_model(model_dir: StrPath) -> bool:
    """Whether a release up to 0.2.1 trained it."""
    path = training_path(model_dir)
    return os.path.isfile(path) and read_document(path, *TRAINING_FORMAT)["version"] == 1


def _old_folds(data: DataDir) -> dict[str, int]:
    text = data.text or {}
    return {utt: zlib.crc32(" ".join(text[utt]).encode()) % 5 for utt in text} | data.folds


def rescore_cache(
    cache: SegmentCache,
    outputs: Sequence[tuple[Rescorer, StrPath]],
    job: tuple[int, int] = (1, 1),
    like: str = "",
) -> None:
    """Write a share of each decode directory, and put the model and the lang above it.

    Voters and hit scorers learn scales for the two cost fields. So all outputs get the fields
    of their time if any weights, or the model directory `like`, are from an earlier release.
    """
    models = [os.path.dirname(r.source) for r, _ in outputs if os.path.isfile(r.source)]
    old_fields = any(map(is_old_model, [*models, like] if like else models))
    above = dict.fromkeys(os.path.dirname(os.path.normpath(path)) or "." for _, path in outputs)
    for folder in above:
        refuse_other_model(os.path.join(cache.lang, "final.mdl"), folder)
    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(decode_writer(path, job)) for _, path in outputs]
        for scored in progress(cache.read(job), "utterances"):
            if not scored.lattice.is_empty:  # stage 4 has noted it
                lats = {rescorer: rescorer(scored, old_fields) for rescorer in dict(outputs)}
                for (rescorer, _), write in zip(outputs, writers):
                    write(lats[rescorer])
    if job[0] == 1:
        for folder in above:
            copy_output_lang(cache.lang, folder)
