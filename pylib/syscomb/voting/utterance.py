"""Decoding one utterance from several sources' lattices, by each rule."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.words import TimedWord
from syscomb.hypotheses.ensemble import Ensemble
from syscomb.lattice.graph import Lattice
from syscomb.lattice.long import decode_in_parts, mbr_decode_long, network_paths, split_network
from syscomb.lattice.mbr import PathPosterior, align_to, mbr_decode, mixture, path_posterior
from syscomb.lattice.network import MARKS, ConfusionNetwork
from syscomb.lattice.search import best_path
from syscomb.voting.cnc.align import align_networks
from syscomb.voting.cnc.aligned import AlignedNetworks, UnionNetwork, align_around
from syscomb.voting.cuts import LONG, cut_points, dropped
from syscomb.voting.scales import Tuned

Group = tuple[str, ...]

VOTER_FLOOR = 0.015  # words of less posterior tell the voter nothing

_NO_ARCS = np.zeros(0, np.int32)
_NO_PATHS = PathPosterior(
    1, _NO_ARCS, _NO_ARCS, _NO_ARCS, np.zeros(0), np.zeros((0, MARKS)), _NO_ARCS, 1.0
)


@dataclass(eq=False)
class Piece:
    """A short utterance, or a stretch of a long one, in the sources that have it.

    It keeps what it works out, since the methods share most of it. A group of sources
    therefore has one set of weights.
    """

    paths: Mapping[str, PathPosterior]
    networks: Mapping[str, ConfusionNetwork]
    _aligned: dict[Group, AlignedNetworks] = field(default_factory=dict, init=False)
    _unions: dict[Group, ConfusionNetwork] = field(default_factory=dict, init=False)

    def aligned(self, group: Group) -> AlignedNetworks:
        """Return the sources' own networks, aligned as for CNC."""
        if group not in self._aligned:
            self._aligned[group] = align_networks([self.networks.get(name) for name in group])
        return self._aligned[group]

    def union(self, group: Group, weights: Sequence[float] | F64) -> ConfusionNetwork:
        """Decode the weighted union, starting from CNC's words."""
        if group not in self._unions:
            aligned = self.aligned(group)
            start = aligned.winning_words(weights)
            paths = mixture(self._paths(group), aligned.shares(weights))
            self._unions[group] = mbr_decode(paths, start[start != 0])
        return self._unions[group]

    def union_network(self, group: Group, weights: Sequence[float] | F64) -> UnionNetwork:
        pivot = self.union(group, weights).pivot
        aligned = align_around(self._paths(group), pivot[1::2]).pruned(weights, VOTER_FLOOR)
        return UnionNetwork(aligned, aligned.weighted(weights), pivot)

    def _paths(self, group: Group) -> list[PathPosterior]:
        return [self.paths.get(name, _NO_PATHS) for name in group]


class UtteranceDecoder:
    """Each source's own words, and the pieces in which sources are combined.

    An utterance of more than `long` words is cut where the sources agree.
    """

    def __init__(
        self,
        lattices: Mapping[str, Lattice],
        ensemble: Ensemble,
        scales: Mapping[str, Tuned],
        long: int = LONG,
    ) -> None:
        self.utt = next(iter(lattices.values())).utt
        self.lattices = {name: lat for name, lat in lattices.items() if not lat.is_empty}
        self._ensemble, self._scales, self._long = ensemble, scales, long
        self._decoded: dict[str, tuple[PathPosterior, ConfusionNetwork]] = {}

    def without(self, source: str) -> "UtteranceDecoder":
        """Return a decoder for which the source lacks the utterance. The two share their work."""
        other = copy.copy(self)
        other.lattices = {name: lat for name, lat in self.lattices.items() if name != source}
        return other

    def best_path(self, name: str) -> list[TimedWord]:
        """Return the best path's words, each with its slot's posterior as its confidence."""
        source, lat = self._ensemble.each[name], self.lattices[name]
        if not source.has_posteriors:
            return list(source.transcripts.get(lat.utt, ()))
        arcs = best_path(lat, self._scales[name].best_path.costs(lat))
        arcs = arcs[lat.word[arcs] != 0]
        paths, network = self._decode(name)
        if len(paths.best_words) > self._long:
            network = decode_in_parts(paths, arcs, align_to)
        elif network.pivot[1::2].tobytes() != lat.word[arcs].tobytes():
            network = align_to(paths, lat.word[arcs])
        own = network.word == network.pivot[network.slot]
        sure = np.bincount(network.slot, network.posterior * own)[network.pivot != 0].clip(0, 1)
        start, end = (lat.state_times[at[arcs]] * source.frame_shift for at in (lat.src, lat.dst))
        names = (self._ensemble.names[word] for word in lat.word[arcs].tolist())
        return list(map(TimedWord, names, start.tolist(), (end - start).tolist(), sure.tolist()))

    def mbr(self, name: str) -> list[TimedWord]:
        if not self._ensemble.each[name].has_posteriors:
            return self.best_path(name)
        return self._decode(name)[1].timed_words(self._ensemble.names)

    def pieces(self, sources: Iterable[str]) -> list[Piece]:
        """Return the utterance in these sources, whole or cut."""
        names = sorted(
            self.lattices.keys() & set(sources), key=lambda n: (self._scales[n].errors, n)
        )
        paths = {name: self._decode(name)[0] for name in names}
        whole = [self._decode(name)[1] for name in names]
        if all(len(each.best_words) <= self._long for each in paths.values()):
            return [Piece(paths, dict(zip(names, whole)))]
        said = [network.pivot[network.pivot != 0] for network in whole]
        cuts = cut_points(said)
        columns = []
        for rank, (network, positions) in enumerate(zip(whole, cuts.T)):
            bounds = np.append(0, np.flatnonzero(network.pivot) + 1)[positions]
            bounds[-1] = network.num_slots
            # CNC aligns the surest network first, and a transcript seems sure of everything.
            columns.append(split_network(replace(network, risk=rank), bounds))
        pieces = []
        for row, lacking in zip(zip(*columns), dropped(said, cuts[:-1], cuts[1:])):
            networks = {name: each for name, each, lacks in zip(names, row, lacking) if not lacks}
            pieces.append(Piece({n: network_paths(each) for n, each in networks.items()}, networks))
        return pieces

    def _decode(self, name: str) -> tuple[PathPosterior, ConfusionNetwork]:
        if name not in self._decoded:
            lat = self.lattices[name]
            costs = self._scales[name].mbr.costs(lat)
            paths = path_posterior(lat, costs, self._ensemble.each[name].frame_shift)
            self._decoded[name] = paths, mbr_decode_long(paths, self._long)
        return self._decoded[name]
