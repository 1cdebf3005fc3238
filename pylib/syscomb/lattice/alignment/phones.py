"""Where the phones of a word-aligned lattice begin and end, and their neighbours."""

from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import I32, I64, Bools
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.kaldi.transitions import TransitionModel
from syscomb.lattice.graph import Lattice


@dataclass(frozen=True, eq=False)
class PhoneSegments:
    """Arc `i` holds the segments `arc_start[i]:arc_start[i + 1]`, in the order spoken."""

    arc_start: I64
    phone: I32  # the transition model's phone ids
    start: I32  # frames from the start of the utterance
    end: I32  # not included


def phone_segments(lat: Lattice, transitions: TransitionModel) -> PhoneSegments:
    """Cut each arc of a word-aligned lattice into phones."""
    trailing = trailing_tids(lat, transitions)
    arc_start, phone, start, end = _cut(
        lat.tid_begin,
        lat.tid_end,
        lat.tids,
        lat.state_times[lat.src],
        transitions.phone,
        transitions.is_final,
        trailing,
    )
    return PhoneSegments(arc_start, phone, start, end)


def trailing_tids(lat: Lattice, transitions: TransitionModel) -> Bools:
    """Return, by transition id, whether it stays in a phone after that phone's final transition.

    Kaldi's graphs normally put a state's self-loops after its forward transition, so
    they trail. The lattice itself shows whether its graph was built the other way.
    Ids that the model does not have are refused here.
    """
    if len(lat.tids) and not 1 <= lat.tids.min() <= lat.tids.max() <= transitions.num_tids:
        wrong = lat.tids.min() if lat.tids.min() < 1 else lat.tids.max()
        raise InputError(
            f"{lat.utt}: the lattice has transition id {wrong}, but the model has only "
            f"1 to {transitions.num_tids}. Give the model that made the lattices."
        )
    loops = transitions.is_self_loop
    ahead = _loops_lead(
        lat.src, lat.dst, lat.tid_begin, lat.tid_end, lat.tids, lat.num_states,
        transitions.phone, transitions.state, loops,
    )  # fmt: skip
    return np.zeros_like(loops) if ahead else loops


@kernel
def _loops_lead(
    src: I32,
    dst: I32,
    tid_begin: I32,
    tid_end: I32,
    tids: I32,
    num_states: int,
    phone: I32,
    hmm_state: I32,
    is_loop: Bools,
) -> bool:
    """Whether self-loops come before their state's forward transition. The first clue decides."""
    latest = np.zeros(num_states, np.int32)  # on some path to the state
    for arc in range(len(src)):
        before = latest[src[arc]]
        for i in range(tid_begin[arc], tid_end[arc]):
            after = tids[i]
            moved = hmm_state[before] != hmm_state[after] or phone[before] != phone[after]
            if before and moved and is_loop[before] != is_loop[after]:
                return bool(is_loop[after])
            before = after
        latest[dst[arc]] = before
    return False


@kernel
def _cut(
    tid_begin: I32,
    tid_end: I32,
    tids: I32,
    arc_time: I32,
    phone_of: I32,
    is_final: Bools,
    trailing: Bools,
) -> tuple[I64, I32, I32, I32]:
    room = 0
    for arc in range(len(tid_begin)):
        room += 1
        for i in range(tid_begin[arc], tid_end[arc]):
            room += is_final[tids[i]]
    arc_start = np.zeros(len(tid_begin) + 1, np.int64)
    phone, start, end = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    count = 0
    for arc in range(len(tid_begin)):
        shift = arc_time[arc] - tid_begin[arc]
        done = False
        for i in range(tid_begin[arc], tid_end[arc]):
            tid = tids[i]
            if i == tid_begin[arc] or (done and not trailing[tid]):
                phone[count], start[count] = phone_of[tid], i + shift
                count += 1
                done = False
            done = done or is_final[tid]
            end[count - 1] = i + shift + 1
        arc_start[arc + 1] = count
    return arc_start, phone[:count], start[:count], end[:count]
