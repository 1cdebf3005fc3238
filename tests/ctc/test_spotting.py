"""Keyword spotting and forced alignment in CTC log-probabilities."""

import numpy as np
import pytest

from syscomb.acoustic.ctc import align
from syscomb.acoustic.ctc.spotting import Spotter
from toy_ctc import ENGLISH, KINDS, PIECES, all_paths, random_frames, spoken, system_of

SYSTEM = system_of(ENGLISH)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_a_score_is_the_expected_count_over_all_paths(kind, seed):
    tokens = KINDS[kind]
    logprobs = random_frames(tokens, 5, seed)  # so few frames that they make one hit
    keywords = [["a"], ["a", "a"], ["a", "b"] if kind == "signs" else ["ab"], ["a", "a", "a"]]
    if kind == "pieces":
        keywords += [["ab", "a"], ["abb"]]
    expected = np.zeros(len(keywords))
    for text, score in all_paths(tokens, logprobs):
        text = (" " if tokens.separator >= 0 else "") + text + " "
        for i, words in enumerate(keywords):
            wanted = f" {' '.join(words)} "
            expected[i] += np.exp(score) * sum(text.startswith(wanted, k) for k in range(len(text)))
    found = np.zeros(len(keywords))
    hits = Spotter(system_of(tokens), keywords).search(logprobs, 0.0)
    found[hits[:, 0].astype(int)] = hits[:, 3]
    np.testing.assert_allclose(found, np.minimum(expected, 1), rtol=1e-5)


def test_hits_are_whole_words_with_times():
    logprobs = ENGLISH.normalised(spoken("CAT CATS SCAT THE CAT"))
    spotter = Spotter(SYSTEM, [["the", "cat"], ["cat"], ["dog"], ["7"], [], ["ca"]])
    hits = spotter.search(logprobs, 0.01)
    expected = [(0, 0.94, 1.52, 1), (1, 0.1, 0.44, 1), (1, 1.18, 1.52, 1)]
    np.testing.assert_allclose(hits, expected, atol=0.01)
    assert spotter.unspelt == [3, 4]
    scores = spotter.score_spans(logprobs, [1, 1, 3, 1], [1.2, 0.75, 0, 9], [1.5, 0.9, 1, 10])
    assert scores[0] == pytest.approx(hits[2, 3]) and np.isnan(scores[2])
    assert 0 < scores[3] < scores[1] < 1e-3


def test_other_keywords_and_floors_change_no_hit():
    logprobs = random_frames(ENGLISH, 300, 0, 3)
    keywords = [["AB"], ["ABC"], ["AB", "C"], ["A"], ["B"], ["AB"], ["ABCD"], ["ABD"]]
    floors = 10.0 ** -np.array([5, 3, 12, 4, 9, 8, 12, 7])
    together = Spotter(SYSTEM, keywords).search(logprobs, floors)
    assert len(set(together[:, 0])) > 5
    for i, keyword in enumerate(keywords):
        alone = Spotter(SYSTEM, [keyword]).search(logprobs, 0.0)
        np.testing.assert_allclose(
            together[together[:, 0] == i, 1:], alone[alone[:, 3] >= floors[i], 1:]
        )


def test_a_long_recording_gives_each_hit_once():
    logprobs = ENGLISH.normalised(spoken(" ".join(["BLACK CAT"] * 200)))
    hits = Spotter(SYSTEM, [["BLACK", "CAT"]]).search(logprobs, 0.5)
    np.testing.assert_allclose(hits[:, 1], 0.1 + 0.6 * np.arange(200))


@pytest.mark.parametrize(
    ("tokens", "said"),
    [
        (ENGLISH, ["A", "|", None, "A", "B", None, "|", "A"]),
        (PIECES, ["▁a", None, "▁ab", None, "▁a"]),
    ],
)
def test_long_pauses_hide_no_word(tokens, said):
    pause = [tokens.names[tokens.blank]] * 1100
    said = [name for each in said for name in ([each] if each else pause)]
    logprobs = tokens.normalised(spoken(said, tokens=tokens, sureness=25))
    (hit,) = Spotter(system_of(tokens), [["ab"]]).search(logprobs, 0.5)
    timed = align.align_words(system_of(tokens), logprobs, ["a", "ab", "a"])
    assert timed[1].start == pytest.approx(hit[1]) and hit[2] - hit[1] < 0.4
    assert all(word.confidence > 0.99 for word in timed)


def test_alignment_gives_times_and_confidences():
    logprobs = ENGLISH.normalised(spoken("THE SEVEN CATS SAT"))
    timed = align.align_words(SYSTEM, logprobs, ["The", "7", "bats", "sat."])
    assert [word.word for word in timed] == ["The", "7", "bats", "sat."]
    np.testing.assert_allclose([w.start for w in timed], [0.1, 0.38, 0.74, 1.04], atol=0.07)
    assert timed[0].confidence > 0.99 and timed[1].confidence is None and timed[2].confidence < 0.01
    assert align.align_words(SYSTEM, logprobs, []) == []
    assert align.align_words(SYSTEM, logprobs, ["AB"] * 50) is None


def test_a_long_recording_is_aligned_in_pieces(monkeypatch):
    rng = np.random.default_rng(0)
    said = ["".join(rng.choice(list("ABCDEFGH"), 4)) for _ in range(400)]
    logprobs = ENGLISH.normalised(spoken(" ".join(said)))
    words = ["WXYZ" if i % 7 == 3 else word for i, word in enumerate(said)]
    monkeypatch.setattr("syscomb.acoustic.ctc.scorer.MAX_CELLS", 500_000)
    timed = align.align_words(SYSTEM, logprobs, words)
    middles = [word.start + word.duration / 2 for word in timed]
    np.testing.assert_allclose(middles, 0.3 + 0.3 * np.arange(400), atol=0.1)
