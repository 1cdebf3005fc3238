"""Confusion networks of whole recordings: made part by part, and cut into pieces."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from syscomb.core.arrays import I32, I64, offsets
from syscomb.lattice.graph import word_lattice
from syscomb.lattice.mbr import PathPosterior, mbr_decode
from syscomb.lattice.network import POSTERIOR, ConfusionNetwork
from syscomb.lattice.search import best_path

PART_ARCS = 64  # a part has at least this many, since a call costs more than fewer do
_NEGLIGIBLE = 1e-4


def mbr_decode_long(paths: PathPosterior, long: int, start: I32 | None = None) -> ConfusionNetwork:
    """Like `mbr_decode`, but in parts, and with no `start`, beyond `long` words."""
    if len(paths.best_words) <= long:
        return mbr_decode(paths, start)
    if len(paths.src) == paths.num_states - 1:
        return _of_one_path(paths)
    costs = -np.log(np.maximum(paths.share, 1e-300))
    lat = word_lattice("", paths.src, paths.dst, paths.word, costs.astype(np.float32))
    return decode_in_parts(paths, best_path(lat, costs), mbr_decode)


def _of_one_path(paths: PathPosterior) -> ConfusionNetwork:
    spoken = np.flatnonzero(paths.word)
    slots = np.arange(2 * len(spoken) + 1, dtype=np.int32)
    pivot, empty = np.zeros_like(slots), np.zeros((len(slots), paths.marks.shape[1]))
    pivot[1::2], empty[::2, POSTERIOR] = paths.word[spoken], 1.0
    entries = np.append(slots, slots[1::2]), np.append(0 * slots, pivot[1::2])
    return ConfusionNetwork(pivot, *entries, np.vstack([empty, paths.marks[spoken]]), 0.0)


def decode_in_parts(
    paths: PathPosterior, path: I64, decode: Callable[[PathPosterior, I32], ConfusionNetwork]
) -> ConfusionNetwork:
    """Apply `mbr_decode` or `align_to` between the states that every path goes through.

    `path` has the arcs whose words they start from. Two empty slots meet at each joint.
    """
    reached = np.maximum.accumulate(paths.dst)
    joints = np.flatnonzero(reached[:-1] <= paths.src[1:]) + 1
    joints = joints[np.unique(joints // PART_ARCS, return_index=True)[1]]
    bounds = np.array([0, *joints[joints >= PART_ARCS], len(paths.src)])
    on_path = np.split(paths.word[path], np.searchsorted(path, bounds[1:-1]))
    networks = []
    for (begin, end), words in zip(itertools.pairwise(bounds.tolist()), on_path):
        src, dst = paths.src[begin:end] - paths.src[begin], paths.dst[begin:end] - paths.src[begin]
        arcs = paths.word[begin:end], paths.share[begin:end], paths.marks[begin:end]
        part = PathPosterior(int(dst[-1]) + 1, src, dst, *arcs, words[words != 0], 1.0)
        networks.append(decode(part, part.best_words))
    return joined_networks(networks)


def split_network(network: ConfusionNetwork, bounds: I64) -> Iterator[ConfusionNetwork]:
    """Yield the network of each range of slots, without its negligible words."""
    spoken = np.flatnonzero((network.word != 0) & (network.posterior > _NEGLIGIBLE))
    spoken = spoken[np.argsort(network.slot[spoken], kind="stable")]
    groups = np.split(spoken, np.searchsorted(network.slot[spoken], bounds[1:-1]))
    for (begin, end), words in zip(itertools.pairwise(bounds.tolist()), groups):
        rows = np.concatenate([np.arange(begin, end), words])
        entries = network.slot[rows] - np.int32(begin), network.word[rows], network.sums[rows]
        yield ConfusionNetwork(network.pivot[begin:end], *entries, network.risk)


def network_paths(network: ConfusionNetwork) -> PathPosterior:
    """Return the distribution in which each slot draws its word independently."""
    used = np.bincount(network.slot[network.word != 0], minlength=network.num_slots) > 0
    rows = np.flatnonzero(used[network.slot] & (network.posterior > _NEGLIGIBLE))
    rows = rows[np.argsort(network.slot[rows], kind="stable")]
    # A last epsilon lets a network without words vote for silence.
    src = np.append((np.cumsum(used) - 1)[network.slot[rows]], used.sum()).astype(np.int32)
    sums = np.vstack([network.sums[rows], np.eye(1, network.sums.shape[1])])
    mass = sums[:, POSTERIOR]
    word, share = np.append(network.word[rows], np.int32(0)), mass / np.bincount(src, mass)[src]
    best = network.pivot[network.pivot != 0]
    return PathPosterior(
        int(src[-1]) + 2, src, src + 1, word, share, sums / mass[:, None], best, 1.0
    )


def joined_networks(networks: Sequence[ConfusionNetwork]) -> ConfusionNetwork:
    """Return the networks end to end."""
    if len(networks) == 1:
        return networks[0]
    first = offsets(np.array([network.num_slots for network in networks]))
    slot = np.concatenate([network.slot + shift for network, shift in zip(networks, first)])
    word = np.concatenate([network.word for network in networks])
    order = np.lexsort((slot, word != 0))
    return ConfusionNetwork(
        np.concatenate([network.pivot for network in networks]),
        slot[order].astype(np.int32),
        word[order],
        np.concatenate([network.sums for network in networks])[order],
        sum(network.risk for network in networks),
    )
