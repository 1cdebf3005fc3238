"""Estimating with IRSTLM, which holds a large text in less memory than `kneser_ney` does."""

import os
import shutil
import subprocess
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import scratch_directory
from syscomb.lm.files.sentences import BEGIN, END, Sentence, write_sentences
from syscomb.lm.ngram import MAX_ORDER, NgramModel
from syscomb.lm.subwords import UNKNOWN_WORDS
from syscomb.training.lm.ngrams import (
    Order,
    assemble,
    load_arpa,
    orders_of,
    restricted,
    unknown_name,
)


def find_irstlm(program: str) -> list[str]:
    """Return the command for one of IRSTLM's programs: under $IRSTLM, on PATH, or Debian's."""
    own = os.path.join(os.environ.get("IRSTLM", os.devnull), "bin")
    if path := shutil.which(program, path=own) or shutil.which(program):
        return [os.path.abspath(path)]  # it runs in another directory
    if path := shutil.which("irstlm"):
        return [os.path.abspath(path), program]
    raise InputError(
        "IRSTLM is needed, and was not found. Install it with 'apt-get install irstlm', or with "
        "Kaldi's tools/extras/install_irstlm.sh, and then set IRSTLM to its directory."
    )


def estimate_with_irstlm(
    sentences: Iterable[Sentence], order: int, vocabulary: SymbolTable | None = None
) -> NgramModel:
    """Return `tlm`'s improved Kneser-Ney model, fit for Kaldi, over the whole vocabulary."""
    command = find_irstlm("tlm")
    if not 2 <= order <= MAX_ORDER:
        raise InputError(f"the order is {order}. Give IRSTLM one from 2 to {MAX_ORDER}.")
    unknown = unknown_name(vocabulary or SymbolTable.of([]))
    codes: dict[str, str] = {}  # IRSTLM cuts long words off

    def code(word: str) -> str:
        if word in UNKNOWN_WORDS or (vocabulary and word not in vocabulary):
            return UNKNOWN_WORDS[0]
        return codes.get(word) or codes.setdefault(word, str(len(codes)))

    with scratch_directory() as work:
        write_sentences(f"{work}/text", ([BEGIN, *map(code, words), END] for words in sentences))
        options = ["-tr=text", f"-n={order}", "-lm=ikn", "-ps=no", "-o=arpa"]
        if not codes or subprocess.run([*command, *options], cwd=work).returncode:
            raise InputError(
                "IRSTLM could not estimate the model: it needs many rare words, which short texts "
                "and characters lack. Leave out --toolkit."
            )
        lm = load_arpa(f"{work}/arpa")
    names = {**{text: word for word, text in codes.items()}, UNKNOWN_WORDS[0]: unknown}
    spell = vocabulary.spelling if vocabulary else str
    words = SymbolTable({i: spell(names.get(name, name)) for i, name in lm.words.names.items()})
    lm = restricted(replace(lm, words=words), np.ones(words.size, np.bool_))

    # The words that the text lacks share the unknown word's probability with it.
    words = words.extended(vocabulary.spellings.values() if vocabulary else ())
    orders, word = orders_of(lm), np.arange(1, words.size)
    probability = np.zeros(len(word))
    probability[: len(orders[0].word)] = orders[0].probability
    sharing = (word >= lm.words.size) | (word == lm.unknown_word)
    probability[sharing] = probability[lm.unknown_word - 1] / sharing.sum()
    probability[words.ids[BEGIN] - 1] = 0
    return assemble(words, [Order(0 * word, word, probability / probability.sum()), *orders[1:]])
