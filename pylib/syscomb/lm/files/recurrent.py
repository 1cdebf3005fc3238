"""Recurrent language models as record files, and reading a model of any kind."""

import os

import numpy as np

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import StrPath, open_plain
from syscomb.io.records import RecordReader, record_writer
from syscomb.lm.files.ngram import read_lm
from syscomb.lm.model import LanguageModel
from syscomb.lm.recurrent import RecurrentModel

RECURRENT_FORMAT = ("rnnlm", 1)


def read_any_lm(path: StrPath) -> LanguageModel:
    """Read a recurrent model, an ARPA file, or a lang directory's G.fst or G.carpa."""
    if os.path.isfile(path):
        with open_plain(path) as stream:
            if stream.read(2) == b'{"':
                return read_recurrent(path)
    return read_lm(path)


def write_recurrent(path: StrPath, model: RecurrentModel) -> None:
    meta = {"words": list(model.words.spellings.values()), "unknown": model.unknown_word}
    with record_writer(path, *RECURRENT_FORMAT, meta) as write:
        write("gru", {name: getattr(model, name) for name in _shapes(0, 0)})


def read_recurrent(path: StrPath) -> RecurrentModel:
    reader = RecordReader(path, *RECURRENT_FORMAT)
    arrays = dict(reader).get("gru", {})
    words = SymbolTable(dict(enumerate(reader.meta.get("words", ()))))
    shapes = _shapes(words.size, len(arrays.get("input_bias", ())) // 3)
    if {name: array.shape for name, array in arrays.items()} != shapes or not all(
        np.isfinite(array).all() for array in arrays.values()
    ):
        raise InputError(f"{path}: the weights are damaged. Train the model again.")
    return RecurrentModel(words, reader.meta["unknown"], **arrays)


def _shapes(tokens: int, width: int) -> dict[str, tuple[int, ...]]:
    return {
        "embedding": (tokens, width),
        "input_weight": (3 * width, width),
        "input_bias": (3 * width,),
        "hidden_weight": (3 * width, width),
        "hidden_bias": (3 * width,),
        "output_bias": (tokens,),
    }
