"""What defines a pretrained system on one set. Nothing here imports PyTorch."""

import dataclasses
import os
from dataclasses import dataclass

from syscomb.core.errors import InputError, nearest
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath
from syscomb.io.hub import model_folder, read_settings

SPEC_FILE = "pretrained.json"
SPEC_FORMAT = ("pretrained-system", 1)
SCORER_FORMAT = ("encoder-decoder-scorer", 1)
CTC, WHISPER, ENCODER_DECODER = "ctc", "whisper", "encoder-decoder"
DEVICES = ("auto", "cpu", "cuda")


@dataclass(frozen=True)
class PretrainedSpec:
    kind: str
    folder: str
    data: str
    language: str = ""
    device: str = "auto"
    beam: int = 0  # the length of an N-best list, too; 0 for a CTC model
    padding_stride: int = 1
    keep_encoder: bool = False


def write_spec(path: StrPath, spec: PretrainedSpec) -> None:
    write_document(path, *SPEC_FORMAT, dataclasses.asdict(spec))


def read_spec(path: StrPath) -> PretrainedSpec:
    document = read_document(path, *SPEC_FORMAT)
    return PretrainedSpec(*(document[field.name] for field in dataclasses.fields(PretrainedSpec)))


def write_scorer(path: StrPath, directory: StrPath, data: StrPath, system: str) -> None:
    """Name a system's decode, and the experiment's data directory, which knows its spelling."""
    content = {"directory": os.fspath(directory), "data": os.fspath(data), "system": system}
    write_document(path, *SCORER_FORMAT, content)


def model_kind(name: str) -> str:
    """Return CTC, WHISPER or ENCODER_DECODER. The model is downloaded if need be."""
    config = read_settings(model_folder(name))
    classes = config.get("architectures") or []
    if any(each.endswith("ForCTC") for each in classes):
        return CTC
    if config.get("model_type") == "whisper":
        return WHISPER
    speech = "speech" in config.get("model_type", "") or config.get("model_type") == "moonshine"
    if speech and config.get("is_encoder_decoder"):
        return ENCODER_DECODER
    raise InputError(
        f"{name}: this is {classes[0] if classes else 'a model of no stated class'}, not a speech "
        "recogniser. Give a CTC model, such as facebook/wav2vec2-base-960h, or an encoder-decoder "
        "model, such as openai/whisper-base."
    )


def describe(
    name: str,
    data: str,
    *,
    language: str,
    device: str,
    beam: int,
    padding_stride: int,
    keep_encoder: bool,
) -> PretrainedSpec:
    """Find the model and check the settings. Those that its kind has no use for are dropped."""
    if device not in DEVICES:
        raise InputError(f"unknown device '{device}'. {nearest(device, DEVICES)}")
    if beam < 1 or padding_stride < 1:
        raise InputError("the beam and the padding's stride must be at least 1.")
    kind, folder = model_kind(name), model_folder(name)
    if kind == CTC:
        if not read_settings(folder).get("adapter_attn_dim"):
            language = ""
        elif not language:
            raise InputError(
                f"{name}: this model has an adapter for each language. Give the language, "
                "as a code such as eng."
            )
        adapters = [f"adapter.{language}.safetensors"] if language else []
        return PretrainedSpec(kind, model_folder(name, adapters), data, language, device)
    if kind == ENCODER_DECODER:
        return PretrainedSpec(kind, folder, data, "", device, beam, 1, keep_encoder)
    language = _whisper_language(name, folder, language)
    return PretrainedSpec(kind, folder, data, language, device, beam, padding_stride, keep_encoder)


def _whisper_language(name: str, folder: str, language: str) -> str:
    settings = read_settings(folder, "generation_config.json")
    if "no_timestamps_token_id" not in settings:
        raise InputError(
            f"{name}: its generation_config.json is missing or too old. "
            "Copy that of the Whisper model that it was trained from."
        )
    known = [token.strip("<|>") for token in settings.get("lang_to_id") or ["en"]]
    code = language.lower().replace("_", "-").partition("-")[0]
    if code and code not in known:
        raise InputError(
            f"{name}: the model has no language '{language}'. "
            f"Give one of these codes: {', '.join(sorted(known))}."
        )
    return code
