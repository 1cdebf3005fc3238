"""Language models in any of Kaldi's three forms: G.fst, G.carpa and ARPA."""

import logging
import os
from functools import partial

import numpy as np

from syscomb.core.errors import InputError, some
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import StrPath, exists, open_input
from syscomb.kaldi.lang_dir import read_oov, read_symbols
from syscomb.lattice.files.binary import MAGIC
from syscomb.lm.files.arpa import read_arpa
from syscomb.lm.files.carpa import CARPA_MARK, read_carpa
from syscomb.lm.files.grammar import read_grammar
from syscomb.lm.files.store import stored_lm
from syscomb.lm.ngram import NgramModel
from syscomb.lm.subwords import UNKNOWN_WORDS

log = logging.getLogger(__name__)

# G.carpa comes first: its directory starts as a copy of another, whose G.fst may remain.
LM_FILES = ("G.carpa", "G.fst", "G.arpa", "G.arpa.gz")


def find_lm(path: StrPath) -> str | None:
    """Return the LM file of a lang directory, or None: a graph directory has none.

    A path that is no directory is taken to be the LM itself.
    """
    if not os.path.isdir(path):
        return os.fspath(path)
    return next((p for name in LM_FILES if exists(p := os.path.join(path, name))), None)


def read_lm(path: StrPath, words: SymbolTable | None = None) -> NgramModel:
    """Read an LM file or a lang directory's LM, to score lattices whose ids are in `words`.

    Words are matched by name. The ids in a G.fst or G.carpa are those of the words.txt
    beside it; if there is none, those of `words`.
    """
    name = find_lm(path)
    if name is None:
        raise InputError(
            f"{path}: no language model here ({', '.join(LM_FILES)}). "
            "Give the lang directory that holds it; a graph directory has none."
        )
    with open_input(name) as stream:
        head = stream.peek(len(CARPA_MARK))
        if head.startswith(MAGIC):
            own = _own_words(name, words)
            unknown = _unknown_word(name, own)
            link = partial(read_grammar, stream, name, own, unknown)
            lm = stored_lm(name, (own.spellings, unknown), link)
        elif head.startswith(CARPA_MARK):
            own = _own_words(name, words)
            lm = stored_lm(name, own.spellings, partial(read_carpa, stream, name, own))
        else:
            lm = stored_lm(name, None, partial(read_arpa, stream, name))
    return lm if words is None else lm.for_words(words)


def read_lm_pair(
    old_path: StrPath, new_path: StrPath, words: SymbolTable
) -> tuple[NgramModel, NgramModel]:
    """Read the LM that lattices have and the one to replace it, and compare their words."""
    old, new = read_lm(old_path, words), read_lm(new_path, words)
    markers = {"<s>", "</s>"}
    spoken = [i for i in np.flatnonzero(old.own_ids > 0).tolist() if words.names[i] not in markers]
    lacking = [words.names[i] for i in spoken if new.own_ids[i] < 0]
    if not spoken or len(lacking) == len(spoken):
        raise InputError(
            f"{new_path if spoken else old_path} shares no word with the lattices. "
            "Give an LM of the same language and spelling."
        )
    if lacking:
        stand_in = new.words.names[new.unknown_word] if new.unknown_word > 0 else "its rarest word"
        log.warning(
            "%s lacks %d words of %s (%s), and scores each as %s",
            new_path, len(lacking), old_path, some(lacking), stand_in,
        )  # fmt: skip
    return old, new


def _own_words(name: str, words: SymbolTable | None) -> SymbolTable:
    beside = os.path.join(os.path.dirname(name), "words.txt")
    return words if words is not None and not exists(beside) else read_symbols(beside)


def _unknown_word(name: str, words: SymbolTable) -> int:
    names = read_oov(os.path.dirname(name)), *UNKNOWN_WORDS
    return next((words.ids[word] for word in names if word in words), -1)
