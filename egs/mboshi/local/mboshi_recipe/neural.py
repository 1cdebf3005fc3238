"""What the neural stages need of Python: foreign speech for MLAN, and scores of transcripts."""

import logging
import os
from typing import Any

import numpy as np

from syscomb.core.symbols import SymbolTable
from syscomb.io.tables import table_writer
from syscomb.kaldi.data_writer import write_table as write_ids
from syscomb.kaldi.lang_dir import write_symbols
from syscomb.kaldi.text import write_transcripts
from syscomb.recipe.egs.evaluate import wer_figures
from syscomb.recipe.egs.results import (
    of_set,
    write_result,
)
from syscomb.scoring.wer import KALDI
from syscomb.scoring.wer_files import read_source, score_files
from syscomb.training import spoken_digits as digits

log = logging.getLogger(__name__)

DIGIT_STRINGS = 600


def prepare_digits(corpus: str, share: float, out_dir: str) -> None:
    """Write a data directory of clean English digit strings, with their audio in wav.ark."""
    text, speakers, seconds = {}, {}, 0.0
    recordings = (one for one in digits.find_recordings(corpus) if one.take in digits.TRAIN_TAKES)
    audio = {one: digits.read_recording(one.path) for one in recordings}
    random = np.random.default_rng([0, 0])
    strings = digits.deal_strings(list(audio), random)
    with table_writer(f"ark:{os.path.join(out_dir, 'wav.ark')}") as writer:
        for number, string in zip(range(max(round(DIGIT_STRINGS * share), 1)), strings):
            samples = digits.LEVEL * digits.join_digits([audio[one] for one in string], random)
            utt = f"clean-{number:05d}-{string[0].speaker}-clean"
            writer.write(utt, digits.encode_wav(samples))
            text[utt], speakers[utt] = [one.word for one in string], string[0].speaker
            seconds += len(samples) / digits.RATE
    write_transcripts(os.path.join(out_dir, "text"), text)
    write_ids(os.path.join(out_dir, "utt2spk"), speakers)
    write_symbols(os.path.join(out_dir, "words.txt"), SymbolTable.of(digits.WORDS))
    log.info(
        "Foreign data: %d digits by %d speakers, %.0f minutes with pauses.",
        sum(map(len, text.values())), len(set(speakers.values())), seconds / 60,
    )  # fmt: skip


def score_transcripts(name: str, directory: str) -> None:
    """Store the result of the transcripts in `directory`/{tune,test}/text."""
    figures: dict[str, Any] = {}
    for each in ("tune", "test"):
        ref, hyp = (read_source(f"{folder}/{each}/text", "text") for folder in ("data", directory))
        figures |= of_set(each, wer_figures(score_files(ref, hyp, KALDI)))
    write_result(name, figures)
