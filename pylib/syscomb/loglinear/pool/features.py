"""The features of a pool's word sequences, by name, and the weights that need no training."""

from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, F32Matrix
from syscomb.lattice.scorer import Costs
from syscomb.loglinear.pool.files import Pool, PoolDir
from syscomb.loglinear.scorers import split_scorer

_FEW_UNITS = 4  # so few are features in their own right
# Sources share their weights, and so do the scorers of one kind.
_USUAL = {"word_distance": -1.5, "letter_distance": -1.0, "unlisted": -1.0, "own_cost": -0.2}
_USUAL_BY_KIND = {"lm": -0.4, "hf": -0.2, "encoder-decoder": -0.3}
_USUAL_BY_UNIT = {"unknown_word": -0.5, "unknown_letter": -0.5}
_USUAL_SCORER, _USUAL_LETTER = -0.15, 0.3


class PoolFeatures:
    """The lists' own features, and then for each scorer `cost`, `missing` and those by unit.

    `tied` lists the columns that stand alone, and `untied` the groups with one for each unit.
    """

    def __init__(self, pools: PoolDir) -> None:
        self.names = list(pools.names)
        self.untied: list[list[int]] = []
        self._kinds = {name: split_scorer(spec)[0] for name, spec in pools.scorers.items()}
        self._sizes = []
        for scorer in pools.scorers:
            units = pools.units(scorer)
            self.names += [f"cost {scorer}", f"missing {scorer}"]
            for kind in ("unit_cost", "unit_count"):
                if len(units) > _FEW_UNITS:
                    self.untied.append(list(range(len(self.names), len(self.names) + len(units))))
                self.names += [f"{kind} {scorer} {unit}" for unit in units]
            self._sizes.append(len(units))
        self.tied = sorted(set(range(len(self.names))).difference(*self.untied))

    @property
    def owners(self) -> list[str]:
        """For each feature, the system or LM that it comes from, by its name in the config."""
        names = ([*name.split(" "), ""][1] for name in self.names)
        return [name.removeprefix("lm.").removesuffix(".nolm") for name in names]

    def rows(self, pool: Pool, scored: Sequence[Costs]) -> F32Matrix:
        """A missing cost is flagged, and takes the values of the worst that is known.

        Only differences within an utterance count, so costs are given from the best one.
        """
        blocks = [pool.features]
        for costs, size in zip(scored, self._sizes):
            block = np.zeros((len(pool.sentences), 2 + 2 * size), np.float32)
            known = np.isfinite(costs.total)
            if known.any():
                worst = np.where(known, costs.total, -np.inf).argmax()
                rows = np.where(known, np.arange(len(known)), worst)
                block[:, 0], block[:, 1] = costs.total[rows] - costs.total[known].min(), ~known
                for begin, table in (2, costs.by_unit), (2 + size, costs.counts):
                    if table is not None:
                        block[:, begin : begin + size] = table[rows]
            blocks.append(block)
        return np.hstack(blocks)

    def usual(self) -> F64:
        """Return weights that suit most systems. They are the mean of the prior."""
        fields = [name.split(" ") for name in self.names]
        num_sources = sum(kind == "unlisted" for kind, *_ in fields)
        weights, kinds = np.zeros(len(fields)), list(self._kinds.values())
        for i, (kind, *names) in enumerate(fields):
            if kind in _USUAL:
                weights[i] = _USUAL[kind] / num_sources
            elif kind == "cost":
                own = self._kinds[names[0]]
                weights[i] = _USUAL_BY_KIND.get(own, _USUAL_SCORER) / kinds.count(own)
            elif kind == "unit_count" and self._kinds[names[0]] == "lm":
                weights[i] = _USUAL_BY_UNIT[names[1]] / kinds.count("lm")
            elif kind == "letters" and kinds:  # scorers favour short sequences
                weights[i] = _USUAL_LETTER
        return weights
