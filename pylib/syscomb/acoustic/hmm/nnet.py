"""Likelihoods of nnet3 and chain models, streamed from Kaldi's nnet3-compute."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator

from syscomb.acoustic.hmm.features import NormalisedFeatures, check_files
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.core.errors import InputError
from syscomb.io.files import exists, note_input, read_bytes
from syscomb.io.matrices import Matrix, read_matrix
from syscomb.io.options import read_number
from syscomb.io.tables import read_key, read_scp
from syscomb.kaldi.programs import piped_through

# A feed-forward network gives the same output for any chunk, and long ones repeat less context.
# Each chunk sees one i-vector, though, so with those we keep the length that Kaldi decodes with.
FRAMES_PER_CHUNK = 192
FRAMES_PER_CHUNK_WITH_IVECTORS = 50
# Kaldi compiles the network anew for each length of last chunk, which is half of its work on
# short utterances. Repeating the last frame, as Kaldi does for context, leaves few lengths.
PADDING_UNIT = 24

_DECODE_OPTION = re.compile(r"--(frames-per-chunk|extra-(?:left|right)-context[a-z-]*)=(-?\d+)")
_ADVICE = "Check that the system's `data` and `ivectors` are those that the model was trained for."


def network_likelihoods(
    spec: SystemSpec, features: NormalisedFeatures, factor: int, utts: Iterable[str]
) -> Iterator[tuple[str, Matrix | None]]:
    """Yield log-likelihoods (log-posteriors less the log-priors, if the model has priors)."""
    model = os.path.join(spec.model, "final.mdl")
    note_input(model)
    ivector_options, with_ivectors = _ivectors(spec)
    arguments = ["nnet3-compute", "--use-gpu=no", "--use-priors=true", *ivector_options]
    context = _context_options(spec)
    arguments += [f"--frame-subsampling-factor={factor}"]
    arguments += [f"--{name}={value}" for name, value in context.items()]
    arguments += [os.path.abspath(model), "ark:-", "ark:-"]
    utts = list(utts)
    recurrent = any(value > 0 for name, value in context.items() if name.startswith("extra"))
    unit = 1 if recurrent or spec.ivectors else PADDING_UNIT
    rows: dict[str, int] = {}

    def inputs() -> Iterator[tuple[str, Matrix]]:
        for utt in utts:
            feats = features(utt) if with_ivectors is None or utt in with_ivectors else None
            if feats is not None:
                rows[utt] = -(-len(feats) // factor)
                yield utt, feats.take(range(-(-len(feats) // unit) * unit), axis=0, mode="clip")

    waiting = iter(utts)
    with piped_through(arguments, inputs(), advice=_ADVICE) as output:
        while key := read_key(output, "nnet3-compute"):
            yield from ((utt, None) for utt in itertools.takewhile(key.__ne__, waiting))
            yield key, read_matrix(output, f"nnet3-compute, utterance {key}")[: rows.pop(key)]
    yield from ((utt, None) for utt in waiting)


def _ivectors(spec: SystemSpec) -> tuple[list[str], set[str] | None]:
    """Return the options that pass i-vectors, and the utterances that have them."""
    if spec.ivectors is None:
        return [], None
    scp = os.path.join(spec.ivectors, "ivector_online.scp")
    places = read_scp(scp)
    check_files(scp, places)
    path = os.path.join(spec.ivectors, "ivector_period")
    period = int(read_number(path, "i-vector period", 0))
    if not period:
        raise InputError(f"{path}: missing. Give a directory from extract_ivectors_online.sh.")
    return [f"--online-ivectors=scp:{scp}", f"--online-ivector-period={period}"], set(places)


def _context_options(spec: SystemSpec) -> dict[str, int]:
    """Return the chunk and context that the system's decode logged; recurrent models need them."""
    chunk = FRAMES_PER_CHUNK if spec.ivectors is None else FRAMES_PER_CHUNK_WITH_IVECTORS
    options = {"frames-per-chunk": str(chunk)}
    if spec.decode and exists(log := os.path.join(spec.decode, "log", "decode.1.log")):
        options.update(_DECODE_OPTION.findall(read_bytes(log)[: 1 << 14].decode(errors="replace")))
    return {name: int(value) for name, value in options.items()}
