"""Learning a pool's weights, with the learners and the priors of the segmental model."""

import itertools
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import F64, I64, offsets
from syscomb.core.errors import InputError, lookup
from syscomb.core.symbols import SymbolTable
from syscomb.io.defaults import default
from syscomb.io.documents import write_document
from syscomb.io.files import StrPath
from syscomb.kaldi.data_dir import DataDir
from syscomb.loglinear.pool.features import PoolFeatures
from syscomb.loglinear.pool.files import PoolDir
from syscomb.loglinear.pool.model import TRAINING_FORMAT, write_pool_weights
from syscomb.loglinear.train import path_files
from syscomb.loglinear.train.calibration import posterior_scale
from syscomb.loglinear.train.candidates import ALL, Candidates
from syscomb.loglinear.train.learning import Fit, Prior
from syscomb.loglinear.train.likelihood import train_likelihood
from syscomb.loglinear.train.losses import sequence_errors
from syscomb.loglinear.train.priors import inverse_spread
from syscomb.loglinear.train.rounds import training_folds, training_path, weights_path
from syscomb.loglinear.train.selection import shrunk
from syscomb.loglinear.train.ssvm import train_ssvm
from syscomb.transcripts.compared import compared_tokens

log = logging.getLogger(__name__)

# Each learner, its C, and the size of its weights against those of a posterior.
LEARNERS: dict[str, tuple[Callable[[Candidates, I64, Prior, float, float], Fit], float, float]] = {
    "ssvm": (train_ssvm, 0.03, 0.3),
    "likelihood": (train_likelihood, 0.01, 1.0),
}
_GAP = default("loglinear.gap")
_WIDE = 3.0  # the deviation of a tied weight, against that of one by unit
_RARE = 2.0  # limits the deviation of a feature that seldom varies
_RIVALS = 8.0  # nats below the best row
_SAMPLE = 20_000


def read_candidates(data: DataDir, pools: PoolDir, features: PoolFeatures) -> Candidates:
    """Return the transcribed utterances' rows; an even sample of them past the memory limit."""
    if data.text is None:
        raise InputError(f"{data.path}: training needs transcripts. Put them in `text`.")
    vocabulary, sizes = set[str](), {}
    for pool in pools.read():
        if pool.sentences and pool.utt in data.text:
            vocabulary.update(*pool.sentences)
            sizes[pool.utt] = len(pool.sentences)
    if not sizes:
        raise InputError(
            f"{pools.path}: no utterance has both a hypothesis and a transcript in {data.path}, "
            "so there is nothing to train on. Give the data directory that was pooled."
        )
    step = -(-4 * len(features.names) * sum(sizes.values()) // path_files.POOL_BYTES)
    sizes = dict(itertools.islice(sizes.items(), 0, None, step))
    words = SymbolTable.of(sorted(vocabulary))
    tokens, folds = compared_tokens(words, data, sizes), training_folds(data)
    starts = offsets(np.array(list(sizes.values())))
    rows = np.empty((starts[-1], len(features.names)), np.float32)
    errors = np.empty(starts[-1], np.float32)
    spans = dict(zip(sizes, itertools.starmap(slice, itertools.pairwise(starts))))
    for pool, scored in pools.read_scored():
        if span := spans.get(pool.utt):
            rows[span] = features.rows(pool, scored)
            rows[span] -= rows[span.start].copy()  # small numbers keep their precision
            ids = np.array([words.ids[w] for said in pool.sentences for w in said], np.int32)
            bounds = offsets(np.array([len(said) for said in pool.sentences]))
            ref = np.array(tokens.refs[pool.utt], np.int32)
            errors[span] = sequence_errors(ids, bounds, ref, tokens)
    lengths, fold = np.array([(len(tokens.refs[utt]), folds[utt]) for utt in sizes], np.int32).T
    base, blind = np.zeros(len(errors), np.int32), np.ones(len(errors), np.bool_)
    return Candidates(rows, errors, errors, base, blind, starts, lengths, fold)


def measure_prior(
    mean: F64, data: Candidates, tied: Iterable[int], untied: Iterable[list[int]] = ()
) -> Prior:
    """Return a wide prior for the tied weights, and the phones' narrow one for those by unit."""
    scores = data.scores(mean)
    best = data.best_rows(scores)[data.utterance]
    rivals = np.flatnonzero(scores > scores[best] - _RIVALS)  # hopeless rows would set the scales
    rivals = rivals[:: len(rivals) // _SAMPLE + 1]
    differences = data.features[rivals] - data.features[best[rivals]]
    deviations = np.zeros(len(mean))
    for column in tied:
        deviations[column] = _WIDE * min(inverse_spread(differences[:, [column]]), _RARE)
    for columns in untied:
        deviations[columns] = inverse_spread(differences[:, columns])
    return Prior(mean, np.diag(deviations)[:, deviations > 0])


def fit_weights(data: Candidates, prior: Prior, learner: str, held_out: int) -> F64:
    """Return weights whose scores are calibrated log-probabilities."""
    seen = data.fold != held_out
    learn, c, scale = LEARNERS[learner]
    weights = learn(
        data, np.flatnonzero(seen), replace(prior, mean=scale * prior.mean), c, _GAP
    ).weights
    return weights * posterior_scale(data, data.scores(weights), seen)


def contributions(features: PoolFeatures, data: Candidates, folds: list[int]) -> dict[str, float]:
    """Return by how many points the cross-validated WER rises without each system's features.

    Its sequences stay in the pool. One weight for each feature is enough to tell.
    """
    tied = features.tied
    data = replace(data, features=data.features[:, tied].copy())
    whole = measure_prior(features.usual()[tied], data, range(len(tied)))
    owners = np.array(features.owners)[tied]

    def wer(prior: Prior) -> float:
        return data.wer({fold: fit_weights(data, prior, "likelihood", fold) for fold in folds})

    names = list(dict.fromkeys(filter(None, owners.tolist()))) if folds else []
    least = wer(whole) if names else 0.0
    return {name: wer(whole.without(owners == name)) - least for name in names}


def train_pool(
    data: DataDir, pools: PoolDir, model_dir: StrPath, *, learner: str, tying: str
) -> None:
    """Write weights for all utterances, for each fold's complement, and `training.json`."""
    lookup({"mean": None, **LEARNERS}, learner, "learner")
    by_unit = lookup({"phone": True, "system": False}, tying, "tying")
    features = PoolFeatures(pools)
    rows = read_candidates(data, pools, features)
    prior = measure_prior(features.usual(), rows, features.tied, features.untied if by_unit else ())
    folds = np.unique(rows.fold).tolist()
    folds = folds if len(folds) > 1 else []
    fits = {
        name: {fold: fit_weights(rows, prior, name, fold) for fold in [ALL, *folds]}
        for name in (LEARNERS if learner == "mean" else [learner])
    }
    means = {k: np.mean([fit[k] for fit in fits.values()], axis=0) for k in [ALL, *folds]}
    weights = shrunk(means, prior.mean, rows)
    for fold, vector in weights.items():
        write_pool_weights(weights_path(model_dir, fold), dict(zip(features.names, vector)))

    fewest = np.minimum.reduceat(rows.errors, rows.starts[:-1])
    summary = {
        "learner": learner,
        "folds": folds,
        "utterances": len(rows),
        "sequences": len(rows.loss),
        "oracle": 100 * float(fewest.sum()) / max(int(rows.words.sum()), 1),
        "untrained": rows.wer({ALL: prior.mean}),
        "learners": {name: rows.wer(fit) for name, fit in fits.items()},
        "wer": rows.wer(weights),
        "adds": contributions(features, rows, folds) if learner == "mean" else {},
    }
    write_document(training_path(model_dir), *TRAINING_FORMAT, summary)
    log.info("WER %(wer).2f; untrained %(untrained).2f, oracle %(oracle).2f", summary)
