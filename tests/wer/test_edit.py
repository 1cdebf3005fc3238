"""The bit-parallel alignments against plain tables, and against compute-wer."""

import random
import re

import numpy as np
import pytest

from syscomb.core import anchors, edit


def by_table(ref, hyp, substitution, gap, preference):
    cost = [[gap * (i + j) for j in range(len(hyp) + 1)] for i in range(len(ref) + 1)]

    def ways(i, j):
        found = {"I": j and cost[i][j - 1] + gap, "D": i and cost[i - 1][j] + gap}
        found = {letter: value for letter, value in found.items() if value}
        if i and j:
            found["S"] = cost[i - 1][j - 1] + substitution * (ref[i - 1] != hyp[j - 1])
        return found

    for i in range(1, len(ref) + 1):
        for j in range(1, len(hyp) + 1):
            cost[i][j] = min(ways(i, j).values())
    i, j, letters = len(ref), len(hyp), ""
    while i or j:
        letter = next(x for x in preference if ways(i, j).get(x) == cost[i][j])
        i, j = i - (letter != "I"), j - (letter != "D")
        letters += "C" if letter == "S" and ref[i] == hyp[j] else letter
    return letters[::-1]


def random_pairs(count, longest):
    rng = random.Random(0)
    for _ in range(count):
        letters = "abcdefgh"[: rng.randint(1, 8)]
        yield tuple(rng.choices(letters, k=rng.randint(0, longest)) for _ in range(2))


@pytest.mark.parametrize(("count", "longest"), [(1500, 9), (15, 90)])
def test_alignments_equal_the_table(count, longest):
    for ref, hyp in random_pairs(count, longest):
        expected = by_table(ref, hyp, 1, 1, "IDS")
        assert edit.edit_operations(ref, hyp) == expected
        assert edit.edit_distance(ref, hyp) == len(expected) - expected.count("C")
        assert edit.sclite_operations(ref, hyp) == by_table(ref, hyp, 4, 3, "SID")


def test_a_band_of_the_table_breaks_ties_alike(monkeypatch):
    monkeypatch.setattr(edit, "_BLOCK", 2)
    rng = random.Random(0)
    for _ in range(100):
        ref = rng.choices("abc", k=40)
        hyp = [y for x in ref for y in rng.choice([*[x] * 12, "", "a", x + "b"])][
            rng.randrange(4) :
        ]
        assert edit.edit_operations(ref, hyp) == by_table(ref, hyp, 1, 1, "IDS")


def test_counts_equal_compute_wer(kaldi, write):
    pairs = list(random_pairs(600, 10))
    for name, side in (("ref", 0), ("hyp", 1)):
        write(name, "".join(f"u{i:03} {' '.join(p[side])}\n" for i, p in enumerate(pairs)))
    line = kaldi("compute-wer --text ark:ref ark:hyp").decode()
    words, ins, dels, subs = map(
        int, re.search(r"/ (\d+), (\d+) ins, (\d+) del, (\d+)", line).groups()
    )
    counts = [edit.Counts.of(edit.edit_operations(*pair)) for pair in pairs]
    assert edit.Counts.total(counts) == (words, subs, dels, ins)


def test_arrays_and_indices():
    assert edit.edit_alignment(np.array([1, 2, 3]), np.array([2, 3, 4])) == [
        (0, -1),
        (1, 0),
        (2, 1),
        (-1, 2),
    ]
    assert edit.utterance_errors({"a": "xy", "b": "z"}, {"a": "x"}) == [1, 1]


def long_pair(size, vocabulary):
    """A hypothesis with errors throughout, which also drops one stretch and invents another."""
    rng = random.Random(size)
    ref = rng.choices(range(vocabulary), k=size)
    hyp = [
        rng.randrange(vocabulary) if rng.random() < 0.1 else w for w in ref if rng.random() < 0.97
    ]
    del hyp[size // 5 : size // 3]
    hyp[size // 2 : size // 2] = [0, 1, 2] * (size // 30)
    return ref, hyp


@pytest.mark.parametrize("vocabulary", [10, 3000])
def test_a_long_alignment_in_pieces_is_a_cheapest_one(monkeypatch, vocabulary):
    ref, hyp = long_pair(6000, vocabulary)
    whole = [
        edit.Counts.of(each(ref, hyp)) for each in (edit.edit_operations, edit.sclite_operations)
    ]
    monkeypatch.setattr(anchors, "_PIECE", 300)
    monkeypatch.setattr(edit, "MAX_CELLS", 2_000_000)
    assert edit.Counts.of(edit.edit_operations(ref, hyp)).errors == whole[0].errors
    assert abs(edit.Counts.of(edit.sclite_operations(ref, hyp)).errors - whole[1].errors) < 30
    monkeypatch.setattr(anchors, "_EXACT", 5000)
    assert edit.Counts.of(edit.edit_operations(ref, hyp)).errors == pytest.approx(
        whole[0].errors, rel=0.02
    )


@pytest.mark.parametrize("align", [edit.edit_operations, edit.sclite_operations])
def test_there_is_no_limit_on_length(align):
    assert edit.Counts.of(align([1] * 50_000, [1] * 50_001)) == (50_000, 0, 0, 1)


@pytest.mark.parametrize("vocabulary", [10, 3000])
def test_matches_survive_a_dropped_and_an_invented_stretch(vocabulary):
    ref, hyp = long_pair(9000, vocabulary)
    found = anchors.matches(ref, hyp)
    places = np.flatnonzero(found >= 0)
    assert all(ref[i] == hyp[found[i]] for i in places) and (np.diff(found[places]) > 0).all()
    assert min((part >= 0).mean() for part in (found[:1700], found[3300:5000], found[-2000:])) > 0.8
