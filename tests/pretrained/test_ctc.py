"""Pretrained CTC models."""

import itertools
import json

import numpy as np
import pytest
import torch
import transformers as hf

from recipe_runs import ROOT, run
from syscomb.core.edit import edit_distance
from syscomb.io.matrices import read_matrices


def matrices(directory):
    return dict(read_matrices(f"scp:{directory}/logprobs.scp"))


def stock(folder, samples, **options):
    inputs = hf.AutoFeatureExtractor.from_pretrained(folder)(
        samples, sampling_rate=16000, return_tensors="pt"
    )
    with torch.no_grad():
        logits = hf.AutoModelForCTC.from_pretrained(folder, **options)(**inputs).logits
    return logits[0].log_softmax(-1).numpy()


def test_the_step_recognises_real_speech_and_keeps_its_work(speech, make_data, shared, tmp_path):
    data = make_data({utt: samples for utt, (samples, _) in speech.items()})
    out = tmp_path / "out"
    step = (ROOT / "steps/decode_pretrained.sh", "facebook/wav2vec2-base-960h", data, out)
    run(*step, cwd=tmp_path)
    found, tokens = matrices(out), list(json.loads((out / "vocab.json").read_text()))
    facts = json.loads((out / "tokens.json").read_text())
    assert (facts["blank"], facts["boundary"], facts["frame_shift"]) == ("<pad>", "|", 0.02)
    errors = 0
    for utt, (samples, words) in speech.items():
        assert abs(len(found[utt]) - len(samples) / 320) < 2
        best = (tokens[k] for k, _ in itertools.groupby(found[utt].argmax(1)))
        errors += edit_distance("|".join(words) + "|", "".join(best).replace("<pad>", ""))
    assert errors < 0.3 * sum(len(" ".join(words)) for _, words in speech.values())
    written = (out / "logprobs.2.ark").stat().st_mtime_ns
    run(*step, cwd=tmp_path)
    assert (out / "logprobs.2.ark").stat().st_mtime_ns == written


def test_batches_and_the_number_of_jobs_change_nothing(toys, noises, make_data, decode):
    data = make_data(noises)
    one, three = (matrices(decode(toys / "ctc", data, nj=nj)) for nj in (1, 3))
    assert list(one) == list(three) == list(noises)
    assert all(np.array_equal(one[utt], three[utt]) for utt in one)
    for utt in ("u02", "u17"):
        assert one[utt] == pytest.approx(stock(toys / "ctc", noises[utt]), abs=1e-3)


def test_long_audio_keeps_every_frame_in_its_place(toys, make_data, decode):
    signal = np.random.default_rng(0).normal(0, 0.1, 16000 * 50 + 123).astype("f")
    found = matrices(decode(toys / "ctc", make_data({"long": signal})))["long"]
    whole = stock(toys / "ctc", signal)
    assert found.shape == whole.shape
    for part in np.array_split(np.arange(1, len(whole)), 10):
        aligned, shifted = (np.abs(found[part] - whole[part - k]).mean() for k in (0, 1))
        assert aligned < 0.5 * shifted


def test_the_language_chooses_the_adapter_and_its_tokens(toys, noises, make_data, decode):
    out = decode(toys / "mms", make_data({"u": noises["u05"]}), "--language=fra")
    assert list(json.loads((out / "vocab.json").read_text()))[1:3] == ["b", "a"]
    french = stock(toys / "mms", noises["u05"], target_lang="fra")
    assert matrices(out)["u"] == pytest.approx(french, abs=1e-3)
    assert french != pytest.approx(stock(toys / "mms", noises["u05"]), abs=0.1)
