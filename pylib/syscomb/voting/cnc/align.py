"""Confusion network combination (Evermann and Woodland, 2000)."""

from collections.abc import Sequence

import numpy as np

from syscomb.core.arrays import F64, I32, I64
from syscomb.core.jit import kernel
from syscomb.lattice.network import ConfusionNetwork
from syscomb.voting.cnc.aligned import AlignedNetworks, pool


def align_networks(networks: Sequence[ConfusionNetwork | None]) -> AlignedNetworks:
    """Align each network in turn to the mean of those before it. Word ids must agree.

    Two slots cost the probability that words drawn from them differ. The surest network
    goes first, so the order of the arguments does not matter. None has no vote.
    """
    places: list[I64] = [np.zeros(0, np.int64)] * len(networks)
    done: list[int] = []
    slot, word, mass = np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0)
    num_slots = 0
    given = [(i, network) for i, network in enumerate(networks) if network is not None]
    for i, network in sorted(given, key=lambda pair: (pair[1].risk, pair[1].pivot.tolist())):
        number, new_slot, new_word, new_mass, count = network.spoken
        old, new, num_slots = _align(
            slot, word, mass / max(len(done), 1), num_slots, new_slot, new_word, new_mass, count
        )
        for j in done:
            places[j] = old.take(places[j])
        places[i] = new.take(number)
        done.append(i)
        slot = np.concatenate([old.take(slot), new.take(new_slot)])
        word, mass = np.concatenate([word, new_word]), np.concatenate([mass, new_mass])
    return pool(networks, places, num_slots)


@kernel
def _align(
    a_slot: I64,
    a_word: I32,
    a_mass: F64,
    rows: int,
    b_slot: I64,
    b_word: I32,
    b_mass: F64,
    cols: int,
) -> tuple[I64, I64, int]:
    """Return the merged place of each slot of `a` and of `b`, then a last -1, and the count.

    Entries are words, never epsilon; those of `b` are sorted by word.
    """
    a_spoken, b_spoken = np.zeros(rows), np.zeros(cols)
    same = np.zeros((rows, cols), np.float32)
    for b in range(len(b_slot)):
        b_spoken[b_slot[b]] += b_mass[b]
    for a in range(len(a_slot)):
        a_spoken[a_slot[a]] += a_mass[a]
        b, high = 0, len(b_word)
        while b < high:
            middle = (b + high) // 2
            b, high = (middle + 1, high) if b_word[middle] < a_word[a] else (b, middle)
        while b < len(b_word) and b_word[b] == a_word[a]:
            same[a_slot[a], b_slot[b]] += a_mass[a] * b_mass[b]
            b += 1

    step = np.empty((rows + 1, cols + 1), np.uint8)  # bit 0: a slot of a; bit 1: a slot of b
    cost = np.zeros(cols + 1)
    for j in range(cols):
        cost[j + 1], step[0, j + 1] = cost[j] + b_spoken[j], 2
    for i in range(rows):
        diagonal = cost[0]
        cost[0], step[i + 1, 0] = cost[0] + a_spoken[i], 1
        for j in range(cols):
            both = diagonal + 1 - same[i, j] - (1 - a_spoken[i]) * (1 - b_spoken[j])
            only_a, only_b = cost[j + 1] + a_spoken[i], cost[j] + b_spoken[j]
            diagonal, cost[j + 1] = cost[j + 1], min(both, only_a, only_b)
            step[i + 1, j + 1] = 3 if both == cost[j + 1] else 1 if only_a == cost[j + 1] else 2

    a_place, b_place = np.full(rows + 1, -1, np.int64), np.full(cols + 1, -1, np.int64)
    i, j, count = rows, cols, 0
    while i > 0 or j > 0:
        move = step[i, j]
        if move & 1:
            i -= 1
            a_place[i] = count
        if move & 2:
            j -= 1
            b_place[j] = count
        count += 1
    for i in range(rows):
        a_place[i] = count - 1 - a_place[i]
    for j in range(cols):
        b_place[j] = count - 1 - b_place[j]
    return a_place, b_place, count
