"""The log-linear model of Yang and others (2016): a path's score is weights times features.

The features of a path are its LM log-probability, the rest of its graph score, its word
count, which base lattice it comes from, each further LM's log-probability, and a table by
monophone. The table's columns are each system's log-likelihood and the terms of `DURATION`,
summed over the segments.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, Bools, F32Matrix, offsets, ranges
from syscomb.core.jit import kernel
from syscomb.lattice.graph import Lattice
from syscomb.loglinear.segments.scored_lattice import ScoredLattice
from syscomb.loglinear.space import FeatureSpace

NEUTRAL_LMWT = 10.0


class Model:
    """One utterance under the model. Weights are vectors of a `FeatureSpace`."""

    def __init__(self, space: FeatureSpace, scored: ScoredLattice) -> None:
        self.space, self.scored, self.lattice = space, scored, scored.lattice

    def within(self, bases: Sequence[int]) -> "Model":
        """Keep the paths of some base lattices; or all, if those have none."""
        keep: Bools = np.isin(self.scored.base, bases)
        return Model(self.space, self.scored.keeping(keep)) if keep.any() else self

    @cached_property
    def _values(self) -> F32Matrix:
        length = np.maximum(self.scored.frames, 1) * (10 * self.space.inventory.frame_shift)
        x = np.log(length)
        terms = np.stack([np.ones_like(x), x, x * x, length], axis=1)
        return np.concatenate([self.scored.scores, terms], axis=1, dtype=np.float32)

    def costs(self, weights: F64) -> F64:
        """Return each arc's cost: minus its score."""
        scored, lat = self.scored, self.lattice
        costs = _arc_costs(
            lat.src, lat.word, lat.graph, scored.lm, scored.base, scored.arc_start, scored.segment,
            scored.phone, self._values, weights, self.space.table_start,
        )  # fmt: skip
        return costs + scored.lms @ weights[self.space.lms] if scored.lms.size else costs

    def features(self, arcs: I64, starts: I64) -> F32Matrix:
        """Return a row for each path. Path i is `arcs[starts[i]:starts[i + 1]]`."""
        scored, lat = self.scored, self.lattice
        features = _path_features(
            lat.src, lat.word, lat.graph, scored.lm, scored.base, scored.arc_start, scored.segment,
            scored.phone, self._values, arcs, starts, self.space.table_start, self.space.size,
        )  # fmt: skip
        if scored.lms.size:
            features[:, self.space.lms] = -np.add.reduceat(scored.lms[arcs], starts[:-1])
        return features

    def rescored(self, weights: F64, old_fields: bool = False) -> Lattice:
        """Return a Kaldi lattice whose cost at `NEUTRAL_LMWT` is the model's.

        The graph cost is Kaldi's own, so that its tools may replace it. All that was learnt is
        in the acoustic cost. With `old_fields`, that holds only the features by phone.
        """
        scored = self.scored
        if self.lattice.is_empty:
            return self.lattice
        graph = scored.kaldi_graph
        if old_fields:
            linguistic = weights.copy()
            self.space.table(linguistic)[:] = 0
            graph, rest = (
                self.costs(linguistic).astype(np.float32),
                self.costs(weights - linguistic),
            )
        else:
            rest = self.costs(weights) - graph
        bounds = scored.tid_start
        tid_start = offsets(scored.frames[scored.segment])[scored.arc_start].astype(np.int32)
        return replace(
            self.lattice,
            graph=graph,
            acoustic=(NEUTRAL_LMWT * rest).astype(np.float32),
            tid_begin=tid_start[:-1],
            tid_end=tid_start[1:],
            tids=scored.tids[ranges(bounds[scored.segment], bounds[scored.segment + 1])],
        )


@kernel
def _arc_costs(
    src: I32, word: I32, graph: F32, lm: F32, base: I32, arc_start: I64, segment: I32,
    phone: I32, values: F32Matrix, weights: F64, table: int,
) -> F64:  # fmt: skip
    columns = values.shape[1]
    scores = np.zeros(len(phone))
    for i in range(len(phone)):
        for k in range(columns):
            scores[i] += values[i, k] * weights[table + phone[i] * columns + k]
    costs = np.empty(len(src))
    for arc in range(len(src)):
        cost = weights[0] * lm[arc] + weights[1] * (np.float64(graph[arc]) - lm[arc])
        if word[arc]:
            cost -= weights[2]
        if src[arc] == 0:
            cost -= weights[3 + base[arc]]
        for i in range(arc_start[arc], arc_start[arc + 1]):
            cost -= scores[segment[i]]
        costs[arc] = cost
    return costs


@kernel
def _path_features(
    src: I32, word: I32, graph: F32, lm: F32, base: I32, arc_start: I64, segment: I32,
    phone: I32, values: F32Matrix, arcs: I64, starts: I64, table: int, size: int,
) -> F32Matrix:  # fmt: skip
    columns = values.shape[1]
    features = np.zeros((len(starts) - 1, size), np.float32)
    for path in range(len(starts) - 1):
        row = features[path]
        for arc in arcs[starts[path] : starts[path + 1]]:
            row[0] -= lm[arc]
            row[1] -= graph[arc] - lm[arc]
            row[2] += word[arc] != 0
            row[3 + base[arc]] += src[arc] == 0
            for i in segment[arc_start[arc] : arc_start[arc + 1]]:
                for k in range(columns):
                    row[table + phone[i] * columns + k] += values[i, k]
    return features
