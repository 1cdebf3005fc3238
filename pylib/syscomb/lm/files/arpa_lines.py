"""The fast path of the ARPA reader: lines of n-grams to word ids and costs."""

import math

import numpy as np

from syscomb.core.arrays import F32, I64, U8, I32Matrix, I64Matrix, offsets
from syscomb.core.containers import find_row, mix, new_table
from syscomb.core.jit import inline, kernel

_LF, _SPACE, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _E = b"\n #+-.0e"
_LN_10 = math.log(10)


def vocabulary_table(ids: dict[str, int]) -> I64Matrix:
    """Return a hash table from the digests of spellings to their ids."""
    spellings = [spelling.encode() for spelling in ids]
    text = np.frombuffer(bytearray(b"".join(spellings)), np.uint8)
    bounds = offsets(np.array([len(spelling) for spelling in spellings], np.int64))
    return _vocabulary(text, bounds, np.array(list(ids.values()), np.int64))


def parse_ngrams(
    text: bytes, order: int, table: I64Matrix
) -> tuple[I32Matrix, F32, F32, I64Matrix]:
    """Return each n-gram's word ids (-1 if not in the table), cost and back-off cost.

    `text` is whole lines. Those that are not plain decimals around `order` words are left
    to the caller: the last result has their row, line index and first byte.
    """
    return _parse(np.frombuffer(bytearray(text), np.uint8), text.count(b"\n"), order, table)


@inline
def _digest(text: U8, begin: int, end: int) -> int:
    digest, packed = end - begin, 0
    for at in range(begin, end):
        packed = packed << 8 | int(text[at])
        if (at - begin) & 7 == 7:
            digest, packed = mix(mix(digest, 0), packed), 0
    return mix(mix(digest, 0), packed)


@inline
def _is_blank(byte: int) -> bool:
    return byte == _SPACE or 9 <= byte <= 13


@inline
def _decimal(text: U8, at: int, end: int) -> float:
    """Return the number that a field spells, or NaN."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    value, scale, digits, point = 0.0, 1.0, 0, False
    while at < end and (_ZERO <= text[at] <= _ZERO + 9 or (text[at] == _POINT and not point)):
        if text[at] == _POINT:
            point = True
        else:
            value = 10 * value + (text[at] - _ZERO)
            scale *= 10 if point else 1
            digits += 1
        at += 1
    # Small back-off weights are often written like 1.5e-05.
    if at + 2 < end <= at + 4 and text[at] == _E and text[at + 1] == _MINUS:
        power = 0
        at += 2
        while at < end and _ZERO <= text[at] <= _ZERO + 9:
            power = 10 * power + (text[at] - _ZERO)
            at += 1
        scale *= 10.0**power
    return sign * value / scale if at == end and 0 < digits < 30 else np.nan


@kernel
def _vocabulary(text: U8, bounds: I64, ids: I64) -> I64Matrix:
    table = new_table(len(ids))
    for i in range(len(ids)):
        key = _digest(text, bounds[i], bounds[i + 1])
        row = find_row(table, key)
        table[row, 0], table[row, 1] = key, ids[i]
    return table


@kernel
def _parse(
    text: U8, num_lines: int, order: int, table: I64Matrix
) -> tuple[I32Matrix, F32, F32, I64Matrix]:
    ids = np.zeros((num_lines, order), np.int32)
    cost, backoff = np.zeros(num_lines, np.float32), np.zeros(num_lines, np.float32)
    odd = np.empty((num_lines, 3), np.int64)
    at = rows = num_odd = 0
    for line in range(num_lines):
        first, fields, plain = at, 0, True
        while text[at] != _LF:
            begin = at
            while not _is_blank(text[at]):
                at += 1
            if at == begin:
                at += 1
            elif fields == 0 and text[begin] == _HASH:
                while text[at] != _LF:
                    at += 1
            elif 1 <= fields <= order:
                ids[rows, fields - 1] = table[find_row(table, _digest(text, begin, at)), 1]
                fields += 1
            else:
                value = -_LN_10 * _decimal(text, begin, at)
                (backoff if fields else cost)[rows] = value
                plain = plain and not np.isnan(value)
                fields += 1
        at += 1
        if fields and not (plain and order < fields <= order + 2):
            odd[num_odd, 0], odd[num_odd, 1], odd[num_odd, 2] = rows, line, first
            num_odd += 1
        rows += fields > 0
    return ids[:rows], cost[:rows], backoff[:rows], odd[:num_odd]
