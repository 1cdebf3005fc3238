"""Scoring a posting list of any length, a few keywords at a time."""

import os
from collections.abc import Iterable, Iterator

import numpy as np

from syscomb.core.arrays import F64, I64, Bools, F64Matrix
from syscomb.core.words import Track
from syscomb.io.files import StrPath, exists
from syscomb.io.spill import text_parts
from syscomb.io.spilled_rows import SpilledRows
from syscomb.kws.files.long_task import LongTask
from syscomb.kws.files.rttm import read_long_rttm
from syscomb.kws.hits import Hits, Lexemes
from syscomb.kws.twv.reference import Alignment, Reference, check_targets
from syscomb.kws.twv.score import DetCurve, actual_twv, keyword_optima, optimum_twv, thinned_places

CURVE_KEYS = ("threshold", "miss", "false_alarm", "twv")
CURVE_POINTS = 120


class LongReference:
    """`occurrences` has rows of a keyword's number, a track's number, a start and a duration."""

    def __init__(self, task: LongTask, lexemes: Lexemes, name: str = "the reference") -> None:
        self.task, self.occurrences = task, SpilledRows(4)
        self.targets: I64 = np.zeros(len(task.kwlist.keywords), np.int64)
        if not task.lists_any(lexemes):
            Reference(task.whole(), lexemes, name)  # says how the two differ
        for words in filter(task.lists_any, text_parts(lexemes.items())):
            part = task.part(words)
            own = Reference(part, words)
            found, tracks = own.occurrences, np.array(part.numbers)[own.occurrences.source]
            self.occurrences.add(np.stack([found.keyword, tracks, found.start, found.duration], 1))
            self.targets += own.targets
        check_targets(task.kwlist, self.targets, task.duration)

    @classmethod
    def read(cls, directory: StrPath, known: LongTask | None = None) -> "LongReference | None":
        """Read a task's directory, unless `known` is its task. Return None if it has no `rttm`."""
        if not exists(rttm := os.path.join(directory, "rttm")):
            return None
        same = known is not None and known.directory == os.fspath(directory)
        return cls(
            known if known and same else LongTask.read(directory), read_long_rttm(rttm), rttm
        )

    def align(self, hits: Hits, keywords: range) -> tuple[Alignment, I64]:
        """Align all hits of some keywords. Also return the number of each hit's track, or -1."""
        used: Iterable[Track] = map(hits.sources.__getitem__, np.unique(hits.source).tolist())
        task = self.task.part(used)
        numbers, rows = (
            np.array([*task.numbers, -1]),
            self.occurrences.between(keywords.start, keywords.stop),
        )
        keyword, track, start, duration = rows[np.isin(rows[:, 1], numbers)].T
        source = np.searchsorted(numbers[:-1], track)
        found = Hits(
            task.kwlist.kwids, task.sources, keyword, source, start, duration, 1 + 0 * start
        )
        reference = Reference.of_occurrences(task, found, self.targets)
        return reference.align(hits), numbers[reference.sources_of(hits)]


class TwvSums:
    """Takes the alignments of a list's keywords in turn, and gives the figures of the whole.

    `groups` has masks of keywords, whose own ATWVs are wanted under those names.
    """

    def __init__(self, groups: dict[str, Bools]) -> None:
        self._groups, self._atwvs = groups, dict.fromkeys(groups, 0.0)
        self._atwv = self._stwv = self._found = self._false = 0.0
        self._least_yes, self._any_targets = np.inf, False
        self._optima: list[tuple[F64, F64]] = []
        # Rows of minus the score as a kwslist has it, the score, its gain and its cost.
        self._rows = SpilledRows(4)

    def add(self, alignment: Alignment) -> None:
        hits, yes = alignment.hits, alignment.scored & alignment.accepted
        self._atwv += actual_twv(alignment)
        self._stwv += float(alignment.miss_gain.sum())
        self._found += float(alignment.miss_gain[yes].sum())
        self._false += float(alignment.false_alarm_cost[yes].sum())
        self._any_targets = bool(alignment.num_keywords)
        if hits.decision is not None:
            self._least_yes = hits.score[hits.decision].min(initial=self._least_yes)
        for name, group in self._groups.items():
            self._atwvs[name] += actual_twv(alignment.of_keywords(group))
        self._optima.append(keyword_optima(alignment))
        rows = np.stack(
            [hits.score, hits.score, alignment.miss_gain, alignment.false_alarm_cost], 1
        )
        rows = rows[alignment.scored]
        rows[:, 0] = [-float(f"{score:.9g}") for score in rows[:, 1].tolist()]
        self._rows.add(rows)

    def figures(self) -> dict[str, float]:
        mtwv = max((float(piece.twv.max()) for piece in self._curve(exact=True)), default=0.0)
        otwv = optimum_twv(*map(np.concatenate, zip(*self._optima)))
        return {"atwv": self._atwv, "mtwv": mtwv, "otwv": otwv, "stwv": self._stwv, **self._atwvs}

    def drawn_curve(self) -> dict[str, object]:
        """Return some points of the written list's DET curve, and that of its decisions."""
        size, best, best_place = 0, -np.inf, 0
        for piece in self._curve(exact=False):
            if piece.twv.max() > best:
                best, best_place = piece.twv.max(), size + int(piece.twv.argmax())
            size += len(piece.twv)
        places = thinned_places(size, best_place, CURVE_POINTS)
        points: dict[str, list[float]] = {key: [] for key in CURVE_KEYS}
        for piece in self._curve(exact=False):
            own = places[(places >= 0) & (places < len(piece.twv))]
            for key, values in points.items():
                values += getattr(piece, key)[own].tolist()
            places = places - len(piece.twv)
        if self._least_yes == np.inf:
            return dict(points)
        miss = 1 - self._found if self._any_targets else 0.0
        point = float(f"{self._least_yes:.9g}"), miss, self._false, self._atwv
        return {**points, "decisions": dict(zip(CURVE_KEYS, point))}

    def _curve(self, *, exact: bool) -> Iterator[DetCurve]:
        """Yield the pieces of `det_curve`."""
        totals: F64Matrix = np.zeros((1, 2))
        for rows in filter(len, self._rows.blocks()):
            rows = rows[np.argsort(-rows[:, 1], kind="stable")]
            totals = np.concatenate([totals[-1:], rows[:, 2:]]).cumsum(axis=0)[1:]
            score = rows[:, 1] if exact else -rows[:, 0]
            last = np.diff(score, append=-np.inf) != 0
            yield DetCurve(score[last], np.maximum(1 - totals[last, 0], 0), totals[last, 1])
