"""What is wrong with a model is said plainly, and nothing of its own is ever run."""

import json
import shutil
import sys

import pytest
import transformers as hf
from safetensors.torch import load_file, save_file

from recipe_runs import ROOT, run
from syscomb.core.errors import InputError
from syscomb.io import hub
from syscomb.lm.hf import read_causal
from syscomb.recipe.stages.prepare import prepare_experiment


@pytest.fixture
def data(noises, make_data):
    return make_data({"u": noises["u05"]})


@pytest.fixture
def copy(toys, tmp_path):
    return shutil.copytree(toys / "ctc", tmp_path / "model")


@pytest.mark.parametrize(
    ("model", "option", "message"),
    [
        ("nothing", "", "no such folder"),
        (".", "", "no config.json"),
        ("gpt2", "", "GPT2LMHeadModel, not a speech recogniser"),
        ("whisper", "English", "no language 'English'. Give one of these codes: en, fr"),
        ("mms", "", "Give the language"),
        ("mms", "en", "no adapter.en.safetensors"),
    ],
)
def test_a_wrong_model_or_language(toys, data, decode, model, option, message):
    with pytest.raises(InputError, match=message):
        decode(toys / model, data, f"--language={option}")


def test_a_model_that_cannot_be_fetched(data, decode, monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(InputError, match=r"cannot be fetched.*hf download a/b"):
        decode("a/b", data)


def test_a_missing_extra(toys, data, decode, monkeypatch):
    monkeypatch.setattr(hub, "find_spec", lambda name: None if name == "soxr" else name)
    with pytest.raises(InputError, match=r"extra 'pretrained'.*pip install soxr"):
        decode(toys / "ctc", data)


def test_pickled_weights(copy, data, decode):
    (copy / "model.safetensors").rename(copy / "pytorch_model.bin")
    with pytest.raises(InputError, match=r"no model\.safetensors"):
        decode(copy, data)


def test_weights_that_lack_a_layer_or_are_cut_off(copy, data, decode):
    weights = copy / "model.safetensors"
    kept = {name: x.clone() for name, x in load_file(weights).items() if "lm_head" not in name}
    save_file(kept, weights)
    with pytest.raises(InputError, match="the weights lack lm_head"):
        decode(copy, data)
    weights.write_bytes(weights.read_bytes()[:-100])
    with pytest.raises(InputError, match="cannot load this model"):
        decode(copy, data)


def test_a_models_own_code_is_not_run(copy, data, decode):
    (copy / "own.py").write_text(f"open({str(copy / 'ran')!r}, 'w')\n")
    config = json.loads((copy / "config.json").read_text())
    config |= {"model_type": "own", "auto_map": {"AutoConfig": "own.C", "AutoModelForCTC": "own.M"}}
    (copy / "config.json").write_text(json.dumps(config))
    with pytest.raises(InputError, match="never runs a model's own code"):
        decode(copy, data)
    assert not (copy / "ran").exists()


def test_an_lm_must_be_causal_and_obey_the_mask(toys, tmp_path):
    with pytest.raises(InputError, match="not a causal LM"):
        read_causal(str(toys / "whisper"))
    folder = shutil.copytree(toys / "gpt2", tmp_path / "bloom")
    config = hf.BloomConfig(vocab_size=300, hidden_size=16, n_layer=1, n_head=2)
    hf.BloomForCausalLM(config).save_pretrained(folder)
    with pytest.raises(InputError, match="cannot share prefixes"):
        read_causal(str(folder))


def test_checking_a_model_imports_no_torch(toys):
    probe = (
        "import sys, syscomb.recipe.stages.prepare, syscomb.recipe.check.pretrained as p; "
        "import syscomb.acoustic.pretrained.audio, syscomb.lm.hf as lm; "
        "p.model_kind(sys.argv[1] + '/whisper'); lm.check_causal(sys.argv[1] + '/gpt2'); "
        "print(*sys.modules)"
    )
    loaded = run(sys.executable, "-c", probe, toys, cwd=ROOT).split()
    assert "syscomb.io.hub" in loaded
    assert not {"torch", "transformers"} & set(loaded)


def test_stage_0_lists_what_is_wrong_with_the_models_and_the_audio(
    toys, noises, make_data, tmp_path
):
    for name, utts in (("tune", list(noises)[2:12]), ("test", ["u12"])):
        data = shutil.copytree(make_data({utt: noises[utt] for utt in utts}), tmp_path / name)
        (data / "text").write_text("".join(f"{utt} AB {utt}\n" for utt in utts))
    config = {
        "dir": str(tmp_path / "exp"),
        "data": str(tmp_path / "{set}"),
        "tune": "tune",
        "eval": ["test"],
        "systems": {kind: {"pretrained": str(toys / kind)} for kind in ("ctc", "whisper")},
    }
    (tmp_path / "good.yaml").write_text(json.dumps(config))
    settled = prepare_experiment(tmp_path / "good.yaml", {})
    assert [x.architecture for x in settled.systems.values()] == ["ctc", "encoder-decoder"]
    assert (tmp_path / "exp/systems/whisper/test.json").exists()

    config["systems"]["whisper"]["language"] = "de"
    (tmp_path / "bad.yaml").write_text(json.dumps(config))
    (tmp_path / "test/wav.scp").write_text("u12 gone.wav\n")
    with pytest.raises(InputError, match=r"(?s)no language 'de'.*not there: gone\.wav"):
        prepare_experiment(tmp_path / "bad.yaml", {})
