"""Transcripts on their way from jobs to each method's `text` and `ctm`."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from syscomb.core.arrays import U8
from syscomb.core.errors import InputError, some
from syscomb.core.symbols import SymbolTable
from syscomb.core.words import Ctm, TimedWord
from syscomb.hypotheses.ensemble import set_name
from syscomb.io.documents import write_document
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.records import RecordReader, record_writer
from syscomb.io.spill import Codec, mapped_values, spilled_map
from syscomb.kaldi.data_dir import DataDir
from syscomb.transcripts.ctm import write_ctm_parts
from syscomb.voting.rover.vote import UNTIMED_SECONDS, Transcripts

SHARD_FORMAT = ("votes", 2)  # 2 packs its records
METHOD_FORMAT = ("method", 1)


def write_shard(
    path: StrPath,
    batches: Iterable[Mapping[str, Transcripts]],
    words: SymbolTable,
    meta: Mapping[str, object],
) -> None:
    """Write a record for each method in each batch, spelt as in `words`."""
    with record_writer(path, *SHARD_FORMAT, meta, compress=True) as write:
        for batch in batches:
            for method, transcripts in batch.items():
                said = [word for each in transcripts.values() for word in each]
                arrays = {
                    "utts": _joined(transcripts),
                    "counts": np.array([len(each) for each in transcripts.values()], np.int64),
                    "words": _joined(words.spelling(word.word) for word in said),
                    "numbers": np.array([word[1:] for word in said], np.float64),
                }
                write(method, arrays)


def read_shards(shards: Iterable[RecordReader], method: str) -> Mapping[str, list[TimedWord]]:
    def transcripts() -> Iterator[tuple[str, list[tuple[Any, ...]]]]:
        for arrays in (arrays for shard in shards for key, arrays in shard if key == method):
            starts, durations, sure = arrays["numbers"].reshape(-1, 3).T.tolist()
            given = [None if math.isnan(value) else value for value in sure]
            said = zip(_split(arrays["words"]), starts, durations, given)
            for utt, count in zip(_split(arrays["utts"]), arrays["counts"].tolist()):
                yield utt, list(itertools.islice(said, count))

    return mapped_values(Codec.of_rows(TimedWord).restore, spilled_map(transcripts()))


def collect(data: str, out: Path, held_out: str, num_shards: int, job: tuple[int, int]) -> None:
    """Write `<out>/<method>/method.json` and `<set>/{text,ctm}`, for every Nth method."""
    directory, name = DataDir(data), set_name(data)
    paths = (out / "shards" / name / f"votes.{i}.rec" for i in range(1, num_shards + 1))
    shards = [RecordReader(path, *SHARD_FORMAT) for path in paths] + held_out_shards(held_out, name)
    for method in shards[0].meta["methods"][job[0] - 1 :: job[1]]:
        folder = out / method["name"]
        write_result(folder / name, read_shards(shards, method["name"]), directory)
        write_document(folder / "method.json", *METHOD_FORMAT, method)


def held_out_shards(path: str, name: str) -> list[RecordReader]:
    """Return the cross-validated transcripts in `path`, if they are of the named set."""
    shards = [RecordReader(path, *SHARD_FORMAT)] if path else []
    return [shard for shard in shards if shard.meta["set"] == name]


def write_result(
    directory: StrPath, transcripts: Mapping[str, Sequence[TimedWord]], data: DataDir
) -> None:
    """Write `text`, and `ctm` in the recordings' times. Every utterance must be there."""
    if lost := some(utt for utt in data.utts if utt not in transcripts):
        raise InputError(f"{directory}: no job decoded {lost}. Run all the jobs again.")
    with open_text_output(os.path.join(directory, "text")) as stream:
        for utt in data.utts:
            stream.write(" ".join([utt, *[word.word for word in transcripts[utt]]]) + "\n")

    def timed(part: DataDir, said: Mapping[str, Sequence[TimedWord]]) -> Ctm:
        return part.to_recordings(
            {u: _with_times(w, part.durations.get(u)) for u, w in said.items()}
        )

    write_ctm_parts(
        os.path.join(directory, "ctm"), itertools.starmap(timed, data.by_files(transcripts))
    )


def _with_times(words: Sequence[TimedWord], seconds: float | None) -> Sequence[TimedWord]:
    """Spread an utterance's words evenly over it, if no source gave any of them a time."""
    if any(word.duration > 0 for word in words):
        return words
    step = seconds / len(words) if seconds and words else UNTIMED_SECONDS
    return [word._replace(start=i * step, duration=step) for i, word in enumerate(words)]


def _joined(names: Iterable[str]) -> U8:
    return np.frombuffer("\n".join(names).encode(), np.uint8)


def _split(joined: U8) -> list[str]:
    return joined.tobytes().decode().split("\n")
