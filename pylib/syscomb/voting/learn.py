"""Learning a combination on a tuning set, with cross-validated outputs for that set."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.core.progress import progress
from syscomb.hypotheses.ensemble import Ensemble
from syscomb.io.notes import Noter
from syscomb.voting.cnc.aligned import AlignedNetworks
from syscomb.voting.cnc.batch import NetworkBatch
from syscomb.voting.cnc.complementarity import complementarity
from syscomb.voting.cnc.weights import fit_weights, guess_weights
from syscomb.voting.combination import Combination
from syscomb.voting.decode import Outputs, Transcripts
from syscomb.voting.plan import groups, make_plan
from syscomb.voting.rover.tuning import tune_rover
from syscomb.voting.scales import Tuned, tune_scales
from syscomb.voting.tuning import References, TuningSet
from syscomb.voting.utterance import Group, UtteranceDecoder
from syscomb.voting.voter.model import train_voter

log = logging.getLogger(__name__)

# The methods whose sources are compared with each other, and what those sources are.
_COMPARED = {"cnc": "decode", "union": "decode", "cnc.frame": "frame", "cnc.segment": "segment"}
_WEIGHT_FLOOR = 0.01  # words of less posterior have no say in the weights


class Learnt(NamedTuple):
    combination: Combination
    held_out: dict[str, Transcripts]  # by method; no utterance's fold chose its settings
    complementarity: dict[str, Any]  # for the systems' decodes, and for their rescorings


def learn_scales(sources: Ensemble, name: str, tuning: TuningSet) -> list[Tuned]:
    """Return one source's scales for each of `tuning.training_folds()`."""
    references, kind = References(tuning, sources.words), sources.each[name].kind
    tuned = tune_scales(
        kind, lambda: sources.read_one(name, tuning.utts, _ignore), tuning, references
    )
    log.info("%s: best path at %s; posteriors at %s", name, tuned[-1].best_path, tuned[-1].mbr)
    return tuned


def learn(
    sources: Ensemble,
    tuning: TuningSet,
    rules: Iterable[str],
    scales: Mapping[str, Sequence[Tuned]],
    note: Noter,
) -> Learnt:
    """Learn weights, ROVER and the voter. `scales` has each source's `learn_scales`."""
    with_posteriors = {name for name, each in sources.each.items() if each.has_posteriors}
    plan = make_plan(sources.sources, with_posteriors, rules)
    references = References(tuning, sources.words)
    fold_scales = [dict(zip(scales, each)) for each in zip(*scales.values())]
    batches = _batches(sources, tuning, fold_scales, groups(plan))
    weights = {
        g: _weights(g, batch, tuning, references, fold_scales) for g, batch in batches.items()
    }
    by_fold = [
        Combination(plan, each, {group: rows[fold].tolist() for group, rows in weights.items()})
        for fold, each in enumerate(fold_scales)
    ]
    figures = {}
    for name, level in _COMPARED.items():
        if name in plan and level not in figures:
            group = plan[name].sources
            held_out = weights[group][tuning.fold]
            figures[level] = complementarity(group, batches[group], held_out, references)
    del batches

    outputs = Outputs()
    stream = progress(sources.read(tuning.utts, note), "utterances", len(tuning.utts))
    for lats, fold in zip(stream, tuning.fold):
        outputs.add(lats, sources, by_fold[fold])
    combination = by_fold[-1]
    if "rover" in plan:
        folds = dict(zip(tuning.utts, tuning.fold.tolist()))
        settings, words = tune_rover(outputs.rover_inputs, tuning.refs, folds)
        combination = replace(combination, rover=settings)
        outputs.words["rover"].update(words)
    if "voter" in plan:
        voter, votes = train_voter(list(outputs.unions.values()), sources.names, tuning, references)
        combination = replace(combination, voter=voter)
        outputs.words["voter"].update(zip(tuning.utts, votes))
    return Learnt(combination, outputs.words, figures)


def _batches(
    sources: Ensemble, tuning: TuningSet, scales: Sequence[Mapping[str, Tuned]], wanted: list[Group]
) -> dict[Group, NetworkBatch]:
    networks: dict[Group, list[AlignedNetworks]] = {group: [] for group in wanted}
    needed = sorted({name for group in wanted for name in group})
    for lats, fold in zip(sources.read(tuning.utts, _ignore, needed), tuning.fold):
        decoder = UtteranceDecoder(lats, sources, scales[fold])
        for group, found in networks.items():
            found.append(decoder.aligned(group).pruned(np.ones(len(group)), _WEIGHT_FLOOR))
    return {group: NetworkBatch(found) for group, found in networks.items()}


def _weights(
    group: Group,
    batch: NetworkBatch,
    tuning: TuningSet,
    references: References,
    scales: Sequence[Mapping[str, Tuned]],
) -> F64Matrix:
    """Return a row of weights for each of `tuning.training_folds()`."""
    guesses = [guess_weights([each[name].errors for name in group]) for each in scales]
    helpful = batch.helpful(
        references, [aligned.winning_words(guesses[-1]) for aligned in batch.networks]
    )
    trainings = (folds[tuning.fold] for folds in tuning.training_folds())
    rows = [fit_weights(batch, helpful, utts, guess) for utts, guess in zip(trainings, guesses)]
    log.info("weights: %s", dict(zip(group, rows[-1].tolist())))
    return np.array(rows)


def _ignore(utt: str, kind: str, reason: str) -> None:
    """The last pass over the lattices makes the notes."""
