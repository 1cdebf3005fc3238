"""The costs that keywords give to frames, their posteriors, and the figure of merit's interval."""

import dataclasses

import numpy as np
import pytest

from syscomb.core.errors import InputError
from syscomb.kws.hits import Excerpt, Hits, Keyword, KeywordList, Lexeme, SearchTask
from syscomb.kws.twv.reference import Reference
from syscomb.kws.twv.score import figure_of_merit, resampled_foms
from syscomb.lattice.alignment.words import WordAligner
from syscomb.training.mce.examples import make_example
from syscomb.training.mce.keywords import KeywordCosts, KeywordFinder, frequent_words
from syscomb.training.mce.trial import ranking_scores
from toy_speech import WORDS, ToySystem, lattice_of


def keywords(*texts):
    return KeywordList(tuple(Keyword(f"KW-{i}", tuple(t.split())) for i, t in enumerate(texts)))


def spoken(toy, text):
    """Each word's id and transition ids. Every phone lasts two frames, and _ is silence."""
    ids = [WORDS.ids.get(word, 0) for word in text.split()]
    return [(i, [t for p in toy.lexicon[i][0] for t in (2 * p, 2 * p - 1)]) for i in ids]


@pytest.mark.parametrize(
    ("wanted", "by_phone"),
    [
        (["cab"], "1177711"),
        (["cc"], "1113311"),
        (["cab", "cc", "unknown"], "1177711"),
        (["ab"], "7711133"),
        (["cab a"], "1177777"),
        (["a cc"], "1133311"),
        (["ab a", "abba"], "1111111"),
    ],
)
def test_frames_cost_k1_in_the_reference_and_k2_in_a_rival(wanted, by_phone):
    toy = ToySystem(hmm_states=1)
    said, heard = spoken(toy, "ab cab _ a"), spoken(toy, "_ _ a cc ab")
    rows = [(i, i + 1, word, 0, 0, tids) for i, (word, tids) in enumerate(heard)]
    example = make_example(
        np.zeros((14, 3), np.float32),
        [word for word, _ in said if word],
        np.concatenate([tids for _, tids in said]).astype(np.int32),
        lattice_of(rows, len(rows)),
        toy.transitions,
        np.ones(toy.phones.size, bool),
    )
    finder = KeywordFinder(keywords(*wanted), WORDS, "list")
    costs = KeywordCosts(finder, WordAligner(toy.transitions, toy.lang), 7, 3)(example)
    assert costs.tolist() == [int(digit) for digit in by_phone for _ in range(2)]


def test_a_path_with_a_keyword_twice_in_a_row_counts_once():
    ab, cc = WORDS.ids["ab"], WORDS.ids["cc"]
    rows = [
        (0, 3, ab, -np.log(0.6), 0, [1] * 10),
        (0, 1, ab, -np.log(0.3), 0, [1] * 6),
        (1, 3, ab, 0, 0, [1] * 4),
        (0, 2, cc, -np.log(0.1), 0, [1] * 5),
        (2, 3, cc, 0, 0, [1] * 5),
    ]
    lat = lattice_of(rows, 3)
    hits = KeywordFinder(keywords("ab", "cc"), WORDS, "list")(lat, lat.costs(1.0))
    assert np.allclose(sorted(hits.tolist()), [[0, 0, 10, 0.9], [1, 0, 5, 0.1], [1, 5, 10, 0.1]])


@pytest.mark.parametrize("error", [-1e-7, 0, 1e-7])
def test_rounding_errors_do_not_order_the_sure_hits(error):
    hits = np.array([[0, 0, 0.3, 1 - 1e-7 + error], [0, 1, 1.5, 1 - 1e-7], [0, 2, 9, 0.9999]])
    assert np.argsort(-ranking_scores(hits)).tolist() == [1, 0, 2]


def test_a_list_without_a_known_keyword_is_refused():
    with pytest.raises(InputError, match=r"list.txt: words.txt can spell none.*CAB"):
        KeywordFinder(keywords("CAB"), WORDS, "list.txt")


def test_tone_marks_are_not_letters():
    short, long = "mώ\u0301rώ\u0301", "mwána"
    assert frequent_words([[short, short, long, "<unknown>"]], 5, 5) == [long]


@pytest.mark.parametrize("groups", [np.arange(6), np.array([0, 1, 2, 2, 1, 2])])
def test_a_resampled_figure_of_merit_is_that_of_the_repeated_recordings(groups):
    rng = np.random.default_rng(1)
    truth = [[Lexeme("ab"[t % 2], 10.0 * t, 1) for t in range(rng.integers(4))] for _ in range(6)]
    guesses = [[(t % 2, 10.0 * t, rng.random()) for t in range(6)] for _ in truth]

    def aligned(chosen):
        sources = tuple((f"f{i}", "1") for i in range(len(chosen)))
        task = SearchTask(keywords("a", "b"), tuple(Excerpt(*s, 0, 600) for s in sources))
        reference = Reference(task, {s: truth[i] for s, i in zip(sources, chosen)})
        rows = [(k, n, t, 1, p) for n, i in enumerate(chosen) for k, t, p in guesses[i]]
        return reference.align(Hits(task.kwlist.kwids, sources, *np.array(rows).T)), reference

    size, draws, expected = groups.max() + 1, np.random.default_rng(0), []
    for _ in range(5):
        chosen = [i for g in draws.integers(size, size=size) for i in np.flatnonzero(groups == g)]
        expected.append(figure_of_merit(dataclasses.replace(aligned(chosen)[0], seconds=3600)))
    assert len(set(expected)) > 1
    assert resampled_foms(*aligned(range(6)), groups, 5) == pytest.approx(expected)
