"""Likelihoods of nnet3 and chain models: computed here, or streamed from nnet3-compute."""

import difflib
import glob
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.hmm import looped
from syscomb.acoustic.hmm.features import NormalisedFeatures, check_files
from syscomb.acoustic.hmm.feedforward import FeedForward
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError
from syscomb.io.files import exists, note_input, read_bytes
from syscomb.io.matrices import Matrix, finite, load_matrix, read_matrix
from syscomb.io.options import read_number
from syscomb.io.tables import read_key, scp_by_key
from syscomb.kaldi.decode_log import DecodeLog, read_decode_log
from syscomb.kaldi.nnet3 import INPUT, IVECTOR, Unsupported, read_nnet3
from syscomb.kaldi.programs import piped_through

# A feed-forward network gives the same output for any chunk, and long ones repeat less context.
# Each chunk sees one i-vector, though, so with those we keep the length that Kaldi decodes with.
FRAMES_PER_CHUNK = 192
FRAMES_PER_CHUNK_WITH_IVECTORS = 50
# Kaldi compiles the network anew for each length of last chunk, which is half of its work on
# short utterances. Repeating the last frame, as Kaldi does for context, leaves few lengths.
PADDING_UNIT = 24
# For a network that keeps its state. Only an utterance of over half a minute has a second chunk.
WHOLE_CHUNK, WHOLE_CONTEXT, WHOLE_PADDING_UNIT = 3072, 384, 96

_MAX_IVECTOR_LAG = 50  # frames; Kaldi allows as many
_CONTEXTS = ("left-context", "right-context", "left-context-initial", "right-context-final")
_ADVICE = "Check that the system's `data` and `ivectors` are those that the model was trained for."


class Chunking(NamedTuple):
    """How an utterance is passed through a network."""

    options: dict[str, int]  # of nnet3-compute
    padding_unit: int
    exact: bool  # whether the decoder's own output is reproduced
    ivector_chunk: int = 0  # if not 0, the i-vector changes so often within our one chunk


class Ivectors:
    """A directory of online i-vectors."""

    def __init__(self, folder: str, model_dir: str) -> None:
        self.scp = os.path.join(folder, "ivector_online.scp")
        self.places = scp_by_key(self.scp)
        check_files(self.scp, self.places)
        path = os.path.join(folder, "ivector_period")
        self.period = int(read_number(path, "i-vector period", 0))
        if not self.period:
            raise InputError(f"{path}: missing. Give a directory from extract_ivectors_online.sh.")
        ids = [os.path.join(place, "final.ie.id") for place in (folder, model_dir)]
        if all(map(exists, ids)) and read_bytes(ids[0]).split() != read_bytes(ids[1]).split():
            raise InputError(
                f"{ids[0]} and {ids[1]} name different i-vector extractors. "
                "Give `ivectors` from the extractor that the model was trained with."
            )

    def by_chunk(self, utt: str, frames: int, chunk: int, factor: int) -> F32Matrix:
        """Return the i-vector in the middle of each chunk, as Kaldi's decoders take it."""
        place = self.places[utt]
        online = finite(load_matrix(place, utt), f"{place}, utterance {utt}")
        first = np.arange(0, frames, chunk)
        last = np.minimum(first + chunk - factor, (frames - 1) // factor * factor)
        rows = (first + last) // 2 // self.period
        if not len(online) or (rows[-1] + 1 - len(online)) * self.period > _MAX_IVECTOR_LAG:
            raise InputError(
                f"{place}: utterance {utt} has {frames} frames, but only {len(online)} i-vectors "
                f"at a period of {self.period}. Extract them from the system's own `data`."
            )
        return online.take(rows, axis=0, mode="clip").astype(np.float32)


def chunking(model: str, log: DecodeLog, with_ivectors: bool) -> Chunking:
    """Follow the decode's log. Without one, give a recurrent network the whole utterance."""
    recurrent = looped.is_recurrent(model)
    exact = bool(log.command) and not log.is_online and "-batch" not in (log.program or "")
    if recurrent and not log.command:
        log = _nearest_log(os.path.dirname(model), log.first_pass) or log
    usual = FRAMES_PER_CHUNK_WITH_IVECTORS if with_ivectors else FRAMES_PER_CHUNK
    chunk = log.integer("frames-per-chunk") or usual
    if (log.is_looped and (recurrent or with_ivectors)) or (recurrent and not log.command):
        options = {
            "frames-per-chunk": WHOLE_CHUNK,
            "extra-left-context": WHOLE_CONTEXT if recurrent else 0,
            "extra-left-context-initial": log.integer("extra-left-context-initial") or 0,
        }
        if not log.is_looped:  # it may look ahead too, and would then hear any padding
            options |= {"extra-right-context": WHOLE_CONTEXT, "extra-right-context-final": 0}
        unit = WHOLE_PADDING_UNIT if log.is_looped else 1
        return Chunking(options, unit, exact, chunk if with_ivectors else 0)
    options = {"frames-per-chunk": chunk}
    for name in (f"extra-{context}" for context in _CONTEXTS):
        if (value := log.integer(name)) is not None:
            options[name] = value
    if recurrent or with_ivectors:
        return Chunking(options, 1, exact)
    return Chunking(options, PADDING_UNIT, not log.is_online)


def _nearest_log(model_dir: str, decode_dir: str) -> DecodeLog | None:
    """Return the log of the model's decode whose name is most like the given one's."""
    pattern = os.path.join(glob.escape(model_dir), "decode*", "log", "decode.1.log")
    folders = sorted(os.path.dirname(os.path.dirname(path)) for path in glob.glob(pattern))
    logs = (
        read_decode_log(folder)
        for folder in difflib.get_close_matches(decode_dir, folders, len(folders) + 1, cutoff=0)
    )
    return next((log for log in logs if log.command), None)


def network_likelihoods(
    model: str,
    features: NormalisedFeatures,
    ivectors: Ivectors | None,
    chunks: Chunking,
    factor: int,
    utts: Iterable[str],
) -> Iterator[tuple[str, Matrix | None]]:
    """Yield log-likelihoods (log-posteriors less the log-priors, if the model has priors)."""
    try:
        if chunks.ivector_chunk:
            raise Unsupported("the i-vector changes as in a looped decoder")
        network = FeedForward(read_nnet3(model), factor)
    except Unsupported:
        yield from _from_kaldi(model, features, ivectors, chunks, factor, utts)
        return
    chunk = -(-chunks.options["frames-per-chunk"] // factor) * factor

    def likelihoods(utt: str) -> Matrix | None:
        feats = features(utt) if ivectors is None or utt in ivectors.places else None
        if feats is None:
            return None
        own = ivectors.by_chunk(utt, len(feats), chunk, factor) if ivectors else None
        given = {INPUT: feats.shape[1]} | ({} if own is None else {IVECTOR: own.shape[1]})
        if given != network.dims:
            raise InputError(
                f"{model} reads {_inputs(network.dims)}, but utterance {utt} has "
                f"{_inputs(given)}. {_ADVICE}"
            )
        return network(feats, own, chunk)

    yield from ((utt, likelihoods(utt)) for utt in utts)


def _inputs(dims: dict[str, int]) -> str:
    ivector = f"an ivector of {dims[IVECTOR]}" if IVECTOR in dims else "no ivector"
    return f"{dims[INPUT]} features a frame and {ivector}"


def _from_kaldi(
    model: str,
    features: NormalisedFeatures,
    ivectors: Ivectors | None,
    chunks: Chunking,
    factor: int,
    utts: Iterable[str],
) -> Iterator[tuple[str, Matrix | None]]:
    note_input(model)
    options: dict[str, object] = {"frame-subsampling-factor": factor, **chunks.options}
    utts = utts if isinstance(utts, Sequence) else list(utts)
    right, unit = 0, chunks.padding_unit
    rows: dict[str, int] = {}

    def inputs() -> Iterator[tuple[str, Matrix]]:
        for utt in utts:
            feats = features(utt) if ivectors is None or utt in ivectors.places else None
            if feats is None:
                continue
            rows[utt] = -(-len(feats) // factor)
            frames = -(-(len(feats) + right * (unit > 1)) // unit) * unit
            feats = feats.take(range(frames), axis=0, mode="clip")
            if ivectors and chunks.ivector_chunk:
                chunk = -(-chunks.ivector_chunk // factor) * factor
                online = load_matrix(ivectors.places[utt], utt)
                own = looped.ivector_by_frame(online, frames, ivectors.period, chunk, right)
                feats = np.hstack([feats, own])
            yield utt, feats

    with tempfile.TemporaryDirectory() as folder:
        if ivectors and chunks.ivector_chunk:
            right = looped.rewire(model, model := os.path.join(folder, "final.mdl"))
        elif ivectors:
            options["online-ivectors"] = f"scp:{ivectors.scp}"
            options["online-ivector-period"] = ivectors.period
        arguments = ["nnet3-compute", "--use-gpu=no", "--use-priors=true"]
        arguments += [f"--{name}={value}" for name, value in options.items()]
        arguments += [os.path.abspath(model), "ark:-", "ark:-"]
        waiting = iter(utts)
        with piped_through(arguments, inputs(), advice=_ADVICE) as output:
            while key := read_key(output, "nnet3-compute"):
                yield from ((utt, None) for utt in itertools.takewhile(key.__ne__, waiting))
                yield key, read_matrix(output, f"nnet3-compute, utterance {key}")[: rows.pop(key)]
    yield from ((utt, None) for utt in waiting)
