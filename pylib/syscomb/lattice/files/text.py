"""One lattice in Kaldi's text form, compact or plain."""

import math
from collections.abc import Sequence

import numpy as np

from syscomb.core.errors import InputError
from syscomb.lattice.files.binary import ends_in_final_weights, finished, with_transition_ids
from syscomb.lattice.graph import Lattice, empty_lattice

_MAX_ID = 2**31 - 1
_Arc = tuple[int, int, int, float, float, list[int]]  # src, dst (-1: final), word, costs, tids


def decode(body: bytes, utt: str, where: str) -> Lattice:
    """Parse the lines between the key and the blank line."""
    arcs = []
    for number, line in enumerate(filter(bytes.strip, body.splitlines()), 1):
        try:
            arcs.append(_parse_line(line.split()))
        except ValueError:
            raise InputError(
                f"{where}, line {number} of the lattice: cannot read "
                f"{line[:60].decode(errors='replace')!r}. Expected 'from to word "
                "graph,acoustic,tids' with integer ids and finite costs."
            ) from None
    if not arcs:
        return empty_lattice(utt)
    src, dst, word, graph, acoustic, frames = zip(*arcs)
    states, numbers = np.unique(np.array(src + dst), return_inverse=True)
    numbers = ((numbers - (states[0] < 0)) % (len(states) + (states[0] >= 0))).astype(np.int32)
    bounds = np.cumsum([0, *map(len, frames)], dtype=np.int32)
    with np.errstate(over="ignore"):
        costs = np.array([graph, acoustic], np.float32)
    raw = Lattice(
        utt=utt,
        num_states=len(states) + int(states[0] >= 0),
        src=numbers[: len(arcs)],
        dst=numbers[len(arcs) :],
        word=np.array(word, np.int32),
        graph=costs[0],
        acoustic=costs[1],
        tid_begin=bounds[:-1],
        tid_end=bounds[1:],
        tids=np.array([tid for tids in frames for tid in tids], np.int32),
    )
    return finished(raw, int(numbers[0]), where)


def _parse_line(fields: list[bytes]) -> _Arc:
    weight = fields.pop().split(b",") if b"," in fields[-1] else [b"0", b"0"]
    ids = [int(field) for field in fields]
    graph, acoustic, *rest = weight
    tids = [int(tid) for tid in rest[0].split(b"_")] if rest and rest[0] else []
    costs = float(graph), float(acoustic)
    if len(rest) > 1 or not all(cost > -math.inf for cost in costs):
        raise ValueError
    if not all(0 <= number <= _MAX_ID for number in ids + tids):
        raise ValueError
    if len(ids) == 1:
        return ids[0], -1, 0, *costs, tids
    if len(ids) == 3:
        return ids[0], ids[1], ids[2], *costs, tids
    src, dst, tid, word = ids
    return src, dst, word, *costs, [tid] if tid else tids


def encode(lat: Lattice, names: Sequence[str] = ()) -> bytes:
    """Return a compact lattice, from the end of the key's line to the blank line.

    With `names`, words stand in place of their ids.
    """
    if lat.is_empty:
        return b"\n\n"
    lat = with_transition_ids(lat)
    last, folded = lat.num_states - 1, ends_in_final_weights(lat)
    tids = list(map(str, lat.tids.tolist()))
    columns = lat.src, lat.dst, lat.word, lat.graph, lat.acoustic, lat.tid_begin, lat.tid_end
    lines = [""]
    for src, dst, word, graph, acoustic, begin, end in zip(*(c.tolist() for c in columns)):
        line = (
            str(src)
            if folded and dst == last
            else f"{src}\t{dst}\t{names[word] if names else word}"
        )
        if graph or acoustic or begin < end:
            line += f"\t{graph:.9g},{acoustic:.9g},{'_'.join(tids[begin:end])}"
        lines.append(line)
    if not folded:
        lines.append(str(last))
    return "\n".join([*lines, "\n"]).encode()
