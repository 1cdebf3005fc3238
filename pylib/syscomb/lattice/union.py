"""The union of lattices."""

from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.lattice.graph import Lattice, empty_lattice


def union(lats: Sequence[Lattice], entry_costs: Sequence[float] | None = None) -> Lattice:
    """Return the paths of one or more lattices that share their word ids.

    The result has one epsilon arc into each lattice that is not empty, with its entry
    cost as graph cost, and then the arcs of those lattices in order.
    """
    costs = [0.0] * len(lats) if entry_costs is None else entry_costs
    entries = [cost for lat, cost in zip(lats, costs, strict=True) if not lat.is_empty]
    parts = [lat for lat in lats if not lat.is_empty]
    if not parts:
        return empty_lattice(lats[0].utt)
    first = (1 + offsets(np.array([lat.num_states - 1 for lat in parts]))).tolist()
    first_tid = offsets(np.array([len(lat.tids) for lat in parts])).tolist()
    last = first[-1]
    zeros = np.zeros(len(parts), np.int32)

    def joined(head: object, columns: list[np.ndarray], dtype: type = np.int32) -> np.ndarray:
        return np.concatenate([np.asarray(head), *columns], dtype=dtype, casting="unsafe")

    own_frames = any(lat.frames is not None for lat in parts)
    ends = [np.where(p.dst == p.num_states - 1, last, p.dst + s) for p, s in zip(parts, first)]
    return Lattice(
        utt=parts[0].utt,
        num_states=last + 1,
        src=joined(zeros, [lat.src + shift for lat, shift in zip(parts, first)]),
        dst=joined(first[:-1], ends),
        word=joined(zeros, [lat.word for lat in parts]),
        graph=joined(entries, [lat.graph for lat in parts], np.float32),
        acoustic=joined(zeros, [lat.acoustic for lat in parts], np.float32),
        tid_begin=joined(zeros, [lat.tid_begin + shift for lat, shift in zip(parts, first_tid)]),
        tid_end=joined(zeros, [lat.tid_end + shift for lat, shift in zip(parts, first_tid)]),
        tids=joined([], [lat.tids for lat in parts]),
        frames=joined(zeros, [lat.arc_frames for lat in parts]) if own_frames else None,
    )
