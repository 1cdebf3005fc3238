"""What the neural stages need of Python: foreign speech for MLAN, and their tables."""

import logging
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mboshi_recipe.evaluate import wer_figures
from mboshi_recipe.results import (
    of_set,
    read_result,
    with_interval,
    write_result,
    write_table,
)
from syscomb.core.symbols import SymbolTable
from syscomb.io.tables import table_writer
from syscomb.kaldi.data_writer import write_table as write_ids
from syscomb.kaldi.lang_dir import write_symbols
from syscomb.kaldi.text import write_transcripts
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


def write_wer_table(stage: int, name: str, title: str, systems: Sequence[str]) -> None:
    """Tabulate results, each with its gain over its own baseline.

    As in Bell's table 5, an adapted system also has its change relative to the unadapted one.
    """
    results = {each: read_result(each) for each in systems}
    rows = []
    for each, result in results.items():
        test = f"{result['wer']:.2f}"
        plain = re.sub("(_fmllr)?(_own)?(_lhuc)?$", "", each, count=1)
        if plain != each and plain in results and results[plain]["wer"]:
            test += f" ({result['wer'] / results[plain]['wer'] - 1:+.1%})"
        versus = ["", ""]
        if "baseline" in result:
            gain = with_interval(result["gain"], result["gain_interval"])
            versus = [f"`{result['baseline']}`", gain]
        rows.append([f"`{each}`", f"{result['tune_wer']:.2f}", test, *versus])
    write_table(
        stage, name, title, ["System", "`tune`", "`test`", "Against", "Gain on `test`"], rows
    )
