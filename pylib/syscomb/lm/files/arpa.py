"""ARPA language models, streamed in blocks so that large ones fit a job's memory."""

import io
import logging
import math
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from syscomb.core.arrays import F32, I32, I64, I32Matrix
from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.io.text import Line, decode_text, line_blocks, split_lines
from syscomb.lm.files.arpa_lines import parse_ngrams, vocabulary_table
from syscomb.lm.files.ngram_levels import MAX_NGRAMS, Level, build_model
from syscomb.lm.ngram import MAX_ORDER, NgramModel
from syscomb.lm.subwords import UNKNOWN_WORDS

log = logging.getLogger(__name__)


_BLOCK = 1 << 22
_HEADING = re.compile(rb"[ \t]*\\(data\\|end\\|\d{1,9}-grams:)[ \t]*\n", re.IGNORECASE)
_COUNT = re.compile(r"ngram(\d{1,9})=(\d{1,18})", re.IGNORECASE)
NEVER = -99.0  # the customary stand-in for the log of zero

Piece = tuple[int, bytes]  # whole lines, and the number of the first


def read_arpa(stream: io.BufferedReader, name: str) -> NgramModel:
    """Read a model of any order. Its words are numbered as its 1-grams are listed."""
    counts: dict[int, int] = {}
    levels = _Levels(name, counts)
    section = ""
    for number, text in _pieces(stream, name):
        heading = _HEADING.fullmatch(text)
        if heading and (section or heading[1].lower() == b"data\\"):
            if section.endswith("grams:"):
                levels.close_order()
            section = heading[1].decode().lower()
            if section == "end\\":
                return levels.model()
            if section.endswith("grams:"):
                levels.open_order(int(section.partition("-")[0]), number)
        elif section == "data\\":
            counts.update(_count(line) for line in _lines(number, text, name))
        elif section:
            levels.add(number, text)
    if not section:
        raise InputError(
            f"{name}: not a language model: it is no G.fst or G.carpa, and has no \\data\\ line. "
            "Check the path."
        )
    raise InputError(f"{name}: the ARPA file is cut off: it has no \\end\\ line. Copy it again.")


def _pieces(stream: io.BufferedReader, name: str) -> Iterator[Piece]:
    """Yield runs of lines; a heading comes alone."""
    number = 1
    for block in line_blocks(stream, name, _BLOCK):
        done = at = 0
        while (at := block.find(b"\\", at)) >= 0:
            begin, at = block.rfind(b"\n", 0, at) + 1, block.index(b"\n", at) + 1
            if _HEADING.fullmatch(block, begin, at):
                yield number, block[done:begin]
                number += block.count(b"\n", done, at)
                yield number - 1, block[begin:at]
                done = at
        yield number, block[done:]
        number += block.count(b"\n", done)


def _lines(number: int, text: bytes, name: str) -> Iterator[Line]:
    # Leading line ends make the shared decoder's messages name the right line.
    try:
        decoded = text.decode()
    except UnicodeDecodeError:
        decoded = decode_text(b"\n" * (number - 1) + text, name)
    for line in split_lines(decoded, name, comments=("#",)):
        yield line._replace(number=line.number + number - 1)


def _count(line: Line) -> tuple[int, int]:
    match = _COUNT.fullmatch("".join(line.fields))
    if not match:
        raise line.error("expected a count such as 'ngram 2=1500', or the heading \\1-grams:.")
    order, count = int(match[1]), int(match[2])
    if order > MAX_ORDER or count > MAX_NGRAMS:
        raise LimitError(
            f"{line.path}, line {line.number}: the limits are order {MAX_ORDER} and "
            f"{MAX_NGRAMS:,} n-grams. Prune the model."
        )
    return order, count


def _costs(line: Line, order: int) -> tuple[float, float]:
    """Read one line's numbers the slow way, which knows every spelling and names each fault."""
    if len(line.fields) not in (order + 1, order + 2):
        raise line.error(
            f"expected a log-probability, {order} word{'s' * (order > 1)} "
            "and perhaps a back-off weight."
        )

    def cost(column: int, what: str) -> float:
        if line.fields[column].lower() in ("-inf", "-infinity"):
            return -math.log(10) * NEVER
        return -math.log(10) * min(max(line.real(column, what), -1e30), 1e30)

    has_backoff = len(line.fields) == order + 2
    return cost(0, "log-probability"), cost(order + 1, "back-off weight") if has_backoff else 0.0


class _Levels:
    """The n-grams read so far. An n-gram's key is `its history's rank * words + its word`."""

    def __init__(self, name: str, counts: dict[int, int]) -> None:
        self.name, self.counts = name, counts
        self.spellings = {0: "<eps>"}
        self.table = vocabulary_table({})
        self.keys: list[I64] = []
        self.levels: list[Level] = []
        self.parts: tuple[list[I64], list[F32], list[F32]] = ([], [], [])
        self.listed = self.orphans = 0

    @property
    def order(self) -> int:
        return len(self.levels) + 1

    @property
    def highest(self) -> int:
        return max((order for order, count in self.counts.items() if count), default=0)

    def open_order(self, order: int, number: int) -> None:
        self.listed = 0
        if order > self.highest and order in self.counts:  # an empty section
            return
        if order != self.order or order not in self.counts:
            raise InputError(
                f"{self.name}, line {number}: the {order}-grams are out of order, or the "
                "\\data\\ section does not count them. List the orders from 1 upwards."
            )

    def add(self, number: int, text: bytes) -> None:
        if self.order == 1:
            ids, cost, backoff = self._unigrams(number, text)
        else:
            ids, cost, backoff = self._ngrams(number, text)
        self.listed += len(ids)
        rank, found = np.zeros(len(ids), np.int64), (ids > 0).all(axis=1)
        for column, keys in enumerate(self.keys):
            wanted = rank * len(self.spellings) + ids[:, column]
            rank = _ranks(keys, wanted) if column else wanted - 1
            found &= keys.take(rank, mode="clip") == wanted if len(keys) else False
        self.orphans += len(ids) - int(found.sum())
        self.parts[0].append((rank * len(self.spellings) + ids[:, -1])[found])
        self.parts[1].append(cost[found])
        self.parts[2].append(backoff[found] if self.order < self.highest else backoff[:0].copy())

    def _unigrams(self, number: int, text: bytes) -> tuple[I32Matrix, F32, F32]:
        first, numbers = len(self.spellings), []
        for line in _lines(number, text, self.name):
            numbers.append(_costs(line, 1))
            self.spellings[len(self.spellings)] = line.fields[1]
        cost, backoff = np.array(numbers, np.float32).reshape(-1, 2).T
        return np.arange(first, len(self.spellings), dtype=np.int32)[:, None], cost, backoff

    def _ngrams(self, number: int, text: bytes) -> tuple[I32Matrix, F32, F32]:
        ids, cost, backoff, odd = parse_ngrams(text, self.order, self.table)
        for row, skipped, begin in odd.tolist():
            line = next(_lines(number + skipped, text[begin : text.index(b"\n", begin)], self.name))
            cost[row], backoff[row] = _costs(line, self.order)
        return ids, cost, backoff

    def close_order(self) -> None:
        stated = self.counts.get(self.order, 0)
        if self.listed != stated:
            raise InputError(
                f"{self.name}: the \\data\\ section promises {stated} {self.order}-grams, and "
                f"{self.listed} are listed. Copy the file again, or correct the count."
            )
        if self.order > self.highest:
            return
        self.add(0, b"")  # so that no list is empty
        keys = _drained(self.parts[0])
        cost, backoff = _drained(self.parts[1]), _drained(self.parts[2])
        if (keys[1:] <= keys[:-1]).any():
            order = np.argsort(keys)
            keys, cost = keys[order], cost[order]
            backoff = backoff[order] if len(backoff) else backoff
            del order
        if self.order == 1:
            self._index_words()
        twice = np.flatnonzero(keys[1:] == keys[:-1])
        if len(twice):
            raise self._listed_twice(self._spelt(int(keys[twice[0]])))
        size = len(self.spellings)
        bounds = np.arange(len(self.keys[-1]) + 1 if self.keys else 2) * size
        children = np.diff(np.searchsorted(keys, bounds)).astype(np.int32)
        word: I32 = (keys % size).astype(np.int32)
        self.keys = [*self.keys, keys] if self.order < self.highest else []
        self.levels.append(Level(children, word, cost, backoff))

    def _index_words(self) -> None:
        ids: dict[str, int] = {}
        for number, spelling in list(self.spellings.items())[1:]:
            if ids.setdefault(spelling, number) != number:
                raise self._listed_twice(spelling)
        for spelling, number in list(ids.items()):
            for form in () if spelling.isascii() else ("NFC", "NFD"):
                ids.setdefault(unicodedata.normalize(form, spelling), number)
        self.table = vocabulary_table(ids)

    def _spelt(self, key: int) -> str:
        rank, word = divmod(key, len(self.spellings))
        names = [self.spellings[word]]
        for keys in reversed(self.keys):
            rank, word = divmod(int(keys[rank]), len(self.spellings))
            names.insert(0, self.spellings[word])
        return " ".join(names)

    def _listed_twice(self, ngram: str) -> InputError:
        return InputError(f"{self.name}: the n-gram '{ngram}' is listed twice. Keep one line.")

    def model(self) -> NgramModel:
        if len(self.levels) < max(self.highest, 1):
            raise InputError(f"{self.name}: the {self.order}-grams are missing. Copy it again.")
        if self.orphans:
            log.warning(
                "%s: left out %d n-grams whose history, or one of whose words, is not listed",
                self.name,
                self.orphans,
            )
        words = SymbolTable(self.spellings)
        for marker in ("<s>", "</s>"):
            if marker not in words:
                raise InputError(f"{self.name}: the model has no {marker}. Give a sentence model.")
        unknown = next((words.ids[name] for name in UNKNOWN_WORDS if name in words), -1)
        return build_model(
            self.levels,
            words,
            begin=words.ids["<s>"],
            end=words.ids["</s>"],
            unknown=unknown,
            keep_childless=True,
        )


def _ranks(keys: I64, wanted: I64) -> I64:
    """Search in rising order, which keeps a large table's path in the cache."""
    order, ranks = np.argsort(wanted), np.empty_like(wanted)
    ranks[order] = np.searchsorted(keys, wanted[order])
    return ranks


def _drained(parts: list[np.ndarray]) -> np.ndarray:
    joined = np.concatenate(parts)
    parts.clear()
    return joined
