"""Whisper's search and scores, against transformers' own."""

import itertools
import shutil

import numpy as np
import pytest
import torch
import transformers as hf
from scipy.special import logsumexp

from syscomb.acoustic.pretrained import whisper
from syscomb.acoustic.pretrained.scorer import EncoderDecoderScorer, read_scorer
from syscomb.acoustic.pretrained.whisper_search import Beam, Prefix
from syscomb.core.edit import edit_distance
from syscomb.io.hub import model_folder
from syscomb.io.notes import read_notes
from syscomb.learn.written_forms import Writing
from syscomb.transcripts.nbest import read_nbest

TINY = "openai/whisper-tiny"


def plain(words):
    return [word.strip(",.?!").upper() for word in words]


@pytest.fixture(scope="module")
def data(speech, make_data):
    return make_data({utt: samples for utt, (samples, _) in speech.items()})


@pytest.fixture(scope="module")
def exact(data, decode):
    return decode(TINY, data, "--language=en", "--padding-stride=1", "--beam=4")


@pytest.fixture(scope="module")
def stock(speech):
    """Return transformers' log-probabilities of some texts, for the first utterance."""
    processor = hf.AutoProcessor.from_pretrained(model_folder(TINY))
    model = hf.AutoModelForSpeechSeq2Seq.from_pretrained(model_folder(TINY)).requires_grad_(False)
    processor.tokenizer.set_prefix_tokens("en", "transcribe")
    inputs = processor(next(iter(speech.values()))[0], sampling_rate=16000, return_tensors="pt")
    heard = model.get_encoder()(inputs.input_features)

    def score(text):
        tokens = torch.tensor([processor.tokenizer.encode(text and f" {text}")])
        logits = model(encoder_outputs=heard, decoder_input_ids=tokens[:, :-1]).logits
        return -torch.nn.functional.cross_entropy(logits[0, 3:], tokens[0, 4:], reduction="sum")

    return lambda texts: np.array([score(text) for text in texts])


def test_the_lists_are_right_distinct_and_scored_as_by_transformers(exact, speech, stock):
    lists = read_nbest(exact / "nbest")
    errors = sum(edit_distance(speech[u][1], plain(lists[u][0].words)) for u in speech)
    assert errors <= 0.2 * sum(len(words) for _, words in speech.values())
    first = lists[next(iter(speech))]
    assert len({tuple(plain(h.words)) for h in first}) == 4
    expected = stock(" ".join(h.words) for h in first)
    assert [h.score for h in first] == pytest.approx(expected, abs=0.01)


def test_shared_prefixes_give_the_scores_of_transformers(exact, speech, stock):
    scorer = read_scorer(str(exact))
    model = scorer.model.model
    scorer.model.writing = Writing(model.tokenizer, [model.end], spaced=True, verbatim=True)
    texts = ["We like it.", "We like", "We liked Zbigniew", "Wee like it.", "We like", "", "naïve"]
    lists = [[text.split() for text in texts], [["no"], ["yes"]], [["a", "b"]]]
    windows = [scorer._windows(utt)[0] for utt in speech]
    found = scorer.model.score(windows, lists, [{}] * 3)[0]
    assert found == pytest.approx(stock(texts), abs=0.02)


def test_a_hypothesis_gets_the_probability_of_all_its_written_forms(exact, speech, stock):
    utt, (_, words) = next(iter(speech.items()))
    lower = " ".join(words).lower()
    forms = ["".join(x) for x in itertools.product([lower, lower.capitalize()], ["", ".", "!"])]
    sentences = [words, lower.split(), ["<unk>", *words], words[:-1], []]
    scores = -read_scorer(str(exact)).score(utt, sentences).total
    known = stock(forms)
    assert scores[:3] == pytest.approx([scores[0]] * 3, abs=1e-3)
    assert known[0] + 1 < logsumexp(known) - 0.2 < scores[0] < logsumexp(known) + 0.7
    assert scores[3] < scores[0] - 2
    assert np.isfinite(scores[4])


def test_a_frame_of_padding_stands_for_its_neighbours(toys, noises, make_data, decode, tmp_path):
    """Without positions the frames of padding are all alike, and thinning them must be exact."""
    folder = shutil.copytree(toys / "whisper", tmp_path / "model")
    model = hf.AutoModelForSpeechSeq2Seq.from_pretrained(folder)
    model.get_encoder().embed_positions.weight.data.zero_()
    model.save_pretrained(folder)
    signals = {utt: noises[utt] for utt in ("u04", "u05")}
    outputs = (
        decode(folder, make_data(signals), "--beam=1", f"--padding-stride={n}") for n in (1, 10)
    )
    whole, thinned = (read_scorer(str(out)) for out in outputs)
    assert len(thinned._windows("u05")[0].states) < 250
    a, b = (
        [costs.total for costs in scorer.score_all([*signals], [[["ONE"], ["THE", "CAT"]]] * 2)]
        for scorer in (whole, thinned)
    )
    assert np.array(a) == pytest.approx(np.array(b), abs=0.02)


def test_silence_and_long_audio(speech, make_data, decode):
    (first, one), (second, two), _ = speech.values()
    hiss = np.random.default_rng(0).normal(0, 0.001, 16000 * 28).astype("f")
    long = np.concatenate([first, hiss, second])
    out = decode(
        TINY, make_data({"hiss": hiss[:48000], "long": long, "zero": 0 * first}), "--beam=2"
    )
    lists = read_nbest(out / "nbest")
    assert lists["hiss"][0].words == lists["zero"][0].words == []
    assert edit_distance(one + two, plain(lists["long"][0].words)) <= 0.3 * len(one + two)
    assert any(note.utt == "hiss" and "silence" in note.reason for note in read_notes(out))
    scorer = read_scorer(str(out))
    assert scorer.score("long", [one + two, two + one, one, two]).total.argmin() == 0
    assert scorer.score("hiss", [[], ["YOU"], ["THANK", "YOU"]]).total.argmin() == 0
    assert np.isnan(scorer.score("stranger", [one]).total).all()


def test_a_loop_is_cut_after_its_first_round():
    beam = Beam(2, lambda tokens: " ".join(map(str, tokens)), 30.0, 400)
    beam.active = [Prefix(0.0, (), ())]
    for token in itertools.islice(itertools.chain([9], itertools.cycle([1, 2])), 100):
        if beam.active:  # ending gets likelier with every round, and so would win
            tokens = beam.active[0].tokens
            beam.advance([-20.0 + len(tokens)], [Prefix(0.0, (*tokens, token), ())])
    assert not beam.active
    assert beam.best()[0][1] == "9 1 2"
    assert "loop" in beam.problem


@pytest.mark.parametrize("kind", ["whisper", "moonshine"])
def test_jobs_and_stored_states_change_nothing(kind, toys, noises, make_data, decode, monkeypatch):
    data = make_data(noises)
    kept = decode(toys / kind, data, "--beam=2", "--padding-stride=10")
    again = decode(
        toys / kind, data, "--beam=2", "--padding-stride=10", "--keep-encoder=false", nj=3
    )
    assert (kept / "nbest").read_text() == (again / "nbest").read_text()
    assert list(read_nbest(kept / "nbest")) == list(noises)
    sentences = [["THE", "CAT"], ["THE", "DOG", "SAT"], ["ONE"], []]
    utts = list(noises)[::4]
    together = [x.total for x in read_scorer(str(kept)).score_all(utts, [sentences] * len(utts))]
    monkeypatch.setitem(whisper.CACHE_BYTES, "cpu", 1)  # a tree for each sentence
    scorer = read_scorer(str(again))
    alone = [scorer.score(utt, sentences).total for utt in utts]
    assert np.isfinite(together).all()
    assert np.isnan(scorer.score("u05", [["cat"] * 600]).total).all()
    assert np.array(together) == pytest.approx(np.array(alone), abs=0.02)


def test_numbers_may_be_written_as_digits(toys, noises, make_data, decode):
    out = str(decode(toys / "whisper", make_data({"u": noises["u05"]}), "--beam=1"))
    names = {"1": ["ONE"], "2": ["TWO"], "21": ["TWENTY", "ONE"]}
    scorer = EncoderDecoderScorer(out, lambda words: [x for w in words for x in names.get(w, [w])])
    spoken = scorer.score("u", [["TWENTY", "ONE"], ["TWO", "TWO", "ONE"]]).total
    written = scorer.score("u", [["21"], ["221"]]).total
    assert (spoken < written + 1e-3).all()
    assert spoken[0] < EncoderDecoderScorer(out, list).score("u", [["TWENTY", "ONE"]]).total[0] - 1
