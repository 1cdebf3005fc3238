"""CTC systems."""

import os
from typing import TYPE_CHECKING

from syscomb.cli.command import arg, command, job_option, number, option, setting

if TYPE_CHECKING:
    from syscomb.acoustic.ctc.search import Decoder

_SEARCH = (
    option("--lm", "", "a lang directory or an ARPA file"),
    setting("--beam", "ctc.beam", "decoding beam"),
    setting("--max-active", "ctc.max_active", "the most hypotheses at a frame"),
    setting("--lattice-beam", "ctc.lattice_beam", "lattice beam"),
    arg("data", "a data directory"),
    arg("system", "the file that describe-ctc wrote"),
    arg("weights", "the file of the search's weights"),
)


@command(
    "describe-ctc",
    option("--blank", "", "the blank's token or column"),
    option("--boundary", "", "the token between words, the mark on pieces, or 'none'"),
    option("--frame-shift", None, "seconds from one frame to the next", type=number),
    option("--case", "", "how new words are written: upper, lower or keep"),
    arg("data", "a data directory"),
    arg("logprobs", "an rspecifier of logits or log-probabilities, frames by tokens"),
    arg("tokens", "vocab.json, tokens.txt or a SentencePiece model"),
    arg("out", "the description to write, for scoring and aligning"),
    example="data/dev scp:exp/w2v/dev.scp exp/w2v/vocab.json exp/w2v/dev.json",
)
def describe_ctc(
    blank: str, boundary: str, frame_shift: float | None, case: str, data: str, logprobs: str,
    tokens: str, out: str,
) -> None:  # fmt: skip
    """Find and check a CTC system's blank, word boundary, letter case and frame rate.

    An option overrules what is found.
    """
    from syscomb.acoustic.ctc.inspect import CtcSpec, describe, open_ctc
    from syscomb.acoustic.ctc.system import write_system
    from syscomb.kaldi.data_dir import DataDir

    spec = CtcSpec(logprobs, tokens, blank or None, boundary or None, frame_shift, case or None)
    system = open_ctc(spec, DataDir(data))
    write_system(out, system)
    print(describe(system))


@command(
    "ctc-align",
    job_option(),
    option("--text", "", "the transcripts, if not the data directory's"),
    arg("data", "a data directory"),
    arg("system", "the file that describe-ctc wrote, or a decode directory's ctc.json"),
    arg("ctm", "the CTM to write"),
    example="--text exp/whisper/dev.txt data/dev exp/w2v/dev.json exp/whisper/dev.ctm",
)
def ctc_align(job: tuple[int, int], text: str, data: str, system: str, ctm: str) -> None:
    """Give transcripts word times and confidences, by forced alignment with a CTC system."""
    from syscomb.acoustic.ctc.jobs import align_share
    from syscomb.acoustic.ctc.system import read_system
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.transcripts.ctm import write_ctm

    folder = DataDir(data)
    words = align_share(read_system(system), folder, text or os.path.join(data, "text"), job)
    write_ctm(ctm, folder.to_recordings(words))


@command(
    "ctc-choose-weights",
    option("--tune", False, "choose the weights that are not given on the transcripts"),
    option("--lm-weight", None, "weight of the LM", type=number),
    option("--word-bonus", None, "nats for each word", type=number),
    option("--unknown-cost", None, "nats for each word that the LM lacks", type=number),
    *_SEARCH,
    example="--tune --lm data/lang data/dev exp/w2v/dev.json exp/w2v/weights.json",
    internal=True,
)
def ctc_choose_weights(
    tune: bool, lm: str, beam: float, max_active: int, lattice_beam: float, data: str, system: str,
    weights: str, **given: float | None,
) -> None:  # fmt: skip
    """Write the weights of a CTC system's beam search."""
    from syscomb.acoustic.ctc.search import Beams, Weights
    from syscomb.acoustic.ctc.tuning import choose_weights, write_weights
    from syscomb.core.errors import InputError
    from syscomb.kaldi.data_dir import DataDir

    fixed = {key: value for key, value in given.items() if value is not None}
    chosen = Weights(**fixed)
    if tune:
        if not (text := DataDir(data).text):
            raise InputError(f"{data} has no transcripts to tune on. Give a set that has them.")
        beams = Beams(beam, max_active, lattice_beam)
        chosen = choose_weights(_decoder(system, lm, data), text, fixed, beams)
    write_weights(weights, chosen)


@command(
    "ctc-decode",
    job_option(),
    *_SEARCH,
    arg("out", "the decode directory to write"),
    example="--lm data/lang data/dev exp/w2v/dev.json exp/w2v/weights.json exp/w2v/decode_dev",
    internal=True,
)
def ctc_decode(
    job: tuple[int, int], lm: str, beam: float, max_active: int, lattice_beam: float, data: str,
    system: str, weights: str, out: str,
) -> None:  # fmt: skip
    """Search one share of a data directory's CTC log-probabilities."""
    from syscomb.acoustic.ctc.jobs import decode_share
    from syscomb.acoustic.ctc.search import Beams
    from syscomb.acoustic.ctc.tuning import read_weights
    from syscomb.kaldi.data_dir import DataDir

    beams = Beams(beam, max_active, lattice_beam)
    decode_share(_decoder(system, lm, data), DataDir(data), read_weights(weights), beams, out, job)


@command(
    "ctc-join",
    option("--nj", 1, "the number of jobs that decoded"),
    arg("out", "their decode directory"),
    example="--nj 4 exp/w2v/decode_dev",
    internal=True,
)
def ctc_join(nj: int, out: str) -> None:
    """Give the lattices of ctc-decode's jobs one words.txt."""
    from syscomb.acoustic.ctc.jobs import join_shares
    from syscomb.acoustic.ctc.system import SYSTEM_FILE, read_system

    join_shares(out, nj, read_system(os.path.join(out, SYSTEM_FILE)).frame_shift)


def _decoder(system: str, lm: str, data: str) -> "Decoder":
    from syscomb.acoustic.ctc.search import Decoder
    from syscomb.acoustic.ctc.system import read_system
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.lm.files.ngram import read_lm
    from syscomb.transcripts.spelling import spelling_of

    respell = spelling_of(DataDir(data)).outside
    return Decoder(read_system(system), read_lm(lm) if lm else None, respell)
