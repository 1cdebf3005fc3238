"""Learning hidden unit contributions: Bell's equations 3 and 4, with no transcripts."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from syscomb.acoustic.hmm.features import NormalisedFeatures
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.files import exists, remove_stale_shards
from syscomb.io.notes import Noter, note_writer
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import arc_posteriors
from syscomb.training.mce.cells import Cells
from syscomb.training.neural.backend import load_tensors, save_tensors
from syscomb.training.neural.network import Network
from syscomb.training.neural.optimiser import Optimiser
from syscomb.training.neural.shape import Adaptation

log = logging.getLogger(__name__)

LHUC_FORMAT = ("lhuc", 1)


class FirstPass(Protocol):
    """Lattices on the network's tree. `LatticesOnTree` describes the methods."""

    def read(self, utts: Sequence[str]) -> Iterator[Lattice]: ...

    def cells(self, lat: Lattice, outputs: int) -> Cells: ...

    def check_shares_any(self, utts: Iterable[str], data_dir: str) -> None: ...


class Example(NamedTuple):
    """An utterance, and the first pass's posterior of some pairs of an output and a pdf."""

    inputs: Tensor
    frames: Tensor
    pdfs: Tensor
    posteriors: Tensor


def amplitudes(r: Tensor) -> Tensor:
    return 2 * torch.sigmoid(r)


def adapt(network: Network, examples: Sequence[Example], settings: Adaptation) -> Tensor:
    """Return one speaker's (layers, width) parameters r. They start at 0, an amplitude of 1."""
    shape = network.shape
    r = torch.zeros(shape.num_layers, shape.width, device=network.device, requires_grad=True)
    optimiser = Optimiser([r], hidden=[])
    random = np.random.default_rng(0)
    for _ in range(settings.epochs):
        for i in random.permutation(len(examples)):
            inputs, frames, pdfs, posteriors = examples[i]
            scores = network(inputs, amplitudes(r))[0].log_softmax(-1)
            (r.grad,) = torch.autograd.grad(-(scores[frames, pdfs] @ posteriors), r)
            optimiser.step(settings.learning_rate)
    return r.detach()


def adapt_speakers(
    network: Network, features: NormalisedFeatures, first_pass: FirstPass,
    speakers: Mapping[str, list[str]], settings: Adaptation, out_dir: str, job: tuple[int, int],
) -> None:  # fmt: skip
    """Write the speakers' parameters to `out_dir`/lhuc.J. One without lattices stays unadapted."""
    lats = first_pass.read([utt for utts in speakers.values() for utt in utts])

    def examples(utts: list[str], note: Noter) -> Iterator[Example]:
        for utt, lat in zip(utts, lats):
            feats = features(utt)
            if feats is None or lat.is_empty:
                note(utt, "skipped", "it lacks features or a first pass that fits them")
                continue
            cells = first_pass.cells(lat, len(feats[:: network.shape.subsampling]))
            shares = cells.by_cell(arc_posteriors(lat, lat.costs(settings.acwt)))
            arrays = cells.frame, cells.pdf, shares.astype(np.float32)
            yield Example(
                network.whole(feats), *(torch.tensor(a).to(network.device) for a in arrays)
            )

    learnt, used = {}, 0
    with note_writer(out_dir, job) as note:
        for speaker, utts in progress(speakers.items(), "speakers"):
            own = list(examples(utts, note))
            learnt[speaker], used = {"r": adapt(network, own, settings)}, used + len(own)
    if speakers and not used:
        first_pass.check_shares_any(features.speakers, features.data_dir)
    meta = {"network": network.checksum(), "num_jobs": job[1]}
    save_tensors(os.path.join(out_dir, f"lhuc.{job[0]}"), *LHUC_FORMAT, meta, learnt)
    if job[0] == 1:
        remove_stale_shards(out_dir, "lhuc.{}", job[1])
    log.info("adapted to %d speakers, on %d utterances", len(learnt), used)


def read_amplitudes(
    lhuc_dir: str, network: Network, speakers: Collection[str]
) -> dict[str, Tensor]:
    """Return each of the speakers' (layers, width) amplitudes."""
    found, job, num_jobs = {}, 1, 1
    while job <= num_jobs:
        path = os.path.join(lhuc_dir, f"lhuc.{job}")
        if not exists(path):
            raise InputError(f"{path}: no such file. Give the output of steps/adapt_lhuc.sh.")
        meta, learnt = load_tensors(path, *LHUC_FORMAT)
        if meta["network"] != network.checksum():
            raise InputError(f"{path} was learnt for another network. Adapt this one.")
        for speaker in learnt.keys() & set(speakers):
            found[speaker] = amplitudes(learnt[speaker]["r"]).to(network.device)
        job, num_jobs = job + 1, meta["num_jobs"]
    if missing := sorted(set(speakers) - found.keys()):
        raise InputError(
            f"{lhuc_dir} has no amplitudes for speaker {missing[0]}. Adapt on this data directory."
        )
    return found
