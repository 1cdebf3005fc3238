"""Decoding one utterance from several sources' lattices, by each rule."""

from collections.abc import Mapping, Sequence

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.words import TimedWord
from syscomb.hypotheses.ensemble import Ensemble
from syscomb.lattice.graph import Lattice
from syscomb.lattice.mbr import PathPosterior, align_to, mbr_decode, mixture, path_posterior
from syscomb.lattice.network import ConfusionNetwork
from syscomb.lattice.search import best_path
from syscomb.voting.cnc.align import align_networks
from syscomb.voting.cnc.aligned import AlignedNetworks, align_around
from syscomb.voting.scales import Tuned
from syscomb.voting.voter.features import UnionNetwork

Group = tuple[str, ...]

VOTER_FLOOR = 0.015  # words of less posterior tell the voter nothing


class UtteranceDecoder:
    """Keeps what it works out, since the methods share most of it."""

    def __init__(
        self, lattices: Mapping[str, Lattice], sources: Ensemble, scales: Mapping[str, Tuned]
    ) -> None:
        self._lattices, self._sources, self._scales = lattices, sources, scales
        self.paths: dict[str, PathPosterior] = {}
        self.networks: dict[str, ConfusionNetwork] = {}
        for name, lat in lattices.items():
            costs = scales[name].mbr.costs(lat)
            self.paths[name] = path_posterior(lat, costs, sources.each[name].frame_shift)
            self.networks[name] = mbr_decode(self.paths[name])
        self._aligned: dict[Group, AlignedNetworks] = {}
        self._unions: dict[Group, ConfusionNetwork] = {}

    def best_path(self, name: str) -> list[TimedWord]:
        """Return the best path's words, each with its slot's posterior as its confidence."""
        source, lat = self._sources.each[name], self._lattices[name]
        if not source.has_posteriors:
            return list(source.transcripts.get(lat.utt, ()))
        arcs = best_path(lat, self._scales[name].best_path.costs(lat))
        arcs = arcs[lat.word[arcs] != 0]
        network = self.networks[name]
        if network.pivot[1::2].tobytes() != lat.word[arcs].tobytes():
            network = align_to(self.paths[name], lat.word[arcs])
        own = network.word == network.pivot[network.slot]
        sure = np.bincount(network.slot, network.posterior * own)[1::2].clip(0, 1)
        start, end = (lat.state_times[at[arcs]] * source.frame_shift for at in (lat.src, lat.dst))
        names = (self._sources.names[word] for word in lat.word[arcs].tolist())
        return list(map(TimedWord, names, start.tolist(), (end - start).tolist(), sure.tolist()))

    def aligned(self, group: Group) -> AlignedNetworks:
        """Return the sources' own networks, aligned as for CNC."""
        if group not in self._aligned:
            networks = [None if self._lattices[n].is_empty else self.networks[n] for n in group]
            self._aligned[group] = align_networks(networks)
        return self._aligned[group]

    def union(self, group: Group, weights: Sequence[float] | F64) -> ConfusionNetwork:
        """Decode the weighted union, starting from CNC's words. A group has one set of weights."""
        if group not in self._unions:
            aligned = self.aligned(group)
            start = aligned.winning_words(weights)
            paths = mixture([self.paths[name] for name in group], aligned.shares(weights))
            self._unions[group] = mbr_decode(paths, start[start != 0])
        return self._unions[group]

    def union_network(self, group: Group, weights: Sequence[float] | F64) -> UnionNetwork:
        pivot = self.union(group, weights).pivot
        aligned = align_around([self.paths[name] for name in group], pivot[1::2])
        aligned = aligned.pruned(weights, VOTER_FLOOR)
        return UnionNetwork(aligned, aligned.weighted(weights), pivot)
