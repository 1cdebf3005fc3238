"""Kaldi's G.carpa: an n-gram trie in one array of 32-bit cells.

A history's cells are its log-probability, its back-off weight and its number of children,
then a word and a link for each child. An even link is a childless n-gram's log-probability.
An odd link is twice the distance to the child's cells, plus one; if negative, it indexes
a table of addresses that lie too far away.
"""

import io
import struct

import numpy as np

from syscomb.core.arrays import F32, I32, I64
from syscomb.core.jit import kernel
from syscomb.core.symbols import SymbolTable
from syscomb.io.objects import BINARY_MARK, BinaryReader
from syscomb.lm.files.ngram_levels import MAX_NGRAMS, Level, build_model
from syscomb.lm.ngram import MAX_ORDER, NgramModel

CARPA_MARK = BINARY_MARK + b"<ConstArpaLm>"
_CELLS_AT_ONCE = 1 << 24


def read_carpa(stream: io.BufferedReader, name: str, words: SymbolTable) -> NgramModel:
    """Read a model whose ids are those of `words`."""
    reader = BinaryReader(stream, name, "G.carpa")
    reader.read(len(BINARY_MARK))
    reader.expect("<ConstArpaLm>")
    reader.expect("<LmInfo>")
    begin, end, unknown = reader.integer(), reader.integer(), reader.integer()
    order = reader.count("as its order", MAX_ORDER)
    reader.expect("</LmInfo>")
    reader.expect("<LmStates>")
    width, size = struct.unpack("<bq", reader.read(9))
    if width != 8 or order == 0:
        raise reader.error("its header is damaged")
    data = bytearray()
    for left in range(reader.checked_count(size, "cells", 5 * MAX_NGRAMS), 0, -_CELLS_AT_ONCE):
        data += reader.read(4 * min(left, _CELLS_AT_ONCE))
    reader.expect("</LmStates>")
    unigrams, far = (_addresses(reader, section) for section in ("LmUnigram", "LmOverflow"))
    reader.expect("</ConstArpaLm>")

    known = np.flatnonzero(unigrams >= 0).astype(np.int32)
    places = unigrams[known]
    if len(known) == 0 or known[0] == 0 or places.max() + 3 > size:
        raise reader.error("its table of words is damaged")
    if known[-1] >= words.size:
        raise reader.error(f"it has word id {known[-1]}, which is not in the words.txt beside it")
    cells = np.frombuffer(data, np.int32)
    levels = _levels(reader, cells, known, places, far, order)
    del cells, data
    unknown = unknown if unknown in known else -1
    # Kaldi forgets a history without children as soon as it reaches one.
    return build_model(levels, words, begin=begin, end=end, unknown=unknown, keep_childless=False)


def _addresses(reader: BinaryReader, section: str) -> I64:
    reader.expect(f"<{section}>")
    addresses = np.frombuffer(reader.read(8 * reader.integer()), "<i8") - 1
    reader.expect(f"</{section}>")
    return addresses


def _levels(
    reader: BinaryReader, cells: I32, known: I32, places: I64, far: I64, order: int
) -> list[Level]:
    reals = cells.view(np.float32)
    children, word, cost = np.array([len(known)], np.int32), known, -reals[places]
    levels = []
    cells_left = len(cells)
    for _ in range(order - 1):
        counts = np.where(places >= 0, cells[places + 2], 0).astype(np.int32)
        total = int(counts.sum(dtype=np.int64))
        cells_left -= 2 * total
        if counts.min(initial=0) < 0 or cells_left < 0:
            raise reader.error("a count of n-grams is damaged")
        levels.append(Level(children, word, cost, np.where(places >= 0, -reals[places + 1], 0)))
        children = counts
        word, cost, places = _children(cells, reals, places, far, total, int(known[-1]))
        if len(word) < total:
            raise reader.error("a link between n-grams is damaged")
    levels.append(Level(children, word, cost, np.zeros(0, np.float32)))
    if not all(np.isfinite(a).all() for level in levels for a in level[2:]):
        raise reader.error("a log-probability is not finite")
    return levels


@kernel
def _children(
    cells: I32, reals: F32, places: I64, far: I64, total: int, last_word: int
) -> tuple[I32, F32, I64]:
    """Return the next order's words, costs and addresses (-1 for none); fewer if damaged."""
    word, cost = np.empty(total, np.int32), np.empty(total, np.float32)
    below = np.empty(total, np.int64)
    count = 0
    for place in places:
        if place < 0:
            continue
        stop, previous = place + 3 + 2 * np.int64(cells[place + 2]), 0
        for at in range(place + 3, stop, 2):
            if stop > len(cells) or not previous < cells[at] <= last_word:
                return word[:0], cost, below
            previous, link = cells[at], np.int64(cells[at + 1])
            address = -1
            if link & 1:
                if link > 1:
                    address = place + (link >> 1)
                elif abs(link) >> 1 < len(far):
                    address = far[abs(link) >> 1]
                if not 0 <= address <= len(cells) - 3:
                    return word[:0], cost, below
            word[count], below[count] = previous, address
            cost[count] = -reals[address if link & 1 else at + 1]
            count += 1
    return word, cost, below
