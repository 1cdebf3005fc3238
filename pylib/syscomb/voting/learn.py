"""Learning a combination on a tuning set, with cross-validated outputs for that set."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.progress import progress
from syscomb.voting.combination import Combination
from syscomb.voting.complementarity import complementarity
from syscomb.voting.decode import Outputs, Transcripts
from syscomb.voting.hearing import Group, Hearing
from syscomb.voting.judge import Judge, TuningSet
from syscomb.voting.plan import Plan, groups, make_plan
from syscomb.voting.rover_tuning import tune_rover
from syscomb.voting.scales import Tuned, tune_scales
from syscomb.voting.slate import Slate
from syscomb.voting.sources import Note, Sources
from syscomb.voting.tally import Tally
from syscomb.voting.voter import train_voter
from syscomb.voting.weights import fit_weights, guess_weights

log = logging.getLogger(__name__)

_WEIGHT_FLOOR = 0.01  # words of less posterior have no say in the weights


class Learnt(NamedTuple):
    combination: Combination
    held_out: dict[str, Transcripts]  # by method; no utterance's fold chose its settings
    complementarity: dict[str, Any]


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
    note: Note,
) -> Learnt:
    """Learn weights, ROVER and the voter. `scales` has each source's `learn_scales`."""
    plan = make_plan({name: each.has_posteriors for name, each in sources.each.items()}, methods)
    judge = Judge(tuning, sources.words)
    by_fold = [
        Combination(plan, {name: scales[name][fold] for name in sources.each}, {})
        for fold in range(tuning.num_folds + 1)
    ]
    figures = {}
    for group, tallies in _tallies(sources, tuning, by_fold, plan).items():
        guesses = [guess_weights([each.scales[n].errors for n in group]) for each in by_fold]
        slate = Slate(tallies)
        pivots = [tally.winning_words(guesses[fold]) for tally, fold in zip(tallies, tuning.fold)]
        helpful = slate.helpful(judge, pivots)
        for fold, training in enumerate(tuning.training_folds()):
            weights = fit_weights(slate, helpful, training[tuning.fold], guesses[fold]).tolist()
            by_fold[fold] = replace(
                by_fold[fold], weights={**by_fold[fold].weights, group: weights}
            )
        log.info("weights: %s", dict(zip(group, weights)))
        for name, method in plan.items():
            if method.sources == group and method.rule in ("cnc", "union") and name != "mix":
                held_out = np.array([each.weights[group] for each in by_fold])[tuning.fold]
                level = name.partition(".")[2] or "decode"
                figures[level] = complementarity(group, slate, held_out, judge)
                break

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


def _tallies(
    sources: Sources, tuning: TuningSet, by_fold: Sequence[Combination], plan: Plan
) -> dict[Group, list[Tally]]:
    tallies: dict[Group, list[Tally]] = {group: [] for group in groups(plan)}
    needed = sorted({name for group in tallies for name in group})
    for lats, fold in zip(sources.read(tuning.utts, _ignore, needed), tuning.fold):
        hearing = Hearing(lats, sources, by_fold[fold].scales)
        for group, found in tallies.items():
            found.append(hearing.tally(group).pruned(np.ones(len(group)), _WEIGHT_FLOOR))
    return tallies


def _ignore(utt: str, kind: str, reason: str) -> None:
    """The last pass over the lattices makes the notes."""
