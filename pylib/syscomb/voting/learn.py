"""Learning a combination on a tuning set, with cross-validated outputs for that set."""

import itertools
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.arrays import I32, F64Matrix
from syscomb.core.progress import progress
from syscomb.hypotheses.ensemble import Ensemble
from syscomb.hypotheses.sources import Role
from syscomb.io.notes import Noter
from syscomb.voting.calibration import calibrated, confidence_features, fit_calibration
from syscomb.voting.cnc.aligned import AlignedNetworks
from syscomb.voting.cnc.batch import NetworkBatch
from syscomb.voting.cnc.complementarity import complementarity
from syscomb.voting.cnc.weights import fit_weights, guess_weights
from syscomb.voting.combination import Combination
from syscomb.voting.decode import Outputs, Transcripts
from syscomb.voting.plan import groups, make_plan
from syscomb.voting.rover.tuning import tune_rover
from syscomb.voting.rover.vote import rover
from syscomb.voting.scales import Tuned, tune_scales
from syscomb.voting.tuning import References, TuningSet
from syscomb.voting.utterance import Group, UtteranceDecoder
from syscomb.voting.voter.features import Vocabularies
from syscomb.voting.voter.training import train_voter

log = logging.getLogger(__name__)

# The methods whose sources are compared with each other, and what those sources are.
_COMPARED = {"cnc": "decode", "union": "decode", "cnc.frame": "frame", "cnc.segment": "segment"}
_WEIGHT_FLOOR = 0.01  # words of less posterior have no say in the weights
MAX_ABLATION_WORDS = 15_000  # each source is left out on about this many


class Learnt(NamedTuple):
    combination: Combination
    held_out: dict[str, Transcripts]  # by method; no utterance's fold chose its settings
    complementarity: dict[str, Any]  # for the systems' decodes, and for their rescorings
    adds: dict[str, dict[str, float]]  # by method and source: the rise in WER without it


def learn_scales(ensemble: Ensemble, name: str, tuning: TuningSet) -> list[Tuned]:
    """Return one source's scales for each of `tuning.training_folds()`."""
    references, kind = References(tuning, ensemble.words), ensemble.each[name].kind
    trained = any(each.name == name and each.role is Role.LOGLINEAR for each in ensemble.sources)
    tuned = tune_scales(
        kind,
        lambda: ensemble.read_one(name, tuning.utts, _ignore),
        tuning,
        references,
        trained=trained,
    )
    log.info("%s: best path at %s; posteriors at %s", name, tuned[-1].best_path, tuned[-1].mbr)
    return tuned


def learn(
    ensemble: Ensemble,
    tuning: TuningSet,
    rules: Iterable[str],
    scales: Mapping[str, Sequence[Tuned]],
    note: Noter,
) -> Learnt:
    """Learn weights, ROVER, the voter and confidences. `scales` has each `learn_scales`."""
    with_posteriors = {name for name, each in ensemble.each.items() if each.has_posteriors}
    plan = make_plan(ensemble.sources, with_posteriors, rules)
    references = References(tuning, ensemble.words)
    fold_scales = [dict(zip(scales, each)) for each in zip(*scales.values())]
    batches, by_piece = _aligned(ensemble, tuning, references, fold_scales, groups(plan))
    weights = {g: _weights(g, batch, tuning, by_piece, fold_scales) for g, batch in batches.items()}
    by_fold = [
        Combination(plan, each, {group: rows[fold].tolist() for group, rows in weights.items()})
        for fold, each in enumerate(fold_scales)
    ]
    figures = {}
    for name, level in _COMPARED.items():
        if name in plan and level not in figures:
            group = plan[name].sources
            figures[level] = complementarity(
                group, batches[group], weights[group][by_piece.fold], by_piece
            )
    del batches

    outputs = Outputs(ensemble)
    stream = progress(ensemble.read(tuning.utts, note), "utterances", len(tuning.utts))
    for lats, fold in zip(stream, tuning.fold):
        outputs.add(UtteranceDecoder(lats, ensemble, fold_scales[fold]), by_fold[fold])
    if "rover" in plan:
        folds = dict(zip(tuning.utts, tuning.fold.tolist()))
        refs = {u: [references.names[t] for t in ref] for u, ref in zip(folds, references.refs)}
        settings = tune_rover(outputs.rover_inputs, refs, folds, references.compared)
        by_fold = [
            replace(each, rover=settings.get(i, settings[None])) for i, each in enumerate(by_fold)
        ]
        for fold, each in enumerate(by_fold[:-1]):
            own = {
                source: {utt: words for utt, words in said.items() if folds[utt] == fold}
                for source, said in outputs.rover_inputs.items()
            }
            outputs.words["rover"].update(rover(own, each.rover))
    if "voter" in plan:
        vocabularies = Vocabularies.of(ensemble, plan["voter"].sources)
        voters, votes = train_voter(outputs.all_unions(), vocabularies, by_piece)
        voters = [*voters[: tuning.num_folds], voters[-1]]
        by_fold = [replace(each, voter=voter) for each, voter in zip(by_fold, voters)]
        outputs.set_votes("voter", votes)
    held_out = outputs.transcripts()
    del outputs
    adds = _leave_out(ensemble, tuning, references, by_fold, held_out)
    calibration = {name: _calibrate(said, tuning, references) for name, said in held_out.items()}
    return Learnt(replace(by_fold[-1], calibration=calibration), held_out, figures, adds)


def _aligned(
    ensemble: Ensemble,
    tuning: TuningSet,
    references: References,
    scales: Sequence[Mapping[str, Tuned]],
    wanted: list[Group],
) -> tuple[dict[Group, NetworkBatch], References]:
    """Return each group's networks, and the references, piece by piece."""
    networks: dict[Group, list[AlignedNetworks]] = {group: [] for group in wanted}
    needed = sorted({name for group in wanted for name in group})
    if not needed:
        return {}, references
    guides: list[list[I32]] = []
    for lats, fold in zip(ensemble.read(tuning.utts, _ignore, needed), tuning.fold):
        pieces = UtteranceDecoder(lats, ensemble, scales[fold]).pieces(needed)
        for group, found in networks.items():
            found += (p.aligned(group).pruned(np.ones(len(group)), _WEIGHT_FLOOR) for p in pieces)
        group = max(wanted, key=len)
        guides.append([p.aligned(group).winning_words(np.ones(len(group))) for p in pieces])
    batches = {group: NetworkBatch(found) for group, found in networks.items()}
    return batches, references.cut(guides)


def _weights(
    group: Group,
    batch: NetworkBatch,
    tuning: TuningSet,
    references: References,
    scales: Sequence[Mapping[str, Tuned]],
) -> F64Matrix:
    """Return a row of weights for each of `tuning.training_folds()`."""
    guesses = [guess_weights([each[name].errors for name in group]) for each in scales]
    pivots = [aligned.winning_words(guesses[-1]) for aligned in batch.networks]
    helpful = batch.helpful(references, pivots)
    trainings = (folds[references.fold] for folds in tuning.training_folds())
    rows = [fit_weights(batch, helpful, pieces, guess) for pieces, guess in zip(trainings, guesses)]
    log.info("weights: %s", dict(zip(group, rows[-1].tolist())))
    return np.array(rows)


def _calibrate(said: Transcripts, tuning: TuningSet, references: References) -> list[float]:
    """Calibrate `said` in place, each fold by the others. Return the weights from all folds."""
    rows = confidence_features(said[utt] for utt in tuning.utts)
    marks = [references.correct(i, [w.word for w in said[u]]) for i, u in enumerate(tuning.utts)]
    right, fold = np.concatenate(marks), np.repeat(tuning.fold, list(map(len, marks)))
    fitted = [fit_calibration(rows[f[fold]], right[f[fold]]) for f in tuning.training_folds()]
    for number, weights in enumerate(fitted):
        own = itertools.compress(tuning.utts, tuning.fold == number)
        said |= calibrated({utt: said[utt] for utt in own}, weights)
    return fitted[-1]


def _leave_out(
    ensemble: Ensemble,
    tuning: TuningSet,
    references: References,
    by_fold: Sequence[Combination],
    held_out: Mapping[str, Transcripts],
) -> dict[str, dict[str, float]]:
    """Decode again without each source in turn. The others keep their held-out settings."""
    plan = {
        name: method
        for name, method in by_fold[-1].plan.items()
        if len(method.sources) > 1 and not name.startswith("cnc.")
    }
    sources = sorted({source for method in plan.values() for source in method.sources})
    numbers = tuning.sample(MAX_ABLATION_WORDS)
    percent = 100 / max(sum(len(references.refs[i]) for i in numbers), 1)
    adds = {name: dict.fromkeys(method.sources, 0.0) for name, method in plan.items()}

    def errors(words: Transcripts, own: list[int]) -> int:
        return sum(references.word_errors(i, [w.word for w in words[tuning.utts[i]]]) for i in own)

    for fold, combination in enumerate(by_fold[:-1] if plan else ()):
        own = [i for i in numbers if tuning.fold[i] == fold]
        read = ensemble.read([tuning.utts[i] for i in own], _ignore, sources)
        decoders = [UtteranceDecoder(lats, ensemble, combination.scales) for lats in read]
        for source in sources if own else ():
            methods = {name: method for name, method in plan.items() if source in method.sources}
            outputs, settings = (
                Outputs(ensemble),
                replace(combination, plan=methods, stand_ins=combination.systems),
            )
            for decoder in decoders:
                outputs.add(decoder.without(source), settings)
            outputs.vote(settings)
            for name, words in outputs.transcripts().items():
                adds[name][source] += percent * (errors(words, own) - errors(held_out[name], own))
    return {name: {s: round(rise, 2) for s, rise in each.items()} for name, each in adds.items()}


def _ignore(utt: str, kind: str, reason: str) -> None:
    """One pass over the lattices makes the notes."""
