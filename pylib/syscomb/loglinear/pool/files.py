"""A pool's directory: each utterance's word sequences, and each scorer's costs for them."""

import contextlib
import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import I64, F32Matrix
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath, exists
from syscomb.io.records import Arrays
from syscomb.lattice.scorer import Costs
from syscomb.loglinear.pool.lists import Sentence
from syscomb.loglinear.shards import Shards

LISTS_FORMAT, COSTS_FORMAT = ("pool-lists", 1), ("pool-costs", 1)
SCORERS_FORMAT = ("pool-scorers", 1)


@dataclass(frozen=True, eq=False)
class Pool:
    """One utterance's distinct word sequences, with a row of features for each."""

    utt: str
    sentences: list[Sentence]
    features: F32Matrix

    def keeping(self, rows: I64) -> "Pool":
        return Pool(self.utt, [self.sentences[i] for i in rows], self.features[rows])

    @cached_property
    def text(self) -> bytes:
        return "".join(" ".join(words) + "\n" for words in self.sentences).encode()


class PoolDir:
    """`lists.J` has the sequences, and `costs/NAME` the costs of each name in `scorers.json`."""

    def __init__(self, path: StrPath) -> None:
        self.path = os.fspath(path)
        self._lists = Shards(path, "lists", LISTS_FORMAT)
        self._scorers = os.path.join(path, "scorers.json")

    @property
    def names(self) -> list[str]:
        """The features that the lists themselves hold."""
        return self._lists.meta["features"]

    @property
    def num_utts(self) -> int:
        return self._lists.meta["num_utts"]

    @cached_property
    def scorers(self) -> dict[str, str]:
        """For each name, the scorer as KIND:PATH."""
        if not exists(self._scorers):
            raise InputError(f"{self.path}: not a pool. Run steps/make_pool.sh first.")
        return dict(read_document(self._scorers, *SCORERS_FORMAT)["scorers"])

    def write_scorers(self, scorers: Mapping[str, str]) -> None:
        write_document(self._scorers, *SCORERS_FORMAT, {"scorers": scorers})

    def read(self, job: tuple[int, int] = (1, 1)) -> Iterator[Pool]:
        for utt, arrays in self._lists.read(job):
            lines = arrays["text"].tobytes().decode().split("\n")[:-1]
            sentences = [tuple(line.split(" ")) if line else () for line in lines]
            yield Pool(utt, sentences, arrays["features"])

    @contextlib.contextmanager
    def writer(
        self, job: tuple[int, int], num_utts: int, names: Sequence[str]
    ) -> Iterator[Callable[[Pool], None]]:
        with self._lists.writer(job, num_utts, features=list(names)) as write:
            yield lambda pool: write(
                pool.utt, {"text": np.frombuffer(pool.text, np.uint8), "features": pool.features}
            )

    def costs_dir(self, name: str) -> str:
        return os.path.join(self.path, "costs", name)

    def _costs(self, name: str) -> Shards:
        return Shards(self.costs_dir(name), "costs", COSTS_FORMAT)

    def units(self, name: str) -> list[str]:
        return self._costs(name).meta["units"]

    def read_scored(self, job: tuple[int, int] = (1, 1)) -> Iterator[tuple[Pool, list[Costs]]]:
        """Yield each pool with the costs of all `scorers`, in their order."""
        streams = {name: self._costs(name).read(job) for name in self.scorers}
        for pool in self.read(job):
            found = []
            for name, stream in streams.items():
                utt, arrays = next(stream, ("", {}))
                if utt != pool.utt or arrays["digest"] != zlib.crc32(pool.text):
                    raise InputError(
                        f"{self.costs_dir(name)}: these costs are for other lists than those "
                        f"of utterance {pool.utt}. Run steps/make_pool.sh again."
                    )
                found.append(Costs(arrays["total"], arrays.get("by_unit"), arrays.get("counts")))
            yield pool, found

    @contextlib.contextmanager
    def costs_writer(
        self, name: str, job: tuple[int, int], units: Sequence[str]
    ) -> Iterator[Callable[[Pool, Costs], None]]:
        def packed(pool: Pool, costs: Costs) -> Arrays:
            size = len(pool.sentences)
            arrays: Arrays = {"total": np.asarray(costs.total, np.float64)}
            for key, table in ("by_unit", costs.by_unit), ("counts", costs.counts):
                if table is not None:
                    arrays[key] = np.asarray(table, np.float32).reshape(size, len(units))
            if arrays["total"].shape != (size,):
                raise InputError(
                    f"utterance {pool.utt}: the scorer '{name}' gave {arrays['total'].size} costs "
                    f"for {size} word sequences. It must give one for each."
                )
            return {**arrays, "digest": zlib.crc32(pool.text)}

        with self._costs(name).writer(job, self.num_utts, units=list(units)) as write:
            yield lambda pool, costs: write(pool.utt, packed(pool, costs))
