"""Kaldi's decode directory: lat.1.gz to lat.N.gz, and num_jobs.

The archives that syscomb writes are ordinary gzip files with one member for each
lattice. `offsets.N.json` says where the members lie, so a job can read its share alone.
"""

import bisect
import contextlib
import io
import itertools
import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NoReturn

from isal import isal_zlib

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.documents import read_entries, write_entries
from syscomb.io.files import (
    StrPath,
    copy_file,
    exists,
    open_input,
    open_output,
    open_plain,
    remove_stale_shards,
    write_text,
)
from syscomb.io.options import read_number
from syscomb.io.spill import SpilledMap, searchable, sorted_keys, spilled_map
from syscomb.io.tables import job_archives
from syscomb.kaldi.frame_rate import FACTOR, stated_factor, stated_shift, write_frame_rate
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.files import binary as lattice_binary
from syscomb.lattice.files.lattices import Parser, scan_stream
from syscomb.lattice.graph import Lattice, empty_lattice

log = logging.getLogger(__name__)

OFFSETS_FORMAT = ("lattice-offsets", 1)
_GZIP = 31  # zlib's window setting for a gzip member
_NO_LATTICES = isal_zlib.compress(b"", 2, _GZIP)


class DecodeDir:
    """Iterating yields the lattices of all jobs, in the order of the archives."""

    def __init__(self, path: StrPath) -> None:
        self.path = os.fspath(path)
        if not os.path.isdir(self.path):
            raise InputError(f"{self.path}: no such decode directory. Check the path.")

    @cached_property
    def archives(self) -> list[str]:
        """The files that `num_jobs` counts; leftovers of a larger run are not among them."""
        return job_archives(self.path, "lat", "a Kaldi decode directory")

    @cached_property
    def _folders(self) -> tuple[str, ...]:
        above = os.path.join(self.path, "..")  # past a link, this differs from its normal form
        return self.path, os.path.normpath(above), above

    def find(self, name: str) -> str | None:
        """Return the path of a file that lies here or, as Kaldi has it, one level up."""
        return next(filter(exists, (os.path.join(f, name) for f in self._folders)), None)

    def copy_tables(self, target: StrPath) -> None:
        """Give new lattices that were made from these the same model, words and frame rate."""
        for name in ("final.mdl", "words.txt"):
            if path := self.find(name):
                copy_file(path, os.path.join(target, name))
        factor = round(self.stated_factor or 1)
        write_frame_rate(target, self.frame_shift, factor)
        tell_parent(target, factor)

    def _needed(self, name: str) -> str:
        path = self.find(name)
        if path is None:
            raise InputError(f"{self.path}: no {name} here or one level up. Put it there.")
        return path

    @cached_property
    def model_path(self) -> str:
        return self._needed("final.mdl")

    @cached_property
    def words(self) -> SymbolTable:
        from syscomb.kaldi.lang_dir import read_symbols

        return read_symbols(self._needed("words.txt"))

    @cached_property
    def frame_shift(self) -> float:
        """The seconds that one transition id lasts."""
        return stated_shift(*self._folders)

    @cached_property
    def stated_factor(self) -> float | None:
        """The feature frames in one transition id, if a file here or one level up says."""
        return stated_factor(*self._folders)

    @property
    def is_ours(self) -> bool:
        """Whether syscomb wrote these archives."""
        return os.path.exists(os.path.join(self.path, "offsets.1.json"))

    def sample(self, count: int) -> list[Lattice]:
        """Return up to `count` lattices that have a path, from the starts of three archives."""
        last = len(self.archives) - 1
        archives = [self.archives[i] for i in sorted({0, last // 2, last})]
        lattices = (
            parse()
            for archive in archives
            for _, parse in itertools.islice(_scan(archive), -(-count // len(archives)))
        )
        return [lat for lat in lattices if not lat.is_empty][:count]

    @cached_property
    def utts(self) -> Sequence[str]:
        """The keys of all archives, sorted. Unless syscomb wrote them, this reads them whole."""
        return sorted_keys(self._members or self._locate(self.archives, None))

    def __iter__(self) -> Iterator[Lattice]:
        for archive in self.archives:
            for _, parse in _scan(archive):
                yield parse()

    def read(self, utts: Iterable[str]) -> Iterator[Lattice]:
        """Yield one lattice for each utterance, in order; a missing one is empty."""
        if self._members:
            return self._seek(utts)
        return self._search(utts if isinstance(utts, Sequence) else list(utts))

    @cached_property
    def _members(self) -> Mapping[str, tuple[int, int, int]]:
        """Each lattice's archive by number, offset and size; nothing if any archive is not ours."""
        paths = [
            os.path.join(self.path, f"offsets.{i + 1}.json") for i in range(len(self.archives))
        ]
        if not all(map(os.path.exists, paths)):
            return {}
        counts = []

        def members() -> Iterator[tuple[str, tuple[int, int, int]]]:
            for number, path in enumerate(paths):
                offset = count = 0
                for utt, size in read_entries(path, *OFFSETS_FORMAT, "sizes"):
                    yield utt, (number, offset, size)
                    offset, count = offset + size, count + 1
                # Otherwise another tool has rewritten it.
                if (offset or len(_NO_LATTICES)) == os.path.getsize(self.archives[number]):
                    counts.append(count)

        table = spilled_map(members())
        # If an utterance is in two archives, `_locate` names them.
        return table if (len(counts), sum(counts)) == (len(paths), len(table)) else {}

    def _seek(self, utts: Iterable[str]) -> Iterator[Lattice]:
        with contextlib.ExitStack() as stack:
            current = None
            for utt in utts:
                if not (member := self._members.get(utt)):
                    yield empty_lattice(utt)
                    continue
                archive, offset, size = self.archives[member[0]], *member[1:]
                if archive != current:
                    stack.close()
                    current, stream = archive, stack.enter_context(open_plain(archive))
                try:
                    data = isal_zlib.decompress(os.pread(stream.fileno(), size, offset), _GZIP)
                except isal_zlib.error:  # type: ignore[misc]
                    data = b""
                key, parse = next(scan_stream(io.BytesIO(data), archive), ("", None))
                if key != utt or parse is None:
                    raise lattice_binary.damaged(f"{archive}, utterance {utt}", "bad gzip data")
                yield parse()

    def _search(self, utts: Sequence[str]) -> Iterator[Lattice]:
        places = self._locate(self._likely_first(utts), searchable(utts))
        scans: dict[str, Iterator[tuple[str, Parser]]] = {}
        left = dict.fromkeys(self.archives, 0)
        for archive in places.values():
            left[archive] += 1
        early: dict[str, Lattice] = {}
        for utt in utts:
            archive = places.get(utt, "")
            while archive and utt not in early:
                key, parse = next(scans.get(archive) or scans.setdefault(archive, _scan(archive)))
                if key in places:
                    early[key] = parse()
                    left[archive] -= 1
                if not left[archive]:
                    del scans[archive]
            yield early.pop(utt) if archive else empty_lattice(utt)

    def _likely_first(self, utts: Sequence[str]) -> list[str]:
        """Order the archives by Kaldi's habit of giving each job a run of sorted keys."""
        starts = sorted((first_key(archive), archive) for archive in self.archives)
        keys = [key for key, _ in starts]
        likely = {starts[max(bisect.bisect_right(keys, utt) - 1, 0)][1] for utt in utts}
        return sorted(self.archives, key=lambda archive: archive not in likely)

    def _locate(self, archives: list[str], wanted: Collection[str] | None) -> Mapping[str, str]:
        def places() -> Iterator[tuple[str, str]]:
            found = 0
            for archive in archives:
                if wanted is not None and found == len(wanted):
                    break
                for utt, _ in _scan(archive):
                    if wanted is None or utt in wanted:
                        found += 1
                        yield utt, archive

        def refuse(utt: str, first: str, archive: str) -> NoReturn:
            raise InputError(
                f"{archive}: utterance {utt} already has a lattice in {first}. "
                "Remove the archives that an earlier decode left."
            )

        return spilled_map(places(), repeated=refuse)


def _scan(archive: str) -> Iterator[tuple[str, Parser]]:
    with open_input(archive) as stream:
        yield from scan_stream(stream, archive)


def first_key(archive: str) -> str:
    with open_input(archive) as stream:
        return b"".join(stream.read(256).split()[:1]).decode(errors="replace")


def tell_parent(path: StrPath, factor: int) -> None:
    """Put the frame rate one level above new lattices, where Kaldi's CTM scripts look for it.

    A file that is there stays: it speaks for the other decodes in that directory too.
    """
    parent = os.path.normpath(os.path.join(path, ".."))
    above, own = (os.path.join(folder, "final.mdl") for folder in (parent, path))
    stated = os.path.join(parent, FACTOR)
    if os.path.exists(stated):
        agrees = read_number(stated, "factor", 1) == factor
    else:
        models = [model for model in (above, own) if os.path.exists(model)]
        heads = {read_transition_model(model).tuples.tobytes() for model in models}
        agrees = factor == 1 or len(heads) < 2
        if agrees and factor != 1:
            write_text(stated, f"{factor}\n")
    if not agrees:
        log.warning(
            "%s belongs to a model of another frame rate, so Kaldi's CTM scripts would give %s "
            "wrong times. Move it below a directory of its own first.",
            *(parent, path),
        )


@contextlib.contextmanager
def decode_writer(path: StrPath, job: tuple[int, int]) -> Iterator[Callable[[Lattice], None]]:
    """Yield a function that appends a lattice to job J's archive.

    Job 1 also writes `num_jobs`, and removes what a run with more jobs left.
    """
    number, num_jobs = job
    sizes: SpilledMap[int, tuple[str, int]] = SpilledMap()
    with open_output(os.path.join(path, f"lat.{number}.gz"), compress=False) as stream:

        def write(lat: Lattice) -> None:
            sizes.append(len(sizes), (lat.utt, stream.write(_gzip_member(lat))))

        yield write
        if not sizes:
            stream.write(_NO_LATTICES)
    offsets = os.path.join(path, f"offsets.{number}.json")
    write_entries(offsets, *OFFSETS_FORMAT, "sizes", sizes.values())
    if number == 1:
        remove_stale_shards(path, "lat.{}.gz", num_jobs)
        remove_stale_shards(path, "offsets.{}.json", num_jobs)
        write_text(os.path.join(path, "num_jobs"), f"{num_jobs}\n")


@lru_cache(maxsize=1)  # one lattice may go to several directories
def _gzip_member(lat: Lattice) -> bytes:
    return isal_zlib.compress(lat.utt.encode() + b" " + lattice_binary.encode(lat), 2, _GZIP)
