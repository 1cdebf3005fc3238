"""Sources without a model: their times, their posteriors and their phones."""

import numpy as np
import pytest

from syscomb.core.symbols import SymbolTable
from syscomb.core.words import TimedWord
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.index import windows
from syscomb.kws.index.timing import best_words, place_words
from syscomb.kws.index.word_lattices import WordIndexer, with_doubts
from syscomb.kws.search.confusions import untrained_confusions
from syscomb.kws.search.queries import make_queries
from syscomb.kws.search.shard import SPOTS, search_shards, word_table
from syscomb.lattice.graph import build_lattice, word_lattice
from syscomb.pronounce.lexicon import Speller

WORDS = SymbolTable.of(["the", "red", "read", "boat", "sank", "东京", "harbour"])
PHONES = ["<sil>", *Speller.PHONES]
GUIDE = [TimedWord("a", 1, 0.1), TimedWord("rod", 1.1, 0.3), TimedWord("boat", 1.4, 0.4)]
GUIDE += [TimedWord("sink", 5, 0.4)]


class Shard(list):
    def __init__(self, indexer, entries):
        super().__init__(entries)
        self.path, self.words, self.phones, self.frame_shift = "x", indexer.words, PHONES, 0.01


def lattice(*arcs):
    """Arcs are (source, destination, word, probability, frames)."""
    src, dst, names, prob, frames = zip(*arcs)
    ints = (np.array(c, np.int32) for c in (src, dst, [WORDS.ids.get(n, 0) for n in names], frames))
    src, dst, word, frames = ints
    unsorted = word_lattice("u", src, dst, word, -np.log(np.float32(prob)), frames=frames)
    return build_lattice(unsorted, 0, dst.max())


def search(indexer, entry, *texts, table=word_table("x")):  # noqa: B008
    kwlist = KeywordList(tuple(Keyword(text, tuple(text.split())) for text in texts))
    model = untrained_confusions(PHONES)
    queries = make_queries(kwlist, Speller(), model, proxies=0)
    found = search_shards(
        queries, {"x": Shard(indexer, [entry])}, confusions=model, pooled=["x"]
    ).whole()
    return [(texts[int(row[1])], *row[2:5].round(2).tolist()) for row in found.tables[table]]


@pytest.fixture
def indexer():
    return WordIndexer(WORDS, Speller(), PHONES, 0.01)


def test_each_hypothesis_of_a_list_takes_the_guides_times(indexer):
    first = [(0, 1, "the", 0.75, 0), (1, 2, "red", 1, 0), (2, 3, "boat", 1, 0)]
    second = [(0, 4, "boat", 0.25, 0), (4, 9, "sank", 1, 0), (3, 9, "sank", 1, 0)]
    lat = lattice(*first, *second)
    entry = indexer.untimed(lat, lat.costs(), GUIDE, 6.0)
    assert search(indexer, entry, "red boat", "sank", "boat", "boat sank") == [
        ("red boat", 1.1, 1.8, 0.75),
        ("sank", 5.0, 5.4, 1.0),
        ("boat", 1.4, 1.8, 1.0),  # and no phrase spans the pause
    ]
    assert [w.word for w in best_words(entry, indexer.words, 0.01)] == [
        "the",
        "red",
        "boat",
        "sank",
    ]


@pytest.mark.parametrize("seed", range(20))
def test_placed_words_are_in_order_and_in_range(seed):
    rng = np.random.default_rng(seed)
    words = rng.choice(list(WORDS.names.values())[1:], rng.integers(1, 9)).tolist()
    times = place_words(words, GUIDE[: seed % 5], 0.9, 5.5).ravel()
    assert (np.diff(np.r_[0.9, times, 5.5]) >= -1e-9).all()


def test_a_confidence_is_a_posterior_and_characters_share_their_words_time():
    indexer = WordIndexer(WORDS, Speller(), PHONES, 0.01, lambda w: list(w) if w > "z" else [w])
    lat = with_doubts(lattice((0, 1, "", 1, 100), (1, 2, "东京", 0.6, 40), (2, 3, "boat", 1, 30)))
    entry = indexer.timed(lat, lat.costs(), 0.01)
    assert search(indexer, entry, "京", "boat") == [("京", 1.2, 1.4, 0.6), ("boat", 1.4, 1.7, 1.0)]


def test_a_long_recording_is_spotted_in_windows_as_it_would_be_whole(indexer, monkeypatch):
    names = ["the", "harbour", "sank", "red", "boat", "read", "the"] * 60
    lat = lattice(*((i, i + 1, name, 1, 47) for i, name in enumerate(names)))
    entry = indexer.timed(lat, lat.costs(), 0.01)
    whole = search(indexer, entry, "harbor sank", table=SPOTS)
    monkeypatch.setattr(windows, "LONGEST_WHOLE", 10)
    assert len(list(windows.windows([entry], [0.01]))) == 4
    assert sorted(search(indexer, entry, "harbor sank", table=SPOTS)) == sorted(whole)
    assert {round(start / 0.47) % 7 for _, start, *_ in whole} == {1}
