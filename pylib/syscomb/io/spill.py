"""Tables that grow with a data set, kept in a temporary file so that a job's memory does not.

A small table stays an ordinary dict. A large one is sorted by key and cut into blocks, of which
a few are in memory, so it is quickest to use in the order of its keys. Keys and values are
plain data: numbers, strings, and lists and tuples of them.
"""

import bisect
import copy
import functools
import heapq
import itertools
import marshal
import os
import tempfile
import weakref
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar, cast

from syscomb.core.errors import SyscombError
from syscomb.io.files import StrPath, note_input

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")

SMALL_BYTES = 1 << 19  # of packed values; a larger table goes to disk
PART_SIZE = 8000  # words, or the like, that `parts` yields at once
_BLOCK_BYTES = 1 << 14
_ENTRY_BYTES = 48  # what a key is counted as
_CACHED_BLOCKS = 4
_WORTH_KEEPING = 1 << 18  # bytes of a file

_Packed = tuple[Any, bytes]


class Scratch:
    """Numbered pieces of bytes in a nameless file, which goes when the object or the job does."""

    def __init__(self) -> None:
        self._ends = array("q", [0])

    @functools.cached_property
    def _file(self) -> Any:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def __len__(self) -> int:
        return len(self._ends) - 1

    def append(self, data: bytes) -> None:
        try:
            done = self._file.write(data)
            while done < len(data):
                done += self._file.write(data[done:])
        except OSError as error:
            raise SyscombError(
                f"{tempfile.gettempdir()}: cannot write a temporary file: {error.strerror}. "
                "Free some space there, or name another directory in TMPDIR."
            ) from None
        self._ends.append(self._ends[-1] + len(data))

    def read(self, first: int, last: int) -> bytes:
        """Return the pieces `first:last`, joined."""
        start = self._ends[first]
        return os.pread(self._file.fileno(), self._ends[last] - start, start)


class Codec(NamedTuple):
    """How to turn a value that is not plain data, such as a named tuple, into that and back."""

    plain: Callable[[Any], Any]
    restore: Callable[[Any], Any]

    @classmethod
    def of_row(cls, kind: Any) -> "Codec":
        return cls(tuple, functools.partial(tuple.__new__, kind))

    @classmethod
    def of_rows(cls, kind: Any) -> "Codec":
        restore = cls.of_row(kind).restore
        return cls(lambda rows: list(map(tuple, rows)), lambda rows: list(map(restore, rows)))


class SpilledMap(Mapping[K, V], Generic[K, V]):
    """A mapping whose keys are appended in rising order. It hands out copies of its values."""

    def __init__(self, codec: Codec | None = None) -> None:
        self._codec, self._scratch = codec, Scratch()
        self._firsts: list[Any] = []  # each block's first key, and its place among all keys
        self._starts: list[int] = []
        self._open: dict[K, bytes] = {}  # the last block, which is not on disk
        self._size = self._bytes = 0
        self._cache: dict[int, dict[K, bytes]] = {}

    def append(self, key: K, value: V) -> None:
        self._append(key, _pack(value, self._codec))

    def _append(self, key: K, packed: bytes) -> None:
        if not self._open:
            self._firsts.append(key)
            self._starts.append(self._size)
        self._open[key] = packed
        self._size += 1
        self._bytes += len(packed) + _ENTRY_BYTES
        if self._bytes > _BLOCK_BYTES:
            self._scratch.append(marshal.dumps(self._open))
            self._open, self._bytes = {}, 0

    def _block(self, number: int) -> dict[K, bytes]:
        if (block := self._cache.get(number)) is None:
            if not 0 <= number < len(self._scratch):
                return self._open if number >= 0 else {}
            block = marshal.loads(self._scratch.read(number, number + 1))
            # A new dict each time, since another thread may be reading the old one.
            self._cache = dict([*self._cache.items(), (number, block)][-_CACHED_BLOCKS:])
        return block

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[K]:
        return itertools.chain.from_iterable(map(self._block, range(len(self._firsts))))

    def __contains__(self, key: Any) -> bool:
        return key in self._block(bisect.bisect_right(self._firsts, key) - 1)

    def __getitem__(self, key: Any) -> V:
        value = marshal.loads(self._block(bisect.bisect_right(self._firsts, key) - 1)[key])
        return self._codec.restore(value) if self._codec else value

    def _values(self) -> Iterator[V]:
        blocks = (self._block(number).values() for number in range(len(self._firsts)))
        values = map(marshal.loads, itertools.chain.from_iterable(blocks))
        return map(self._codec.restore, values) if self._codec else values

    def values(self) -> Any:
        return _View(self._values, len(self))

    def items(self) -> Any:
        return _View(lambda: zip(self, self._values()), len(self))


class _View:
    def __init__(self, make: Callable[[], Iterator[Any]], size: int) -> None:
        self._make, self._size = make, size

    def __iter__(self) -> Iterator[Any]:
        return self._make()

    def __len__(self) -> int:
        return self._size


class _Keys(Sequence[K]):
    """The keys of a `SpilledMap` at some places."""

    def __init__(self, table: SpilledMap[K, Any], places: range) -> None:
        self._table, self._places = table, places

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            places = self._places[index]
            return _Keys(self._table, places) if places.step == 1 else list(self)[index]
        return next(self._from(self._places[index]))

    def __iter__(self) -> Iterator[K]:
        return itertools.islice(self._from(self._places.start), len(self))

    def __contains__(self, key: Any) -> bool:
        if len(self) == len(self._table):
            return key in self._table
        return key in self._table and bool(self) and self._ends[0] <= key <= self._ends[1]

    @functools.cached_property
    def _ends(self) -> tuple[Any, Any]:
        return self[0], self[-1]

    def _from(self, place: int) -> Iterator[K]:
        starts = self._table._starts
        first = bisect.bisect_right(starts, place) - 1
        blocks = map(self._table._block, range(first, len(starts)))
        return itertools.islice(itertools.chain.from_iterable(blocks), place - starts[first], None)


def spilled_map(
    pairs: Iterable[tuple[K, V]],
    codec: Codec | None = None,
    repeated: Callable[[K, V, V], V] | None = None,
) -> Mapping[K, V]:
    """Return pairs in any order as a mapping, sorted by key.

    Of two values with one key the later counts, or what `repeated(key, earlier, later)` returns.
    """

    def unpack(packed: bytes) -> Any:
        return codec.restore(marshal.loads(packed)) if codec else marshal.loads(packed)

    def join(key: K, earlier: bytes, later: bytes) -> bytes:
        return _pack(repeated(key, unpack(earlier), unpack(later)), codec) if repeated else later

    packed: Iterator[_Packed] = ((key, _pack(value, codec)) for key, value in pairs)
    head, full = _take(packed, SMALL_BYTES)
    if not full:
        return {key: unpack(value) for key, value in _distinct(iter(_by_key(head)), join)}
    table: SpilledMap[K, V] = SpilledMap(codec)
    packed = itertools.chain(head, packed)
    del head
    for key, value in _distinct(_sorted(packed), join):
        table._append(key, value)
    return table


def spilled_sorted(pairs: Iterable[tuple[K, V]]) -> Iterator[tuple[K, V]]:
    """Yield pairs by key. Those of one key keep their order."""
    packed = ((key, _pack(value)) for key, value in pairs)
    return ((key, marshal.loads(value)) for key, value in _sorted(packed))


def spilled_groups(pairs: Iterable[tuple[K, V]]) -> Iterator[tuple[K, list[V]]]:
    """Yield each key with its values.

    >>> list(spilled_groups([("b", 1), ("a", 2), ("b", 0)]))
    [('a', [2]), ('b', [1, 0])]
    """
    for key, group in itertools.groupby(spilled_sorted(pairs), itemgetter(0)):
        yield key, [value for _, value in group]


def mapped_values(change: Callable[[V], T], table: Mapping[K, V]) -> Mapping[K, T]:
    """Return a finished table with each value changed: in a large one, as it is read."""
    if not isinstance(table, SpilledMap):
        return {key: change(value) for key, value in table.items()}
    changed, codec = copy.copy(table), table._codec
    restore = (lambda value: change(codec.restore(value))) if codec else change
    changed._codec = Codec(tuple, restore)
    return cast(Mapping[K, T], changed)


def once_for_each_file(
    read: Callable[[StrPath], Mapping[K, V]],
) -> Callable[[StrPath], Mapping[K, V]]:
    """Let a reader return the table that it has on disk already, if the file is the same."""
    tables: dict[tuple[Any, ...], Mapping[K, V]] = {}

    @functools.wraps(read)
    def cached(path: StrPath) -> Mapping[K, V]:
        if not os.path.isfile(path) or os.path.getsize(path) < _WORTH_KEEPING:
            return read(path)
        note_input(path)
        status = os.stat(path)
        key = os.fspath(path), status.st_ino, status.st_size, status.st_ctime_ns
        table = tables.get(key) or read(path)
        if isinstance(table, SpilledMap):
            tables[key] = table
        return table

    return cached


def sorted_keys(table: Mapping[K, Any]) -> Sequence[K]:
    return _Keys(table, range(len(table))) if isinstance(table, SpilledMap) else sorted(table)  # type: ignore[type-var]


def sorted_items(table: Mapping[K, V]) -> Iterable[tuple[K, V]]:
    return table.items() if isinstance(table, SpilledMap) else _by_key(table.items())


def searchable(keys: Iterable[K]) -> Any:
    """Return the keys in a form in which `in` is quick."""
    return keys if isinstance(keys, Mapping | set | frozenset | _Keys) else set(keys)


def parts(items: Iterable[T], size_of: Callable[[T], int] = lambda _: 1) -> Iterator[list[T]]:
    """Cut items into lists of about `PART_SIZE`, for work that wants a list at a time."""
    part: list[T] = []
    size = 0
    for item in items:
        part.append(item)
        size += size_of(item)
        if size >= PART_SIZE:
            yield part
            part, size = [], 0
    if part:
        yield part


def text_parts(text: Iterable[tuple[K, Sequence[T]]]) -> Iterator[dict[K, Any]]:
    """Like `parts`, for pairs of a key and its words."""
    return map(dict, parts(text, lambda pair: 1 + len(pair[1])))


def by_parts(
    change: Callable[[Mapping[K, Any]], Mapping[K, V]], text: Mapping[K, Sequence[Any]]
) -> Mapping[K, V]:
    """Return `change(text)`, for a function that treats each key's words alone."""
    if not isinstance(text, SpilledMap):
        return change(text)
    return spilled_map(pair for part in text_parts(text.items()) for pair in change(part).items())


def _pack(value: Any, codec: Codec | None = None) -> bytes:
    return marshal.dumps(codec.plain(value) if codec else value)


def _by_key(pairs: Iterable[Any]) -> list[Any]:
    return sorted(pairs, key=itemgetter(0))


def _take(pairs: Iterator[_Packed], limit: int) -> tuple[list[_Packed], bool]:
    """Return the next pairs, and whether they reach so many bytes."""
    taken = []
    for pair in pairs:
        taken.append(pair)
        limit -= len(pair[1]) + _ENTRY_BYTES
        if limit <= 0:
            return taken, True
    return taken, False


def _sorted(pairs: Iterator[_Packed]) -> Iterator[_Packed]:
    """A merge sort on disk. Pairs that come sorted make a single run."""
    scratch, last, full = Scratch(), None, True
    runs: list[int] = []
    while full:
        taken, full = _take(pairs, 2 * SMALL_BYTES)
        taken = _by_key(taken)
        if not runs and not full:
            return iter(taken)
        if taken and (not runs or taken[0][0] < last):
            runs.append(len(scratch))
        last, rest = taken and taken[-1][0], iter(taken)
        while block := _take(rest, _BLOCK_BYTES)[0]:
            scratch.append(marshal.dumps(block))

    def run(first: int, end: int) -> Iterator[_Packed]:
        blocks = (marshal.loads(scratch.read(i, i + 1)) for i in range(first, end))
        return itertools.chain.from_iterable(blocks)

    return iter(heapq.merge(*map(run, runs, [*runs[1:], len(scratch)]), key=itemgetter(0)))


def _distinct(
    pairs: Iterator[_Packed], join: Callable[[Any, bytes, bytes], bytes]
) -> Iterator[_Packed]:
    if not (held := next(pairs, None)):
        return
    for pair in pairs:
        if pair[0] == held[0]:
            held = pair[0], join(pair[0], held[1], pair[1])
        else:
            yield held
            held = pair
    yield held
