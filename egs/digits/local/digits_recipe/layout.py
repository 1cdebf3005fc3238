"""The files of egs/digits, under the current directory."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.edit import utterance_errors
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import exists, remove_stale_shards
from syscomb.io.records import Arrays, RecordReader, record_writer
from syscomb.kaldi.models import read_transition_model
from syscomb.kaldi.text import read_transcripts, write_transcripts
from syscomb.training.spoken_digits import WORDS
from syscomb.training.wholeword.hmm import WordHmms

MODEL = "exp/hmm/final.mdl"
TESTS = ("test_a", "test_b", "test_c")
LATENT = "ssvm_latent"  # with derivative features
PLAIN_LATENT = "ssvm_latent_plain"  # with the paper's features alone
_SYSTEM, _SHARD = ("digits-system", 1), ("digits-shard", 1)

Job = tuple[int, int]
Transcripts = dict[str, list[int]]  # word numbers, without silence


def tuning_sets() -> list[str]:
    """Return the sets on which settings are chosen. An experiment of 0.1.0 has only the first."""
    return ["tune", *(name for name in ("tune_b", "tune_c") if exists(f"data/{name}/text"))]


def decoded_sets() -> list[str]:
    return [*tuning_sets(), *TESTS]


def is_trained(system: str) -> bool:
    return exists(f"exp/{system}/settings.json")


def read_hmms() -> WordHmms:
    return WordHmms.of(read_transition_model(MODEL), MODEL)


def read_references(*names: str) -> Transcripts:
    return _numbered(f"data/{name}/text" for name in names)


def read_hypotheses(system: str, *names: str) -> Transcripts:
    return _numbered(f"exp/{system}/{name}.txt" for name in names)


def _numbered(paths: Iterable[str]) -> Transcripts:
    lines = (line for path in paths for line in read_transcripts(path).items())
    return {utt: [WORDS.index(word) for word in words] for utt, words in lines}


def word_error_rate(references: Transcripts, hypotheses: Transcripts) -> float:
    return 100 * sum(utterance_errors(references, hypotheses)) / sum(map(len, references.values()))


def write_hypotheses(system: str, name: str, hypotheses: Transcripts) -> None:
    spelt = {utt: [WORDS[word] for word in words] for utt, words in hypotheses.items()}
    write_transcripts(f"exp/{system}/{name}.txt", spelt)


def write_settings(system: str, **settings: Any) -> None:
    """Store what a system learnt, and what was chosen for it on the tuning sets."""
    write_document(f"exp/{system}/settings.json", *_SYSTEM, settings)


def read_settings(system: str) -> dict[str, Any]:
    return read_document(f"exp/{system}/settings.json", *_SYSTEM)


def read_weights(system: str) -> F64:
    return np.array(read_settings(system)["weights"])


def padded(sequences: Sequence[Sequence[int]]) -> np.ndarray:
    """Store word sequences as the rows of a matrix."""
    matrix = np.zeros((len(sequences), max(map(len, sequences))), np.int8)
    for row, words in zip(matrix, sequences):
        row[: len(words)] = words
    return matrix


def unpadded(row: np.ndarray) -> list[int]:
    return [word for word in row.tolist() if word]


@contextlib.contextmanager
def shard_writer(stem: str, job: Job) -> Iterator[Callable[[str, Mapping[str, Any]], None]]:
    with record_writer(f"{stem}.{job[0]}", *_SHARD, {"jobs": job[1]}) as write:
        yield write
    if job[0] == 1:
        folder, name = os.path.split(stem)
        remove_stale_shards(folder, f"{name}.{{}}", job[1])


def read_shards(stem: str, job: Job = (1, 1)) -> Iterator[tuple[str, Arrays]]:
    """Stream a job's share of the shards, however many jobs wrote them."""
    count = RecordReader(f"{stem}.1", *_SHARD).meta["jobs"]
    for number in range(job[0], count + 1, job[1]):
        shard = RecordReader(f"{stem}.{number}", *_SHARD)
        if shard.meta["jobs"] != count:
            raise InputError(
                f"{shard.path} and {stem}.1 are of runs with different --nj. "
                "Run the stage that writes them again."
            )
        yield from shard


def gather(stem: str) -> dict[str, Arrays]:
    """Return all utterances, in an order that does not depend on the number of jobs."""
    return dict(sorted(read_shards(stem), key=lambda pair: pair[0]))
