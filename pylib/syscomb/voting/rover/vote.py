"""ROVER (Fiscus 1997): align several transcripts, and vote on the word in each slot.

A word's vote is `alpha * share + (1 - alpha) * C`, where `share` is its voters' part of the
systems' weight, and C comes from their confidences by one of SCTK's three rules.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from syscomb.core.arrays import F64, I64, F64Matrix
from syscomb.core.errors import InputError, lookup, some
from syscomb.core.words import TimedWord
from syscomb.transcripts.ctm import Columns
from syscomb.voting.cuts import LONG
from syscomb.voting.rover.network import ABSENT, MAX_WORDS, NULL, Network, build_network

Transcripts = Mapping[str, Sequence[TimedWord]]  # by utterance
MAX_SYSTEMS = 64
UNTIMED_SECONDS = 0.3  # the length given to a word when nothing says where it ends

# From the voters' summed weight, weighted confidence and top confidence, and the slot's total.
RULES: dict[str, Callable[..., F64Matrix]] = {
    "meth1": lambda weight, mass, top, total: mass / weight,
    "maxconf": lambda weight, mass, top, total: top(),
    "avgconf": lambda weight, mass, top, total: mass / total,
}
_EARLIER = {"joint_ties": False, "long": MAX_WORDS}  # for stored settings that lack them
_OF_NULL, _UNSTATED = -1.0, -2.0  # stand for confidences that the settings give
_TINY = 1e-30


@dataclass(frozen=True)
class RoverSettings:
    """How to vote. `weights` and `order` name systems; a weight that is not given is 1.

    With no `order`, the systems are aligned by falling weight, and then by how much
    the others agree with them. Ties go to the most confident voters, or with
    `first_wins` to the earlier system, as in SCTK. With `joint_ties`, neighbouring slots in
    which the systems split alike settle their ties together, so that "2020" against "twenty
    twenty" cannot give "2020 twenty".
    """

    rule: str = "meth1"
    alpha: float = 1.0
    null_confidence: float = 0.6
    missing_confidence: float = 0.7
    time_cost: float = 3.0  # for each second between a word and its slot; a substitution is 4
    weights: Mapping[str, float] = field(default_factory=dict)
    order: Sequence[str] = ()
    first_wins: bool = False
    ignore_case: bool = True
    joint_ties: bool = True
    long: int = LONG  # words; a longer stretch is cut where the systems agree

    def __post_init__(self) -> None:
        lookup(RULES, self.rule, "voting rule")
        for name in ("alpha", "null_confidence", "missing_confidence"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} is {getattr(self, name)}. Give a number from 0 to 1.")
        if not 0 <= self.time_cost < math.inf:
            raise InputError(f"time_cost is {self.time_cost}. Give 0 or more.")
        if not 1 <= self.long <= MAX_WORDS:
            raise InputError(f"long is {self.long}. Give 1 to {MAX_WORDS} words.")
        for name, weight in self.weights.items():
            if not 0 <= weight < math.inf:
                raise InputError(f"the weight of {name} is {weight}. Give 0 or more.")

    @classmethod
    def sctk(cls, order: Sequence[str]) -> "RoverSettings":
        """The behaviour and defaults of SCTK's `rover -m meth1`."""
        return cls(null_confidence=0.0, time_cost=0.0, order=order, first_wins=True, long=MAX_WORDS)

    def as_dict(self) -> dict[str, Any]:
        return {**asdict(self), "order": list(self.order)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "RoverSettings":
        try:
            stored = {**_EARLIER, **stored}
            values = {name: stored[name] for name in cls.__dataclass_fields__}
            return cls(**{**values, "order": tuple(values["order"])})
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"the ROVER settings are damaged ({error}). Tune them again."
            ) from None


def untimed(words: Iterable[str]) -> list[TimedWord]:
    """Let plain text join a vote."""
    return [TimedWord(word, math.nan, math.nan) for word in words]


def rover(
    systems: Mapping[str, Transcripts], settings: RoverSettings | None = None
) -> dict[str, list[TimedWord]]:
    """Return the winning words of every utterance that any system has.

    A system that lacks an utterance abstains; one with an empty transcript votes for silence.

    >>> said = {"a": "x y z", "b": "x z", "c": "w y z"}
    >>> result = rover({name: {"u": untimed(said[name].split())} for name in said})
    >>> [word.word for word in result["u"]]
    ['x', 'y', 'z']
    """
    columns = {name: as_columns(transcripts) for name, transcripts in systems.items()}
    return as_transcripts(rover_columns(columns, settings or RoverSettings()))


def as_columns(transcripts: Transcripts) -> Columns:
    return Columns.of({(utt, "1"): words for utt, words in transcripts.items()})


def as_transcripts(columns: Columns) -> dict[str, list[TimedWord]]:
    return {utt: words for (utt, _), words in columns.as_ctm().items()}


def rover_columns(systems: Mapping[str, Columns], settings: RoverSettings) -> Columns:
    """Like `rover`, for tracks. The result's tracks are sorted, and all its words have times."""
    return vote_table(systems, settings).result(settings)


def vote_table(systems: Mapping[str, Columns], settings: RoverSettings) -> "VoteTable":
    """Align the systems as the settings ask."""
    if not 1 <= len(systems) <= MAX_SYSTEMS:
        raise InputError(f"ROVER takes 1 to {MAX_SYSTEMS} systems, and was given {len(systems)}.")
    if settings.order and sorted(settings.order) != sorted(systems):
        raise InputError(
            f"the ROVER settings are for {some(settings.order, 8)}, and the systems are "
            f"{some(systems, 8)}. Give the same systems, or tune again."
        )
    weights = {name: settings.weights.get(name, 1.0) for name in systems}
    for name in settings.weights:
        lookup(weights, name, "system")
    if not any(weights.values()):
        raise InputError("every system's weight is 0. Give at least one a positive weight.")
    order = settings.order or _natural_order(systems, weights)
    network = build_network(
        [systems[name] for name in order],
        ignore_case=settings.ignore_case,
        time_cost=settings.time_cost,
        long=settings.long,
    )
    return VoteTable(network, order)


class VoteTable:
    """A network made ready for many votes. Its matrices are systems by slots."""

    def __init__(self, network: Network, order: Sequence[str]) -> None:
        self.network, self.order = network, order
        self.cells = np.ascontiguousarray(network.cells.T)
        self.ids = network.ids[self.cells]
        given = np.clip(network.confidences[self.cells], 0, 1)
        self.given = np.where(self.ids == NULL, _OF_NULL, np.nan_to_num(given, nan=_UNSTATED))
        self.given[self.ids == ABSENT] = 0
        # Slots in which the same systems agree, as confidently, vote alike: keep one of each.
        same = self.ids[:, None] == self.ids[None]
        leader = np.where(self.ids == ABSENT, ABSENT, same.argmax(axis=1))
        patterns = np.ascontiguousarray(np.vstack([leader, self.given]).T)
        keys = patterns.view(f"V{patterns.shape[1] * patterns.itemsize}").ravel()
        _, self._distinct, self._pattern = np.unique(keys, return_index=True, return_inverse=True)
        self._agree = np.ascontiguousarray(same[:, :, self._distinct])
        continues = np.append(False, (leader[:, 1:] == leader[:, :-1]).all(axis=0))[
            : leader.shape[1]
        ]
        continues &= leader.max(axis=0, initial=0) > 0
        continues[network.bounds[network.bounds < len(continues)]] = False
        self.in_runs = np.flatnonzero(continues | np.roll(continues, -1))
        self._run_starts = np.flatnonzero(~continues[self.in_runs])

    def winners(self, settings: RoverSettings) -> I64:
        """Return, for each slot, the first system that has the winning word or null."""
        weight, confidence = self._evidence(settings, self._distinct)
        weighted = weight * confidence
        support, mass = self._pooled(weight), self._pooled(weighted)

        def top() -> F64Matrix:
            return np.asarray((self._agree * (confidence * (weight > _TINY))).max(axis=1))

        total = np.maximum(weighted.sum(axis=0), _TINY**2)
        sure = RULES[settings.rule](np.maximum(support, _TINY), mass, top, total)
        vote = settings.alpha * support / weight.sum(axis=0) + (1 - settings.alpha) * sure
        vote[support <= 1e-9 * weight.max(axis=0)] = -1
        # Anything far smaller than a difference in votes settles a tie.
        tie = 1e-13 * (self.ids[:, self._distinct] != NULL)
        tie += 0 if settings.first_wins else 1e-9 * mass / total
        winners = _first_highest(vote + tie)[self._pattern]
        if settings.joint_ties and not settings.first_wins:
            own = self._pattern[self.in_runs]
            winners[self.in_runs] = _first_highest(vote[:, own] + self.run_sums(tie[:, own]))
        return winners

    def run_sums(self, values: F64Matrix) -> F64Matrix:
        """Sum values for the slots `in_runs` over each run in which the systems split alike."""
        if not len(self.in_runs):
            return values
        lengths = np.diff(self._run_starts, append=len(self.in_runs))
        return np.add.reduceat(values, self._run_starts, axis=1).repeat(lengths, axis=1)

    def result(self, settings: RoverSettings, winners: I64 | None = None) -> Columns:
        """Return the winning words, with their voters' mean times.

        A word's confidence is the weighted mean over all systems, counting 0 for the others.
        """
        network, winners = self.network, self.winners(settings) if winners is None else winners
        chosen = self.cells[winners, np.arange(len(winners))]
        slots = np.flatnonzero(chosen >= 0)
        bounds = np.searchsorted(slots, network.bounds)
        weight, confidence = self._evidence(settings, slots)
        confidence[self.given[:, slots] == _UNSTATED] = 1
        voters = weight * (self.ids[:, slots] == network.ids[chosen[slots]])
        starts, durations = (x[self.cells[:, slots]] for x in (network.starts, network.durations))
        # The losers' times serve where no voter has any.
        timing = (voters + _TINY) * ~np.isnan(starts)
        with np.errstate(invalid="ignore"):
            start, duration = (
                (timing * np.nan_to_num(x)).sum(axis=0) / timing.sum(axis=0)
                for x in (starts, durations)
            )
        _fill_times(start, duration, bounds)
        sure = (voters * confidence).sum(axis=0) / weight.sum(axis=0)
        words = list(map(network.words.__getitem__, chosen[slots].tolist()))
        return Columns(network.tracks, bounds.tolist(), words, start.data, duration.data, sure.data)

    def _evidence(self, settings: RoverSettings, slots: I64) -> tuple[F64Matrix, F64Matrix]:
        """A system of weight 0 keeps a trace of it, and so decides where it is alone."""
        weights = np.array([settings.weights.get(name, 1.0) for name in self.order])
        weights = np.maximum(weights / weights.max(), _TINY)
        given = self.given[:, slots]
        confidence = np.where(given == _OF_NULL, settings.null_confidence, given)
        confidence[given == _UNSTATED] = settings.missing_confidence
        return weights[:, None] * (self.ids[:, slots] != ABSENT), confidence

    def _pooled(self, values: F64Matrix) -> F64Matrix:
        return np.asarray(np.einsum("abs,bs->as", self._agree, values))


def _first_highest(votes: F64Matrix) -> I64:
    return np.asarray((votes >= votes.max(axis=0) - 1e-14).argmax(axis=0))


def _natural_order(systems: Mapping[str, Columns], weights: Mapping[str, float]) -> list[str]:
    """An order that depends on what the systems say, and not on how they were listed."""
    counts = {name: Counter(system.words) for name, system in systems.items()}
    disagreement = dict.fromkeys(systems, 0)
    for a, b in itertools.combinations(systems, 2):
        shared = (counts[a] & counts[b]).total()
        distance = max(counts[a].total(), counts[b].total()) - shared
        disagreement[a] += distance
        disagreement[b] += distance

    def key(name: str) -> tuple[Any, ...]:
        system = systems[name]
        numbers = np.array([system.starts, system.durations, system.confidences]).tobytes()
        return (
            -weights[name],
            disagreement[name],
            system.words,
            system.bounds,
            system.tracks,
            numbers,
        )

    return sorted(systems, key=key)


def _fill_times(start: F64, duration: F64, bounds: I64) -> None:
    """Spread each run of words without times over the gap between its neighbours."""
    unknown = np.isnan(start)
    if not unknown.any():
        return
    edge = np.zeros(len(start) + 1, bool)
    edge[bounds] = True
    opens = unknown & (edge[:-1] | ~np.roll(unknown, 1))
    closes = unknown & (edge[1:] | ~np.roll(unknown, -1))
    first, stop = np.flatnonzero(opens), np.flatnonzero(closes) + 1
    count = stop - first
    low = np.where(edge[first], 0.0, start[first - 1] + duration[first - 1])
    high = np.where(edge[stop], np.inf, start[stop % len(start)])
    step = np.clip((high - low) / count, 0.0, UNTIMED_SECONDS)
    low = np.where(edge[first] & ~edge[stop], high - step * count, low)
    duration[unknown] = np.repeat(step, count)
    place = np.flatnonzero(unknown) - np.repeat(first, count)
    start[unknown] = np.repeat(low, count) + place * duration[unknown]
