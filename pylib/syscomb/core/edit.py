"""Edit distance, and the alignments that Kaldi's compute-wer and NIST's sclite count.

For an alignment, a column of the table is held as the bits of Python integers (Myers'
algorithm, in Hyyrö's form). That takes any hashable symbols, and needs no compiler.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rapidfuzz.distance import Levenshtein

from syscomb.core.arrays import I32
from syscomb.core.errors import LimitError
from syscomb.core.jit import subroutine

MAX_CELLS = 1_600_000_000  # up to three bits each; a larger table is aligned in pieces
_BLOCK = 256  # the fewest columns that share one range of rows

Symbols = Sequence[Hashable] | Any  # or a one-dimensional array


class Counts(NamedTuple):
    """What became of a reference's words."""

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @classmethod
    def of(cls, operations: str) -> "Counts":
        """Count an alignment's letters: Correct, Substituted, Deleted, Inserted."""
        inserted = operations.count("I")
        count = operations.count
        return cls(len(operations) - inserted, count("S"), count("D"), inserted)

    @classmethod
    def total(cls, parts: Iterable["Counts"]) -> "Counts":
        return cls(*map(sum, zip(*parts)))

    @property
    def correct(self) -> int:
        return self.words - self.substitutions - self.deletions

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """Errors in per cent of the reference's words (of one word, if it has none)."""
        return 100 * self.errors / max(self.words, 1)


def edit_distance(a: Symbols, b: Symbols) -> int:
    """Return the least number of substitutions, deletions and insertions."""
    return Levenshtein.distance(as_list(a), as_list(b))


@subroutine
def levenshtein(a: I32, b: I32, row: I32) -> int:
    """`edit_distance`, for kernels to call. `row` is scratch space, longer than `b`."""
    for j in range(len(b) + 1):
        row[j] = j
    for i in range(len(a)):
        diagonal, row[0] = row[0], i + 1
        for j in range(len(b)):
            cost = min(diagonal + (a[i] != b[j]), row[j] + 1, row[j + 1] + 1)
            diagonal, row[j + 1] = row[j + 1], cost
    return int(row[len(b)])


def edit_operations(ref: Symbols, hyp: Symbols) -> str:
    """Return one of C, S, D and I for each column of a cheapest alignment, of any length.

    Ties go as in compute-wer: from the end, an insertion first, then a deletion.

    >>> edit_operations("abc", "axcd")
    'CSCI'
    """
    ref, hyp = as_list(ref), as_list(hyp)
    if ref == hyp:
        return "C" * len(ref)
    if len(ref) * len(hyp) > MAX_CELLS:
        return _in_pieces(edit_operations, ref, hyp)
    # Every cheapest path keeps to a band of diagonals, so a block of columns needs few rows.
    width = edit_distance(ref, hyp) if len(ref) > _BLOCK else len(ref) + len(hyp)
    block, below = max(width, _BLOCK), (len(ref) - len(hyp) - width) // 2 - 1
    up = down = low = high = 0
    # Bit i says that the cost rises by one into row low + i + 1 (ups), or along row low + i.
    ups, rights, lows = [], [], []
    for first in range(0, len(hyp), block):
        lows.append(max(first + below, 0))
        shift, kept = lows[-1] - low, high - lows[-1]
        low, high = lows[-1], min(first + below + block + width + 3, len(ref))
        places, full = _places(ref[low:high]), (1 << high - low) - 1
        up, down = up >> shift | full >> kept << kept, down >> shift
        for symbol in hyp[first : first + block]:
            match = places.get(symbol, 0) | down
            level = (((match & up) + up) ^ up) | match
            right = (down | full ^ (level | up)) << 1 | 1
            up = ((level & up) << 1 | full ^ (level | right)) & full
            down = right & level & full
            ups.append(up)
            rights.append(right)
    i, j = len(ref) - 1, len(hyp) - 1
    backwards = []
    while i >= 0 and j >= 0:
        bit = i - lows[j // block]
        if rights[j] >> bit & 2:
            backwards.append("I")
            j -= 1
        elif ups[j] >> bit & 1:
            backwards.append("D")
            i -= 1
        else:
            backwards.append("C" if ref[i] == hyp[j] else "S")
            i -= 1
            j -= 1
    return "D" * (i + 1) + "I" * (j + 1) + "".join(backwards)[::-1]


def sclite_operations(ref: Sequence[Hashable], hyp: Sequence[Hashable]) -> str:
    """Like `edit_operations`, with sclite's costs: 4 for a substitution, 3 for a gap.

    Ties go as in sclite: from the end, the diagonal first, then an insertion.

    The cheapest alignment has the greatest 3 C + S. That is the longest common
    subsequence once each symbol x is written as "$xx", which takes one integer a column.

    >>> sclite_operations("abcde", "dexyz")
    'DDDCCIII'
    """
    if ref == hyp:
        return "C" * len(ref)
    n, m = len(ref), len(hyp)
    places = dict.fromkeys(set(ref).intersection(hyp), 0)
    if not places:
        return "D" * (n - m) + "I" * (m - n) + "S" * min(n, m)
    if n * m > MAX_CELLS:
        return _in_pieces(sclite_operations, ref, hyp)
    for i, symbol in enumerate(ref):
        if symbol in places:
            places[symbol] |= 0b110 << 3 * i
    column = full = (1 << 3 * n) - 1  # a clear bit marks a rise in the score
    dollars = full // 7
    columns = []
    for symbol in hyp:
        columns.append(column)
        match = column & dollars
        column = ((column + match) | (column - match)) & full
        if symbol in places:
            match = column & places[symbol]
            column = (column + match) | (column - match)
            match = column & places[symbol]
            column = ((column + match) | (column - match)) & full
    score = 3 * n - column.bit_count()
    i, j = n - 1, m - 1
    backwards = ""
    while i >= 0 and j >= 0:
        if ref[i] == hyp[j]:
            backwards += "C"
            i, j, score = i - 1, j - 1, score - 3
            continue
        gained = score - 3 * i + (columns[j] & (1 << 3 * i) - 1).bit_count()
        if gained == 1:
            backwards += "S"
            i, j, score = i - 1, j - 1, score - 1
        elif gained == 3 - (columns[j] >> 3 * i & 7).bit_count():
            backwards += "I"
            j -= 1
        else:
            backwards += "D"
            i -= 1
    return "D" * (i + 1) + "I" * (j + 1) + backwards[::-1]


def edit_alignment(ref: Symbols, hyp: Symbols) -> list[tuple[int, int]]:
    """Return the columns as pairs of indices into `ref` and `hyp`; -1 is a gap."""
    columns = []
    i = j = 0
    for operation in edit_operations(ref, hyp):
        columns.append((-1 if operation == "I" else i, -1 if operation == "D" else j))
        i += operation != "I"
        j += operation != "D"
    return columns


def utterance_errors(refs: Mapping[str, Symbols], hyps: Mapping[str, Symbols]) -> list[int]:
    """Return each reference's errors, in order. A missing hypothesis is an empty one."""
    return [edit_distance(ref, hyps.get(utt, ())) for utt, ref in refs.items()]


def check_size(rows: int, columns: int, limit: int) -> None:
    """Refuse an alignment whose table would not fit in a job's memory."""
    if rows * columns > limit:
        raise LimitError(
            f"cannot align {rows} words with {columns}: the limit is {limit:,} pairs. "
            "Cut the recording into segments."
        )


def _in_pieces(
    align: Callable[[Symbols, Symbols], str], ref: Sequence[Hashable], hyp: Sequence[Hashable]
) -> str:
    from syscomb.core.anchors import cheapest_cuts

    cuts = itertools.pairwise(cheapest_cuts(ref, hyp))
    return "".join(align(ref[i:i_end], hyp[j:j_end]) for (i, j), (i_end, j_end) in cuts)


def as_list(symbols: Symbols) -> Sequence[Hashable]:
    return symbols.tolist() if hasattr(symbols, "tolist") else symbols


def _places(symbols: Sequence[Hashable]) -> dict[Hashable, int]:
    places: dict[Hashable, int] = {}
    bit = 1
    for symbol in symbols:
        places[symbol] = places.get(symbol, 0) | bit
        bit <<= 1
    return places
