"""Neural acoustic models."""

import logging
import os
from contextlib import closing
from typing import TYPE_CHECKING, Any

from syscomb.cli.command import arg, command, job_option, number, option
from syscomb.cli.decoding import SEARCH_OPTIONS
from syscomb.core.errors import InputError

if TYPE_CHECKING:
    from syscomb.training.neural.outputs import Hybrid

log = logging.getLogger(__name__)

Job = tuple[int, int]

DEVICE = option(
    "--device", "auto", "auto takes a GPU if there is one", choices=("auto", "cpu", "cuda")
)
_LHUC = option("--lhuc", "", "the speakers' amplitudes, from steps/adapt_lhuc.sh")
_MODEL = arg("model", "a directory from steps/train_hybrid.sh")
_DATA = arg("data", "a data directory with the kind of features that the network reads")
_SCHEDULE = (
    arg("--epochs", "passes over the data", type=int),
    arg("--learning-rate", "at its peak", type=number),
    arg("--dropout", "the share of units that is silenced", type=number),
    arg("--augment", "the strength of random distortions", type=number),
    arg("--seed", "for all that is random", type=int),
)
_EXAMPLE = "--epochs 8 --learning-rate 0.004 --dropout 0.1 --augment 1 --seed 0"


def load_hybrid(model: str, device: str) -> "Hybrid":
    from syscomb.training.neural.backend import choose_device, require_torch

    require_torch()
    from syscomb.training.neural.outputs import Hybrid

    return Hybrid(model, choose_device(device))


@command("require-torch", example="", internal=True)
def require_torch() -> None:
    """Fail, saying how to install it, if PyTorch is missing."""
    from syscomb.training.neural import backend

    backend.require_torch()


@command(
    "hybrid-likelihoods",
    job_option(),
    _LHUC,
    DEVICE,
    _MODEL,
    _DATA,
    arg("wspecifier", "where to write a matrix of frames by pdfs for each utterance"),
    example="exp/dnn data/dev ark:- | latgen-faster-mapped exp/dnn/final.mdl HCLG.fst ark:- ...",
)
def hybrid_likelihoods(
    job: Job, lhuc: str, device: str, model: str, data: str, wspecifier: str
) -> None:
    """Write a hybrid network's scaled log-likelihoods. It needs PyTorch."""
    from syscomb.io.matrices import write_matrix
    from syscomb.io.tables import table_writer
    from syscomb.kaldi.data_dir import DataDir

    hybrid, utts = load_hybrid(model, device), DataDir(data).share(job)
    with table_writer(wspecifier) as writer:
        for utt, loglikes in hybrid.likelihoods(data, utts, lhuc):
            if loglikes is None:
                log.warning("utterance %s: it has no features", utt)
            else:
                write_matrix(writer, utt, loglikes)


@command(
    "decode-hybrid",
    job_option(),
    _LHUC,
    DEVICE,
    *SEARCH_OPTIONS,
    option("--keep-likelihoods", False, "also write them to likelihoods.J.ark"),
    _MODEL,
    arg("graph", "a graph directory for the model's tree"),
    _DATA,
    arg("out", "the decode directory to write"),
    example="exp/dnn exp/tri3/graph data/dev exp/dnn/decode_dev",
    internal=True,
)
def decode_hybrid(
    job: Job, lhuc: str, device: str, keep_likelihoods: bool, model: str, graph: str, data: str,
    out: str, **search: Any,
) -> None:  # fmt: skip
    """Decode one share of a data directory with a hybrid network."""
    from syscomb.acoustic.decoding.decode import Search
    from syscomb.kaldi.data_writer import refuse_input

    refuse_input(out, model, graph, data)
    load_hybrid(model, device).decode(
        graph, data, lhuc, out, Search(**search), job, keep_likelihoods
    )


@command(
    "rescore-hybrid",
    job_option(),
    _LHUC,
    DEVICE,
    _DATA,
    _MODEL,
    arg("decode", "lattices on the model's tree"),
    arg("out", "the decode directory to write"),
    example="--lhuc exp/dnn/lhuc_dev data/dev exp/dnn exp/dnn/decode_dev exp/dnn/decode_lhuc_dev",
    internal=True,
)
def rescore_hybrid(
    job: Job, lhuc: str, device: str, data: str, model: str, decode: str, out: str
) -> None:
    """Replace the acoustic costs of lattices by a hybrid network's."""
    from syscomb.kaldi.data_writer import refuse_input

    refuse_input(out, model, decode, data)
    load_hybrid(model, device).rescore(decode, data, lhuc, out, job)


@command(
    "train-hybrid",
    *_SCHEDULE,
    DEVICE,
    arg("--criterion", "what training improves"),
    arg("--unit", "the kind of hidden unit"),
    arg("--width", "units in a hidden layer", type=int),
    arg("--splice", "input frames on either side", type=int),
    arg("--delays", "one for each further layer, like 1,2,0"),
    arg("--bottleneck", "its units, or 0 for none", type=int),
    _DATA,
    arg("ali", "a directory of alignments"),
    arg("out", "the model's directory, with its cmvn_opts"),
    example=f"{_EXAMPLE} --criterion cross-entropy --unit relu --width 256 --splice 4 "
    "--delays 1,2,0 --bottleneck 0 data/train exp/tri3_ali exp/dnn",
    internal=True,
)
def train_hybrid(
    device: str, unit: str, width: int, splice: int, delays: str, bottleneck: int, data: str,
    ali: str, out: str, **settings: Any,
) -> None:  # fmt: skip
    """Train a network to give the pdfs of alignments."""
    from syscomb.training.neural.backend import choose_device
    from syscomb.training.neural.corpus import Corpus
    from syscomb.training.neural.shape import Schedule, Shape, parse_delays

    schedule = Schedule(**settings)
    shape = Shape(1, 1, unit, width, splice, parse_delays(delays), 1, bottleneck)
    require_torch()
    from syscomb.training.neural.training import train

    processor = choose_device(device)
    with closing(Corpus(data, ali, out)) as corpus:
        train(corpus, corpus.fit(shape), schedule, out, processor)


@command(
    "train-smbr",
    *_SCHEDULE,
    DEVICE,
    arg("--acwt", "acoustic scale, as for the lattices' own costs", type=number),
    arg("--smoothing", "the weight of cross-entropy", type=number),
    _DATA,
    arg("lang", "a lang directory, for its silence phones"),
    _MODEL,
    arg("ali", "a directory of alignments on the model's tree"),
    arg("denlats", "a directory of denominator lattices"),
    arg("out", "the new model's directory"),
    example=f"{_EXAMPLE} --acwt 0.1 --smoothing 0.01 "
    "data/train data/lang exp/dnn exp/tri3_ali exp/dnn_denlats exp/dnn_smbr",
    internal=True,
)
def train_smbr(
    device: str, acwt: float, smoothing: float, data: str, lang: str, model: str, ali: str,
    denlats: str, out: str, **settings: Any,
) -> None:  # fmt: skip
    """Train a hybrid network further, for the least expected error in states."""
    from syscomb.training.neural.corpus import Corpus
    from syscomb.training.neural.lattices import LatticesOnTree, check_tree, silence_pdfs
    from syscomb.training.neural.shape import Schedule

    schedule = Schedule(**settings)
    if acwt <= 0 or smoothing < 0:
        raise InputError("--acwt must be above zero, and --smoothing not below.")
    hybrid = load_hybrid(model, device)
    from syscomb.training.neural import smbr

    denominators = LatticesOnTree(denlats, model)
    check_tree(os.path.join(ali, "final.mdl"), model)
    is_silence = silence_pdfs(lang, denominators.transitions)
    criterion = smbr.Criterion(acwt * hybrid.lattice_scale, smoothing, is_silence)
    with closing(Corpus(data, ali, out)) as corpus:
        smbr.train(hybrid.network, corpus, denominators, criterion, schedule, out)


@command(
    "adapt-lhuc",
    job_option(),
    DEVICE,
    arg("--epochs", "passes over each speaker's data", type=int),
    arg("--learning-rate", "the size of a step", type=number),
    arg("--acwt", "acoustic scale for the first pass's posteriors", type=number),
    option("--lang", "", "a lang or graph directory, if the first pass is a transcript"),
    _DATA,
    _MODEL,
    arg("first_pass", "a decode directory, or a transcript"),
    arg("out", "where to write lhuc.J"),
    example="--epochs 2 --learning-rate 0.01 --acwt 0.1 "
    "data/dev exp/dnn exp/dnn/decode_dev exp/dnn/lhuc_dev",
    internal=True,
)
def adapt_lhuc(
    job: Job, device: str, lang: str, data: str, model: str, first_pass: str, out: str,
    **settings: Any,
) -> None:  # fmt: skip
    """Learn each speaker's amplitudes for the hidden units, from a first pass."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.training.neural.corpus import network_inputs
    from syscomb.training.neural.features import speaker_share
    from syscomb.training.neural.lattices import LatticesOnTree
    from syscomb.training.neural.shape import Adaptation

    adaptation, hybrid = Adaptation(**settings), load_hybrid(model, device)
    from syscomb.training.neural.lhuc import FirstPass, adapt_speakers
    from syscomb.training.neural.transcripts import AlignedTranscripts

    features, speakers = network_inputs(model, data), speaker_share(DataDir(data), job)
    targets: FirstPass = (
        AlignedTranscripts(first_pass, lang, hybrid, data)
        if lang
        else LatticesOnTree(first_pass, model)
    )
    adapt_speakers(hybrid.network, features, targets, speakers, adaptation, out, job)
