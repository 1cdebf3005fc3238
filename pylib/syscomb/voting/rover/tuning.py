"""Tuning every ROVER setting for word errors, with cross-validated output (after Bell)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import F64, I64
from syscomb.core.edit import edit_distance, utterance_errors
from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.voting.rover.network import build_network
from syscomb.voting.rover.vote import (
    RULES,
    RoverSettings,
    Transcripts,
    VoteTable,
    as_columns,
    as_transcripts,
)

ALPHAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
CONFIDENCES = (0.1, 0.3, 0.5, 0.7, 0.9)
WEIGHTS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0)
TIME_COSTS = (0.0, 3.0)
MAX_SWEEPS = 3


def tune_rover(
    systems: Mapping[str, Transcripts],
    refs: Mapping[str, Sequence[str]],
    folds: Mapping[str, int] | None = None,
) -> tuple[RoverSettings, dict[str, list[TimedWord]]]:
    """Return the settings with the fewest errors on `refs`, and every utterance's winning words.

    The words of an utterance in `folds` come from settings tuned on the other folds.
    Systems are aligned best first. The search is a coordinate descent from each rule.
    """
    trials = _Trials(systems, refs, folds or {})
    everything = np.ones(len(trials.folds), bool)
    settings = trials.best(everything)
    words = trials.transcripts(settings)
    for fold in trials.folds if len(trials.folds) > 1 else ():
        held_out = trials.transcripts(trials.best(np.array(trials.folds) != fold))
        words.update((utt, held_out[utt]) for utt in words if (folds or {}).get(utt) == fold)
    return settings, words


class _Trials:
    """Counts the errors of settings by fold, and remembers them: the folds' searches overlap."""

    def __init__(
        self,
        systems: Mapping[str, Transcripts],
        refs: Mapping[str, Sequence[str]],
        folds: Mapping[str, int],
    ) -> None:
        self.utts = sorted(set().union(*systems.values()))
        self.refs = {utt: refs[utt] for utt in self.utts if utt in refs}
        if not self.refs:
            raise InputError("no system has an utterance of the reference. Check the tuning set.")
        self.folds = sorted({folds.get(utt, -1) for utt in self.refs})
        self.fold_of = np.searchsorted(self.folds, [folds.get(utt, -1) for utt in self.refs])
        self.scored = np.flatnonzero([utt in refs for utt in self.utts])
        self.columns = {name: as_columns(system) for name, system in systems.items()}
        self.alone = {
            name: self._by_fold(
                utterance_errors(self.refs, {u: [w.word for w in system[u]] for u in system})
            )
            for name, system in systems.items()
        }
        words = {word for system in self.columns.values() for word in system.words}
        self.case_matters = len({word.casefold() for word in words}) < len(words)
        self.lacks_confidences = any(math.isnan(sum(c.confidences)) for c in self.columns.values())
        self.spellings = {word: i for i, word in enumerate(sorted(words), 1)}
        self.ref_ids = [
            [self.spellings.get(word, -1) for word in ref] for ref in self.refs.values()
        ]
        self.tables: dict[tuple[Sequence[str], bool, float], tuple[VoteTable, I64, I64]] = {}
        self.counted: dict[int, int] = {}
        self.tried: dict[str, F64] = {}

    def best(self, training: np.ndarray) -> RoverSettings:
        def errors(settings: RoverSettings) -> float:
            return float(self._errors(settings)[training].sum())

        order = tuple(sorted(self.alone, key=lambda name: (self.alone[name][training].sum(), name)))
        even = RoverSettings(
            alpha=0.4, null_confidence=0.5, weights=dict.fromkeys(order, 1.0), order=order
        )
        # Only the best system votes: no result can be worse than that, on the training folds.
        alone = {name: float(name == order[0]) for name in order}
        found = []
        for rule in RULES:
            settings = replace(even, rule=rule)
            for _ in range(MAX_SWEEPS):
                start = settings
                for name, values in self._axes(order):
                    rivals = (_changed(settings, name, value) for value in values)
                    settings = min(
                        [settings, *(rival for rival in rivals if any(rival.weights.values()))],
                        key=errors,
                    )
                if settings == start:
                    break
            found.append(settings)
        return min([*found, replace(even, weights=alone, ignore_case=False)], key=errors)

    def transcripts(self, settings: RoverSettings) -> dict[str, list[TimedWord]]:
        return as_transcripts(self._table(settings)[0].result(settings))

    def _axes(self, order: Sequence[str]) -> Iterator[tuple[str | int, Sequence[float]]]:
        """Yield a setting's name, or a system's rank for its weight, and the values to try."""
        yield from ((rank, WEIGHTS) for rank in range(len(order)))
        yield "null_confidence", CONFIDENCES
        yield "alpha", ALPHAS
        yield "time_cost", TIME_COSTS
        if self.lacks_confidences:
            yield "missing_confidence", CONFIDENCES
        if self.case_matters:
            yield "ignore_case", (True, False)

    def _table(self, settings: RoverSettings) -> tuple[VoteTable, I64, I64]:
        """Return the table, each cell's spelling (0 for none), and a random number for it."""
        key = settings.order, settings.ignore_case, settings.time_cost
        if key not in self.tables:
            systems = [self.columns[name] for name in settings.order]
            network = build_network(
                systems, ignore_case=settings.ignore_case, time_cost=settings.time_cost
            )
            table = VoteTable(network, settings.order)
            spelt = np.array([*map(self.spellings.__getitem__, network.words), 0, 0])[table.cells]
            noise = np.random.default_rng(len(self.tables)).integers(1 << 63, size=spelt.shape)
            self.tables[key] = table, spelt, noise
        return self.tables[key]

    def _errors(self, settings: RoverSettings) -> F64:
        name = repr(settings)
        if name not in self.tried:
            table, spelt, noise = self._table(settings)
            cells = table.winners(settings), np.arange(spelt.shape[1])
            begin, end = table.network.bounds[self.scored], table.network.bounds[self.scored + 1]
            # Few utterances change from trial to trial: know the others by a 64-bit sum.
            sums = np.concatenate([[0], np.cumsum(noise[cells])])
            keys = (sums[end] - sums[begin] + self.scored).tolist()
            words = spelt[cells]
            for i, key in enumerate(keys):
                if key not in self.counted:
                    hyp = list(filter(None, words[begin[i] : end[i]].tolist()))
                    self.counted[key] = edit_distance(self.ref_ids[i], hyp)
            self.tried[name] = self._by_fold(list(map(self.counted.__getitem__, keys)))
        return self.tried[name]

    def _by_fold(self, errors: Sequence[int]) -> F64:
        return np.bincount(self.fold_of, errors).astype(np.float64)


def _changed(settings: RoverSettings, name: str | int, value: float) -> RoverSettings:
    if isinstance(name, int):
        return replace(settings, weights={**settings.weights, settings.order[name]: value})
    return RoverSettings.from_dict({**settings.as_dict(), name: value})
