"""Kaldi's G.fst, read without OpenFst: a vector or const FST with standard arcs."""

import io
import struct
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F32, I32, I64, offsets
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.core.symbols import SymbolTable
from syscomb.io.objects import BinaryReader
from syscomb.lattice.files.binary import MAGIC
from syscomb.lm.files.ngram_levels import MAX_NGRAMS
from syscomb.lm.ngram import MAX_ORDER, NgramModel

_SYMBOL_FLAGS, _ALIGNED_FLAG = (1, 2), 4
_BLOCK = 1 << 22
_BAD_NUMBER, _TWO_BACKOFFS, _LONG_CHAIN = 1, 2, 3
_NOT_NGRAM = (
    "{}: {}, so this is not a back-off model. "
    "Give a G.fst that arpa2fst --disambig-symbol=#0 made, or the ARPA file."
)


class _Body(NamedTuple):
    """An FST's states, in place. An arc is four cells: input, output, cost, next state."""

    cells: I32
    final_cost: F32
    arcs_at: I64
    counts: I32


def read_grammar(
    stream: io.BufferedReader, name: str, words: SymbolTable, unknown: int
) -> NgramModel:
    """Read a model whose output labels are ids of `words`. Arcs without one back off."""
    reader = BinaryReader(stream, name, "G.fst")
    start, body = _read_body(reader)
    fault, arc_start, word, cost, onward, backoff_state, backoff_cost = _split(
        body.cells, body.cells.view(np.float32), *body[1:], words.ids.get("#0", 0)
    )
    final_cost = body.final_cost
    del body
    if fault == _BAD_NUMBER:
        raise reader.error("a label, a cost or a state number is damaged")
    if fault == _TWO_BACKOFFS:
        raise InputError(_NOT_NGRAM.format(name, "a state has several epsilon arcs"))
    if fault == _LONG_CHAIN:
        raise InputError(_NOT_NGRAM.format(name, "epsilon arcs form a cycle or a long chain"))
    if word.max(initial=0) >= words.size:
        raise reader.error(f"it has word id {word.max()}, which is not in the words.txt beside it")
    if words.ids.get("<s>", -1) in word[arc_start[start] : arc_start[start + 1]]:
        raise InputError(_NOT_NGRAM.format(name, "<s> is a word on its arcs"))
    arc_start, word, cost, onward = _sorted(name, arc_start, word, cost, onward)
    return NgramModel(
        words=words,
        start=start,
        arc_start=arc_start,
        arc_word=word,
        arc_cost=cost,
        arc_next=onward,
        backoff_state=backoff_state,
        backoff_cost=backoff_cost,
        final_cost=final_cost,
        exact_backoff=False,
        unknown_word=unknown if unknown in word else -1,
    )


def _read_body(reader: BinaryReader) -> tuple[int, _Body]:
    position = 0

    def take(layout: str) -> tuple[int, ...]:
        nonlocal position
        position += struct.calcsize(layout)
        return struct.unpack(layout, reader.read(struct.calcsize(layout)))

    def string() -> str:
        size = reader.checked_count(take("<i")[0], "bytes in a name", 1 << 16)
        return bytes(take(f"{size}B")).decode(errors="replace")

    take(f"{len(MAGIC)}x")
    container, arc_type = string(), string()
    if container not in ("vector", "const") or arc_type != "standard":
        raise reader.error(f"it is a {container!r} FST with {arc_type!r} arcs")
    version, flags, _, start, num_states, num_arcs = take("<iiQqqq")
    for flag in _SYMBOL_FLAGS:
        if flags & flag:
            take("<i")
            string()
            for _ in range(take("<qq")[1]):
                string()
                take("<q")
    if not 0 <= start < reader.checked_count(num_states, "states", MAX_NGRAMS):
        raise reader.error("it has no start state")
    aligned = container == "const" and bool(flags & _ALIGNED_FLAG or version == 1)
    take(f"{-position % 16 if aligned else 0}x")

    data = bytearray()
    while block := reader.stream.read(_BLOCK):
        data += block
    cells = np.frombuffer(data, np.int32, len(data) // 4)
    if container == "vector":
        arcs_at, counts = _walk(cells, min(num_states, len(cells)))
        if len(counts) < num_states:
            raise reader.cut_off()
        return start, _Body(cells, cells.view(np.float32)[arcs_at - 3], arcs_at, counts)

    # A const FST has five cells for each state, then all arcs.
    first_arc = 5 * num_states + (-5 * num_states % 4 if aligned else 0)
    if num_arcs < 0 or first_arc + 4 * num_arcs > len(cells):
        raise reader.cut_off()
    counts = cells[2 : 5 * num_states : 5].copy()
    if counts.min() < 0 or counts.sum(dtype=np.int64) != num_arcs:
        raise reader.error("a count of arcs is damaged")
    arcs_at = first_arc + 4 * offsets(counts)[:-1]
    return start, _Body(cells, cells.view(np.float32)[: 5 * num_states : 5].copy(), arcs_at, counts)


def _sorted(
    name: str, arc_start: I64, word: I32, cost: F32, onward: I32
) -> tuple[I64, I32, F32, I32]:
    """Sort each state's arcs by word. Of equal arcs, the cheapest stays."""
    in_order = np.ones(len(word) + 1, np.bool_)
    in_order[1:-1] = word[1:] > word[:-1]
    in_order[arc_start] = True
    if in_order.all():
        return arc_start, word, cost, onward
    state = np.repeat(np.arange(len(arc_start) - 1, dtype=np.int32), np.diff(arc_start))
    order = np.lexsort((cost, word, state))
    word, cost, onward = word[order], cost[order], onward[order]
    repeated = np.append(False, (word[1:] == word[:-1]) & (state[1:] == state[:-1]))
    if (repeated[1:] & (onward[1:] != onward[:-1])).any():
        raise InputError(_NOT_NGRAM.format(name, "a word leads from one state to several"))
    keep = ~repeated
    return offsets(keep)[arc_start], word[keep], cost[keep], onward[keep]


@kernel
def _walk(cells: I32, num_states: int) -> tuple[I64, I32]:
    """Find the whole states of a vector FST: a final cost, a 64-bit count, then the arcs."""
    arcs_at, counts = np.empty(num_states, np.int64), np.empty(num_states, np.int32)
    at = found = 0
    while found < num_states and at + 3 <= len(cells):
        count = int(cells[at + 1])
        if count < 0 or cells[at + 2] or at + 3 + 4 * count > len(cells):
            break
        arcs_at[found], counts[found] = at + 3, count
        at += 3 + 4 * count
        found += 1
    return arcs_at[:found], counts[:found]


@kernel
def _split(
    cells: I32, reals: F32, final_cost: F32, arcs_at: I64, counts: I32, backoff_label: int
) -> tuple[int, I64, I32, F32, I32, I32, F32]:
    """Part the word arcs from the back-off arcs. The first result is a fault, or 0."""
    num_states, room = len(counts), 0
    for count in counts:
        room += count
    arc_start, word = np.zeros(num_states + 1, np.int64), np.empty(room, np.int32)
    cost, onward = np.empty(room, np.float32), np.empty(room, np.int32)
    backoff_state = np.full(num_states, -1, np.int32)
    backoff_cost = np.zeros(num_states, np.float32)
    fault = used = 0
    for state in range(num_states):
        if not final_cost[state] > -np.inf:
            fault = _BAD_NUMBER
        for at in range(arcs_at[state], arcs_at[state] + 4 * counts[state], 4):
            label, weight, target = cells[at + 1], reals[at + 2], cells[at + 3]
            if label < 0 or not weight > -np.inf or not 0 <= target < num_states:
                fault = _BAD_NUMBER
            elif weight == np.inf:
                continue
            elif label != 0 and label != backoff_label:
                word[used], cost[used], onward[used] = label, weight, target
                used += 1
            elif backoff_state[state] >= 0:
                fault = _TWO_BACKOFFS
            else:
                backoff_state[state], backoff_cost[state] = target, weight
        arc_start[state + 1] = used
    for state in range(num_states):
        at, depth = state, 0
        while at >= 0 and depth < MAX_ORDER:
            at, depth = backoff_state[at], depth + 1
        if at >= 0 and not fault:
            fault = _LONG_CHAIN
    word, cost, onward = word[:used], cost[:used], onward[:used]
    return fault, arc_start, word, cost, onward, backoff_state, backoff_cost
