"""Kaldi's keywords.fsts: a table of acyclic FSTs, each a keyword's weighted word sequences."""

import io
import math
import struct
from collections.abc import Iterable, Sequence

from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.io.objects import BinaryReader
from syscomb.io.tables import read_table, table_writer
from syscomb.io.text import decode_text, split_lines
from syscomb.lattice.files.binary import MAGIC

MAX_STEPS = 200_000  # states, arcs, and steps along all paths, of one FST

Phrase = tuple[Sequence[str], float]  # words, and the factor on their hits' posteriors
_Arcs = dict[int, list[tuple[int, float, int]]]  # by state: label, cost, next state
_Fst = tuple[int, _Arcs, dict[int, float]]  # the start, the arcs, the final costs
_TYPES = b"\6\0\0\0vector\10\0\0\0standard"
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_STATE, _ARC = struct.Struct("<fq"), struct.Struct("<iifi")
_MUTABLE = 3  # the properties that every vector FST has


def read_keyword_fsts(rspecifier: str, words: SymbolTable) -> dict[str, list[Phrase]]:
    """Return each keyword's paths. Like kws-search, this goes by the output labels."""
    phrases: dict[str, list[Phrase]] = {}
    for kwid, fst in read_table(rspecifier, _read_fst):
        where = f"{rspecifier}, keyword {kwid}"
        if kwid in phrases:
            raise InputError(f"{where}: it has two FSTs. Keep one, or join them with fstunion.")
        paths = _paths(fst, where)
        if strange := sorted({label for path in paths for label in path} - words.names.keys()):
            raise InputError(
                f"{where}: word id {strange[0]} is not in words.txt. "
                "Give the lang directory that the FSTs were made with."
            )
        phrases[kwid] = [
            ([words.names[label] for label in path], math.exp(-max(cost, -50.0)))
            for path, cost in paths.items()
        ]
    return phrases


def write_keyword_fsts(
    wspecifier: str, keywords: Iterable[tuple[str, Sequence[Phrase]]], words: SymbolTable
) -> None:
    """Write an acceptor for each keyword. All words must be in `words`."""
    with table_writer(wspecifier) as writer:
        for kwid, phrases in keywords:
            arcs: _Arcs = {0: []}
            finals = {}
            for phrase, weight in phrases:
                state = 0
                for word in phrase:
                    arcs[state].append((words.ids[word], 0.0, len(arcs)))
                    state = len(arcs)
                    arcs[state] = []
                finals[state] = -math.log(weight) + 0.0
            writer.write(kwid, (_binary if writer.binary else _text)(arcs, finals))


def _binary(arcs: _Arcs, finals: dict[int, float]) -> bytes:
    parts = [MAGIC, _TYPES, _HEADER.pack(2, 0, _MUTABLE, 0, len(arcs), 0)]
    for state, own in arcs.items():
        parts.append(_STATE.pack(finals.get(state, math.inf), len(own)))
        parts += [_ARC.pack(label, label, cost, to) for label, cost, to in own]
    return b"".join(parts)


def _text(arcs: _Arcs, finals: dict[int, float]) -> bytes:
    lines = [f"{s}\t{to}\t{label}\t{label}\n" for s, own in arcs.items() for label, _, to in own]
    lines += [f"{state}\t{cost:.7g}\n" for state, cost in finals.items()]
    return ("\n" + "".join(lines) + "\n").encode()


def _read_fst(stream: io.BufferedReader, where: str) -> _Fst:
    return (_read_binary if stream.peek(1)[:1] == MAGIC[:1] else _read_text)(stream, where)


def _read_binary(stream: io.BufferedReader, where: str) -> _Fst:
    reader = BinaryReader(stream, where, "keyword FST")
    if reader.read(len(MAGIC + _TYPES)) != MAGIC + _TYPES:
        raise reader.error("it is not a vector FST with standard arcs")
    _, flags, _, start, num_states, _ = _HEADER.unpack(reader.read(_HEADER.size))
    if flags:
        raise reader.error("it has symbol tables, which Kaldi's tables do not allow")
    arcs: _Arcs = {}
    finals = {}
    for state in range(reader.checked_count(num_states, "states", MAX_STEPS)):
        finals[state], count = _STATE.unpack(reader.read(_STATE.size))
        cells = reader.read(_ARC.size * reader.checked_count(count, "arcs", MAX_STEPS))
        arcs[state] = [(label, cost, to) for _, label, cost, to in _ARC.iter_unpack(cells)]
    return start, arcs, finals


def _read_text(stream: io.BufferedReader, where: str) -> _Fst:
    body = [stream.readline(1000)]
    while (line_read := stream.readline(1000)).strip() and len(body) <= MAX_STEPS:
        body.append(line_read)
    if line_read.strip():
        raise _too_large(where)
    start, arcs, finals = -1, _Arcs(), {}
    for line in split_lines(decode_text(b"".join(body), where), where):
        size, state = len(line.fields), line.integer(0, "state")
        if size not in (1, 2, 4, 5):
            raise line.error("expected 'from to input output [cost]', or 'state [cost]'.")
        start = state if start < 0 else start
        cost = line.real(size - 1, "cost") if size in (2, 5) else 0.0
        if size < 3:
            finals[state] = cost
        else:
            arc = line.integer(3, "label"), cost, line.integer(1, "state")
            arcs.setdefault(state, []).append(arc)
    return start, arcs, finals


def _paths(fst: _Fst, where: str) -> dict[tuple[int, ...], float]:
    """Return the cheapest cost of each sequence of labels."""
    start, arcs, finals = fst
    paths: dict[tuple[int, ...], float] = {}
    stack: list[tuple[int, tuple[int, ...], float, int]] = [(start, (), 0.0, 0)]
    steps = 0
    while stack:
        state, labels, cost, depth = stack.pop()
        total = cost + finals.get(state, math.inf)
        steps += len(arcs.get(state, ())) + len(labels) // 16
        if math.isnan(total):
            raise InputError(f"{where}: a cost is not a number. Make the FSTs again.")
        if depth > len(arcs):
            raise InputError(f"{where}: the FST has a cycle. Give keyword FSTs without loops.")
        if steps > MAX_STEPS:
            raise _too_large(where)
        if labels and total < paths.get(labels, math.inf):
            paths[labels] = total
        for label, step, to in reversed(arcs.get(state, ())):
            stack.append((to, (*labels, label) if label else labels, cost + step, depth + 1))
    return paths


def _too_large(where: str) -> LimitError:
    return LimitError(
        f"{where}: its paths take more than {MAX_STEPS:,} steps. "
        "Keep the best few hundred, with fstshortestpath --nshortest."
    )
