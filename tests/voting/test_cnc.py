"""Aligning and pooling confusion networks."""

import functools
import itertools

import numpy as np
import pytest

from syscomb.lattice.mbr import align_to, mbr_decode, mixture, path_posterior
from syscomb.voting.cnc.align import _align, align_networks
from syscomb.voting.cnc.aligned import align_around
from toy_speech import lattice_of, random_word_graph


def network(*slots):
    rows = [(i, i + 1, w, -np.log(p), 0, [1]) for i, s in enumerate(slots) for w, p in s.items()]
    lat = lattice_of(rows, len(slots))
    return mbr_decode(path_posterior(lat, lat.costs()))


def combine_networks(networks, weights):
    return align_networks(networks).weighted(weights)


def words(combined):
    return [word for word in combined.word[combined.winners].tolist() if word]


def random_posteriors(seed):
    rng = np.random.default_rng(seed)
    lats = [random_word_graph(rng, 5) for _ in range(3)]
    return [path_posterior(lat, lat.costs() + rng.random(lat.num_arcs)) for lat in lats]


def test_a_second_choice_of_both_systems_wins():
    first, second = (
        network({1: 1}, {2: 0.6, 4: 0.4}),
        network({5: 0.7, 0: 0.3}, {1: 1}, {3: 0.6, 4: 0.4}),
    )
    assert words(combine_networks([first, second], [1, 1])) == [1, 4]
    assert words(combine_networks([first, second], [1, 9])) == [5, 1, 3]


def test_a_missing_system_abstains_but_silence_votes():
    said, silent = network({1: 1}), network({0: 1})
    assert words(combine_networks([said, None], [1, 9])) == [1]
    assert words(combine_networks([said, None], [0, 1])) == [1]
    assert words(combine_networks([said, silent], [1, 9])) == []
    assert words(combine_networks([None, None], [1, 1])) == []


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_systems_does_not_matter(seed):
    networks, weights = [*map(mbr_decode, random_posteriors(seed))], np.array([0.5, 0.3, 0.2])
    first = combine_networks(networks, weights)
    assert np.bincount(first.slot, first.posterior) == pytest.approx(1)
    for order in itertools.permutations(range(3)):
        aligned = align_networks([networks[i] for i in order])
        assert aligned.word.tolist() == first.word.tolist()
        assert aligned.weighted(weights[list(order)]).posterior == pytest.approx(first.posterior)


@pytest.mark.parametrize("seed", range(20))
def test_the_alignment_is_a_cheapest_one(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.dirichlet([0.3] * 4, rng.integers(6)) for _ in range(2))  # column 0 is epsilon
    empty = np.eye(4)[0]

    @functools.cache
    def cheapest(i, j):
        moves = [(i - 1, j - 1), (i - 1, j), (i, j - 1)]
        return min(
            (
                cheapest(p, q) + 1 - (a[p] if p < i else empty) @ (b[q] if q < j else empty)
                for p, q in moves
                if min(p, q) >= 0
            ),
            default=0,
        )

    def entries(slots):
        word, slot = np.indices((3, len(slots))).reshape(2, -1)
        return slot, word + 1, slots[slot, word + 1], len(slots)

    a_place, b_place, count = _align(*entries(a), *entries(b))
    assert (np.diff(a_place[:-1]) > 0).all() and (np.diff(b_place[:-1]) > 0).all()
    left, right = np.tile(empty, (2, count, 1))
    left[a_place[:-1]], right[b_place[:-1]] = a, b
    assert count - (left * right).sum() == pytest.approx(cheapest(len(a), len(b)), abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_weighted_aligned_networks_are_the_network_of_the_union(seed):
    parts, weights = random_posteriors(seed), [1, 2, 4]
    pooled = align_around(parts, [1, 2]).weighted(weights)
    for ours, theirs in zip(pooled.slots(), align_to(mixture(parts, weights), [1, 2]).slots()):
        assert dict(s for s in ours if s[1] > 1e-9) == pytest.approx(dict(theirs))
