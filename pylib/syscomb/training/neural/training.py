"""Training on chunks of frames, by cross-entropy or lattice-free MMI."""

import dataclasses
import logging
import os
import time
from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import cross_entropy

from syscomb.core.arrays import I32, F32Matrix
from syscomb.training.neural.backend import fast_precision
from syscomb.training.neural.checkpoint import discard, resumed_epochs
from syscomb.training.neural.corpus import Corpus
from syscomb.training.neural.lattice_free import PdfBigram
from syscomb.training.neural.network import Network, save_network
from syscomb.training.neural.optimiser import Optimiser
from syscomb.training.neural.shape import Schedule, Shape

log = logging.getLogger(__name__)

CHUNK, BATCH = 40, 32  # outputs in a chunk, and chunks in a batch
WARM_UP = 0.05  # of the training
WEIGHT_DECAY = 0.1
TOLERANCE = 4  # input frames by which lattice-free MMI may move a boundary
SMOOTHING = 0.1  # the weight of cross-entropy beside it
# At an `augment` of 1:
TEMPO = 0.12  # the most that a chunk is stretched or squeezed
MIXING = 0.25  # how much of the other features leaks into each, in standard deviations
OFFSET = 0.15


def train(
    corpus: Corpus, shape: Shape, schedule: Schedule, model_dir: str, device: torch.device
) -> None:
    """Train a network, or go on from the last finished epoch, and store it in `model_dir`."""
    network = initial_network(corpus, shape, schedule.seed).to(device)
    optimiser = Optimiser(list(network.parameters()), network.hidden_matrices(), WEIGHT_DECAY)
    frames = corpus.num_frames(corpus.training)
    size = sum(p.numel() for p in network.parameters())
    log.info("training %d parameters on %d frames, on the %s", size, frames, device)
    bigram = None
    if schedule.criterion == "lattice-free":
        bigram = PdfBigram.estimate(corpus.pairs, corpus.transitions)

    checkpoint = os.path.join(model_dir, "checkpoint")
    settings = {
        "data": corpus.checksum,
        **dataclasses.asdict(shape),
        **dataclasses.asdict(schedule),
    }
    for epoch in resumed_epochs(checkpoint, network, optimiser, schedule.epochs, settings):
        started, random = time.process_time(), np.random.default_rng([schedule.seed, epoch])
        network.train()
        losses = []
        for share, x, nearby in _batches(corpus, network, schedule.augment, random):
            done = (epoch + share) / schedule.epochs
            gains = dropout_gains(shape, BATCH, schedule.dropout, random).to(device)
            with fast_precision(device):
                logits = network(x, gains)
            loss = _loss(logits.float(), nearby, network.log_priors, bigram)
            loss.backward()
            optimiser.step(schedule.learning_rate * min(done / WARM_UP, (1 - done) / (1 - WARM_UP)))
            losses.append(loss.detach())
        log.info(
            "epoch %d: loss %.3f%s (%.0f CPU seconds)", epoch + 1,
            torch.stack(losses).mean(), _held_out(corpus, network.eval()),
            time.process_time() - started,
        )  # fmt: skip
    save_network(model_dir, network)
    discard(checkpoint)


def _loss(logits: Tensor, nearby: Tensor, log_priors: Tensor, bigram: PdfBigram | None) -> Tensor:
    """Return the loss per frame. `nearby` has the alignment's pdfs around each output."""
    loss = cross_entropy(logits.flatten(0, 1), nearby[..., TOLERANCE].flatten().to(logits.device))
    if bigram is None:
        return loss
    value, gradient = bigram.objective((logits.detach() - log_priors).cpu().numpy(), nearby.numpy())
    mmi = value + ((logits - logits.detach()) * torch.from_numpy(gradient).to(logits)).sum()
    return SMOOTHING * loss - mmi / (BATCH * CHUNK)


def initial_network(corpus: Corpus, shape: Shape, seed: int) -> Network:
    torch.manual_seed(seed)
    network = Network(shape)
    network.mean.copy_(torch.from_numpy(corpus.mean))
    network.deviation.copy_(torch.from_numpy(corpus.deviation))
    counts = corpus.counts + 1
    network.output.bias.data.copy_(torch.from_numpy(np.log(counts / counts.sum())))
    # A pdf that training never saw must not gain from a tiny prior.
    counts[corpus.counts == 0] = counts.max()
    network.log_priors.copy_(torch.from_numpy(np.log(counts / (corpus.counts + 1).sum())))
    return network


def _batches(
    corpus: Corpus, network: Network, augment: float, random: Generator
) -> Iterator[tuple[float, Tensor, Tensor]]:
    """Yield the share of the epoch that each batch lies at, its inputs and its nearby pdfs."""
    total, before = corpus.num_frames(corpus.training), 0
    for feats, pdfs in corpus.tapes(corpus.training, random):
        span = CHUNK * network.shape.subsampling
        count = -(-len(pdfs) // (span * BATCH))
        starts = random.permutation(count * BATCH) * span
        starts += random.integers(span, size=len(starts))
        for i, batch in enumerate(starts.reshape(count, BATCH)):
            share = (before + len(pdfs) * (i + 0.5) / count) / total
            yield share, *_chunks(feats, pdfs, batch, network, augment, random)
        before += len(pdfs)


def _chunks(
    feats: F32Matrix, pdfs: I32, starts: np.ndarray, network: Network, augment: float,
    random: Generator,
) -> tuple[Tensor, Tensor]:  # fmt: skip
    """Cut chunks from a tape, each with its own tempo and its own affine distortion."""
    shape = network.shape
    tempo = 1 + augment * TEMPO * random.uniform(-1, 1, (BATCH, 1))
    steps = np.arange(shape.window(CHUNK)) - shape.context
    frames = (starts[:, None] + np.rint(tempo * steps).astype(np.int64)) % len(pdfs)
    centres = frames[:, shape.context :: shape.subsampling][:, :CHUNK, None]
    nearby = pdfs[(centres + np.arange(-TOLERANCE, TOLERANCE + 1)) % len(pdfs)]
    x = distorted(network.normalised(feats[frames]), augment, random)
    return x, torch.from_numpy(nearby).long()


def distorted(x: Tensor, augment: float, random: Generator) -> Tensor:
    """Give each chunk of normalised features a random affine transform, like a new speaker."""
    if not augment:
        return x
    chunks, _, dim = x.shape
    noise = random.random((chunks, dim + 1, dim), np.float32)
    change = (torch.from_numpy(noise).to(x.device) - 0.5) * (12**0.5 * augment)
    return torch.baddbmm(x + OFFSET * change[:, dim:], x, change[:, :dim], alpha=MIXING / dim**0.5)


def dropout_gains(shape: Shape, chunks: int, rate: float, random: Generator) -> Tensor:
    """Return gains that silence a unit for a whole chunk, which is cheap to draw."""
    kept = random.random((shape.num_layers, chunks, 1, shape.width), np.float32) >= rate
    return torch.from_numpy(kept / np.float32(1 - rate))


@torch.no_grad()
def _held_out(corpus: Corpus, network: Network) -> str:
    loss = right = frames = 0.0
    for utt in corpus.held_out:
        feats, pdfs = corpus[utt]
        logits = network(network.whole(feats))[0].cpu()
        targets = torch.tensor(pdfs[:: network.shape.subsampling]).long()
        loss += float(cross_entropy(logits, targets, reduction="sum"))
        right += float((logits.argmax(1) == targets).sum())
        frames += len(targets)
    if not frames:
        return ""
    return f"; held-out cross-entropy {loss / frames:.3f}, {right / frames:.1%} right"
