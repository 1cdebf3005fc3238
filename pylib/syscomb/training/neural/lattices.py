"""What training takes from a lattice: targets for LHUC, and the sMBR objective's gradient."""

import dataclasses
import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from syscomb.acoustic.decoding.joint import MAX_FRAME_DIFFERENCE
from syscomb.core.arrays import F64, I32, Bools
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.models import read_transition_model
from syscomb.kaldi.transitions import TransitionModel
from syscomb.kaldi.tree_file import read_tree
from syscomb.lattice.alignment.phones import trailing_tids
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import forward_backward
from syscomb.training.mce.cells import Cells


def check_tree(model_path: str, model_dir: str) -> TransitionModel:
    """Return the transitions of another model, which must have the pdfs of `model_dir`."""
    transitions = read_transition_model(model_path)
    if problem := read_tree(os.path.join(model_dir, "tree")).mismatch(transitions):
        raise InputError(
            f"{model_path} was not built on the tree of {model_dir}: {problem}. "
            "Give the lattices or alignments of a model on that tree."
        )
    return transitions


def silence_pdfs(lang_dir: str, transitions: TransitionModel) -> Bools:
    phones = list(read_lang(lang_dir).silence_phones)
    pdfs = transitions.tuples[np.isin(transitions.tuples[:, 0], phones), 2:]
    return np.isin(np.arange(transitions.num_pdfs), pdfs)


class LatticesOnTree:
    """A decode directory whose pdfs are those of the model in `model_dir`."""

    def __init__(self, decode_dir: str, model_dir: str) -> None:
        self.decode = DecodeDir(decode_dir)
        self.transitions = check_tree(self.decode.model_path, model_dir)

    def read(self, utts: Sequence[str]) -> Iterator[Lattice]:
        for lat in self.decode.read(utts):
            if not lat.is_empty:
                trailing_tids(lat, self.transitions)  # refuses ids that the model lacks
            yield lat

    def check_shares_any(self, utts: Iterable[str], data_dir: str) -> None:
        """Refuse a decode of other data. Give all of the data's utterances, not a job's share."""
        if set(self.decode.utts).isdisjoint(utts):
            raise InputError(
                f"{self.decode.path} has no lattice for any utterance of {data_dir}. "
                "Give a decode of this data directory."
            )

    def cells(self, lat: Lattice, outputs: int) -> Cells:
        """Return the pairs of a network's output and a pdf that a lattice uses."""
        if abs(lat.num_frames - outputs) > MAX_FRAME_DIFFERENCE:
            raise InputError(
                f"{self.decode.path}: utterance {lat.utt} has {lat.num_frames} frames, and "
                f"{outputs} from the network. Give a decode of this data, at the network's rate."
            )
        cells = Cells.of(lat, self.transitions.pdf)
        return dataclasses.replace(cells, frame=np.minimum(cells.frame, outputs - 1))


def expected_accuracy(
    lat: Lattice, cells: Cells, loglikes: F64, correct: Bools, acwt: float
) -> tuple[float, F64]:
    """Return the sMBR objective, and its gradient by each cell's log-likelihood.

    The objective is the number of `correct` cells on a path, averaged over the lattice's
    paths, whose acoustic costs are replaced by `loglikes` (Vesely et al., 2013).
    """
    costs = lat.graph - acwt * cells.by_arc(loglikes)
    accuracy = cells.by_arc(correct.astype(np.float64))
    alpha, beta = forward_backward(lat, costs)
    arriving = np.exp(alpha[lat.src] - costs - alpha[lat.dst])
    leaving = np.exp(beta[lat.dst] - costs - beta[lat.src])
    before, after = _partial_accuracies(lat.src, lat.dst, arriving, leaving, accuracy, len(alpha))
    posterior = np.exp(alpha[lat.src] - costs + beta[lat.dst] - beta[0])
    advantage = before[lat.src] + accuracy + after[lat.dst] - after[0]
    return float(after[0]), acwt * cells.by_cell(posterior * advantage)


@kernel
def _partial_accuracies(
    src: I32, dst: I32, arriving: F64, leaving: F64, accuracy: F64, num_states: int
) -> tuple[F64, F64]:
    # The mean accuracy of the paths up to each state, and of those from it to the end.
    before, after = np.zeros(num_states), np.zeros(num_states)
    for arc in range(len(src)):
        back = len(src) - 1 - arc
        before[dst[arc]] += arriving[arc] * (before[src[arc]] + accuracy[arc])
        after[src[back]] += leaving[back] * (after[dst[back]] + accuracy[back])
    return before, after
