"""Real speech, real models, and small random models that need no download."""

import json
import os

import numpy as np
import pytest

for _library in ("torch", "transformers", "soundfile", "soxr"):
    if not os.environ.get("CI"):
        pytest.importorskip(_library, reason="needs the extra 'pretrained'")

SMALL = {"num_hidden_layers": 2, "num_attention_heads": 2, "hidden_size": 32}


@pytest.fixture(scope="session")
def make_data(tmp_path_factory):
    """Write a data directory of whole recordings, from {utt: samples at 16 kHz}."""
    import soundfile

    def make(signals):
        data = tmp_path_factory.mktemp("data")
        for utt, samples in signals.items():
            soundfile.write(data / f"{utt}.wav", samples, 16000, "FLOAT")
        (data / "wav.scp").write_text("".join(f"{utt} {data}/{utt}.wav\n" for utt in signals))
        return data

    return make


@pytest.fixture(scope="session")
def decode(tmp_path_factory):
    """Do in this process what steps/decode_pretrained.sh does. Return the directory."""
    from syscomb.cli import run_command

    def run(model, data, *options, nj=1):
        out = tmp_path_factory.mktemp("decode")
        run_command(["pretrained-describe", *options, str(model), str(data), str(out)])
        for job in range(1, nj + 1):
            run_command(["pretrained-decode", f"--job={job}/{nj}", str(out)])
        run_command(["pretrained-collect", f"--nj={nj}", str(out)])
        return out

    return run


@pytest.fixture(scope="session")
def speech(shared):
    """Three real utterances: {utt: (samples, words)}."""
    import soundfile

    ocean = shared / "ocean"
    places, text = (
        dict(
            line.split(maxsplit=1) for line in (ocean / "data/tune" / name).read_text().splitlines()
        )
        for name in ("wav.scp", "text")
    )
    utts = ["s0092-000920136", "s0092-000920122", "s0092-000920167"]
    return {
        u: (soundfile.read(ocean / places[u], dtype="float32")[0], text[u].split()) for u in utts
    }


@pytest.fixture(scope="session")
def noises():
    generator = np.random.default_rng(0)
    lengths = [0, 100, *generator.integers(3000, 9000, 16)]
    return {f"u{k:02d}": generator.normal(0, 0.1, n).astype("f") for k, n in enumerate(lengths)}


@pytest.fixture(scope="session")
def toys(tmp_path_factory):
    """A folder of models with random weights: ctc, mms, whisper, moonshine and gpt2."""
    import torch

    torch.manual_seed(0)
    root = tmp_path_factory.mktemp("toys")
    for make in (_ctc, _mms, _whisper, _moonshine, _gpt2):
        folder = root / make.__name__[1:]
        folder.mkdir()
        for part in make(folder):
            part.save_pretrained(folder)
    return root


def _ctc(folder, language=None, **more):
    import transformers as hf

    vocabulary = {token: k for k, token in enumerate(["|", "a", "b", "<unk>", "<pad>"])}
    stored = (
        {language: vocabulary, "fra": {**vocabulary, "a": 2, "b": 1}} if language else vocabulary
    )
    (folder / "vocab.json").write_text(json.dumps(stored))
    config = hf.Wav2Vec2Config(
        **SMALL, **more, intermediate_size=32, conv_dim=[8] * 7, vocab_size=5, pad_token_id=4,
        feat_extract_norm="layer", do_stable_layer_norm=True, initializer_range=0.3,
    )  # fmt: skip
    tokenizer = hf.Wav2Vec2CTCTokenizer(
        folder / "vocab.json", bos_token=None, eos_token=None, target_lang=language
    )
    extractor = hf.Wav2Vec2FeatureExtractor(return_attention_mask=True)
    return hf.Wav2Vec2ForCTC(config), tokenizer, extractor


def _mms(folder):
    import torch
    from safetensors.torch import save_file

    model, *others = _ctc(folder, "eng", adapter_attn_dim=4)
    own = {k: v for k, v in model.state_dict().items() if "adapter" in k or "lm_head" in k}
    save_file(own, folder / "adapter.eng.safetensors")
    save_file({k: torch.randn_like(v) for k, v in own.items()}, folder / "adapter.fra.safetensors")
    return model, *others


def _tokenizer(*special):
    import tokenizers
    import transformers as hf

    bpe = tokenizers.ByteLevelBPETokenizer()
    bpe.train_from_iterator(["one two three, The cat sat. the dog"] * 2, 290, show_progress=False)
    bpe.add_special_tokens(["<|endoftext|>", *special])
    plain = tokenizers.Tokenizer.from_str(bpe.to_str())
    return hf.PreTrainedTokenizerFast(tokenizer_object=plain, eos_token="<|endoftext|>")


def _whisper(_):
    import transformers as hf

    names = ["startoftranscript", "en", "fr", "transcribe", "nospeech", "notimestamps"]
    tokenizer = _tokenizer(*(f"<|{name}|>" for name in names))
    end = tokenizer.eos_token_id
    ids = {"pad_token_id": end, "bos_token_id": end, "eos_token_id": end}
    ids |= {"decoder_start_token_id": end + 1, "begin_suppress_tokens": [end]}
    config = hf.WhisperConfig(
        **ids, vocab_size=len(tokenizer), d_model=32, init_std=0.3, max_target_positions=40,
        **{f"{side}_{key}": value for side in ("encoder", "decoder")
           for key, value in (("layers", 2), ("attention_heads", 2), ("ffn_dim", 32))},
    )  # fmt: skip
    model = hf.WhisperForConditionalGeneration(config)
    model.generation_config = hf.GenerationConfig(
        **ids, lang_to_id={"<|en|>": end + 2, "<|fr|>": end + 3},
        task_to_id={"transcribe": end + 4}, no_timestamps_token_id=end + 6,
    )  # fmt: skip
    return model, tokenizer, hf.WhisperFeatureExtractor()


def _moonshine(_):
    import transformers as hf

    tokenizer = _tokenizer("<s>")
    end = tokenizer.eos_token_id
    config = hf.MoonshineConfig(
        vocab_size=len(tokenizer), hidden_size=32, intermediate_size=32, eos_token_id=end,
        bos_token_id=end + 1, decoder_start_token_id=end + 1, pad_token_id=end,
        **{f"{side}_num_{key}": 2 for side in ("encoder", "decoder")
           for key in ("hidden_layers", "attention_heads")},
    )  # fmt: skip
    return hf.MoonshineForConditionalGeneration(config), tokenizer, hf.Wav2Vec2FeatureExtractor()


def _gpt2(_):
    import transformers as hf

    tokenizer = _tokenizer()
    end = tokenizer.eos_token_id
    config = hf.GPT2Config(
        vocab_size=len(tokenizer), n_embd=32, n_layer=2, n_head=2, n_positions=40,
        initializer_range=0.3, bos_token_id=end, eos_token_id=end,
    )  # fmt: skip
    return hf.GPT2LMHeadModel(config), tokenizer
