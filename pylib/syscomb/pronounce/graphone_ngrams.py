"""The counts of a Witten-Bell n-gram over graphones, in arrays that need no unpacking."""

from collections.abc import Mapping, Sequence

import numpy as np

from syscomb.core.arrays import I64

ORDER = 5
EDGE = -1  # stands before and after a word

Tables = Mapping[str, I64]


def count_ngrams(cuts: Sequence[Sequence[int]], size: int) -> dict[str, I64]:
    """Return the tables of each length of history. `size` is the number of graphones.

    A history is numbered by its place in `histories`, whose key is the number of the history
    without its oldest token, and that token. An n-gram's key is its history and its last token.
    """
    padded = (token for cut in cuts for token in (*[EDGE] * (ORDER - 1), *cut, EDGE))
    tokens = 1 + np.fromiter(padded, np.int64)
    counted = [flag for cut in cuts for flag in (*[False] * (ORDER - 1), *[True] * (len(cut) + 1))]
    places = np.flatnonzero(counted)
    tables: dict[str, I64] = {}
    history = np.zeros(len(places), np.int64)
    for length in range(ORDER):
        keys = history * (size + 1) + tokens[places - length] if length else history
        histories, history = np.unique(keys, return_inverse=True)
        ngrams, counts = np.unique(history * (size + 1) + tokens[places], return_counts=True)
        tables |= {f"histories{length}": histories, f"ngrams{length}": ngrams}
        tables[f"counts{length}"] = counts
    return tables


def followers(tables: Tables, size: int, length: int, number: int) -> dict[int, int]:
    """Return how often each token follows a history."""
    ngrams, first = tables[f"ngrams{length}"], number * (size + 1)
    span = slice(ngrams.searchsorted(first), ngrams.searchsorted(first + size + 1))
    return dict(zip((ngrams[span] - first - 1).tolist(), tables[f"counts{length}"][span].tolist()))


def find_history(tables: Tables, size: int, length: int, shorter: int, oldest: int) -> int | None:
    """Return the number of a history, given that of the history without its oldest token."""
    histories, key = tables[f"histories{length}"], shorter * (size + 1) + oldest + 1
    at = int(histories.searchsorted(key))
    return at if at < len(histories) and histories[at] == key else None
