"""The paths that each round's jobs found, on disk and merged into one pool."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator

import numpy as np

from syscomb.core.arrays import F64, offsets
from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, remove_stale_shards
from syscomb.io.records import Arrays, RecordReader, record_writer
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.path_search import distinct

PATHS_FORMAT = ("paths", 1)
POOL_BYTES = 200_000_000  # of features
MIN_PATHS = 4  # that an utterance keeps, however many utterances there are


def round_dir(work_dir: StrPath, number: int) -> str:
    return os.path.join(work_dir, f"round.{number}")


@contextlib.contextmanager
def path_writer(
    folder: str, job: tuple[int, int], num_utts: int
) -> Iterator[Callable[[str, Arrays, int, int], None]]:
    """Yield a function of an utterance, its paths, its reference's length and its fold."""
    meta = {"num_jobs": job[1], "num_utts": num_utts}
    with record_writer(os.path.join(folder, f"paths.{job[0]}"), *PATHS_FORMAT, meta) as write:
        yield lambda utt, rows, words, fold: write(utt, {**rows, "about": [words, fold]})
    if job[0] == 1:
        remove_stale_shards(folder, "paths.{}", job[1])


def read_pool(work_dir: StrPath, rounds: int, weights: F64, most_utts: int = 0) -> Candidates:
    """Merge the rounds so far, within `POOL_BYTES`. `most_utts` asks for an even sample."""
    folders = [round_dir(work_dir, number) for number in range(1, rounds + 1)]
    total = _shard(folders[0], 1).meta["num_utts"]
    step = -(-total // most_utts) if most_utts else 1
    expected = -(-total // step)
    room = max(POOL_BYTES // (4 * len(weights) * expected), MIN_PATHS)
    features = np.empty((expected * room, len(weights)), np.float32)  # untouched pages cost nothing
    used, pool, about = 0, [], []
    for found in itertools.islice(zip(*map(_records, folders)), 0, None, step):
        parts = [rows for _, rows in found]
        about.append(parts[0]["about"].tolist())  # the array would keep its whole record alive
        for part in parts:
            del part["about"]
        rows = _trimmed(distinct(parts), weights, room)
        features[used : used + len(rows["loss"])] = rows.pop("features")
        used += len(rows["loss"])
        pool.append(rows)
    if not pool:
        raise InputError(
            f"{work_dir}: no utterance has both a transcript and a lattice, so there is nothing "
            "to train on. Check the data directory's `text`."
        )
    loss, errors, base, blind = (
        np.concatenate([rows[name] for rows in pool])
        for name in ("loss", "errors", "base", "blind")
    )
    words, fold = np.array(about, np.int32).T
    starts = offsets(np.array([len(rows["loss"]) for rows in pool]))
    return Candidates(features[:used], loss, errors, base, blind, starts, words, fold)


def _shard(folder: str, job: int) -> RecordReader:
    return RecordReader(os.path.join(folder, f"paths.{job}"), *PATHS_FORMAT)


def _records(folder: str) -> Iterator[tuple[str, Arrays]]:
    for job in range(1, _shard(folder, 1).meta["num_jobs"] + 1):
        yield from _shard(folder, job)


def _trimmed(rows: Arrays, weights: F64, room: int) -> Arrays:
    """Keep the target, the best path, and then the paths that violate the margin most."""
    if len(rows["loss"]) <= room:
        return rows
    scores = rows["features"] @ weights
    urgency = scores + rows["loss"]
    urgency[np.lexsort((-scores, rows["loss"]))[0]] = np.inf
    urgency[np.lexsort((-scores, ~rows["blind"]))[0]] = np.inf
    keep = np.sort(np.argsort(-urgency, kind="stable")[:room])
    return {name: column[keep] for name, column in rows.items()}
