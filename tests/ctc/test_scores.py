"""CTC costs of lists and lattices, against PyTorch and against listing every path."""

import itertools

import numpy as np
import pytest

from syscomb.acoustic.ctc import scorer as scorer_module
from syscomb.acoustic.ctc.scorer import CtcScorer, best_sentences, score_sentences
from syscomb.acoustic.ctc.token_files import read_token_names
from syscomb.acoustic.ctc.tokens import Tokens
from syscomb.core.symbols import SymbolTable
from syscomb.io.matrices import load_matrix
from syscomb.lattice.graph import word_lattice
from toy_ctc import (
    ENGLISH,
    KINDS,
    random_frames,
    sentence_probabilities,
    spoken,
    system_of,
    write_set,
)


def torch_costs(logprobs, sequences, blank):
    torch = pytest.importorskip("torch")
    return torch.nn.functional.ctc_loss(
        torch.tensor(logprobs, dtype=torch.float64)[:, None].expand(-1, len(sequences), -1),
        torch.tensor([token for sequence in sequences for token in sequence], dtype=torch.long),
        [len(logprobs)] * len(sequences), list(map(len, sequences)), blank, "none",
    ).numpy()  # fmt: skip


def torch_sentence_cost(tokens, logprobs, words):
    said, bar = [tokens.names.index(x) for x in "|".join(words)], [tokens.separator]
    forms = {tuple(a + said + b) for a in ([], bar) for b in ([], bar) if said or not a}
    return -np.logaddexp.reduce(-torch_costs(logprobs, list(forms), tokens.blank))


@pytest.mark.parametrize(("frames", "sharpness"), [(1, 1), (9, 2), (60, 5), (1500, 15)])
def test_costs_equal_ctc_loss(frames, sharpness):
    tokens, rng = KINDS["signs"], np.random.default_rng(frames)
    logprobs = random_frames(tokens, frames, 0, sharpness)
    lists = [rng.integers(1, 3, rng.integers(0, frames * 2 // 3 + 3)).tolist() for _ in range(12)]
    lists += [lists[0][:-1], lists[0], []]
    scores = score_sentences(tokens, logprobs, [[tokens.names[i] for i in x] for x in lists])
    np.testing.assert_allclose(scores.total, torch_costs(logprobs, lists, 0), rtol=1e-9)


def test_real_costs_equal_ctc_loss_with_optional_outer_separators(shared):
    folder = shared / "ocean/exp/wav2vec2"
    tokens = Tokens(tuple(read_token_names(str(folder / "vocab.json"))), 0, "|")
    place = (folder / "tune/logprobs.scp").read_text().split()[1]
    logprobs = tokens.normalised(load_matrix(str(shared / "ocean" / place)))
    sentences = [line.split()[1:] for line in (folder / "tune/text").read_text().splitlines()[:25]]
    sentences.append([])
    expected = [torch_sentence_cost(tokens, logprobs, words) for words in sentences]
    np.testing.assert_allclose(
        score_sentences(tokens, logprobs, sentences).total, expected, rtol=1e-9
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_a_cost_sums_over_every_spelling_and_alignment(kind, seed):
    tokens = KINDS[kind]
    logprobs = random_frames(tokens, 5, seed)
    exact = sentence_probabilities(tokens, logprobs)
    unit = np.arange(len(tokens) + 2, dtype=np.int32)
    scores = score_sentences(tokens, logprobs, list(exact), unit)
    np.testing.assert_allclose(np.exp(-scores.total), list(exact.values()), rtol=1e-6)
    assert (scores.by_unit.sum(axis=1) >= scores.total - 1e-4).all()  # one alignment of many
    letters = [len(text) for text in tokens.texts]
    assert (scores.counts[:, :-2] @ letters).tolist() == [len("".join(words)) for words in exact]


@pytest.fixture
def scorer(tmp_path):
    write_set(tmp_path, {"u": "THE CAT SAT", "v": "WELL KNOWN CAFE"})
    return CtcScorer(system_of(ENGLISH, f"ark:{tmp_path}/logits.ark"))


def test_a_wrong_letter_is_charged_to_its_token(scorer):
    costs = scorer.score("u", [["THE", "CAT", "SAT"], ["THE", "BAT", "SAT"]])
    assert costs.total[0] < 0.1 and costs.total[1] > 10
    assert scorer.units[costs.by_unit[1].argmax()] == "B"
    assert costs.counts[:, scorer.units.index("T")].tolist() == [3, 3]


def test_what_cannot_be_spelt_or_heard_has_no_score(scorer):
    sentences = [
        ["Well-known", "cafe."],
        ["WELL", "KNOWN", "CAFÉ"],
        ["7"],
        ["<unk>"],
        ["!SIL"],
        ["AB"] * 50,
    ]
    total = scorer.score("v", sentences).total
    assert total[0] < 0.1 and np.isnan(total[1:]).all()
    assert np.isnan(scorer.score("absent", [["THE"]]).total).all()
    assert scorer.score("u", [["THE", "CAT", "SAT"]]).total < 0.1  # back in the archive
    assert scorer.score("u", []).total.shape == (0,)
    both = list(scorer.score_all(["v", "u"], [sentences, [[]]]))
    np.testing.assert_array_equal(both[0].total, total)


def test_an_utterance_past_the_limit_has_no_score(scorer, monkeypatch, caplog):
    monkeypatch.setattr(scorer_module, "MAX_CELLS", 100)
    assert np.isnan(scorer.score("u", [["THE", "CAT"]]).total).all()
    assert "too long" in caplog.text


def test_word_times(scorer):
    fits, too_long = scorer.word_times("u", [["THE", "CAT", "SAT"], ["AB"] * 50])
    np.testing.assert_allclose(fits, [(0.1, 0.38), (0.38, 0.62), (0.62, 0.92)], atol=0.021)
    assert too_long is None


def test_mixed_case_and_punctuation_tokens_cost_nothing():
    tokens = Tokens(("<pad>", "|", ",", "H", "h", "i"), 0, "|")
    logprobs = tokens.normalised(spoken("Hi, hi", tokens=tokens))
    assert score_sentences(tokens, logprobs, [["HI", "HI"]]).total < 0.1
    assert tokens.greedy(logprobs) == ["Hi", "hi"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_the_lattice_search_finds_the_best_of_all_paths(kind, seed):
    tokens, rng = KINDS[kind], np.random.default_rng(seed)
    logprobs = random_frames(tokens, 30, seed, 4)
    words = SymbolTable.of(["a", "ab", "abb", "b"] if kind != "wordpieces" else ["a", "ab", "aab"])
    src = np.repeat(np.arange(4, dtype=np.int32), 3)
    word = rng.integers(0, words.size, len(src)).astype(np.int32)
    lat = word_lattice("u", src, src + 1, word, rng.uniform(0, 5, len(src)).astype(np.float32))
    paid = {}
    for path in itertools.product(*np.arange(len(src)).reshape(4, 3)):
        said = tuple(words.names[i] for i in lat.words_on(np.array(path)))
        paid[said] = min(paid.get(said, np.inf), lat.costs()[list(path)].sum())
    total = dict(
        zip(paid, score_sentences(tokens, logprobs, list(paid)).total + list(paid.values()))
    )
    for n in 3, 100:
        found = best_sentences(tokens, logprobs, lat, words, lat.costs(), n)
        np.testing.assert_allclose([total[x] for x in found], sorted(total.values())[:n])


def test_the_weight_decides_between_the_lattice_and_ctc(scorer):
    words = SymbolTable.of(["THE", "CAT", "BAT", "SAT"])
    src, word = np.array([0, 1, 1, 2], np.int32), np.arange(1, 5, dtype=np.int32)
    lat = word_lattice("u", src, src + 1, word, np.array([0, 3, 0, 0], np.float32))
    for utt, weight, winner in ("u", 1, "CAT"), ("u", 0.1, "BAT"), ("u", 0, "BAT"), ("x", 1, "BAT"):
        assert scorer.search(utt, lat, words, lat.costs(), weight, 1) == [("THE", winner, "SAT")]
