"""An automaton over phones that says where a word or a silence may end."""

from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import I32, I64, I64Matrix
from syscomb.core.containers import find_row, new_table
from syscomb.core.jit import kernel
from syscomb.kaldi.lang import BEGIN, END, INTERNAL, NONWORD, SINGLETON, Lang, Lexicon

# What may end at a node.
SILENCE, LISTED_WORD, ANY_WORD = 1, 2, 4


@dataclass(frozen=True, eq=False)
class WordAutomaton:
    """Node 0 lies between words.

    The hash table maps `node << 32 | phone` to the next node, and holds the complement
    of `node << 32 | word` for each listed word that ends at the node.
    """

    table: I64Matrix
    endings: I32  # by node, a sum of the flags above


def word_automaton(lang: Lang) -> WordAutomaton:
    """Use the phones' places in their words if the lang has them, else its lexicon."""
    if lang.word_boundary is None:
        entries, endings = _from_lexicon(lang.lexicon)
    else:
        entries, endings = _from_places(lang.word_boundary)
    keys = np.fromiter(entries, np.int64, len(entries))
    values = np.fromiter(entries.values(), np.int64, len(entries))
    return WordAutomaton(_hashed(keys, values), np.array(endings, np.int32))


def _from_places(places: I32) -> tuple[dict[int, int], list[int]]:
    between, inside, word_done, silence_done = range(4)
    moves = {
        NONWORD: (between, silence_done),
        SINGLETON: (between, word_done),
        BEGIN: (between, inside),
        INTERNAL: (inside, inside),
        END: (inside, word_done),
    }
    entries = {
        moves[place][0] << 32 | phone: moves[place][1]
        for phone, place in enumerate(places.tolist())
        if place in moves
    }
    return entries, [0, 0, ANY_WORD, SILENCE]


def _from_lexicon(lexicon: Lexicon) -> tuple[dict[int, int], list[int]]:
    entries: dict[int, int] = {}
    endings = [0]
    for word, pronunciations in lexicon.items():
        for phones in pronunciations:
            node = 0
            for phone in phones:
                node = entries.setdefault(node << 32 | phone, len(endings))
                if node == len(endings):
                    endings.append(0)
            endings[node] |= LISTED_WORD if word else SILENCE
            entries[~(node << 32 | word)] = 0
    return entries, endings


@kernel
def _hashed(keys: I64, values: I64) -> I64Matrix:
    table = new_table(len(keys))
    for i in range(len(keys)):
        row = find_row(table, keys[i])
        table[row, 0], table[row, 1] = keys[i], values[i]
    return table
