"""sMBR and lattice-free MMI, against every path and against finite differences."""

import itertools

import numpy as np
import pytest
import torch

from syscomb.kaldi.transitions import HmmState, TransitionModel
from syscomb.lattice.graph import Lattice, build_lattice
from syscomb.training.mce.cells import Cells
from syscomb.training.neural import lattice_free, smbr
from syscomb.training.neural.lattice_free import PdfBigram
from syscomb.training.neural.network import Network
from syscomb.training.neural.shape import Shape

FRAMES, PDFS = 6, 4
PDF_OF_TID = np.array([0, 0, 1, 2, 3, 1], np.int32)
CRITERION = smbr.Criterion(0.3, 0.0, np.array([True, True, False, False]))


def random_case(seed):
    """A lattice with parallel arcs and arcs of no frames, and a reference."""
    random = np.random.default_rng(seed)
    times = np.array([0, 2, 2, 3, 5, FRAMES])
    pairs = [(s, s + 1) for s in range(5)]
    pairs += [sorted(random.choice(6, 2, replace=False)) for _ in range(7)]
    src, dst = np.array(pairs, np.int32).T.copy()
    end = np.cumsum(times[dst] - times[src]).astype(np.int32)
    begin = np.append(0, end[:-1]).astype(np.int32)
    graph, acoustic = random.random((2, len(src)), np.float32)
    tids = random.integers(1, 6, end[-1], np.int32)
    lat = Lattice("u", 6, src, dst, src, graph, acoustic, begin, end, tids)
    return build_lattice(lat, 0, 5), random.integers(0, PDFS, FRAMES, np.int32)


def paths(lat, state=0):
    if state == lat.num_states - 1:
        yield []
    for arc in np.flatnonzero(lat.src == state):
        yield from ([arc, *rest] for rest in paths(lat, lat.dst[arc]))


@pytest.mark.parametrize("seed", range(5))
def test_smbr_is_the_mean_accuracy_of_all_paths_and_has_its_gradient(seed):
    lat, reference = random_case(seed)
    loglikes = torch.tensor(np.random.default_rng(seed).normal(0, 3, (FRAMES, PDFS)))
    weights, accuracies = [], []
    for path in paths(lat):
        tids = np.concatenate([lat.tids[lat.tid_begin[a] : lat.tid_end[a]] for a in path])
        pdfs = PDF_OF_TID[tids]
        acoustic = loglikes.numpy()[np.arange(FRAMES), pdfs].sum()
        weights.append(np.exp(0.3 * acoustic - lat.graph[path].sum(dtype=float)))
        accuracies.append(((pdfs == reference) | ((pdfs < 2) & (reference < 2))).sum())

    def objective(x):
        return smbr.objective(x, lat, Cells.of(lat, PDF_OF_TID), reference, CRITERION)

    assert float(objective(loglikes)) == pytest.approx(np.average(accuracies, weights=weights))
    assert torch.autograd.gradcheck(objective, loglikes.requires_grad_())


def test_smbr_gradient_reaches_the_weights():
    lat, reference = random_case(0)
    torch.manual_seed(0)
    network = Network(Shape(3, PDFS, "sigmoid", 5, 1, (1,))).eval()
    x = network.whole(np.random.default_rng(0).normal(0, 2, (FRAMES, 3)))
    weight = network.layers[0].affine.weight

    def objective(change):
        weight.data += change
        loglikes = network.scaled_likelihoods(x)[0].double()
        return smbr.objective(loglikes, lat, Cells.of(lat, PDF_OF_TID), reference, CRITERION)

    (gradient,) = torch.autograd.grad(objective(0), weight)
    step = 0.01 * gradient / gradient.norm()
    slope = (objective(step).item() - objective(-2 * step).item()) / 0.02
    assert slope == pytest.approx(float(gradient.norm()), rel=0.02)


def chain_bigram():
    """Two phones: 0 and 2 are their first frames' pdfs, 1 and 3 the others'."""
    hmm = (HmmState(0, 1, ((0, 0.5), (1, 0.5))), HmmState(-1, -1, ()))
    tuples = np.array([[1, 0, 0, 1], [2, 0, 2, 3]], np.int32)
    model = TransitionModel({1: hmm, 2: hmm}, tuples, np.zeros(5, np.float32))
    pairs = {(0, 1): 5, (1, 1): 9, (1, 2): 3, (1, 0): 1, (0, 2): 2, (2, 3): 4, (3, 0): 4}
    return PdfBigram.estimate({a * PDFS + b: n for (a, b), n in pairs.items()}, model)


def test_only_the_next_phone_has_a_probability():
    bigram = chain_bigram()
    weights = dict(zip(zip(bigram.src, bigram.dst), bigram.weight))
    assert weights == {
        (0, 1): 1, (0, 2): 1, (1, 0): 0.25, (1, 1): 1, (1, 2): 0.75, (2, 3): 1, (3, 0): 1,
    }  # fmt: skip


def test_lattice_free_mmi_sums_over_all_sequences_and_has_its_gradient():
    bigram, random = chain_bigram(), np.random.default_rng(0)
    loglikes = random.normal(0, 2, (3, 4, PDFS))
    nearby = random.integers(0, PDFS, (3, 4, 2))
    steps = np.full((PDFS, PDFS), lattice_free.LEAK)
    steps[bigram.src, bigram.dst] += bigram.weight
    sequences = np.array(list(itertools.product(range(PDFS), repeat=4)))

    def slowly(scores):
        total = 0.0
        for chunk, near in zip(scores, nearby):
            weights = np.exp(chunk[np.arange(4), sequences].sum(1))
            weights *= steps[sequences[:, :-1], sequences[:, 1:]].prod(1)
            strays = (sequences[:, :, None] != near).all(2).sum(1)
            total += np.log(weights @ lattice_free.OFF_ALIGNMENT**strays / weights.sum())
        return total

    value, gradient = bigram.objective(loglikes, nearby)
    assert value == pytest.approx(slowly(loglikes), rel=1e-4)
    for place in np.ndindex(loglikes.shape):
        change = np.zeros_like(loglikes)
        change[place] = 1e-5
        slope = (slowly(loglikes + change) - slowly(loglikes - change)) / 2e-5
        assert gradient[place] == pytest.approx(slope, abs=1e-4)
