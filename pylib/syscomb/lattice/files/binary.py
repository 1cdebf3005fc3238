"""One lattice in OpenFst's binary layout, compact or plain, in single or double precision."""

import dataclasses
import struct
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F32, I32, I64, U8, F32Matrix, I32Matrix, I64Matrix
from syscomb.core.errors import InputError
from syscomb.core.jit import inline, kernel
from syscomb.io.tables import decode_key
from syscomb.lattice.graph import Lattice, build_lattice, empty_lattice
from syscomb.lattice.series import Series

MAGIC = struct.pack("<i", 2125659606)
_CONTAINER = b"\x06\0\0\0vector"
# For each arc type: whether weights carry transition ids, and the 32-bit words in a cost.
_ARC_TYPES = {
    b"compactlattice44": (True, 1),
    b"compactlattice84": (True, 2),
    b"lattice4": (False, 1),
    b"lattice8": (False, 2),
}
_COUNTS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_WRITTEN = MAGIC + _CONTAINER + b"\x10\0\0\0compactlattice44"
_EXPANDED_AND_MUTABLE = 3
_USUAL_START = np.frombuffer(bytearray(b" " + _WRITTEN), np.uint8)

_SHORT, _BAD_COUNT, _BAD_COST, _BAD_ID, _BAD_STATE, _UNSORTED = -1, -2, -3, -4, -5, 1
_FAULTS = {
    _BAD_COUNT: "a count is negative or far too large",
    _BAD_COST: "a cost is NaN or minus infinity",
    _BAD_ID: "a word or transition id is negative",
    _BAD_STATE: "an arc leads to a state that the lattice does not have",
}


class Extent(NamedTuple):
    """Where a lattice's states lie in a buffer, and what they hold."""

    begin: int
    end: int
    compact: bool
    width: int
    start: int
    num_states: int
    num_arcs: int
    num_tids: int


def measure(data: bytearray, view: U8, position: int, where: str) -> Extent | None:
    """Find the end of the lattice at `position`. None means that more bytes are needed."""
    if len(data) < position + 18:
        return None
    size = int.from_bytes(data[position + 14 : position + 18], "little")
    if not data.startswith(MAGIC + _CONTAINER, position) or size > 32:
        raise damaged(where, "the header is not a lattice's")
    begin = position + 18 + size + _COUNTS.size
    if len(data) < begin:
        return None
    arc_type = bytes(data[position + 18 : position + 18 + size])
    if arc_type not in _ARC_TYPES:
        raise InputError(
            f"{where}: an FST with {arc_type.decode(errors='replace')!r} arcs is not a lattice. "
            "Check the path."
        )
    _, flags, _, start, num_states, _ = _COUNTS.unpack_from(data, begin - _COUNTS.size)
    if flags or not -1 <= start < num_states < 2**31 - 1:
        raise damaged(where, "the header's numbers are impossible")
    compact, width = _ARC_TYPES[arc_type]
    words, num_arcs, num_tids = _measure(view, begin, compact, width, num_states)
    if words == _SHORT:
        return None
    if words < 0:
        raise damaged(where, _FAULTS[words])
    return Extent(begin, begin + 4 * words, compact, width, start, num_states, num_arcs, num_tids)


def decode(view: U8, extent: Extent, utt: str, where: str) -> Lattice:
    if extent.start < 0:
        return empty_lattice(utt)
    status, ints, costs, tids = _decode(view, *extent)
    if status < 0:
        raise damaged(where, _FAULTS[status])
    n = len(costs) // 2
    src, dst, word, bounds = ints[:n], ints[n : 2 * n], ints[2 * n : 3 * n], ints[3 * n :]
    last = extent.num_states
    lat = Lattice(
        utt, last + 1, src, dst, word, costs[:n], costs[n:], bounds[:-1], bounds[1:], tids
    )
    return finished(lat, extent.start, where) if status == _UNSORTED else lat


def decode_series(view: U8, position: int, stop: int, name: str) -> tuple[Series | None, int]:
    """Decode the keys and lattices between two places, and return where that ended.

    It ends early at whatever is unusual or damaged, which is for `measure` and `decode`.
    """
    places, ints, costs = _decode_series(view[:stop], position, _USUAL_START)
    position, _, size = places[-1].tolist()
    if not size:
        return None, position
    data = view.data
    utts = [decode_key(bytes(data[begin:end]), name) for begin, end, _ in places[:-1].tolist()]
    (src, dst, word), (graph, acoustic) = ints[:, :size], costs[:, :size]
    title, none = " to ".join(dict.fromkeys([utts[0], utts[-1]])), np.zeros(size, np.int32)
    arcs = Lattice(title, int(dst.max()) + 1, src, dst, word, graph, acoustic, none, none, none[:0])
    return Series(utts, places[:, 2].copy(), arcs), position


def finished(raw: Lattice, start: int, where: str) -> Lattice:
    """Sort a graph as a file had it, without its arcs of infinite cost."""
    live = np.flatnonzero(np.isfinite(raw.graph) & np.isfinite(raw.acoustic))
    raw = raw.rewired(live, raw.src[live], raw.dst[live], raw.num_states)
    try:
        lat = build_lattice(raw, start, raw.num_states - 1)
    except InputError as error:
        raise InputError(where + str(error).removeprefix(raw.utt)) from None
    return lat if lat.num_states else empty_lattice(raw.utt)


def encode(lat: Lattice) -> bytes:
    """Return a compact lattice."""
    if lat.is_empty:
        return _WRITTEN + _COUNTS.pack(2, 0, _EXPANDED_AND_MUTABLE, -1, 0, 0)
    lat, folded = with_transition_ids(lat), ends_in_final_weights(lat)
    body = _encode(
        lat.arc_start, lat.dst, lat.word, lat.graph, lat.acoustic,
        lat.tid_begin, lat.tid_end, lat.tids, folded,
    )  # fmt: skip
    counts = _COUNTS.pack(2, 0, _EXPANDED_AND_MUTABLE, 0, lat.num_states - folded, 0)
    return _WRITTEN + counts + body.tobytes()


def with_transition_ids(lat: Lattice) -> Lattice:
    """Kaldi's files keep time only as transition ids, so frames without any are written as 1."""
    if lat.frames is None:
        return lat
    ones = np.ones(int(lat.frames.max(initial=0)), np.int32)
    return dataclasses.replace(
        lat, tid_begin=0 * lat.frames, tid_end=lat.frames, tids=ones, frames=None
    )


def ends_in_final_weights(lat: Lattice) -> bool:
    """Whether the arcs into the last state can all be written as final weights."""
    closing = lat.dst == lat.num_states - 1
    sources = lat.src[closing]
    return not lat.word[closing].any() and not (sources[1:] == sources[:-1]).any()


def damaged(where: str, fault: str) -> InputError:
    return InputError(
        f"{where}: the lattice is damaged: {fault}. Copy the file again, or decode again."
    )


@kernel
def _measure(
    data: U8, begin: int, compact: bool, width: int, num_states: int
) -> tuple[int, int, int]:
    words = data[begin : begin + (len(data) - begin) // 4 * 4].view(np.int32)
    at = arcs = tids = 0
    for _ in range(num_states):
        left = 1  # the final weight, and then the arcs
        is_final_weight = True
        while left:
            at += 2 * width + (0 if is_final_weight else 2)
            if compact:
                if at >= len(words):
                    return _SHORT, 0, 0
                if not 0 <= words[at] < 1 << 26:
                    return _BAD_COUNT, 0, 0
                tids += words[at]
                at += 1 + words[at]
            at += 2 if is_final_weight else 1
            if at > len(words):
                return _SHORT, 0, 0
            left -= 1
            if is_final_weight:
                left = words[at - 2]
                if words[at - 1] or not 0 <= left < 1 << 26:
                    return _BAD_COUNT, 0, 0
                arcs += left
                is_final_weight = False
    return at, arcs, tids if compact else arcs


@inline
def _cost(reals: F32, at: int, width: int) -> float:
    if width == 1:
        return reals[at]
    return np.float32(reals[at : at + 2].view(np.float64)[0])  # type: ignore[return-value]


@kernel
def _decode(
    data: U8, begin: int, end: int, compact: bool, width: int,
    start: int, num_states: int, num_arcs: int, num_tids: int,
) -> tuple[int, I32, F32, I32]:  # fmt: skip
    words, reals = data[begin:end].view(np.int32), data[begin:end].view(np.float32)
    # First the place of each arc's weight. A state's final weight is its last arc.
    place = np.empty(num_arcs + num_states, np.int64)
    source = np.empty(num_arcs + num_states, np.int32)
    at = n = 0
    for state in range(num_states):
        final = at
        at += 2 * width + (1 + words[at + 2 * width] if compact else 0) + 2
        for _ in range(words[at - 2]):
            place[n], source[n] = at + 2, state
            at += 3 + 2 * width + (1 + words[at + 2 + 2 * width] if compact else 0)
            n += 1
        if _cost(reals, final, width) != np.inf:
            place[n], source[n] = ~final, state
            n += 1

    ints, costs = np.empty(4 * n + 1, np.int32), np.empty(2 * n, np.float32)
    tids = np.empty(num_tids, np.int32)
    degree = np.zeros(num_states + 1, np.uint8)  # bit 0: entered; bit 1: left
    status = _UNSORTED if start else 0
    used = signs = 0
    for arc in range(n):
        at = max(place[arc], ~place[arc])
        graph, acoustic = _cost(reals, at, width), _cost(reals, at + width, width)
        if not (graph > -np.inf and acoustic > -np.inf):
            return _BAD_COST, ints, costs, tids
        ints[3 * n + arc] = used
        after = at + 2 * width
        if compact:
            length = words[after] if num_tids else 0  # the caller may want none
            for i in range(length):
                tids[np.uint32(used + i)] = words[np.uint32(after + 1 + i)]
            used += length
            after += 1 + words[after]
        word, to = 0, num_states
        if place[arc] >= 0:
            word, to = words[at - 1], words[after]
            if not 0 <= to < num_states:
                return _BAD_STATE, ints, costs, tids
            if not compact and words[at - 2]:
                tids[used] = words[at - 2]
                used += 1
        ints[arc], ints[n + arc], ints[2 * n + arc] = source[arc], to, word
        costs[arc], costs[n + arc] = graph, acoustic
        signs |= word
        degree[to] |= 1
        degree[source[arc]] |= 2
        if to <= source[arc] or graph == np.inf or acoustic == np.inf:
            status = _UNSORTED
    ints[4 * n] = used
    for i in range(used):
        signs |= tids[i]
    degree[0] |= 1
    degree[num_states] |= 2
    for state in range(num_states + 1):
        if degree[state] != 3:
            status = _UNSORTED
    return _BAD_ID if signs < 0 else status, ints, costs, tids[:used]


@kernel
def _decode_series(data: U8, at: int, usual: U8) -> tuple[I64Matrix, I32Matrix, F32Matrix]:
    """Return rows of a key's place and its first arc, with a closing row; and the arcs."""
    room = max(len(data) - at, 0) // 20  # an arc or a final weight takes at least so many bytes
    places = np.empty((room // 4 + 1, 3), np.int64)
    ints, costs = np.empty((3, room), np.int32), np.empty((2, room), np.float32)
    count = arcs = 0
    while True:
        key_end = at
        while key_end < len(data) and data[key_end] > 32:
            key_end += 1
        places[count, 0], places[count, 1], places[count, 2] = at, key_end, arcs
        begin = key_end + len(usual) + 40
        if key_end == at or begin > len(data):
            break
        differ = 0
        for i in range(len(usual)):
            differ |= data[key_end + i] ^ usual[i]
        counts = data[begin - 40 : begin].view(np.int64)  # as in _COUNTS
        if differ or counts[0] >> 32 or counts[2] or not 0 < counts[3] < room:
            break
        words, num_arcs, _ = _measure(data, begin, True, 1, counts[3])
        if words < 0:
            break
        end = begin + 4 * words
        status, own, reals, _ = _decode(data, begin, end, True, 1, 0, counts[3], num_arcs, 0)
        if status:
            break
        n = len(reals) // 2
        for i in range(n):
            for k in range(3):
                ints[k, arcs + i] = own[k * n + i]
            costs[0, arcs + i], costs[1, arcs + i] = reals[i], reals[n + i]
        at, count, arcs = end, count + 1, arcs + n
    return places[: count + 1], ints, costs


@kernel
def _encode(
    arc_start: I64, dst: I32, word: I32, graph: F32, acoustic: F32,
    tid_begin: I32, tid_end: I32, tids: I32, folded: bool,
) -> I32:  # fmt: skip
    last = len(arc_start) - 2
    size = 5 * (last + 1) + 6 * len(dst)
    for arc in range(len(dst)):
        size += tid_end[arc] - tid_begin[arc]
    words = np.empty(size, np.int32)
    reals = words.view(np.float32)
    at = 0
    for state in range(last + 1 - folded):
        first, end = arc_start[state], arc_start[state + 1]
        final = -1
        for arc in range(first, end):
            if folded and dst[arc] == last:
                final = arc
        for k in range(first - 1, end):  # the final weight comes before the arcs
            arc = final if k < first else k
            if k >= first:
                if arc == final:
                    continue
                words[at] = words[at + 1] = word[arc]
                at += 2
            if arc < 0:
                reals[at] = reals[at + 1] = 0.0 if state == last else np.inf
                words[at + 2] = 0
            else:
                reals[at], reals[at + 1] = graph[arc], acoustic[arc]
                words[at + 2] = tid_end[arc] - tid_begin[arc]
                for i in range(words[at + 2]):
                    words[np.uint32(at + 3 + i)] = tids[np.uint32(tid_begin[arc] + i)]
            at += 3 + words[at + 2]
            if k < first:
                words[at], words[at + 1] = end - first - (final >= 0), 0
                at += 2
            else:
                words[at] = dst[arc]
                at += 1
    return words[:at]
