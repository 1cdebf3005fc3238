"""Sequence training: raising the expected state accuracy of denominator lattices (sMBR)."""

import dataclasses
import logging
import os
import tempfile
import zlib

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import nll_loss

from syscomb.core.arrays import I32
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.files import open_input
from syscomb.io.notes import note_writer
from syscomb.lattice.files.store import LatticeStore
from syscomb.lattice.graph import Lattice
from syscomb.training.mce.cells import Cells
from syscomb.training.neural.checkpoint import discard, resumed_epochs
from syscomb.training.neural.corpus import Corpus
from syscomb.training.neural.lattices import LatticesOnTree, expected_accuracy
from syscomb.training.neural.network import Network, save_network
from syscomb.training.neural.optimiser import Optimiser
from syscomb.training.neural.shape import Schedule
from syscomb.training.neural.training import distorted, dropout_gains

log = logging.getLogger(__name__)

UTTS_PER_UPDATE = 8


@dataclasses.dataclass(frozen=True)
class Criterion:
    acwt: float
    smoothing: float  # the weight of cross-entropy, which keeps the network near its start
    is_silence: np.ndarray  # by pdf; any silence is right where the reference has one


def objective(
    loglikes: Tensor, lat: Lattice, cells: Cells, reference: I32, criterion: Criterion
) -> Tensor:
    """Return the expected number of right frames, as a function of (frames, pdfs) `loglikes`."""
    wanted, silent = reference[cells.frame], criterion.is_silence
    correct = (cells.pdf == wanted) | (silent[cells.pdf] & silent[wanted])
    used = loglikes[torch.from_numpy(cells.frame), torch.from_numpy(cells.pdf)]
    values = used.detach().cpu().double().numpy()
    accuracy, gradient = expected_accuracy(lat, cells, values, correct, criterion.acwt)
    # This has the value `accuracy` and the derivative `gradient`.
    return accuracy + (used - used.detach()) @ torch.from_numpy(gradient).to(used)


def train(
    network: Network, corpus: Corpus, denominators: LatticesOnTree, criterion: Criterion,
    schedule: Schedule, model_dir: str,
) -> None:  # fmt: skip
    """Train `network` further, or go on from the last finished epoch, and store it."""
    os.makedirs(model_dir, exist_ok=True)
    with tempfile.TemporaryFile(dir=model_dir) as file:
        store = LatticeStore(denominators.read(sorted(corpus.training + corpus.held_out)), file)
        _train(network, corpus, denominators, store, criterion, schedule, model_dir)


def _train(
    network: Network, corpus: Corpus, denominators: LatticesOnTree, store: LatticeStore,
    criterion: Criterion, schedule: Schedule, model_dir: str,
) -> None:  # fmt: skip
    utts = _with_lattices(corpus, denominators, set(store.places), model_dir)
    network.requires_grad_(True)  # batch normalisation keeps its statistics
    optimiser = Optimiser(list(network.parameters()), hidden=[])
    sources = [network.checksum(), corpus.checksum]
    sources += map(_checksum, denominators.decode.archives)
    settings = {
        **dataclasses.asdict(schedule), "acwt": criterion.acwt, "smoothing": criterion.smoothing,
        "silence": np.flatnonzero(criterion.is_silence).tolist(), "sources": sources,
    }  # fmt: skip
    checkpoint = os.path.join(model_dir, "checkpoint")
    for epoch in resumed_epochs(checkpoint, network, optimiser, schedule.epochs, settings):
        random = np.random.default_rng([schedule.seed, epoch])
        order = [utts[i] for i in random.permutation(len(utts))]
        right = frames = 0.0
        for i, lat in enumerate(progress(store.read(order), "utterances", len(order))):
            feats, pdfs = corpus[lat.utt]
            x, reference = network.whole(feats), pdfs[:: network.shape.subsampling]
            cells = denominators.cells(lat, len(reference))
            gains = dropout_gains(network.shape, 1, schedule.dropout, random).to(x.device)
            loglikes = network.scaled_likelihoods(distorted(x, schedule.augment, random), gains)[0]
            accuracy = objective(loglikes, lat, cells, reference, criterion)
            targets = torch.tensor(reference, dtype=torch.long, device=x.device)
            loss = criterion.smoothing * nll_loss(loglikes, targets, reduction="sum") - accuracy
            loss.backward()
            right, frames = right + float(accuracy.detach()), frames + lat.num_frames
            if (i + 1) % UTTS_PER_UPDATE == 0 or i + 1 == len(utts):
                done = (epoch + i / len(utts)) / schedule.epochs
                optimiser.step(schedule.learning_rate * (1 - done))
        log.info("epoch %d: expected frame accuracy %.2f%%", epoch + 1, 100 * right / frames)
    save_network(model_dir, network)
    discard(checkpoint)


def _checksum(path: str) -> int:
    checksum = 0
    with open_input(path) as stream:
        while block := stream.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _with_lattices(
    corpus: Corpus, denominators: LatticesOnTree, found: set[str], model_dir: str
) -> list[str]:
    if not found:
        raise InputError(
            f"{denominators.decode.path} has no lattice for any aligned utterance. "
            "Give the lattices that steps/make_denlats.sh made of this data."
        )
    with note_writer(model_dir) as note:
        for utt in sorted(corpus.features.speakers.keys() - found):
            note(utt, "skipped", "it lacks features, an alignment or a lattice")
    return sorted(found)
