"""Training's search: the paths of one utterance that the learner must know about."""

import zlib
from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, I64, offsets
from syscomb.io.records import Arrays
from syscomb.lattice.search import nbest_arcs
from syscomb.loglinear.model import Model
from syscomb.loglinear.train.losses import Reference, approximate_mpe

LOSSES = ("nbest", "mpe")

Query = tuple[F64, int]  # weights, and how many paths to find with them


def first_paths(model: Model, ref: Reference, start: F64, n: int, loss: str) -> Arrays:
    """Search each base lattice with the starting weights, and with its own system's alone."""
    known = model.space.inventory
    found = []
    target = ref.oracle(model.lattice, model.costs(start))
    for base in np.unique(model.scored.base).tolist():
        queries = [(start, n)]
        if known.bases[base] in known.systems:
            k = known.systems.index(known.bases[base])
            own = model.space.manual({known.systems[k]: known.acwts[k]})
            if model.space.table(start)[:, k].any():
                queries.append((model.space.vector(own), n))
        guide = model.scored.segments_on(target)
        found.append(find_paths(model.within([base]), ref, queries, loss, guide))
    return distinct(found)


def later_paths(
    model: Model,
    ref: Reference,
    start: F64,
    bases: Sequence[int],
    queries: Sequence[Query],
    loss: str,
) -> Arrays:
    """Search the chosen base lattices with weights that training has reached."""
    guide = np.zeros(0, np.int32)
    if loss == "mpe":  # the same path as in the first round, so that losses stay comparable
        guide = model.scored.segments_on(ref.oracle(model.lattice, model.costs(start)))
    return distinct([find_paths(model.within(bases), ref, queries, loss, guide)])


def find_paths(
    model: Model, ref: Reference, queries: Sequence[Query], loss: str, guide: I32
) -> Arrays:
    """Return the N-best lists, the oracle path and, for `mpe`, the loss-augmented lists.

    `guide` holds the segments of the path against which phone errors are estimated.
    """
    lat = model.lattice
    costs = [model.costs(weights) for weights, _ in queries]
    lists = [nbest_arcs(lat, cost, n) for cost, (_, n) in zip(costs, queries)]
    num_blind = sum(len(starts) - 1 for _, starts in lists)
    oracle = ref.oracle(lat, costs[0])
    lists.append((oracle, np.array([0, len(oracle)])))
    if loss == "mpe":
        arc_loss, constant = approximate_mpe(model.scored, guide)
        lists += [nbest_arcs(lat, cost - arc_loss, n) for cost, (_, n) in zip(costs, queries)]
    arcs: I64 = np.concatenate([arcs for arcs, _ in lists])
    starts = offsets(np.concatenate([np.diff(starts) for _, starts in lists]))
    errors = losses = ref.errors(lat, arcs, starts).astype(np.float32)
    if loss == "mpe":
        losses = (constant + np.add.reduceat(arc_loss[arcs], starts[:-1])).astype(np.float32)
    return {
        "features": model.features(arcs, starts),
        "loss": losses,
        "errors": errors,
        "base": model.scored.base[arcs[starts[:-1]]],
        "blind": np.arange(len(errors)) < num_blind,
    }


def distinct(parts: Sequence[Arrays]) -> Arrays:
    """Join lists of paths. Of rows that are the same, a blind one stays."""
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if "digest" not in rows:
        sums = [zlib.crc32(row) for row in rows["features"]]
        rows["digest"] = np.array(sums, np.int64) << 24 | rows["errors"].astype(np.int64)
    order = np.argsort(~rows["blind"], kind="stable")
    keep = np.sort(order[np.unique(rows["digest"][order], return_index=True)[1]])
    return {name: column[keep] for name, column in rows.items()}
