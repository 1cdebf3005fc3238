import itertools
from collections import Counter

import numpy as np
import pytest

from syscomb.kws.index import trie
from syscomb.kws.index.trie import UNWANTED, Trie, merge_overlaps
from syscomb.kws.search.query import Patterns
from toy_index import all_paths, linear_entry, random_entry, timed_labels

SAME = np.arange(10, dtype=np.int32)
PHRASES = [p for size in (1, 2, 3) for p in itertools.product((1, 2, 3), repeat=size)]


@pytest.mark.parametrize("by_phone", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_posteriors_are_sums_over_all_paths(seed, by_phone, monkeypatch):
    monkeypatch.setattr(trie, "merge_overlaps", lambda rows: rows)
    entry, gap = random_entry(np.random.default_rng(seed)), 6
    expected, spans = Counter(), set()
    for arcs, prob in all_paths(entry):
        said = timed_labels(entry, arcs, by_phone)
        for size in (1, 2, 3):
            for run in zip(*(said[i:] for i in range(size))):
                if all(b[1] - a[2] <= gap for a, b in itertools.pairwise(run)):
                    keyword = PHRASES.index(tuple(label for label, _, _ in run))
                    expected[keyword, run[-1][2]] += prob
                    spans.add((keyword, run[0][1], run[-1][2]))

    searcher = Trie(Patterns.of((i, phrase, 1.0) for i, phrase in enumerate(PHRASES)))
    search = searcher.search_phones if by_phone else searcher.search_words
    for _ in range(2):  # the second search finds the scratch space clean
        found = Counter()
        for keyword, start, end, posterior in search(entry, SAME, gap):
            found[keyword, end] += posterior
            assert (keyword, start, end) in spans
        assert found == pytest.approx(expected, rel=1e-5)


def test_a_phrase_spans_short_silences_only():
    searcher = Trie(Patterns.of([(0, [1, 2], 1.0)]))
    entry = linear_entry([(1, [1]), (0, [0]), (0, [0]), (2, [2])])
    assert searcher.search_words(entry, SAME, 10).tolist() == [[0, 0, 20, 1]]
    assert len(searcher.search_words(entry, SAME, 9)) == 0


def test_another_word_breaks_a_phrase():
    entry = linear_entry([(1, [1]), (3, [3]), (2, [2])])
    labels = np.array([0, 1, 2, UNWANTED], np.int32)
    assert len(Trie(Patterns.of([(0, [1, 2], 1.0)])).search_words(entry, labels, 50)) == 0


def test_phones_match_across_words_with_their_weight():
    entry = linear_entry([(1, [1, 2]), (2, [3, 4])])
    searcher = Trie(Patterns.of([(0, [2, 3], 0.25), (1, [2, 3], 0.5), (1, [2, 3, 4], 0.125)]))
    assert searcher.search_phones(entry, SAME, 0).tolist() == [[0, 5, 15, 0.25], [1, 5, 15, 0.625]]


def test_overlapping_hits_merge_but_repeats_stay_apart():
    rows = np.array([[0, 0, 10, 0.5], [0, 10, 20, 0.4], [0, 9, 20, 0.3], [1, 0, 10, 0.2]])
    merged = merge_overlaps(rows)
    assert merged == pytest.approx(np.array([[0, 0, 10, 0.5], [0, 10, 20, 0.7], [1, 0, 10, 0.2]]))
    assert merge_overlaps(rows, add=False)[:, 3].tolist() == [0.5, 0.4, 0.2]


def test_many_labels_and_more_matches_than_expected():
    """Labels 64 apart share a bit of the trie's quick test, and the arrays have to grow."""
    said = [1 + 32 * (i % 7) for i in range(700)]
    entry, labels = linear_entry([(word, [1]) for word in said]), np.arange(200, dtype=np.int32)
    phrases = [[1, 33], [65, 97, 129], [1, 97], [193], [161, 193, 1]]
    rows = Trie(Patterns.of((i, p, 1.0) for i, p in enumerate(phrases))).search_words(
        entry, labels, 0
    )
    assert Counter(rows[:, 0]) == {0: 100, 1: 100, 3: 100, 4: 99}


def test_a_pattern_may_not_hold_silence():
    with pytest.raises(ValueError, match="above 0"):
        Patterns.of([(0, [1, 0], 1.0)])
