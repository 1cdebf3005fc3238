"""Word and phone alignment, against lattices that were made from known alignments."""

import itertools

import numpy as np
import pytest

from syscomb.core.errors import InputError, LimitError
from syscomb.lattice.alignment.phones import phone_segments
from syscomb.lattice.alignment.words import WordAligner
from syscomb.lattice.budget import Budget
from syscomb.lattice.graph import empty_lattice
from syscomb.lattice.merge import merge_states, merge_states_with
from syscomb.lattice.search import best_path
from toy_speech import WORDS, ToySystem, lattice_of, path_costs, random_word_graph, units

A, AH, AB, ABBA, CAB, CC = range(1, 7)
SYSTEMS = [
    ToySystem(),
    ToySystem(hmm_states=1),
    ToySystem(positional=False),
    ToySystem(hmm_states=1, positional=False),
    ToySystem(reordered=False),
]


def aligner(system, notes=None, **limits):
    def note(*fields):
        assert notes is not None, fields
        notes.append(fields)

    return WordAligner(system.transitions, system.lang, Budget(note=note, **limits))


def smeared(rng, sentences):
    """A tree of the sentences, labels and frames out of step as after determinisation."""
    label_rate, rows, children, states = rng.uniform(0.2, 0.9), [], {}, itertools.count(2)
    step = rng.integers(1, 12)
    for number, sentence in enumerate(sentences):
        labels = [word for word, _ in sentence if word]
        tids = [tid for _, string in sentence for tid in string]
        state = 0
        while labels or tids:
            here = np.random.default_rng([state, step])  # so that sentences share their starts
            word = labels.pop(0) if labels and here.random() < label_rate else 0
            size = here.integers(step + 1)
            string, tids = tuple(tids[:size]), tids[size:]
            if (state, word, string) not in children:
                children[state, word, string] = next(states)
                rows.append((state, children[state, word, string], word, 0.25, 1.0, string))
            state = children[state, word, string]
        rows.append((state, 1, 0, number, -number, ()))
    return lattice_of(rows, 1)


def flattened(paths):
    return sorted(
        ([w for w, _ in pairs if w], [t for _, tids in pairs for t in tids], *costs)
        for pairs, *costs in paths
    )


@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_every_path_gets_its_own_alignment_and_keeps_its_costs(system):
    align = aligner(system)
    for seed in range(24):
        rng = np.random.default_rng(seed)
        slots = [[system.say(rng, w) for w in rng.integers(WORDS.size, size=2)] for _ in range(4)]
        slots[1].append((AH, system.say(rng, A)[1]))
        slots[1].append((A, slots[1][-1][1]))
        sentences = sorted(set(itertools.product(*slots)))
        lat = smeared(rng, sentences)
        aligned = align(merge_states(lat) if seed % 2 else lat)
        assert [path[0] for path in path_costs(aligned)] == sentences
        assert flattened(path_costs(aligned)) == flattened(path_costs(lat))
        assert path_costs(align(aligned)) == path_costs(aligned)


@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_phones_are_cut_where_they_were_joined(system):
    rng = np.random.default_rng(0)
    words = [0, ABBA, CC, A]
    strings = [[system.phone_tids(rng, p) for p in system.lexicon[w][0]] for w in words]
    rows = [(i, i + 1, w, 0, 0, [*itertools.chain(*strings[i])]) for i, w in enumerate(words)]
    found = phone_segments(lattice_of([*rows, (4, 5, 0, 0, 0, [])], 5), system.transitions)
    edges = np.cumsum([0, *(len(tids) for word in strings for tids in word)]).tolist()
    assert found.arc_start.tolist() == [0, 1, 5, 7, 8, 8]
    assert found.phone.tolist() == [p for w in words for p in system.lexicon[w][0]]
    assert (found.start.tolist(), found.end.tolist()) == (edges[:-1], edges[1:])


@pytest.mark.parametrize("positional", [True, False])
@pytest.mark.parametrize("label", [ABBA, 0])
def test_a_word_that_the_audio_cuts_off_keeps_its_frames(positional, label):
    system, rng = ToySystem(positional=positional), np.random.default_rng(1)
    first, cut = system.say(rng, CAB), system.say(rng, ABBA)[1][:5]
    lat = lattice_of([(0, 1, CAB, 1, 2, first[1] + cut[:1]), (1, 2, label, 3, 4, cut[1:])], 2)
    assert path_costs(aligner(system)(lat)) == [((first, (label, cut)), 4, 6)]


def test_a_label_whose_frames_never_came_stays_on_the_path():
    system = ToySystem()
    first = system.say(np.random.default_rng(2), AB)
    lat = lattice_of([(0, 1, AB, 1, 2, first[1]), (1, 2, CC, 0, 0, ())], 2)
    assert path_costs(aligner(system)(lat)) == [((first, (CC, ())), 1, 2)]


@pytest.mark.parametrize("positional", [True, False])
def test_paths_that_fit_no_word_are_dropped_and_noted(positional):
    system, rng, notes = ToySystem(positional=positional), np.random.default_rng(3), []
    good = system.say(rng, AB)
    headless = [t for p in system.lexicon[ABBA][0][1:] for t in system.phone_tids(rng, p)]
    bad = (0, 1, ABBA, 0, 0, headless)
    align = aligner(system, notes)
    assert path_costs(align(lattice_of([(0, 1, AB, 1, 2, good[1]), bad], 1))) == [((good,), 1, 2)]
    assert align(lattice_of([bad], 1)).is_empty
    assert [kind for _, kind, _ in notes] == ["pruned", "skipped"]


def test_a_lattice_that_would_blow_up_is_pruned_around_its_best_path():
    """Forty labels run ahead of all frames, so alignment would list every word sequence."""
    system, rng, notes = ToySystem(), np.random.default_rng(4), []
    rows = [(i, i + 1, w, rng.random(), 0, ()) for i in range(40) for w in (A, AH)]
    lat = lattice_of([*rows, (40, 41, 0, 0, 0, system.say(rng, A)[1] * 40)], 41)
    aligned = aligner(system, notes, max_arcs=5000)(lat)
    assert 41 < aligned.num_arcs <= 5000
    best = [x.words_on(best_path(x, x.costs())) for x in (lat, aligned)]
    assert best[0] == best[1]
    assert [(kind, "5000 arcs" in reason) for _, kind, reason in notes] == [("pruned", True)]
    with pytest.raises(LimitError, match="best path alone"):
        aligner(system, notes, max_arcs=10)(lat)


@pytest.mark.parametrize(
    ("word", "tids", "message"),
    [
        (A, [9999], "transition id 9999"),
        (A, [0], "transition id 0"),
        (99, [2], "word id 99"),
        (A, [], "no transition ids"),
    ],
)
def test_ids_are_checked_before_the_search(word, tids, message):
    with pytest.raises(InputError, match=f"utt: .*{message}"):
        aligner(ToySystem())(lattice_of([(0, 1, word, 0, 0, tids)], 1))


def test_a_lang_without_the_models_phones_is_refused():
    with pytest.raises(InputError, match=r"phones\.txt: no name for phone 5"):
        WordAligner(ToySystem().transitions, ToySystem(positional=False).lang)


def test_an_empty_lattice_stays_empty():
    system, lat = ToySystem(), empty_lattice("utt")
    assert aligner(system)(lat).is_empty
    assert phone_segments(lat, system.transitions).arc_start.tolist() == [0]


@pytest.mark.parametrize("system", SYSTEMS[:3], ids=repr)
def test_random_transition_ids_never_give_a_path_that_was_not_there(system):
    align = aligner(system, [])
    for seed in range(150):
        rng = np.random.default_rng(seed)
        base = random_word_graph(rng, 6, 4)
        rows = [
            (
                s,
                d,
                w * rng.integers(2),
                1,
                1,
                system.say(rng, rng.integers(7))[1][rng.integers(2) :],
            )
            for s, d, w in zip(base.src, base.dst, base.word)
        ]
        lat = lattice_of(rows, base.num_states - 1)
        before = flattened(path_costs(lat))
        assert all(path in before for path in flattened(path_costs(align(lat))))


def test_merging_keeps_every_path_and_its_three_totals():
    shrunk = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        lat = random_word_graph(rng, 2, 4)
        sentences = [pairs for pairs, *_ in path_costs(lat)]
        tree = smeared(rng, sentences)
        third = rng.integers(2, size=tree.num_arcs) * (rng.random(tree.num_arcs) < 0.2) * 1.0
        merged, moved = merge_states_with(tree, third)
        assert path_costs(merged, moved) == path_costs(tree, third)
        shrunk += merged.num_arcs < tree.num_arcs
    assert shrunk > 30


def test_merging_turns_a_list_of_sentences_back_into_a_chain_of_choices():
    rows, states = [], itertools.count(2)
    for sentence in itertools.product([A, AH], repeat=4):
        chain = [0, *(next(states) for _ in range(3)), 1]
        costs = [sum(sentence), 0, 0, 0]
        rows += [(chain[i], chain[i + 1], sentence[i], costs[i], 0, [i + 1]) for i in range(4)]
    lat = lattice_of(rows, 1)
    merged = merge_states(lat)
    assert path_costs(merged) == path_costs(lat)
    assert merged.num_arcs < lat.num_arcs / 2
    assert units(merged, best_path(merged, merged.costs())) == tuple(
        (A, (i + 1,)) for i in range(4)
    )
