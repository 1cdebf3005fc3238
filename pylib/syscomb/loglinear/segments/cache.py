"""The segment cache: a directory of scored lattices, one file for each job."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import StrPath
from syscomb.io.records import Arrays
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.lattice.graph import Lattice
from syscomb.loglinear.segments.scored_lattice import Inventory, ScoredLattice, empty_scored
from syscomb.loglinear.shards import Shards

CACHE_FORMAT = ("segments", 3)  # 2 added further LMs, and 3 the graph costs of the output


class SegmentCache:
    """`scores.J` holds share J of the utterances, and `lang/` what their ids refer to."""

    def __init__(self, path: StrPath) -> None:
        self.path = os.fspath(path)
        self.lang = os.path.join(self.path, "lang")
        self._shards = Shards(path, "scores", CACHE_FORMAT)

    @property
    def num_utts(self) -> int:
        return self._shards.meta["num_utts"]

    @cached_property
    def inventory(self) -> Inventory:
        fields = self._shards.meta["inventory"].items()
        values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in fields}
        return Inventory(**values)

    @cached_property
    def words(self) -> SymbolTable:
        return read_symbols(os.path.join(self.lang, "words.txt"))

    def read(self, job: tuple[int, int] = (1, 1)) -> Iterator[ScoredLattice]:
        """Stream share J of N, which need not be how the cache was split."""
        for utt, arrays in self._shards.read(job):
            yield _unpacked(utt, arrays, self.inventory, self.path)


@contextlib.contextmanager
def cache_writer(
    path: StrPath, job: tuple[int, int], inventory: Inventory, num_utts: int
) -> Iterator[Callable[[ScoredLattice], None]]:
    """Yield a function that appends a scored lattice. `num_utts` counts those of all jobs."""
    shards = Shards(path, "scores", CACHE_FORMAT)
    with shards.writer(job, num_utts, inventory=dataclasses.asdict(inventory)) as write:
        yield lambda scored: write(scored.utt, _packed(scored))


def _packed(scored: ScoredLattice) -> Arrays:
    lat = scored.lattice
    if lat.is_empty:
        return {}
    counts = {
        "src": lat.src,
        "dst": lat.dst,
        "word": lat.word,
        "base": scored.base,
        "size": np.diff(scored.arc_start),
        "segment": scored.segment,
        "phone": scored.phone,
        "start": scored.start,
        "frames": scored.frames,
        "tids": scored.tids,
    }
    narrow = {k: v.astype(np.min_scalar_type(v.max(initial=0))) for k, v in counts.items()}
    return {
        **narrow,
        "graph": lat.graph,
        "lm": scored.lm,
        "kaldi_graph": scored.kaldi_graph,
        "spoken": scored.spoken,
        "scores": scored.scores,
        **({"lms": scored.lms} if scored.lms.size else {}),
    }


def _unpacked(utt: str, arrays: Arrays, inventory: Inventory, path: str) -> ScoredLattice:
    if not arrays:
        return empty_scored(utt, len(inventory.systems), len(inventory.lms))
    arrays.setdefault("lms", np.zeros((len(arrays.get("src", ())), 0), np.float32))
    if not _is_sound(arrays, inventory):
        raise InputError(f"{path}, utterance {utt}: damaged. Score the segments again.")
    own = arrays.get("kaldi_graph", arrays["graph"] * (arrays["src"] > 0))
    ints = {k: v.astype(np.int32) for k, v in arrays.items() if v.dtype.kind == "u"}
    zeros = np.zeros(len(ints["src"]), np.int32)
    lattice = Lattice(
        utt, int(ints["dst"].max()) + 1, ints["src"], ints["dst"], ints["word"],
        arrays["graph"], zeros.astype(np.float32), zeros, zeros, zeros[:0],
    )  # fmt: skip
    return ScoredLattice(
        lattice, arrays["lm"], ints["base"], offsets(ints["size"]), ints["segment"], ints["phone"],
        arrays["spoken"], arrays["scores"], ints["start"], offsets(ints["frames"]), ints["tids"],
        arrays["lms"], own,
    )  # fmt: skip


def _is_sound(a: Arrays, inventory: Inventory) -> bool:
    """Whether kernels can index with these arrays. Checksums have caught mere damage."""
    try:
        arcs, segments = len(a["src"]), len(a["phone"])
        return bool(
            all(a[k].shape == (arcs,) for k in ("dst", "word", "base", "size", "graph", "lm"))
            and all(a[k].shape == (segments,) for k in ("start", "frames", "spoken"))
            and ("kaldi_graph" not in a or a["kaldi_graph"].shape == (arcs,))
            and a["scores"].shape == (segments, len(inventory.systems))
            and a["lms"].shape == (arcs, len(inventory.lms))
            and (a["src"] < a["dst"]).all()
            and a["dst"].max() <= arcs
            and a["size"].sum() == len(a["segment"])
            and a["frames"].sum() == len(a["tids"])
            and (a["segment"] < segments).all()
            and (a["phone"] < len(inventory.phones)).all()
            and a["base"].max() < len(inventory.bases)
        )
    except (KeyError, ValueError):
        return False
