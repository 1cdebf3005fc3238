"""New word sequences that join parts of several."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from syscomb.core.edit import edit_operations
from syscomb.core.symbols import SymbolTable
from syscomb.lattice.graph import build_lattice, word_lattice
from syscomb.loglinear.pool.lists import RankedList, Sentence, best_sentences

_LEAST = 1e-6  # the probability of keeping a word that every sequence changes


def joined(shares: Mapping[Sentence, float], n: int) -> RankedList:
    """Return the `n` likeliest mixtures of some word sequences, whose shares add up to 1.

    Each sequence is the likeliest one with some stretches replaced. Any choice of replacements
    that do not overlap is a mixture. A replacement is as likely as the sequences that make it.

    >>> shares = {("a", "b", "c"): 0.4, ("x", "b", "c"): 0.3, ("a", "b", "y"): 0.3}
    >>> joined(shares, 4).sentences[-1]
    ('x', 'b', 'y')
    """
    pivot = max(shares, key=shares.__getitem__)
    support: dict[tuple[int, int, Sentence], float] = defaultdict(float)
    for sentence, share in shares.items():
        for piece in _pieces(pivot, sentence):
            support[piece] += share
    words = SymbolTable.of(sorted({word for sentence in shares for word in sentence}))
    # State 2i lies before the gap ahead of word i, and state 2i + 1 after it.
    arcs: list[tuple[tuple[int, int], int, float]] = []
    num_states = 2 * len(pivot) + 2
    for (begin, end, said), share in support.items():
        inner = range(num_states, num_states + len(said))
        num_states += len(said)
        steps = itertools.pairwise([begin, *inner, end])
        costs = [-np.log(max(share, _LEAST))] + [0.0] * len(said)
        arcs += zip(steps, [0, *map(words.ids.__getitem__, said)], costs)
    ends, word, graph = (np.array(column) for column in zip(*arcs))
    src, dst = np.ascontiguousarray(ends.T, np.int32)
    graph_of = word_lattice("", src, dst, word.astype(np.int32), graph.astype(np.float32))
    lat = build_lattice(graph_of, 0, 2 * len(pivot) + 1)
    return best_sentences(lat, words, lat.costs(), n)


def _pieces(pivot: Sentence, sentence: Sentence) -> Iterator[tuple[int, int, Sentence]]:
    """Cut a sequence into what it says in each gap of the pivot, and for each word of it.

    Words that are replaced one for one are separate pieces; any other stretch stays whole.
    """
    i = j = state = 0
    for same, run in itertools.groupby(edit_operations(pivot, sentence), "C".__eq__):
        steps = "".join(run)
        taken, given = len(steps) - steps.count("I"), len(steps) - steps.count("D")
        if not taken:
            yield 2 * i, 2 * i + 1, sentence[j : j + given]
            j, state = j + given, 2 * i + 1
            continue
        for size, count in [(1, 1)] * taken if same or taken == given else [(taken, given)]:
            if state == 2 * i:
                yield 2 * i, 2 * i + 1, ()
            yield 2 * i + 1, 2 * (i + size), sentence[j : j + count]
            i, j, state = i + size, j + count, 2 * (i + size)
    if state == 2 * i:
        yield 2 * i, 2 * i + 1, ()
