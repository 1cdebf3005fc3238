"""From an ARPA model to a lang directory, by Kaldi's programs."""

import logging
import os
import subprocess
from dataclasses import replace
from pathlib import Path

from syscomb.core.errors import InputError, some
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import copy_file, scratch_directory
from syscomb.kaldi.data_writer import refuse_input
from syscomb.kaldi.lang_dir import read_oov, read_symbols
from syscomb.kaldi.programs import find_program
from syscomb.lm.files.arpa_writer import write_arpa
from syscomb.lm.files.sentences import BEGIN, END, NOT_WORDS
from syscomb.lm.ngram import NgramModel
from syscomb.training.lm.ngrams import load_arpa, restricted, with_unknown_named

log = logging.getLogger(__name__)

_MODELS = ("G.fst", "G.carpa")


def format_lm(lang: str, arpa: str, target: str, *, const_arpa: bool) -> None:
    """Copy a lang directory, and give the copy the model as G.fst or G.carpa."""
    source, folder = Path(lang), Path(target)
    refuse_input(target, lang)
    if folder.is_symlink():
        raise InputError(f"{target} is a link to another directory. Remove it, or give a new name.")
    words = read_symbols(source / "words.txt")
    if "#0" not in words:
        raise InputError(f"{lang}/words.txt has no #0. Give a lang directory of prepare_lang.sh.")
    words = words.extended([BEGIN, END])
    lm = _fitted(load_arpa(arpa), words, read_oov(lang), arpa, lang)

    with scratch_directory() as work:
        text, made = os.path.join(work, "arpa"), os.path.join(work, "model")
        # With ids for names, spellings do not matter to the programs.
        ids = {i: str(words.ids.get(name, 0)) for i, name in lm.words.names.items()}
        write_arpa(text, replace(lm, words=SymbolTable(ids)))
        markers = [f"--bos-symbol={words.ids[BEGIN]}", f"--eos-symbol={words.ids[END]}"]
        if const_arpa:
            unknown = words.ids.get(lm.words.names.get(lm.unknown_word, ""), -1)
            _run(arpa, "arpa-to-const-arpa", *markers, f"--unk-symbol={unknown}", text, made)
        else:
            table = Path(work, "words.txt")
            table.write_text("".join(f"{i} {i}\n" for i in words.names))
            options = [f"--disambig-symbol={words.ids['#0']}", f"--read-symbol-table={table}"]
            _run(arpa, "arpa2fst", *markers, *options, text, made)
        for parent, folders, names in os.walk(source, followlinks=True):
            folders[:] = [name for name in folders if name not in ("tmp", "log")]
            for name in set(names) - set(_MODELS):
                copy_file(Path(parent, name), folder / Path(parent).relative_to(source) / name)
        copy_file(made, folder / _MODELS[const_arpa])
        (folder / _MODELS[not const_arpa]).unlink(missing_ok=True)


def _fitted(lm: NgramModel, words: SymbolTable, oov: str, arpa: str, lang: str) -> NgramModel:
    """Give the unknown word the lang directory's name for it, and drop words that it lacks."""
    if oov in words:
        lm = with_unknown_named(lm, oov)
    usable = lm.words.mapping_to(words) > 0
    spoken = {i for i, name in lm.words.names.items() if name not in NOT_WORDS} - {lm.unknown_word}
    lacking = [lm.words.names[i] for i in sorted(spoken) if not usable[i]]
    if len(lacking) == len(spoken):
        raise InputError(
            f"{arpa} shares no word with {lang}. Give an LM of the same language and spelling."
        )
    if lacking:
        log.warning("%s lacks words of %s, which are left out: %s", lang, arpa, some(lacking))
    return restricted(lm, usable)


def _run(arpa: str, program: str, *arguments: str) -> None:
    status = subprocess.run([find_program(program), *arguments]).returncode
    if status:
        raise InputError(f"{arpa}: {program} stopped with status {status}. Its messages say why.")
