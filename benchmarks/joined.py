"""A very long set that is cheap to work on: long utterances, and thin lattices."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from corpus import JOBS, SOURCES, table, write_lines
from isal import igzip

from syscomb.lattice.files.binary import encode
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import prune

JOINED = 7  # of Mboshi's utterances, which makes 22 seconds
BEAM = 2.0


class JoinedCorpus:
    """Mboshi's `tune` and `test` with `chain`'s pruned lattices, repeated under new ids."""

    def __init__(self, hours: float) -> None:
        self.name, self._hours, self.seconds = f"joined_{hours:g}h", hours, 0.0

    @property
    def size(self) -> str:
        return f"{self.seconds / 3600:,.4g} h"

    def data(self) -> str:
        return f"data/{self.name}"

    def prepared(self) -> str:
        """Write the data directory and the decode, and return the set's name."""
        text = {u: words for s in SOURCES for u, words in table(f"data/{s}/text").items()}
        decodes = (DecodeDir(f"exp/chain/decode_{source}") for source in SOURCES)
        lattices = [prune(lat, lat.costs(1 / 10), beam=BEAM) for each in decodes for lat in each]
        pool = []
        for first in range(0, len(lattices), JOINED):
            own = lattices[first : first + JOINED]
            words, lat = " ".join(text[lat.utt] for lat in own), _in_series(own)
            pool.append((words, 0.03 * lat.num_frames, igzip.compress(encode(lat))))
        rows, self.seconds = {}, 0.0
        for i, row in enumerate(itertools.cycle(pool)):
            if self.seconds >= 3600 * self._hours:
                break
            rows[f"s{i // 50:05}-{i:07}"] = row
            self.seconds += row[1]
        write_lines(f"{self.data()}/text", (f"{utt} {row[0]}" for utt, row in rows.items()))
        write_lines(f"{self.data()}/utt2dur", (f"{utt} {row[1]:.2f}" for utt, row in rows.items()))
        write_lines(f"{self.data()}/utt2spk", (f"{utt} {utt.partition('-')[0]}" for utt in rows))
        decode, utts = Path(f"exp/chain/decode_{self.name}"), list(rows)
        write_lines(decode / "num_jobs", [str(JOBS)])
        for job in range(JOBS):
            with open(decode / f"lat.{job + 1}.gz", "wb") as stream:
                for utt in utts[job * len(utts) // JOBS : (job + 1) * len(utts) // JOBS]:
                    stream.write(igzip.compress(f"{utt} ".encode()) + rows[utt][2])
        return self.name


def _in_series(lattices: Sequence[Lattice]) -> Lattice:
    """Each lattice's final state is the next one's start."""
    states = np.cumsum([0, *(lat.num_states - 1 for lat in lattices)], dtype=np.int32)
    tids = np.cumsum([0, *(len(lat.tids) for lat in lattices)], dtype=np.int32)
    shifts = {"src": states, "dst": states, "tid_begin": tids, "tid_end": tids}

    def column(name: str) -> np.ndarray:
        own = (getattr(lat, name) for lat in lattices)
        return np.concatenate(list(map(np.add, own, shifts[name]) if name in shifts else own))

    names = "src", "dst", "word", "graph", "acoustic", "tid_begin", "tid_end", "tids"
    return Lattice("joined", int(states[-1]) + 1, *map(column, names))
