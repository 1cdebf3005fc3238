"""A tiny language, its HMMs, and lattices whose every path is known."""

from dataclasses import dataclass

import numpy as np

from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.lang import POSITION_SUFFIXES, Lang, base_phone
from syscomb.kaldi.transitions import HmmState, TransitionModel
from syscomb.lattice.graph import Lattice, build_lattice
from syscomb.lattice.search import nbest_arcs

# There are homophones, a word that starts another, and a doubled phone.
SPELLINGS = {"a": "a", "ah": "a", "ab": "ab", "abba": "abba", "cab": "cab", "cc": "cc"}
WORDS = SymbolTable.of(SPELLINGS)


def lattice_of(arcs, final, utt="utt"):
    """Build a lattice from (src, dst, word, graph, acoustic, tids) rows. It starts at 0."""
    src, dst, word, graph, acoustic, strings = zip(*arcs)
    bounds = np.cumsum([0, *map(len, strings)]).astype(np.int32)
    tids = np.array([tid for string in strings for tid in string], np.int32)
    ints, reals = np.array([src, dst, word], np.int32), np.array([graph, acoustic], np.float32)
    size = max(*src, *dst) + 1
    return build_lattice(Lattice(utt, size, *ints, *reals, bounds[:-1], bounds[1:], tids), 0, final)


def all_paths(lat, state=0):
    """Yield each path as a list of arcs."""
    if lat.num_states and state == lat.num_states - 1:
        yield []
    for arc in np.flatnonzero(lat.src == state).tolist():
        for rest in all_paths(lat, lat.dst[arc]):
            yield [arc, *rest]


def units(lat, path):
    """A path's (word, tids) pairs, without the arcs that have neither."""
    pairs = (
        (int(lat.word[a]), tuple(lat.tids[lat.tid_begin[a] : lat.tid_end[a]].tolist()))
        for a in path
    )
    return tuple(pair for pair in pairs if pair != (0, ()))


def path_costs(lat, *further):
    """A sorted list of each path's units, then its totals of each cost to two decimals."""
    columns = (lat.graph, lat.acoustic, *further)
    return sorted(
        (units(lat, path), *(round(float(column[path].sum()), 2) for column in columns))
        for path in all_paths(lat)
    )


def random_word_graph(rng, num_words, num_states=6):
    """A small lattice with epsilons and parallel arcs, whose costs are whole quarters."""
    links = [(s, s + 1) for s in range(num_states - 1)]
    links += [sorted(rng.choice(num_states, 2, replace=False)) for _ in range(2 * num_states)]
    rows = [
        (s, d, rng.integers(num_words + 1), *rng.integers(8, size=2) / 4, [1] * (d - s))
        for s, d in links
    ]
    return lattice_of(rows, num_states - 1)


@dataclass
class ToySystem:
    hmm_states: int = 2
    positional: bool = True
    reordered: bool = True

    def __post_init__(self):
        suffixes = POSITION_SUFFIXES[1:] if self.positional else [""]
        self.phones = SymbolTable.of(["SIL", *(p + s for p in "abc" for s in suffixes)])
        numbers = range(1, self.phones.size)
        hmm = [HmmState(s, s, ((s, 0.5), (s + 1, 0.5))) for s in range(self.hmm_states)]
        topology = dict.fromkeys(numbers, (*hmm, HmmState(-1, -1, ())))
        tuples = np.array([(p, s, 0, 0) for p in numbers for s in range(len(hmm))], np.int32)
        self.transitions = TransitionModel(topology, tuples, np.zeros(2 * len(tuples) + 1, "f4"))
        self.lexicon = {0: [(1,)]}
        for word, letters in SPELLINGS.items():
            marks = ["_S"] if len(letters) == 1 else ["_B", *["_I"] * (len(letters) - 2), "_E"]
            names = [p + mark * self.positional for p, mark in zip(letters, marks)]
            self.lexicon[WORDS.ids[word]] = [tuple(self.phones.ids[name] for name in names)]
        ends = [name[len(base_phone(name)) :] for name in self.phones.names.values()]
        places = np.array([-1, *map(POSITION_SUFFIXES.index, ends[1:])], np.int32)
        places = places if self.positional else None
        self.lang = Lang("toy", WORDS, self.phones, places, frozenset([1]), lambda: self.lexicon)

    def phone_tids(self, rng, phone):
        tids = []
        for state in range(self.hmm_states):
            loop = 2 * ((phone - 1) * self.hmm_states + state) + 1
            loops = [loop] * rng.integers(0 if self.reordered else 1, 3)
            tids += [loop + 1, *loops] if self.reordered else [*loops, loop + 1]
        return tids

    def say(self, rng, word):
        """Return a unit: the word, or silence for 0, with tids of random durations."""
        return word, tuple(
            t for phone in self.lexicon[word][0] for t in self.phone_tids(rng, phone)
        )


def nbest(lat, costs, n):
    arcs, starts = nbest_arcs(lat, costs, n)
    return np.split(arcs, starts[1:])[:-1]
