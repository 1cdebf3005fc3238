"""Kaldi's alignments: a transition id for each frame."""

import io
from collections.abc import Iterator

import numpy as np

from syscomb.core.arrays import I32
from syscomb.core.errors import InputError
from syscomb.io.objects import BINARY_MARK, BinaryReader
from syscomb.io.tables import job_archives, read_table

MAX_FRAMES = 100_000_000


def read_alignments(ali_dir: str, num_tids: int) -> Iterator[tuple[str, I32]]:
    """Yield each utterance's transition ids from a directory's ali.N.gz, in their order."""
    for path in job_archives(ali_dir, "ali", "a directory of Kaldi's alignments"):
        for utt, tids in read_table(f"ark:{path}", _read_ids):
            if len(tids) and not 1 <= tids.min() <= tids.max() <= num_tids:
                raise InputError(
                    f"{path}, utterance {utt}: a transition id is not among the model's "
                    f"{num_tids}. Give the alignments that this model made."
                )
            yield utt, tids


def _read_ids(stream: io.BufferedReader, where: str) -> I32:
    reader = BinaryReader(stream, where, "alignment")
    if stream.peek(1)[:1] == BINARY_MARK[:1]:
        reader.read(len(BINARY_MARK))
        return reader.integer_rows(reader.count("frames", MAX_FRAMES), 1)[:, 0]
    try:
        return np.array(stream.readline().split(), np.int32)
    except (ValueError, OverflowError):
        raise reader.error("it holds more than whole numbers") from None
