"""Linking a large language model once, for all the jobs that need it."""

import hashlib
import os
from collections.abc import Callable

import numpy as np

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.once import made_once
from syscomb.io.records import RecordReader, record_writer
from syscomb.lm.ngram import NgramModel

FORMAT = ("ngram", 1)  # a change in how models are linked needs a new version too
VARIABLE = "SYSCOMB_LM_STORE"
LARGE_BYTES = 1 << 24  # a smaller file is linked in about a second
_SCALARS = ("start", "exact_backoff", "unknown_word")


def stored_lm(path: str, given: object, link: Callable[[], NgramModel]) -> NgramModel:
    """Return `link()`, which depends on the file and on what else is `given`.

    A large model is kept in the directory that `VARIABLE` names, until its file changes.
    """
    folder = os.environ.get(VARIABLE)
    if not (folder and os.path.isfile(path) and (status := os.stat(path)).st_size >= LARGE_BYTES):
        return link()
    digest = hashlib.sha256(ascii((FORMAT, os.path.realpath(path), given)).encode()).hexdigest()
    origin = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]

    def read(copy: str) -> NgramModel:
        reader = RecordReader(copy, *FORMAT)
        if reader.meta["origin"] != origin:
            raise InputError(f"{copy}: {path} has changed.")
        arrays = {name: record["values"] for name, record in reader}
        scalars = {name: reader.meta[name] for name in _SCALARS}
        return NgramModel(SymbolTable(dict(reader.meta["words"])), **scalars, **arrays)

    def write(copy: str, lm: NgramModel) -> None:
        meta = {name: np.asarray(getattr(lm, name)).item() for name in _SCALARS}
        meta |= {"origin": origin, "words": list(lm.words.spellings.items())}
        with record_writer(copy, *FORMAT, meta) as add:
            for name, values in vars(lm).items():
                if isinstance(values, np.ndarray):
                    add(name, {"values": values})

    return made_once(os.path.join(folder, f"{digest[:16]}.ngram"), read, link, write)
