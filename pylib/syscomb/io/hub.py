"""Hugging Face models: finding their files, and loading them without running their code.

Importing this module imports neither PyTorch nor transformers.
"""

import glob
import json
import os
import re
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from syscomb.core.errors import InputError, some
from syscomb.io.files import exists, note_input
from syscomb.io.text import read_text

EXTRA = ("torch", "transformers", "soundfile", "soxr")
_SETTINGS = ["*.json", "*.txt", "*.model", "*.spm"]
_WEIGHTS = ["model.safetensors", "model-*-of-*.safetensors"]
_TRAINING_ONLY = ("masked_spec_embed",)


def require_extra() -> None:
    """Say how to install the extra `pretrained`, if a part of it is missing."""
    missing = [name for name in EXTRA if find_spec(name) is None]
    if missing:
        raise InputError(
            f"a pretrained model needs syscomb's extra 'pretrained' ({some(missing, 4)} not "
            f"found). Install it with: {sys.executable} -m pip install {' '.join(missing)}"
        )


def model_folder(name: str, more: Sequence[str] = ()) -> str:
    """Return the folder of a model, after downloading it if the cache lacks it.

    A cached model is used as it is, so jobs need no network. `more` names further files.
    """
    require_extra()
    folder = name if os.path.isdir(name) else _download(name, [*_SETTINGS, *_WEIGHTS, *more], more)
    if not exists(os.path.join(folder, "config.json")):
        raise InputError(
            f"{name}: no config.json here. Give a folder that transformers' save_pretrained wrote."
        )
    if not _has_weights(folder):
        raise InputError(
            f"{name}: the model has no model.safetensors. syscomb reads no other weights, because "
            "loading a pickle can run code. If you trust the model, load it with transformers, "
            "call save_pretrained(FOLDER) on it and on its processor, and give that folder."
        )
    for file in more:
        if not exists(os.path.join(folder, file)):
            raise InputError(f"{name}: the model has no {file}. Check the language's code.")
    return folder


def read_settings(folder: str, file: str = "config.json") -> dict[str, Any]:
    """Return one of a model's JSON files; empty if it is absent."""
    path = os.path.join(folder, file)
    try:
        return dict(json.loads(read_text(path, normalise=False))) if exists(path) else {}
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Fetch the model again.") from None


def load_part(loader: Any, folder: str, **options: Any) -> Any:
    """Call `loader.from_pretrained`, for a tokeniser, a feature extractor or a network."""
    from safetensors import SafetensorError
    from transformers.utils import logging

    logging.set_verbosity_error()
    logging.disable_progress_bar()
    for pattern in (*_SETTINGS, *_WEIGHTS):
        for path in glob.glob(os.path.join(glob.escape(folder), pattern)):
            note_input(path)
    try:
        return loader.from_pretrained(
            folder, trust_remote_code=False, local_files_only=True, **options
        )
    except (OSError, ValueError, TypeError, RuntimeError, SafetensorError) as error:
        raise InputError(
            f"{folder}: transformers cannot load this model: {str(error).splitlines()[0]} "
            "Fetch it again, or upgrade transformers. syscomb never runs a model's own code."
        ) from None


def load_network(loader: Any, folder: str, device: str = "auto") -> Any:
    """Load a network in single precision, for inference. `auto` is a GPU where there is one."""
    # PyTorch keeps a compiled convolution for each length of input: gigabytes, none used twice.
    os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "16")
    os.environ.setdefault("LRU_CACHE_CAPACITY", "1")
    import torch

    if device == "cuda" and not torch.cuda.is_available():
        raise InputError("device cuda: PyTorch finds no GPU here. Give cpu or auto.")
    if device == "auto":
        device = "cuda" if torch.cuda.is_available() else "cpu"
    network, found = load_part(
        loader, folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True
    )
    missing = sorted(key for key in found["missing_keys"] if not key.endswith(_TRAINING_ONLY))
    if missing:  # transformers would fill them with random numbers
        raise InputError(
            f"{folder}: the weights lack {some(missing)}. "
            "Give a model that was trained for this task, not only pretrained."
        )
    return network.to(device).eval().requires_grad_(False)


def _has_weights(folder: str) -> bool:
    shards = read_settings(folder, "model.safetensors.index.json").get("weight_map", {})
    whole = exists(os.path.join(folder, "model.safetensors"))
    return whole or (
        bool(shards) and all(exists(os.path.join(folder, file)) for file in set(shards.values()))
    )


def _download(name: str, patterns: list[str], needed: Sequence[str]) -> str:
    import huggingface_hub as hub

    if not re.fullmatch(r"\w[\w.-]*(/\w[\w.-]*)?", name):
        raise InputError(
            f"{name}: no such folder. Give a model's folder, or a name such as openai/whisper-base."
        )
    cached = hub.try_to_load_from_cache(name, "config.json")
    if isinstance(cached, str):
        folder = os.path.dirname(cached)
        wanted = ("tokenizer_config.json", *needed)
        if _has_weights(folder) and all(os.path.exists(os.path.join(folder, f)) for f in wanted):
            return folder
    try:
        return str(hub.snapshot_download(name, allow_patterns=patterns, ignore_patterns="*/*"))
    except Exception as error:  # its HTTP library's errors have no base in common with its own
        raise InputError(
            f"{name}: this is no folder, and it cannot be fetched from Hugging Face "
            f"({type(error).__name__}). Check the name. For a private model, run 'hf auth login'. "
            f"Without a network, run 'hf download {name} --local-dir FOLDER' elsewhere, and give "
            "that folder."
        ) from None
