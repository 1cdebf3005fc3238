"""One data set as the stages see it: checked, sorted, and in one encoding."""

import operator
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from syscomb.core.errors import InputError
from syscomb.io.files import exists
from syscomb.io.options import read_number
from syscomb.io.spill import mapped_values, sorted_keys, spilled_map
from syscomb.io.tables import scp_by_key
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import lines_by_id
from syscomb.learn.folds import assign_folds, speakers_apart

Table = Mapping[str, list[str]]  # the fields that follow each id

FILES = (
    *("utts", "text", "utt2spk", "utt2dur", "utt2fold"),
    *("segments", "reco2file_and_channel", "wav.scp"),
)
LONG_RECORDING = 200  # words; a few transcripts that are longer can be tuned on, one to a fold
FEW_WORDS = 1000  # in a smaller tuning set, one standard error of the WER is over a point


@dataclass(frozen=True)
class DataSet:
    source: DataDir
    tables: dict[str, Table]  # by the names in FILES; empty where the file does not apply
    untranscribed: Sequence[str]  # of `tune`, these are left out

    @property
    def utts(self) -> Sequence[str]:
        return sorted_keys(self.tables["utts"])


def read_set(path: str, num_folds: int | None) -> DataSet:
    """Read a data directory. With `num_folds` it is the one to learn on."""
    data = DataDir(path)
    text = data.text or {}
    lacking = (
        (utt for utt in data.utts if utt not in text) if 0 < len(text) < len(data.utts) else ()
    )
    untranscribed = sorted_keys(spilled_map((utt, None) for utt in lacking))
    durations = {} if len(data.durations) == len(data.utts) else _counted_durations(data)
    durations = (
        spilled_map(chain(durations.items(), data.durations.items()))
        if durations
        else data.durations
    )
    tables: dict[str, Table] = {
        "utts": mapped_values(lambda _: [], data.speakers),
        "text": text,
        "utt2spk": mapped_values(lambda speaker: [speaker], data.speakers),
        "segments": _table(data, "segments"),
        "utt2dur": mapped_values(lambda seconds: [repr(round(seconds, 6))], durations),
    }
    utts = data.utts
    if num_folds:
        utts = list(text)
        tables["utt2fold"] = {utt: [str(fold)] for utt, fold in _folds(data, num_folds).items()}
    for name, table in tables.items():
        if len(table) != len(utts) or not all(map(operator.eq, table, utts)):
            tables[name] = spilled_map(
                (utt, table[utt]) for utt in (utts if table else ()) if utt in table
            )
    tables["reco2file_and_channel"] = _table(data, "reco2file_and_channel")
    if exists(audio := os.path.join(data.path, "wav.scp")):
        tables["wav.scp"] = mapped_values(lambda place: [place], scp_by_key(audio))
    return DataSet(data, tables, untranscribed)


def tuning_cautions(data: DataDir, name: str) -> list[str]:
    """Say what the copy of a tuning set that stage 0 wrote is too small to show."""
    cautions = []
    if (words := sum(map(len, (data.text or {}).values()))) < FEW_WORDS:
        cautions.append(
            f"The tuning set, {name}, has only {words} words, so what is learnt stays close to the "
            f"defaults. Give it at least {FEW_WORDS:,}, and several thousand if you can."
        )
    if len(set(data.folds.values())) < 2 or not speakers_apart(data.folds, data.speakers):
        cautions.append(
            f"The speakers of {name} are too few, or share too many sentences, to be kept in "
            "separate folds. Its cross-validated figures are too good for new speakers."
        )
    return cautions


def _folds(data: DataDir, num_folds: int) -> dict[str, int]:
    name = os.path.join(data.path, "text")
    if not data.text or not any(data.text.values()):
        raise InputError(
            f"{name}: no transcripts, and `tune` needs them. Add the file, or tune on another set."
        )
    folds = assign_folds(data.text, num_folds, data.speakers)
    distinct, words = len(set(folds.values())), sum(map(len, data.text.values()))
    if distinct < num_folds and words < LONG_RECORDING * distinct:
        raise InputError(
            f"{name}: {num_folds} folds need as many different transcripts, and this has "
            f"{distinct}. Tune on a larger set, or lower `folds`."
        )
    return folds


def _table(data: DataDir, name: str) -> Table:
    path = os.path.join(data.path, name)
    return mapped_values(lambda line: line.fields[1:], lines_by_id(path)) if exists(path) else {}


def _counted_durations(data: DataDir) -> Mapping[str, float]:
    """Return lengths from utt2num_frames, which many directories have in place of utt2dur."""
    counts, shift = (os.path.join(data.path, name) for name in ("utt2num_frames", "frame_shift"))
    if not exists(counts):
        return {}
    seconds = read_number(shift, "frame shift", 0.01)
    return mapped_values(lambda x: x.integer(-1, "number of frames") * seconds, lines_by_id(counts))
