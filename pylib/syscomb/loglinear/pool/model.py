"""A pool under trained weights, and the file that holds them."""

import os
from collections.abc import Iterator, Mapping

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError, some
from syscomb.io.documents import check_format, read_document
from syscomb.io.files import StrPath, write_text
from syscomb.io.text import read_lines
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.scorer import Costs
from syscomb.loglinear.pool.features import PoolFeatures
from syscomb.loglinear.pool.files import Pool, PoolDir
from syscomb.loglinear.train.rounds import training_folds, training_path, weights_path

WEIGHTS_FORMAT, TRAINING_FORMAT = ("pool-weights", 1), ("pool-training", 1)
_HEAD = "syscomb-{} {}".format(*WEIGHTS_FORMAT)


class PoolModel:
    """`weights` is a model's directory, a weights file, or `usual` for untrained weights.

    A model scores the set that it was trained on, `tune`, by cross-validation.
    """

    def __init__(self, pools: PoolDir, weights: str, tune: DataDir | None = None) -> None:
        self.pools, self.features = pools, PoolFeatures(pools)
        self._held_out: dict[str, F64] = {}
        if os.path.isdir(weights):
            self.weights = self._vector(weights_path(weights))
            if tune is not None:
                folds = read_document(training_path(weights), *TRAINING_FORMAT)["folds"]
                vectors = {fold: self._vector(weights_path(weights, fold)) for fold in folds}
                fold_of = training_folds(tune).items()
                self._held_out = {utt: vectors[fold] for utt, fold in fold_of if fold in vectors}
        else:
            self.weights = self.features.usual() if weights == "usual" else self._vector(weights)

    def _vector(self, path: str) -> F64:
        weights, names = read_pool_weights(path), self.features.names
        # A unit may be absent, as when a model was exported again with other tokens.
        strangers = [n for n in weights.keys() - set(names) if not n.startswith("unit_")]
        if strangers:
            raise InputError(
                f"{path}: {self.pools.path} lacks the features {some(sorted(strangers))}. "
                "Make the pool with the sources and scorers that the weights were trained on."
            )
        return np.array([weights.get(name, 0.0) for name in names])

    def read(self, job: tuple[int, int] = (1, 1)) -> Iterator[tuple[Pool, list[Costs], F64]]:
        """Yield each pool, its scorers' costs, and the model's cost of each sequence."""
        for pool, scored in self.pools.read_scored(job):
            weights = self._held_out.get(pool.utt, self.weights)
            yield pool, scored, -(self.features.rows(pool, scored) @ weights)


def read_pool_weights(path: StrPath) -> dict[str, float]:
    """Each line names a feature in one or more words, and ends with its weight."""
    lines = list(read_lines(path, comments=("#",)))
    head = lines[0].fields if lines else []
    if len(head) != 2 or not head[1].isdecimal():
        raise InputError(f"{path}: a pool's weights start with the line '{_HEAD}'.")
    check_format(str(path), head[0].lower(), int(head[1]), *WEIGHTS_FORMAT)
    weights: dict[str, float] = {}
    for line in lines[1:]:
        if len(line.fields) < 2:
            raise line.error("expected a feature and its weight, like 'cost tri3 -0.1'.")
        name = " ".join([line.fields[0].lower(), *line.fields[1:-1]])
        if name in weights:
            raise line.error(f"'{name}' already has a weight. Keep one line.")
        weights[name] = line.real(-1, "weight")
    return weights


def write_pool_weights(path: StrPath, weights: Mapping[str, float]) -> None:
    lines = [_HEAD, *(f"{name} {value:.7g}" for name, value in weights.items() if value)]
    write_text(path, "\n".join(lines) + "\n")
