"""Learning a combination on a tuning set, with cross-validated outputs for that set."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.core.progress import progress
from syscomb.io.notes import Noter
from syscomb.voting.cnc.complementarity import complementarity
from syscomb.voting.cnc.slate import Slate
from syscomb.voting.cnc.tally import Tally
from syscomb.voting.cnc.weights import fit_weights, guess_weights
from syscomb.voting.combination import Combination
from syscomb.voting.decode import Outputs, Transcripts
from syscomb.voting.hearing import Group, Hearing
from syscomb.voting.judge import Judge, TuningSet
from syscomb.voting.plan import groups, make_plan
from syscomb.voting.rover.tuning import tune_rover
from syscomb.voting.scales import Tuned, tune_scales
from syscomb.voting.sources import Sources
from syscomb.voting.voter.model import train_voter

log = logging.getLogger(__name__)

# The methods whose sources are compared with each other, and what those sources are.
_COMPARED = {"cnc": "decode", "union": "decode", "cnc.frame": "frame", "cnc.segment": "segment"}
_WEIGHT_FLOOR = 0.01  # words of less posterior have no say in the weights


class Learnt(NamedTuple):
    combination: Combination
    held_out: dict[str, Transcripts]  # by method; no utterance's fold chose its settings
    complementarity: dict[str, Any]  # for the systems' decodes, and for their rescorings


def learn_scales(sources: Sources, name: str, tuning: TuningSet) -> list[Tuned]:
    """Return one source's scales for each of `tuning.training_folds()`."""
    judge, kind = Judge(tuning, sources.words), sources.each[name].kind
    tuned = tune_scales(kind, lambda: sources.read_one(name, tuning.utts, _ignore), tuning, judge)
    log.info("%s: best path at %s; posteriors at %s", name, tuned[-1].best_path, tuned[-1].mbr)
    return tuned


def learn(
    sources: Sources,
    tuning: TuningSet,
    methods: Iterable[str],
    scales: Mapping[str, Sequence[Tuned]],
    note: Noter,
) -> Learnt:
    """Learn weights, ROVER and the voter. `scales` has each source's `learn_scales`."""
    plan = make_plan({name: each.has_posteriors for name, each in sources.each.items()}, methods)
    judge = Judge(tuning, sources.words)
    fold_scales = [dict(zip(scales, each)) for each in zip(*scales.values())]
    slates = _slates(sources, tuning, fold_scales, groups(plan))
    weights = {g: _weights(g, slate, tuning, judge, fold_scales) for g, slate in slates.items()}
    by_fold = [
        Combination(plan, each, {group: rows[fold].tolist() for group, rows in weights.items()})
        for fold, each in enumerate(fold_scales)
    ]
    figures = {}
    for name, level in _COMPARED.items():
        if name in plan and level not in figures:
            group = plan[name].sources
            held_out = weights[group][tuning.fold]
            figures[level] = complementarity(group, slates[group], held_out, judge)
    del slates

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
        voter, votes = train_voter(list(outputs.ballots.values()), sources.names, tuning, judge)
        combination = replace(combination, voter=voter)
        outputs.words["voter"].update(zip(tuning.utts, votes))
    return Learnt(combination, outputs.words, figures)


def _slates(
    sources: Sources, tuning: TuningSet, scales: Sequence[Mapping[str, Tuned]], wanted: list[Group]
) -> dict[Group, Slate]:
    tallies: dict[Group, list[Tally]] = {group: [] for group in wanted}
    needed = sorted({name for group in wanted for name in group})
    for lats, fold in zip(sources.read(tuning.utts, _ignore, needed), tuning.fold):
        hearing = Hearing(lats, sources, scales[fold])
        for group, found in tallies.items():
            found.append(hearing.tally(group).pruned(np.ones(len(group)), _WEIGHT_FLOOR))
    return {group: Slate(found) for group, found in tallies.items()}


def _weights(
    group: Group,
    slate: Slate,
    tuning: TuningSet,
    judge: Judge,
    scales: Sequence[Mapping[str, Tuned]],
) -> F64Matrix:
    """Return a row of weights for each of `tuning.training_folds()`."""
    guesses = [guess_weights([each[name].errors for name in group]) for each in scales]
    helpful = slate.helpful(judge, [tally.winning_words(guesses[-1]) for tally in slate.tallies])
    trainings = (folds[tuning.fold] for folds in tuning.training_folds())
    rows = [fit_weights(slate, helpful, utts, guess) for utts, guess in zip(trainings, guesses)]
    log.info("weights: %s", dict(zip(group, rows[-1].tolist())))
    return np.array(rows)


def _ignore(utt: str, kind: str, reason: str) -> None:
    """The last pass over the lattices makes the notes."""
