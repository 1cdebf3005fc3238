"""Weights as vectors."""

from collections.abc import Mapping, Sequence

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.core.errors import InputError, nearest
from syscomb.loglinear.segments.scored_lattice import Inventory
from syscomb.loglinear.weights import ANY_PHONE, DURATION, SCALARS, Weights


class FeatureSpace:
    """Where each feature lies in a vector: scalars, bases, further LMs, the table's rows."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self.num_columns = len(inventory.systems) + len(DURATION)
        self.bases = slice(len(SCALARS), len(SCALARS) + len(inventory.bases))
        self.lms = slice(self.bases.stop, self.bases.stop + len(inventory.lms))
        self.table_start = self.lms.stop
        self.size = self.table_start + len(inventory.phones) * self.num_columns

    def table(self, vector: F64) -> F64Matrix:
        """Return a view of the weights by phone and column."""
        return vector[self.table_start :].reshape(-1, self.num_columns)

    def manual(self, systems: Mapping[str, float]) -> Weights:
        """Give each system one weight, and the LM and the graph the weight 1."""
        tables = {name: {ANY_PHONE: weight} for name, weight in systems.items()}
        return Weights({"lm": 1.0, "graph": 1.0}, likelihoods=tables)

    def equal(self, systems: Sequence[str] = ()) -> Weights:
        """Give some systems, by default all, an equal share of their usual acoustic scales."""
        names, acwts = self.inventory.systems, self.inventory.acwts
        chosen = [_index(names, name, "systems", "likelihoods") for name in systems or names]
        return self.manual({names[k]: acwts[k] / len(chosen) for k in chosen})

    def vector(self, weights: Weights, source: str = "the weights") -> F64:
        known = self.inventory
        vector = np.zeros(self.size)
        vector[: len(SCALARS)] = [weights.scalars.get(name, 0.0) for name in SCALARS]
        vector[self.bases][self.base_indices(weights, source)] = list(weights.bases.values()) or 0
        for name, weight in weights.lms.items():
            if name not in known.lms:
                raise InputError(
                    f"{source}: the segments were scored without an LM '{name}'. "
                    "Name it under `lms` in the config, or in the inputs of score_segments.sh."
                )
            vector[self.lms][known.lms.index(name)] = weight
        columns = {
            **{
                _index(known.systems, s, source, "likelihoods"): t
                for s, t in weights.likelihoods.items()
            },
            **{len(known.systems) + DURATION.index(d): t for d, t in weights.durations.items()},
        }
        for column, table in columns.items():
            for phone in table:
                if phone != ANY_PHONE and phone not in known.phones:
                    raise InputError(
                        f"{source}: the lattices have no phone '{phone}'. "
                        f"Their phones are: {' '.join(known.phones)}."
                    )
            default = table.get(ANY_PHONE, 0.0)
            self.table(vector)[:, column] = [table.get(phone, default) for phone in known.phones]
        return vector

    def base_indices(self, weights: Weights, source: str = "the weights") -> list[int]:
        bases = self.inventory.bases
        return [_index(bases, name, source, "lattices") for name in weights.bases or bases]

    def named(self, vector: F64, bases: Sequence[int]) -> Weights:
        """The inverse of `vector`. Each table gets its median as `*`; a table of zeros goes."""
        tables = []
        for column in self.table(vector).T:
            usual = float(np.median(column))
            own = {p: w for p, w in zip(self.inventory.phones, column.tolist()) if w != usual}
            tables.append({ANY_PHONE: usual, **own} if column.any() else {})
        count = len(self.inventory.systems)
        return Weights(
            scalars=dict(zip(SCALARS, vector.tolist())),
            bases={self.inventory.bases[i]: float(vector[self.bases][i]) for i in bases},
            likelihoods={s: t for s, t in zip(self.inventory.systems, tables[:count]) if t},
            durations={d: t for d, t in zip(DURATION, tables[count:]) if t},
            lms=dict(zip(self.inventory.lms, vector[self.lms].tolist())),
        )


def _index(names: Sequence[str], name: str, source: str, what: str) -> int:
    if name not in names:
        raise InputError(
            f"{source}: there are no {what} of a system '{name}'. {nearest(name, names)}"
        )
    return names.index(name)
