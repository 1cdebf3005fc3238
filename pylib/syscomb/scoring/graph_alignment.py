"""sclite's alignment of two transcripts that have alternatives, optional words or fragments."""

import numpy as np

from syscomb.core.arrays import F32, I32, I64, F32Matrix, I32Matrix, offsets
from syscomb.core.edit import check_size
from syscomb.core.jit import kernel
from syscomb.scoring.markup import Token, matches

MAX_CELLS = 100_000_000  # eight bytes each


def align_graphs(ref: list[Token], hyp: list[Token]) -> list[tuple[Token | None, Token | None]]:
    """Return the columns of a cheapest alignment of any two readings, without the nulls.

    Costs add up in single precision, as in sclite, where rounding settles some ties.
    """
    check_size(len(ref) - 2, len(hyp) - 2, MAX_CELLS)
    ref_ids, ref_kinds = _kinds(ref)
    hyp_ids, hyp_kinds = _kinds(hyp)
    substitution = np.full((len(ref_kinds), len(hyp_kinds)), 4, np.float32)
    by_text: dict[str, list[int]] = {}
    for j, token in enumerate(hyp_kinds):
        by_text.setdefault(token.text, []).append(j)
    fragments = [j for j, token in enumerate(hyp_kinds) if token.fragment]
    for i, token in enumerate(ref_kinds):
        near = range(len(hyp_kinds)) if token.fragment else by_text.get(token.text, []) + fragments
        for j in near:
            if matches(token, hyp_kinds[j]):
                substitution[i, j] = token.is_null and hyp_kinds[j].is_null
    path = _align(*_arrays(ref), ref_ids, *_arrays(hyp), hyp_ids, substitution)
    columns = [(_word(ref, i), _word(hyp, j)) for i, j in path[::-1].tolist()]
    return [column for column in columns if column != (None, None)]


def _word(tokens: list[Token], index: int) -> Token | None:
    return tokens[index] if index and not tokens[index].is_null else None


def _kinds(tokens: list[Token]) -> tuple[I32, list[Token]]:
    """Number the tokens so that those that match alike share a number."""
    kinds: dict[tuple[str, bool, bool], int] = {}
    ids = [kinds.setdefault((t.text, t.optional, t.fragment), len(kinds)) for t in tokens]
    return np.array(ids, np.int32), [Token(text, -1, (), *flags) for text, *flags in kinds]


def _arrays(tokens: list[Token]) -> tuple[I64, I32, F32]:
    gaps = [0.001 if token.is_null else 2 if token.optional else 3 for token in tokens]
    before = np.array([i for token in tokens for i in token.after], np.int32)
    return offsets(np.array([len(t.after) for t in tokens])), before, np.array(gaps, np.float32)


@kernel
def _align(
    ref_first: I64,
    ref_before: I32,
    deletion: F32,
    ref_ids: I32,
    hyp_first: I64,
    hyp_before: I32,
    insertion: F32,
    hyp_ids: I32,
    substitution: F32Matrix,
) -> I32Matrix:
    """Return (ref token, hyp token) rows from the end backwards; 0 is a gap."""
    n, m = len(ref_ids), len(hyp_ids)
    cost = np.zeros((n, m), np.float32)
    origin = np.zeros((n, m), np.int32)  # the cell that each was reached from
    for i in range(n):
        for j in range(m):
            diagonal = left = above = np.float32(np.inf)
            from_diagonal = from_left = from_above = 0
            for a in range(ref_first[i], ref_first[i + 1]):
                row = ref_before[a]
                if cost[row, j] < above:
                    above, from_above = cost[row, j], row * m + j
                for b in range(hyp_first[j], hyp_first[j + 1]):
                    if cost[row, hyp_before[b]] < diagonal:
                        diagonal, from_diagonal = cost[row, hyp_before[b]], row * m + hyp_before[b]
            for b in range(hyp_first[j], hyp_first[j + 1]):
                if cost[i, hyp_before[b]] < left:
                    left, from_left = cost[i, hyp_before[b]], i * m + hyp_before[b]
            diagonal += substitution[ref_ids[i], hyp_ids[j]]
            left += insertion[j]
            above += deletion[i]
            if (i == n - 1 and j == m - 1) or diagonal <= min(left, above):  # the ends must meet
                cost[i, j], origin[i, j] = diagonal if i + j else 0, from_diagonal
            elif left <= above:
                cost[i, j], origin[i, j] = left, from_left
            else:
                cost[i, j], origin[i, j] = above, from_above

    path = np.zeros((n + m, 2), np.int32)
    length, cell = 0, origin[n - 1, m - 1]
    while cell:
        i, j = cell // m, cell % m
        cell = origin[i, j]
        path[length, 0] = i if cell // m != i else 0
        path[length, 1] = j if cell % m != j else 0
        length += 1
    return path[:length]
