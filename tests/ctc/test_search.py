"""The beam search and its lattices."""

import math

import numpy as np
import pytest

from syscomb.acoustic.ctc.search import ACWT, LETTER_COST, Beams, Decoder, Weights
from syscomb.acoustic.ctc.tuning import choose_weights
from syscomb.core.errors import InputError
from syscomb.lattice.search import best_path, nbest_arcs
from syscomb.lm.files.ngram import read_lm
from toy_ctc import (
    ENGLISH,
    KINDS,
    all_paths,
    random_frames,
    spoken,
    system_of,
    write_arpa,
    write_set,
)

UNIGRAMS = {"a": -0.6, "ab": -0.9, "abb": -1.2}
BIGRAMS = {"<s> ab": -0.2, "a a": -1.5, "ab a": -0.1, "a </s>": -0.3}
WEIGHTS = Weights(0.8, 0.5, 1.5)


def graph_cost(words):
    """The LM's cost, with the unknown words', written out plainly."""
    cost, before = 0.0, "<s>"
    for word in [*words, "</s>"]:
        backoff = 0.3 * (before in (*UNIGRAMS, "<s>"))
        alone = {**UNIGRAMS, "</s>": -0.7}.get(word, 0.0)
        cost -= math.log(10) * BIGRAMS.get(f"{before} {word}", alone - backoff)
        if not alone:
            cost += WEIGHTS.unknown_cost + LETTER_COST * len(word)
        before = word
    return cost


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_lm", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_equals_an_exhaustive_one(kind, has_lm, seed, tmp_path):
    tokens = KINDS[kind]
    logprobs = random_frames(tokens, 5, seed)
    exact = {}
    for text, score in all_paths(tokens, logprobs):
        words = tuple(text.split())
        cost = -score - WEIGHTS.word_bonus * len(words)
        cost = cost / WEIGHTS.lm_weight + graph_cost(words) if has_lm else cost
        exact[words] = min(cost, exact.get(words, np.inf))
    lm = read_lm(write_arpa(tmp_path / "lm", UNIGRAMS, BIGRAMS)) if has_lm else None
    decoder = Decoder(system_of(tokens), lm)
    lat = decoder.decode("u", logprobs, WEIGHTS, Beams(100, 1000, 5))
    costs = lat.costs(ACWT)
    arcs, starts = nbest_arcs(lat, costs, 20)
    paths = np.split(arcs, starts[1:-1])
    found = {tuple(map(decoder.name, lat.words_on(path))): costs[path].sum() for path in paths}
    best = min(exact, key=exact.get)
    assert next(iter(found)) == best and found[best] == pytest.approx(exact[best], abs=1e-4)
    assert len(found) > 1
    assert all(cost > exact[words] - 1e-4 for words, cost in found.items())
    assert all(lat.arc_frames[path].sum() == 5 for path in paths)


@pytest.fixture
def lm(tmp_path):
    return read_lm(write_arpa(tmp_path / "lm", {"the": -1, "cat": -1, "sat": -1, "<unk>": -1}))


def decoded(decoder, logits, beams=None):
    lat = decoder.decode("u", ENGLISH.normalised(logits), Weights(), beams or Beams())
    path = best_path(lat, lat.costs(ACWT))
    return lat, path, [decoder.name(word) for word in lat.words_on(path)]


def test_the_lm_mends_a_doubtful_letter_and_lets_a_new_word_pass(lm):
    logits = spoken("THE KAT SAT ZYXTQ", sureness=25)
    logits[22, ENGLISH.names.index("C")] = logits[22].max() - 2
    assert decoded(Decoder(system_of(ENGLISH), None), logits)[2] == ["THE", "KAT", "SAT", "ZYXTQ"]
    lat, path, words = decoded(Decoder(system_of(ENGLISH), lm), logits)
    assert words == ["the", "cat", "sat", "zyxtq"]
    arcs = path[lat.word[path] > 0]
    assert lat.state_times[lat.src[arcs]].tolist() == [5, 19, 31, 43]
    assert lat.state_times[lat.dst[arcs]].tolist() == [19, 31, 43, 64]
    assert lat.num_frames == len(logits)


@pytest.mark.parametrize("beams", [Beams(0.1, 1, 0), Beams(3, 2, 1), Beams(1000, 50, 1000)])
@pytest.mark.parametrize("sharpness", [0, 1, 60])
def test_any_frames_and_beams_give_a_lattice_of_bounded_size(lm, beams, sharpness):
    decoder = Decoder(system_of(ENGLISH), lm)
    lat, _, _ = decoded(decoder, random_frames(ENGLISH, 200, 0, sharpness), beams)
    assert lat.num_frames == 200 and decoder.words.size < 200


def test_an_lm_in_another_alphabet_is_refused(tmp_path):
    with pytest.raises(InputError, match="none of the LM's words"):
        Decoder(system_of(ENGLISH), read_lm(write_arpa(tmp_path / "lm", {"кот": -1})))


def test_tuning_trusts_the_lm_where_the_letters_mislead(lm, tmp_path):
    logits = spoken("THE KAT SAT", sureness=25)
    logits[22, ENGLISH.names.index("C")] = logits[22].max() - 13
    texts = {f"u{i}": "THE CAT SAT" for i in range(70)}
    write_set(tmp_path, texts, dict.fromkeys(texts, logits))
    decoder = Decoder(system_of(ENGLISH, f"scp:{tmp_path}/logits.scp"), lm)
    assert decoded(decoder, logits)[2][1] == "kat"
    text = {utt: words.split() for utt, words in texts.items()}
    weights = choose_weights(decoder, text, {"word_bonus": 0.25}, Beams())
    lat = decoder.decode("u", ENGLISH.normalised(logits), weights, Beams())
    assert decoder.name(lat.words_on(best_path(lat, lat.costs(ACWT)))[1]) == "cat"
    assert weights.word_bonus == 0.25
    assert choose_weights(decoder, {"u0": text["u0"]}, {}, Beams()) == Weights()  # too few words
