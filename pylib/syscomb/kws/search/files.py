"""The files between the steps of a search: prepared queries, and what each job found."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, remove_stale_shards
from syscomb.io.records import RecordReader, record_writer
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.search.query import Patterns, Queries

QUERIES_FORMAT = ("kws-queries", 1)
FOUND_FORMAT = ("kws-found", 1)
_PATTERNS = ("phrases", "proxies", "spoken")


def write_queries(path: StrPath, queries: Queries) -> None:
    meta = {
        "kwlist": dataclasses.asdict(queries.kwlist),
        "words": queries.words,
        "phones": queries.phones,
        "homophones": queries.homophones.tolist(),
        "problems": queries.problems,
    }
    with record_writer(path, *QUERIES_FORMAT, meta) as write:
        for name in _PATTERNS:
            write(name, vars(getattr(queries, name)))


def read_queries(path: StrPath) -> Queries:
    reader = RecordReader(path, *QUERIES_FORMAT)
    meta, arrays = reader.meta, dict(reader)
    try:
        keywords = tuple(Keyword(kwid, tuple(words)) for kwid, words in meta["kwlist"]["keywords"])
        phrases, proxies, spoken = (Patterns(**arrays[name]) for name in _PATTERNS)
        if any(p.keyword.max(initial=-1) >= len(keywords) for p in (phrases, proxies, spoken)):
            raise ValueError("a pattern has no keyword")
        return Queries(
            KeywordList(**{**meta["kwlist"], "keywords": keywords}),
            tuple(meta["words"]),
            tuple(meta["phones"]),
            phrases,
            proxies,
            spoken,
            np.array(meta["homophones"], np.int32),
            dict(meta["problems"]),
        )
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: the queries are damaged. Prepare them again.") from None


def write_found(
    directory: StrPath,
    job: tuple[int, int],
    utts: Sequence[str],
    seconds: Sequence[float],
    tables: Mapping[str, F64Matrix],
) -> None:
    """Write `found.J`: the job's utterances and their lengths, and named tables of hits."""
    meta = {"num_jobs": job[1], "utts": list(utts), "seconds": list(seconds)}
    with record_writer(os.path.join(directory, f"found.{job[0]}"), *FOUND_FORMAT, meta) as write:
        for name, rows in tables.items():
            write(name, {"rows": rows})
    if job[0] == 1:
        remove_stale_shards(directory, "found.{}", job[1])


def read_found(
    directory: StrPath,
) -> Iterator[tuple[list[str], list[float], dict[str, F64Matrix]]]:
    """Yield what `write_found` was given, job by job."""
    job = num_jobs = 1
    while job <= num_jobs:
        reader = RecordReader(os.path.join(directory, f"found.{job}"), *FOUND_FORMAT)
        if job > 1 and reader.meta["num_jobs"] != num_jobs:
            raise InputError(f"{reader.path}: left from another search. Search again.")
        tables = {name: arrays["rows"] for name, arrays in reader}
        yield reader.meta["utts"], reader.meta["seconds"], tables
        job, num_jobs = job + 1, reader.meta["num_jobs"]
