"""Tuning every ROVER setting for word errors (after Bell), as far as the evidence goes."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import I64, Bools
from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.voting.cuts import LONG, carry_over, cut_points, dropped
from syscomb.voting.rover.network import build_network
from syscomb.voting.rover.vote import RULES, RoverSettings, Transcripts, VoteTable, as_columns

ALPHAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
CONFIDENCES = (0.1, 0.3, 0.5, 0.7, 0.9)
WEIGHTS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0)
TIME_COSTS = (0.0, 3.0)
MAX_SWEEPS = 3
EVIDENCE = 1.5  # standard errors by which a change must gain, or the setting stays

References = Mapping[str, Sequence[str]]
Compared = Callable[[str], Sequence[str]]  # the words that a system's word is scored as


def tune_rover(
    systems: Mapping[str, Transcripts],
    refs: References,
    folds: Mapping[str, int] | None = None,
    compared: Compared = lambda word: (word,),
) -> dict[int | None, RoverSettings]:
    """Return settings for each of two or more folds, tuned on the others; and for None, on all.

    Systems are aligned best first. The search is a coordinate descent from an equal vote.
    """
    trials = _Trials(systems, refs, compared)
    fold = np.array([(folds or {}).get(utt, -1) for utt in trials.owners])
    held_out = np.unique(fold).tolist() if len(set(fold)) > 1 else []
    return {number: trials.best(fold != number) for number in [None, *held_out]}


class _Trials:
    """Counts the errors of settings piece by piece, and keeps them: the folds' searches overlap."""

    def __init__(self, systems: Mapping[str, Transcripts], refs: References, compared: Compared):
        words = sorted(
            {w.word for each in systems.values() for said in each.values() for w in said}
        )
        self.spellings = {word: i for i, word in enumerate(words, 1)}
        tokens = dict(self.spellings)

        def numbered(said: Sequence[str]) -> list[int]:
            return [tokens.setdefault(word, len(tokens) + 1) for word in said]

        self.tokens = [[], *(numbered(compared(word)) for word in words)]  # by spelling
        self.owners: list[str] = []  # each piece's utterance
        self.refs: list[list[int]] = []
        pieces: dict[str, dict[str, Sequence[TimedWord]]] = {name: {} for name in systems}
        for utt in sorted(set().union(*systems.values()) & refs.keys()):
            said = {name: system[utt] for name, system in systems.items() if utt in system}
            for ref, piece in self._pieces(numbered(refs[utt]), said):
                for name, own in piece.items():
                    pieces[name][f"{len(self.refs):09}"] = own
                self.owners.append(utt)
                self.refs.append(ref)
        if not self.refs:
            raise InputError("no system has an utterance of the reference. Check the tuning set.")
        self.columns = {name: as_columns(system) for name, system in pieces.items()}
        self.alone = {
            name: np.array(
                [
                    self._distance(i, [self.spellings[w.word] for w in system.get(f"{i:09}", ())])
                    for i in range(len(self.refs))
                ]
            )
            for name, system in pieces.items()
        }
        self.case_matters = len({word.casefold() for word in words}) < len(words)
        self.lacks_confidences = any(math.isnan(sum(c.confidences)) for c in self.columns.values())
        self.tables: dict[tuple[Sequence[str], bool, float], tuple[VoteTable, I64, I64]] = {}
        self.counted: dict[int, int] = {}
        self.tried: dict[str, I64] = {}

    def best(self, training: Bools) -> RoverSettings:
        def better(settings: RoverSettings, rivals: Iterator[RoverSettings]) -> RoverSettings:
            """Return the rival with the surest gain, if any has one."""
            errors, best, margin = self._errors(settings)[training], settings, 0.0
            for rival in rivals:
                gains = errors - self._errors(rival)[training]
                if (sure := gains.sum() - EVIDENCE * math.sqrt(gains @ gains)) > margin:
                    best, margin = rival, sure
            return best

        order = tuple(sorted(self.alone, key=lambda name: (self.alone[name][training].sum(), name)))
        settings = RoverSettings(
            alpha=0.4, null_confidence=0.5, weights=dict.fromkeys(order, 1.0), order=order
        )
        alone = replace(
            settings, weights={n: float(n == order[0]) for n in order}, ignore_case=False
        )
        for _ in range(MAX_SWEEPS):
            start = settings
            for name, values in self._axes(order):
                rivals = (_changed(settings, name, value) for value in values)
                settings = better(settings, (r for r in rivals if any(r.weights.values())))
            if settings == start:
                break
        return better(settings, iter([alone]))

    def _pieces(
        self, ref: list[int], said: Mapping[str, Sequence[TimedWord]]
    ) -> Iterator[tuple[list[int], Mapping[str, Sequence[TimedWord]]]]:
        if max(map(len, said.values())) <= LONG:
            yield ref, said
            return
        ids = [np.array([self.spellings[w.word] for w in words], int) for words in said.values()]
        cuts = cut_points(ids)
        ends = np.median(
            [carry_over(own, at, np.array(ref, int)) for own, at in zip(ids, cuts.T)], 0
        )
        spans = zip(itertools.pairwise(ends.astype(int)), itertools.pairwise(cuts))
        for ((low, high), (begin, end)), lacking in zip(spans, dropped(ids, cuts[:-1], cuts[1:])):
            parts = zip(said.items(), begin, end, lacking)
            yield ref[low:high], {name: own[a:b] for (name, own), a, b, lacks in parts if not lacks}

    def _axes(self, order: Sequence[str]) -> Iterator[tuple[str | int, Sequence[float | str]]]:
        """Yield a setting's name, or a system's rank for its weight, and the values to try."""
        yield "null_confidence", CONFIDENCES
        yield "alpha", ALPHAS
        yield from ((rank, WEIGHTS) for rank in range(len(order)))
        yield "rule", list(RULES)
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

    def _errors(self, settings: RoverSettings) -> I64:
        name = repr(settings)
        if name not in self.tried:
            table, spelt, noise = self._table(settings)
            cells, bounds = (
                (table.winners(settings), np.arange(spelt.shape[1])),
                table.network.bounds,
            )
            # Few pieces change from trial to trial: know the others by a 64-bit sum.
            sums = np.concatenate([[0], np.cumsum(noise[cells])])
            keys = (np.diff(sums[bounds]) + np.arange(len(self.refs))).tolist()
            words = spelt[cells]
            for i, key in enumerate(keys):
                if key not in self.counted:
                    self.counted[key] = self._distance(i, words[bounds[i] : bounds[i + 1]].tolist())
            self.tried[name] = np.array([self.counted[key] for key in keys])
        return self.tried[name]

    def _distance(self, piece: int, spellings: Sequence[int]) -> int:
        return edit_distance(self.refs[piece], [t for i in spellings for t in self.tokens[i]])


def _changed(settings: RoverSettings, name: str | int, value: float | str) -> RoverSettings:
    if isinstance(name, int):
        return replace(settings, weights={**settings.weights, settings.order[name]: float(value)})
    return RoverSettings.from_dict({**settings.as_dict(), name: value})
