"""Applying a trained network: scaled likelihoods, decoding and bottleneck features."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property

import numpy as np
import torch

from syscomb.acoustic.decoding.decode import Search, decode_likelihoods
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.notes import Noter, note_writer
from syscomb.io.options import read_number
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.training.neural.corpus import network_inputs
from syscomb.training.neural.directories import likelihood_writer
from syscomb.training.neural.features import Stream
from syscomb.training.neural.lattices import LatticesOnTree
from syscomb.training.neural.lhuc import read_amplitudes
from syscomb.training.neural.network import load_network


class Hybrid:
    """A model directory: final.net, and Kaldi's transition model and tree."""

    def __init__(self, model_dir: str, device: torch.device) -> None:
        self.path = model_dir
        self.network = load_network(model_dir, device)
        self.network.prior_scale = read_number(os.path.join(model_dir, "prior_scale"), "scale", 1.0)

    @cached_property
    def scale(self) -> float:
        """The factor that makes the likelihoods suit Kaldi's usual acoustic scale."""
        return read_number(os.path.join(self.path, "likelihood_scale"), "scale", 1.0)

    @cached_property
    def lattice_scale(self) -> float:
        """The factor between the network's own log-likelihoods and a lattice's."""
        transitions = read_transition_model(os.path.join(self.path, "final.mdl"))
        return self.scale * transitions.lattice_scale

    def likelihoods(self, data_dir: str, utts: Sequence[str], lhuc_dir: str = "") -> Stream:
        """Yield (outputs, pdfs) scaled log-likelihoods, adapted if there is an `lhuc_dir`."""
        network, features = self.network, network_inputs(self.path, data_dir)
        speakers = {features.speakers[utt] for utt in utts}
        gains = read_amplitudes(lhuc_dir, network, speakers) if lhuc_dir else {}
        for utt in utts:
            if (feats := features(utt)) is not None:
                own = gains.get(features.speakers[utt])
                loglikes = network.scaled_likelihoods(network.whole(feats), own)[0]
                feats = (self.scale * loglikes).cpu().numpy()
            yield utt, feats

    def bottlenecks(self, data_dir: str, utts: Sequence[str]) -> Stream:
        """Yield the bottleneck's outputs, at the network's output rate."""
        if not self.network.shape.bottleneck:
            raise InputError(f"{self.path} has no bottleneck layer. Train it with --bottleneck 30.")
        features = network_inputs(self.path, data_dir)
        for utt in utts:
            if (feats := features(utt)) is not None:
                feats = self.network.bottleneck(self.network.whole(feats))[0].cpu().numpy()
            yield utt, feats

    def decode(
        self, graph_dir: str, data_dir: str, lhuc_dir: str, out_dir: str, search: Search,
        job: tuple[int, int], keep_likelihoods: bool,
    ) -> None:  # fmt: skip
        """Write job J's share of a decode directory."""
        spec = SystemSpec(self.path, self.path, data_dir, likelihoods="the network")
        system, utts = AcousticSystem(spec), DataDir(data_dir).share(job)

        def scaled(_: Noter) -> Iterator[tuple[str, F32Matrix]]:
            for utt, loglikes in self.likelihoods(data_dir, utts, lhuc_dir):
                if (checked := system.checked(self.path, utt, loglikes)) is not None:
                    if keep:
                        keep(utt, checked)
                    yield utt, checked * (self.lattice_scale / self.scale)

        with likelihood_writer(out_dir, job) if keep_likelihoods else nullcontext() as keep:
            decode_likelihoods(system, scaled, graph_dir, utts, out_dir, search, job)

    def rescore(
        self, decode_dir: str, data_dir: str, lhuc_dir: str, out_dir: str, job: tuple[int, int]
    ) -> None:
        """Write job J's lattices with this network's acoustic costs along their alignments."""
        old, data = LatticesOnTree(decode_dir, self.path), DataDir(data_dir)
        utts, rescored = data.share(job), 0
        pairs = zip(old.read(utts), self.likelihoods(data_dir, utts, lhuc_dir))
        with note_writer(out_dir, job) as note, decode_writer(out_dir, job) as write:
            for lat, (utt, loglikes) in progress(pairs, "rescoring", len(utts)):
                if loglikes is None or lat.is_empty:
                    note(utt, "skipped", "it lacks features or a lattice")
                    continue
                cells = old.cells(lat, len(loglikes))
                costs = cells.by_arc(loglikes[cells.frame, cells.pdf].astype(np.float64))
                costs *= -self.lattice_scale / self.scale
                write(dataclasses.replace(lat, acoustic=costs.astype(np.float32)))
                rescored += 1
            if utts and not rescored:
                old.check_shares_any(data.utts, data_dir)
        if job[0] == 1:
            old.decode.copy_tables(out_dir)
