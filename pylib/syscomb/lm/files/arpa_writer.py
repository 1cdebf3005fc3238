"""Writing ARPA language models."""

import math

import numpy as np

from syscomb.io.files import StrPath, open_text_output
from syscomb.lm.files.arpa import NEVER
from syscomb.lm.files.ngram_levels import histories, order_bounds
from syscomb.lm.ngram import NgramModel

_ROWS = 1 << 16


def write_arpa(path: StrPath, lm: NgramModel) -> None:
    """Write a model that `build_model` linked, a block at a time."""
    bounds, history = order_bounds(lm), histories(lm)
    spellings = np.array([lm.words.spellings.get(i, "") for i in range(lm.words.size)], object)
    with open_text_output(path) as out:
        out.write("\\data\\\n")
        out.writelines(f"ngram {n}={count}\n" for n, count in enumerate(np.diff(bounds), 1))
        for order in range(1, len(bounds)):
            out.write(f"\n\\{order}-grams:\n")
            for first in range(bounds[order - 1], bounds[order], _ROWS):
                ngrams = np.arange(first, min(first + _ROWS, bounds[order]))
                at: np.ndarray = ngrams
                columns: list[list[str]] = []
                for _ in range(order):
                    columns.insert(0, spellings[lm.arc_word[at]].tolist())
                    at = history[at] - 1
                backoff = lm.backoff_cost[ngrams + 1] if order < len(bounds) - 1 else 0 * ngrams
                rows = zip(
                    _log10(lm.arc_cost[ngrams]), map(" ".join, zip(*columns)), _log10(backoff)
                )
                out.writelines(
                    f"{p:.7g}\t{words}\t{b:.7g}\n" if b else f"{p:.7g}\t{words}\n"
                    for p, words, b in rows
                )
        out.write("\n\\end\\\n")


def _log10(costs: np.ndarray) -> list[float]:
    return (np.maximum(costs.astype(np.float64) / -math.log(10), NEVER) + 0.0).tolist()
