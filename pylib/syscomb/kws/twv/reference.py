"""Matching hits to the true occurrences of their keywords, as NIST's KWSEval does."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F64, I32, I64, Bools
from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, exists
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import check_kwids, describe, match_sources, read_task
from syscomb.kws.hits import Hits, KeywordList, Lexemes, SearchTask, positions
from syscomb.kws.twv.matching import candidate_pairs, matched_columns
from syscomb.kws.twv.occurrences import find_occurrences

BETA = 999.9  # the cost of a false alarm against a miss, with NIST's prior of 1e-4
TOLERANCE = 0.5  # seconds by which a hit's middle may lie outside an occurrence


@dataclass(frozen=True, eq=False)
class Alignment:
    """A posting list with the truth about each hit.

    hits : the caller's rows in their order, over the task's table of keywords.
    correct : per hit, whether it was matched to an occurrence.
    inside : per hit, whether it lies wholly inside an excerpt of the ECF.
    scored : per hit, whether it counts: it is inside, and its keyword occurs.
    targets : per keyword, its number of occurrences.
    seconds : the length of the audio.
    """

    hits: Hits
    correct: Bools
    inside: Bools
    scored: Bools
    targets: I64
    seconds: float

    @property
    def num_keywords(self) -> int:
        """How many keywords occur. The others play no part in any figure."""
        return int(np.count_nonzero(self.targets))

    @property
    def accepted(self) -> Bools:
        """Per hit, whether it is a YES inside the ECF."""
        return self.inside & (False if self.hits.decision is None else self.hits.decision)

    @cached_property
    def miss_gain(self) -> F64:
        """Per hit, by how much a YES lowers the mean miss probability."""
        return (self.scored & self.correct) / self._mean_over(self.targets)

    @cached_property
    def false_alarm_cost(self) -> F64:
        """Per hit, by how much a YES raises the mean false-alarm probability."""
        return (self.scored & ~self.correct) / self._mean_over(round(self.seconds) - self.targets)

    @property
    def gain(self) -> F64:
        """Per hit, what a YES adds to the term-weighted value."""
        return self.miss_gain - BETA * self.false_alarm_cost

    def of_keywords(self, chosen: Bools) -> "Alignment":
        """Return the same rows, counting only the keywords that a mask picks."""
        scored = self.scored & chosen[self.hits.keyword]
        return dataclasses.replace(self, scored=scored, targets=self.targets * chosen)

    def _mean_over(self, trials: I64) -> I64:
        return np.maximum(trials * self.num_keywords, 1)[self.hits.keyword]


class Reference:
    """A task, and where its keywords truly occur."""

    def __init__(self, task: SearchTask, lexemes: Lexemes, name: str = "the reference") -> None:
        self.task = task
        if lexemes and set(task.sources).isdisjoint(match_sources(list(lexemes), task)):
            raise InputError(
                f"{name} shares no file with the ECF: it has {describe(list(lexemes))}, and the "
                f"ECF has {describe(task.sources)}. Give the reference and the ECF of one set."
            )
        found, first_word_ends = find_occurrences(task.kwlist, lexemes)
        source = self.sources_of(found)
        inside = self._inside(source, found.start, np.array(first_word_ends))
        found = dataclasses.replace(found.take(inside), sources=task.sources, source=source[inside])
        self._keep(found, np.bincount(found.keyword, minlength=len(found.kwids)))
        check_targets(task.kwlist, self.targets, task.duration)

    @classmethod
    def of_occurrences(cls, task: SearchTask, found: Hits, targets: I64) -> "Reference":
        """Return the reference of a part of a task. `targets` counts those of the whole."""
        reference = cls.__new__(cls)
        reference.task = task
        reference._keep(found, targets)
        return reference

    def _keep(self, found: Hits, targets: I64) -> None:
        self.occurrences = found.take(np.lexsort((found.start, found.source, found.keyword)))
        self.targets = targets

    @cached_property
    def _inside(self) -> Callable[[I32, F64, F64], Bools]:
        return Coverage(self.task).holds

    def align(self, hits: Hits) -> Alignment:
        """Match hits to occurrences one to one: most matches, then best scores, then overlap."""
        kwids = self.task.kwlist.kwids
        if hits.kwids != kwids:
            check_kwids(hits, self.task.kwlist)
            keyword = positions(hits.kwids, kwids)[hits.keyword]
            hits = dataclasses.replace(hits, kwids=kwids, keyword=keyword)
        source = self.sources_of(hits)
        inside = self._inside(source, hits.start, hits.end)
        scored = inside & (self.targets[hits.keyword] > 0)
        rows = np.flatnonzero(scored)
        # Complex numbers sort by group, then by time, as in core.coverage.
        place = self._groups(hits.keyword, source) + 1j * (hits.start + hits.duration / 2)
        rows = rows[np.argsort(place[rows], kind="stable")]
        correct = np.zeros(len(hits), dtype=np.bool_)
        correct[rows[self._match(hits.take(rows), place[rows])]] = True
        return Alignment(hits, correct, inside, scored, self.targets, self.task.duration)

    def sources_of(self, hits: Hits) -> I32:
        """Return each hit's position among the task's sources, or -1."""
        if hits.sources == self.task.sources:
            return hits.source
        return positions(match_sources(hits.sources, self.task), self.task.sources)[hits.source]

    def _groups(self, keyword: I32, source: I32) -> I64:
        return keyword.astype(np.int64) * len(self.task.sources) + source

    def _match(self, hits: Hits, place: np.ndarray) -> I64:
        """Return the matched rows of hits that are sorted by `place`: group, then middle."""
        true = self.occurrences
        group, end = self._groups(true.keyword, true.source), true.end.round(4)
        first = np.searchsorted(place, group + 1j * (true.start - TOLERANCE), side="left")
        last = np.searchsorted(place, group + 1j * (end + TOLERANCE), side="right")
        near = last > first
        if not near.any():
            return np.zeros(0, dtype=np.int64)
        first, last, start, end = first[near], last[near], true.start[near], end[near]
        occurrence, hit = candidate_pairs(first, last)
        overlap = np.minimum(hits.end[hit], end[occurrence])
        overlap -= np.maximum(hits.start[hit], start[occurrence])
        overlap /= np.maximum(end - start, 1e-5)[occurrence]
        weight = 1 + 1e-8 * overlap + 1e-6 * _relative_scores(hits, place.real)[hit]  # KWSEval's
        return matched_columns(first, last, weight)


def check_targets(kwlist: KeywordList, targets: I64, seconds: float) -> None:
    if targets.any() and targets.max() >= round(seconds):
        raise InputError(
            f"{kwlist.kwids[targets.argmax()]} occurs {targets.max()} times in "
            f"{seconds:g} s, and TWV allows less than one a second. "
            "Check the ECF's durations, or score more audio."
        )


def read_reference(directory: StrPath) -> Reference | None:
    """Read a task's directory. Return None if it has no `rttm`."""
    rttm = os.path.join(directory, "rttm")
    return Reference(read_task(directory), read_rttm(rttm), rttm) if exists(rttm) else None


def _relative_scores(hits: Hits, groups: F64) -> F64:
    """Scale scores to [0, 1]: by the declared range, or else within each run of `groups`."""
    _, starts, run = np.unique(groups, return_index=True, return_inverse=True)
    low, high = (
        extreme.reduceat(hits.score, starts)[run] if declared is None else declared
        for declared, extreme in zip(hits.score_range, (np.minimum, np.maximum))
    )
    return (hits.score - low) / np.maximum(np.subtract(high, low), 1e-5)
