"""Kaldi's final.mdl, binary or text: the transition model and, if it has them, the GMMs."""

import contextlib
from collections.abc import Iterator
from typing import Literal

import numpy as np

from syscomb.core.arrays import F32, F32Matrix, I32Matrix, offsets
from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_input, open_output, open_rxfilename, read_bytes
from syscomb.io.objects import BINARY_MARK, ObjectReader, TextReader, object_reader
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.transitions import HmmState, TransitionModel

MAX_PHONES = 100_000
MAX_HMM_STATES = 100
MAX_PDFS = 1_000_000
MAX_TIDS = 10_000_000
MAX_DIM = 10_000

Hmm = tuple[HmmState, ...]
ModelKind = Literal["gmm", "nnet3", "other"]


def read_transition_model(path: StrPath) -> TransitionModel:
    """Read the start of any Kaldi model: GMM, nnet3, chain, or transitions alone."""
    with _open_model(path) as reader:
        return transition_model_from(reader)


def read_model_head(path: StrPath) -> tuple[TransitionModel, ModelKind]:
    """Return the transition model, and what kind of acoustic model follows it."""
    with _open_model(path) as reader:
        transitions = transition_model_from(reader)
        try:
            token = reader.token()
        except InputError:  # nothing follows
            token = ""
    if token == "<DIMENSION>":
        return transitions, "gmm"
    return transitions, "nnet3" if token.startswith("<Nnet3>") else "other"


def read_gmm_model(path: StrPath) -> tuple[TransitionModel, Gmms]:
    with _open_model(path) as reader:
        transitions = transition_model_from(reader)
        reader.what = "GMM model"
        gmms = _gmms(reader)
        if gmms.num_pdfs != transitions.num_pdfs:
            raise reader.error(
                f"it has {gmms.num_pdfs} GMMs, and transitions for {transitions.num_pdfs} pdfs"
            )
    return transitions, gmms


def copy_transition_model(source: StrPath, target: StrPath) -> None:
    """Copy the start of a model, and leave out its GMMs or its network."""
    read_transition_model(source)
    head, end, _ = read_bytes(source).partition(b"</TransitionModel>")
    with open_output(target) as stream:
        stream.write(head + end + (b" " if head.startswith(BINARY_MARK) else b"\n"))


@contextlib.contextmanager
def _open_model(path: StrPath) -> Iterator[ObjectReader]:
    is_command = isinstance(path, str) and path.rstrip().endswith("|")
    with open_rxfilename(str(path)) if is_command else open_input(path) as stream:
        yield object_reader(stream, str(path), "Kaldi model")


def transition_model_from(reader: ObjectReader) -> TransitionModel:
    reader.expect("<TransitionModel>")
    reader.expect("<Topology>")
    is_text = isinstance(reader, TextReader)
    topology = _text_topology(reader) if is_text else _binary_topology(reader)
    has_loop_pdfs = reader.expect("<Triples>", "<Tuples>") == "<Tuples>"
    tuples = reader.integer_rows(reader.count("HMM states", MAX_TIDS), 3 + has_loop_pdfs)
    reader.expect("</Triples>", "</Tuples>")
    reader.expect("<LogProbs>")
    with np.errstate(over="ignore", invalid="ignore"):
        log_probs = reader.reals().astype(np.float32)
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")

    tuples = np.ascontiguousarray(tuples[:, [0, 1, 2, -1]])
    num_tids = reader.checked_count(_count_tids(reader, topology, tuples), "transitions", MAX_TIDS)
    if log_probs.shape != (num_tids + 1,):
        raise reader.error(f"it has {num_tids} transitions and {log_probs.size - 1} probabilities")
    if not (np.isfinite(log_probs) & (log_probs <= 1e-3)).all():
        raise reader.error("a transition's probability is not between 0 and 1")
    return TransitionModel(topology, tuples, log_probs)


def _count_tids(reader: ObjectReader, topology: dict[int, Hmm], tuples: I32Matrix) -> int:
    if len(tuples) == 0 or tuples.min() < 0:
        raise reader.error("its table of HMM states is empty or has a negative entry")
    reader.checked_count(int(tuples[:, 2:].max()) + 1, "pdfs", MAX_PDFS)
    total = 0
    for phone, state in tuples[:, :2].tolist():
        if state >= len(topology.get(phone, ())) - 1:
            raise reader.error(f"its topology has no state {state} for phone {phone}")
        total += len(topology[phone][state].transitions)
    return total


def _binary_topology(reader: ObjectReader) -> dict[int, Hmm]:
    phones, entry_of = reader.integer_list().tolist(), reader.integer_list().tolist()
    reader.checked_count(len(entry_of) - 1, "phones", MAX_PHONES)
    num_entries = reader.integer()
    has_loop_classes = num_entries == -1
    if has_loop_classes:
        num_entries = reader.integer()
    entries = []
    for _ in range(reader.checked_count(num_entries, "topologies", MAX_PHONES)):
        states = []
        for _ in range(reader.count("states in one HMM", MAX_HMM_STATES)):
            forward = reader.integer()
            loop = reader.integer() if has_loop_classes else forward
            count = reader.count("transitions from one state", MAX_HMM_STATES)
            arcs = tuple((reader.integer(), reader.real()) for _ in range(count))
            states.append(HmmState(forward, loop, arcs))
        entries.append(_checked_hmm(reader, states))
    reader.expect("</Topology>")
    for phone in phones:
        if not (0 < phone < len(entry_of) and 0 <= entry_of[phone] < len(entries)):
            raise reader.error(f"phone {phone} has no topology")
    return {phone: entries[entry_of[phone]] for phone in phones}


def _text_topology(reader: ObjectReader) -> dict[int, Hmm]:
    topology = {}
    while reader.expect("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        reader.expect("<ForPhones>")
        phones = []
        while (token := reader.token()) != "</ForPhones>":
            if not (token.isascii() and token.isdigit() and len(token) < 10 and int(token)):
                raise reader.error(f"{token[:20]!a} is not a phone's id")
            phones.append(reader.checked_count(int(token), "phones", MAX_PHONES))
        states: list[HmmState] = []
        while reader.expect("<State>", "</TopologyEntry>") == "<State>":
            if reader.count("states in one HMM", MAX_HMM_STATES - 1) != len(states):
                raise reader.error("an HMM's states are not numbered in order")
            states.append(_text_state(reader))
        topology.update(dict.fromkeys(phones, _checked_hmm(reader, states)))
    return topology


def _text_state(reader: ObjectReader) -> HmmState:
    forward = loop = -1
    arcs = []
    fields = ("<PdfClass>", "<ForwardPdfClass>", "<SelfLoopPdfClass>", "<Transition>", "</State>")
    while (token := reader.expect(*fields)) != "</State>":
        if token == "<Transition>":
            arcs.append((reader.integer(), reader.real()))
        elif token == "<SelfLoopPdfClass>":
            loop = reader.integer()
        else:
            forward = loop = reader.integer()
    return HmmState(forward, loop, tuple(arcs))


def _checked_hmm(reader: ObjectReader, states: list[HmmState]) -> Hmm:
    if len(states) < 2 or states[-1] != HmmState(-1, -1, ()):
        raise reader.error("an HMM does not end in a state that emits nothing")
    for state in states[:-1]:
        classes = (state.forward_class, state.self_loop_class)
        if min(classes) < 0 or max(classes) >= 2 * MAX_HMM_STATES:
            raise reader.error("an HMM has a state before its last with no usable pdf class")
        if not all(0 <= to < len(states) and 0 < p <= 1 for to, p in state.transitions):
            raise reader.error("an HMM has a transition to no state, or of no probability")
    reached = {0}
    for _ in states:
        reached |= {to for state in reached for to, _ in states[state].transitions}
    if len(states) - 1 not in reached:
        raise reader.error("an HMM has no path from its first state to its last")
    return tuple(states)


def _gmms(reader: ObjectReader) -> Gmms:
    reader.expect("<DIMENSION>")
    dim = reader.count("dimensions", MAX_DIM)
    reader.expect("<NUMPDFS>")
    mixtures = [_mixture(reader, dim) for _ in range(reader.count("pdfs", MAX_PDFS))]
    if not mixtures:
        raise reader.error("it has no GMMs")
    starts = offsets(np.array([len(weights) for weights, _, _ in mixtures]))
    with np.errstate(over="ignore", invalid="ignore"):
        weights, means_invvars, inv_vars = (
            np.concatenate(part).astype(np.float32) for part in zip(*mixtures)
        )
    gconsts = _gconsts(weights, means_invvars, inv_vars)
    if not np.isfinite(np.maximum.reduceat(gconsts, starts[:-1])).all():
        raise reader.error("a Gaussian's weight, mean or variance is negative or not finite")
    return Gmms(starts, gconsts, means_invvars, inv_vars)


def _mixture(reader: ObjectReader, dim: int) -> tuple[F32, F32Matrix, F32Matrix]:
    reader.expect("<DiagGMM>", "<DiagGMMBegin>")
    if reader.expect("<GCONSTS>", "<WEIGHTS>") == "<GCONSTS>":
        reader.reals()  # like Kaldi, we compute them afresh
        reader.expect("<WEIGHTS>")
    weights = reader.reals()
    reader.expect("<MEANS_INVVARS>")
    means_invvars = reader.reals()
    reader.expect("<INV_VARS>")
    inv_vars = reader.reals()
    reader.expect("</DiagGMM>", "<DiagGMMEnd>")
    shape = (*weights.shape, dim)
    if inv_vars.size == 0 or len(shape) != 2 or not means_invvars.shape == inv_vars.shape == shape:
        raise reader.error("a GMM's weights, means and variances differ in size")
    return weights, means_invvars, inv_vars


def _gconsts(weights: F32, means_invvars: F32Matrix, inv_vars: F32Matrix) -> F32:
    with np.errstate(all="ignore"):  # the caller refuses what is not finite
        precision = inv_vars.astype(np.float64)
        terms = np.log(precision / (2 * np.pi)) - means_invvars.astype(np.float64) ** 2 / precision
        density = (0.5 * terms.sum(axis=1)).astype(np.float32)
        return np.where(np.isfinite(density), density + np.log(weights), np.float32(np.nan))
