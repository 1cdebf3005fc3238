"""The files between the steps of a search: prepared queries, and what each job found."""

import dataclasses
import os
from collections.abc import Iterator

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, remove_stale_shards
from syscomb.io.records import RecordReader, record_writer
from syscomb.io.spill import parts
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.search.found import Findings
from syscomb.kws.search.query import Patterns, Queries

QUERIES_FORMAT = ("kws-queries", 1)
FOUND_FORMAT = ("kws-found", 2)  # 1 had the utterances in its header, and a record a table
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


def write_found(directory: StrPath, job: tuple[int, int], found: Findings) -> None:
    """Write `found.J`: named tables of hits, then the job's utterances and their lengths."""
    path = os.path.join(directory, f"found.{job[0]}")
    with record_writer(path, *FOUND_FORMAT, {"num_jobs": job[1]}, compress=True) as write:
        for name, shortlist in found.lists.items():
            for rows in shortlist.blocks():
                write(name, {"rows": rows})
        for part in parts(found.utts.values()):
            utts, seconds = zip(*part)
            write(
                "", {"utts": np.frombuffer("\n".join(utts).encode(), np.uint8), "seconds": seconds}
            )
    if job[0] == 1:
        remove_stale_shards(directory, "found.{}", job[1])


def read_found(
    directory: StrPath,
) -> Iterator[tuple[list[str], list[float], dict[str, F64Matrix]]]:
    """Yield what `write_found` was given, in the pieces that `gather` takes."""
    job = num_jobs = 1
    while job <= num_jobs:
        reader = RecordReader(os.path.join(directory, f"found.{job}"), *FOUND_FORMAT)
        if job > 1 and reader.meta["num_jobs"] != num_jobs:
            raise InputError(f"{reader.path}: left from another search. Search again.")
        for name, arrays in reader:
            if name:
                yield [], [], {name: arrays["rows"]}
            else:
                yield arrays["utts"].tobytes().decode().split("\n"), arrays["seconds"].tolist(), {}
        if reader.version == 1:
            yield reader.meta["utts"], reader.meta["seconds"], {}
        job, num_jobs = job + 1, reader.meta["num_jobs"]
