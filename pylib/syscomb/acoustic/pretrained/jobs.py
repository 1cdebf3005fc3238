"""Running a pretrained model over a data directory, and gathering what the jobs wrote."""

import dataclasses
import itertools
import json
import os
from collections.abc import Iterator, Sequence

from syscomb.acoustic.pretrained.audio import Audio
from syscomb.acoustic.pretrained.models import load_encoder_decoder
from syscomb.acoustic.pretrained.spec import CTC, SPEC_FILE, PretrainedSpec, read_spec
from syscomb.acoustic.pretrained.windows import (
    BLOCK_UTTS,
    Window,
    block_file,
    cut,
    join,
    read_windows,
    write_windows,
)
from syscomb.core.arrays import F32
from syscomb.core.progress import progress
from syscomb.io.documents import write_document
from syscomb.io.files import open_text_output, remove_stale_shards, write_text
from syscomb.io.matrices import write_matrix
from syscomb.io.notes import Noter, note_writer
from syscomb.io.tables import table_writer
from syscomb.io.text import read_text
from syscomb.kaldi.data_dir import DataDir, share_of

TOKENS_FORMAT = ("pretrained-tokens", 1)
HELD_SECONDS = 600.0
_PROGRESS = f"blocks of {BLOCK_UTTS} utterances"


def decode_share(directory: str, job: tuple[int, int]) -> None:
    """Run the system that `directory` describes on one share of its utterances."""
    spec = read_spec(os.path.join(directory, SPEC_FILE))
    data = DataDir(spec.data)
    every = blocks_of(data.utts)
    mine = set(share_of([block[0] for block in every], job))
    blocks = {number: block for number, block in enumerate(every) if block[0] in mine}
    with Audio(data) as audio:
        if spec.kind == CTC:
            _write_log_probabilities(spec, audio, blocks, directory, job[0])
        else:
            with note_writer(directory, job) as note:
                _write_windows(spec, audio, blocks, directory, note)


def collect(directory: str, num_jobs: int) -> None:
    """Write logprobs.scp for a CTC model; otherwise `nbest` and `text`."""
    spec = read_spec(os.path.join(directory, SPEC_FILE))
    if spec.kind == CTC:
        scripts = (os.path.join(directory, f"logprobs.{j + 1}.scp") for j in range(num_jobs))
        text = "".join(read_text(path, normalise=False) for path in scripts)
        write_text(os.path.join(directory, "logprobs.scp"), text)
        for pattern in ("logprobs.{}.ark", "logprobs.{}.scp"):
            remove_stale_shards(directory, pattern, num_jobs)
        return
    count = len(blocks_of(DataDir(spec.data).utts))
    windows = (w for block in range(count) for w in read_windows(block_file(directory, block)))
    light = (dataclasses.replace(window, states=None) for window in windows)
    with (
        open_text_output(os.path.join(directory, "nbest")) as nbest,
        open_text_output(os.path.join(directory, "text")) as best,
    ):
        for utt, own in itertools.groupby(light, lambda window: window.utt):
            found = join(list(own), spec.beam)
            nbest.writelines(f"{utt} {score:.4f} {text}".rstrip() + "\n" for score, text in found)
            best.write(f"{utt} {found[0][1]}".rstrip() + "\n")
    remove_stale_shards(os.path.join(directory, "windows"), "{}.rec", count)


def blocks_of(utts: Sequence[str]) -> list[list[str]]:
    return [list(utts[first : first + BLOCK_UTTS]) for first in range(0, len(utts), BLOCK_UTTS)]


def _groups(audio: Audio, block: list[str], rate: int) -> Iterator[dict[str, F32]]:
    """Yield the samples of a block, in parts if they would take much memory."""
    group: dict[str, F32] = {}
    for utt in block:
        group[utt] = audio.read(utt, rate)
        if utt == block[-1] or sum(map(len, group.values())) > HELD_SECONDS * rate:
            yield group
            group = {}


def _write_windows(
    spec: PretrainedSpec, audio: Audio, blocks: dict[int, list[str]], directory: str, note: Noter
) -> None:
    if not blocks:
        return
    model = load_encoder_decoder(spec)

    def decoded(block: list[str]) -> Iterator[Window]:
        for group in _groups(audio, block, model.rate):
            cuts = (w for utt, x in group.items() for w in cut(utt, x, model.rate, model.window))
            while windows := list(itertools.islice(cuts, BLOCK_UTTS)):
                signals = [group[w.utt][w.start :][: w.length] for w in windows]
                model.decode(windows, signals, spec.beam)
                for window in windows:
                    if window.problem:
                        note(window.utt, "pruned", window.problem)
                    yield window if spec.keep_encoder else dataclasses.replace(window, states=None)

    for number, block in progress(blocks.items(), _PROGRESS):
        write_windows(block_file(directory, number), decoded(block))


def _write_log_probabilities(
    spec: PretrainedSpec, audio: Audio, blocks: dict[int, list[str]], directory: str, job: int
) -> None:
    stem = os.path.join(directory, f"logprobs.{job}")
    with table_writer(f"ark,scp:{stem}.ark,{stem}.scp") as writer:
        if not blocks:
            return
        from syscomb.acoustic.pretrained.ctc import CtcModel

        model = CtcModel(spec)
        for block in progress(blocks.values(), _PROGRESS):
            for group in _groups(audio, block, model.rate):
                for utt, matrix in zip(group, model.log_probabilities(list(group.values()))):
                    write_matrix(writer, utt, matrix)
    if 0 in blocks:
        vocabulary = {token: column for column, token in enumerate(model.tokens)}
        text = json.dumps(vocabulary, ensure_ascii=False, indent=0)
        write_text(os.path.join(directory, "vocab.json"), text + "\n")
        facts = {
            "blank": model.blank,
            "boundary": getattr(model.tokenizer, "word_delimiter_token", None),
            "frame_shift": model.hop / model.rate,
        }
        write_document(os.path.join(directory, "tokens.json"), *TOKENS_FORMAT, facts)
