"""The phone network, the confusions that are learnt on it, and inexact matching in it."""

import functools
import itertools
import sys

import numpy as np
import pytest

from syscomb.core.errors import InputError
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.index.entry import empty_entry
from syscomb.kws.search.confusions import (
    learn_confusions,
    read_confusions,
    untrained_confusions,
    write_confusions,
)
from syscomb.kws.search.expand import Expander
from syscomb.kws.search.match_features import MATCH_FEATURES, Spellings, describe, slot_letters
from syscomb.kws.search.queries import make_queries
from syscomb.kws.search.query import Patterns
from syscomb.kws.search.slots import phone_slots, place_reference
from syscomb.kws.search.spotting import SKIP, SpokenPosteriors, Spotter
from syscomb.pronounce.lexicon import Pronouncer
from toy_index import all_paths, linear_entry, random_entry, timed_labels

PHONES = ("<sil>", "a", "b", "c", "d")


def slots_of(*entries, shifts=None):
    labels = [np.arange(len(PHONES), dtype=np.int32)] * len(entries)
    return phone_slots(entries, labels, shifts or [0.01] * len(entries), len(PHONES))


def test_systems_of_different_frame_rates_share_slots():
    fine = linear_entry([(0, [0]), (1, [1, 2]), (2, [3])], frames=6)
    coarse = linear_entry([(0, [0]), (3, [1, 4, 3])], frames=2)
    slots = slots_of(fine, fine, coarse, empty_entry("utt"), shifts=[0.01, 0.01, 0.03, 0.01])
    assert slots.pivot.tolist() == [0, 1, 0, 2, 0, 3, 0]
    assert slots.times[1::2] == pytest.approx(np.array([[6, 12], [12, 18], [18, 24]]) / 100)
    assert slots.posterior[3, :, 4] == pytest.approx([0, 0, 1, 1 / 3])
    assert slots.edges[1::2, 0].tolist() == [[1, 0], [0, 1], [1, 1]]
    assert slots.edges[1::2, 2].tolist() == [[1, 0], [0, 0], [0, 1]]


@pytest.mark.parametrize("seed", range(5))
def test_slots_hold_the_posterior_of_a_lattice(seed):
    entry = random_entry(np.random.default_rng(seed))
    slots = slots_of(entry)
    assert slots.posterior.sum(2) == pytest.approx(1, abs=1e-4)
    phones = sum(prob * len(timed_labels(entry, arcs, True)) for arcs, prob in all_paths(entry))
    # A slot takes one phone of a path, so a long insertion loses some.
    assert 0.8 * phones < slots.posterior[:, 0, 1:].sum() <= phones + 1e-3


def test_a_transcript_finds_its_slots():
    slots = slots_of(linear_entry([(1, [1, 2, 3])]))
    assert place_reference(slots, np.array([1, 4, 3, 4])).tolist() == [1, 3, 5, 6]
    assert place_reference(slots, np.array([1, 3])).tolist() == [1, 5]


@pytest.mark.parametrize("seed", range(8))
def test_a_peak_has_the_mass_of_all_alignments_and_the_slots_of_the_best(seed):
    rng = np.random.default_rng(seed)
    posteriors = SpokenPosteriors(
        rng.dirichlet([2, 0.5, 0.5, 0.5], 9), *rng.uniform(0.1, 0.9, (2, 9))
    )
    patterns = [(i, rng.integers(2, 8, size).tolist(), 0.5) for i, size in enumerate((3, 1, 4, 2))]

    def alignments(labels, end):
        inner = range(1, len(labels) - 1)
        for skipped in (c for n in range(len(labels)) for c in itertools.combinations(inner, n)):
            if any(b - a == 1 for a, b in itertools.pairwise(skipped)):
                continue
            kept = [j for j in range(len(labels)) if j not in skipped]
            for before in itertools.combinations(range(end), len(kept) - 1):
                taken = dict(zip(kept, (*before, end)))
                mass = 0.5 * SKIP ** len(skipped) * posteriors.ends[end]
                for j, slot in taken.items():
                    begins = posteriors.begins[slot]
                    mass *= posteriors.phone[slot, labels[j] // 2]
                    mass *= begins if labels[j] % 2 else 1 - begins
                for slot in set(range(taken[0], end)) - set(taken.values()):
                    mass *= posteriors.phone[slot, 0]
                yield mass, [taken.get(j, -1) for j in range(len(labels))]

    matches = Spotter(Patterns.of(patterns), 4).search(posteriors, np.zeros(4))
    for pattern, mass, slots in zip(*matches):
        labels = patterns[pattern][1]
        ways = list(alignments(labels, slots[len(labels) - 1]))
        assert mass == pytest.approx(sum(way[0] for way in ways))
        assert slots[: len(labels)].tolist() == max(ways)[1]
    for pattern, labels, _ in patterns:
        highest = max(sum(way[0] for way in alignments(labels, end)) for end in range(9))
        assert matches.mass[matches.pattern == pattern].max() == pytest.approx(highest)


def test_a_long_utterance_yields_its_best_peaks_and_few_others(monkeypatch):
    rng = np.random.default_rng(0)
    posteriors = SpokenPosteriors(rng.dirichlet([1] * 5, 20_000), *np.full((2, 20_000), 0.5))
    spotter = Spotter(Patterns.of([(0, [3, 4, 6, 8], 1.0)]), 5)
    few = np.sort(spotter.search(posteriors, np.zeros(1)).mass)
    monkeypatch.setattr("syscomb.kws.search.spotting.LIKELY", 0.0)  # the floor may not rise
    every = np.sort(spotter.search(posteriors, np.zeros(1)).mass)
    assert len(few) < len(every) / 4
    assert few[-50:].tolist() == every[-50:].tolist()


def test_match_features_tell_spelling_edits_and_pauses():
    words = ["", "áb", "c"]
    entry = linear_entry([(1, [1, 2]), (0, [0]), (2, [3])], frames=10)
    texts = [("áb", "c"), ("ab", "c"), ("ábdc",)]
    kwlist = KeywordList(tuple(Keyword(str(i), text) for i, text in enumerate(texts)))
    lexicon = {word: [tuple(word.replace("á", "a"))] for text in texts for word in text}
    model, slots = untrained_confusions(PHONES), slots_of(entry)
    queries = make_queries(kwlist, Pronouncer(lexicon), model, proxies=0)
    posteriors = model.spoken_posteriors(slots, 0.5)
    matches = Spotter(queries.spoken, 5).search(posteriors, np.full(3, 1e-4))
    letters = slot_letters(slots, [entry], [Spellings(words)], [0.01], model.weights)
    spelt = Spellings(["".join(text) for text in texts])
    rows = describe(matches, queries, spelt, slots, posteriors, letters, model.weights)
    best = [max(rows[rows[:, 0] == keyword], key=lambda row: row[3]) for keyword in range(3)]
    match_features = [dict(zip(MATCH_FEATURES, row[4:])) for row in best]
    assert [row[1:3] for row in best] == [pytest.approx([0, 0.4])] * 3
    assert [features["edits"] for features in match_features] == [0, 0, 1]
    assert match_features[0]["spelling"] == 0 > match_features[1]["spelling"]
    assert match_features[0]["pause_inside"] == pytest.approx(0.1)
    assert queries.homophones.tolist() == [1, 1, 0]
    assert model.spoken_posteriors(slots, 0.05).phone[4, 0] == 0  # nothing spans a longer pause


@functools.cache
def planted_confusions():
    """The first system hears half of all b as c; the second often guesses."""
    rng = np.random.default_rng(0)
    examples = []
    for _ in range(60):
        said = rng.integers(1, 5, 12)
        good = np.where((said == 2) & (rng.random(12) < 0.5), 3, said)
        poor = np.where(rng.random(12) < 0.5, rng.integers(1, 5, 12), good)
        entries = [linear_entry([(1, heard[:6]), (1, heard[6:])]) for heard in (good, poor)]
        examples.append((slots_of(*entries), [said[:6], said[6:]]))
    return learn_confusions(PHONES, 2, examples)


def test_learning_finds_the_confusion_and_the_better_system():
    model = planted_confusions()
    assert model.weights[0] > 0.75
    assert model.spoken[1, 3, 2] == pytest.approx(1 / 3, abs=0.1)
    assert model.spoken[1, 3, 1] < 0.05
    assert model.edges[0, 0] > 0.9 > 0.05 > model.edges[0, 1]
    assert model.edit_weights()[2, 3] > 2 * model.edit_weights()[1, 3]


def test_confusions_are_stored_and_checked(tmp_path):
    path = tmp_path / "confusions.json"
    write_confusions(path, planted_confusions())
    assert np.array_equal(read_confusions(path).spoken, planted_confusions().spoken)
    path.write_text(path.read_text().replace('"d"\n', '"d", "e"\n'))
    with pytest.raises(InputError, match="damaged"):
        read_confusions(path)


def test_proxies_are_the_strings_of_greatest_weight():
    pytest.importorskip("pywrapfst")
    weights, phones = np.random.default_rng(1).uniform(0.01, 0.3, (4, 4)), (1, 2, 3, 1)
    np.fill_diagonal(weights, 1)
    best = {}
    said = [p for phone in phones for p in (0, phone)][1:]
    for heard in itertools.product(range(4), repeat=len(said)):
        string = tuple(filter(None, heard))
        best[string] = max(best.get(string, 0), weights[said, heard].prod())
    proxies = Expander(weights).expand(phones, 30)
    assert proxies[phones] == 1
    assert 20 < len(proxies) <= 30
    assert proxies == pytest.approx({string: best[string] for string in proxies}, rel=1e-4)
    missed = [w for string, w in best.items() if string not in proxies and len(string) > 2]
    assert max(missed) <= min(proxies.values()) * 1.0001


def test_without_pywrapfst_only_the_pronunciation_is_sought(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywrapfst", None)
    said = []
    monkeypatch.setattr("syscomb.kws.search.expand.log.warning", said.append)
    assert Expander(np.full((4, 4), 0.1)).expand((1, 2, 3), 10) == {(1, 2, 3): 1.0}
    assert "pynini" in said[0]
