"""Giving a lang directory new words or pronunciations, with Kaldi's programs alone."""

import os
from dataclasses import replace
from pathlib import Path

from syscomb.core.errors import InputError, some
from syscomb.io.files import copy_or_remove, write_text
from syscomb.kaldi.data_writer import refuse_input
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import read_lang, write_symbols
from syscomb.kaldi.lexicon import Entries, read_entries
from syscomb.lm.files.sentences import NOT_WORDS, read_vocabulary
from syscomb.training.lexicon.transducer import (
    Entry,
    disambiguate,
    phone_ids,
    phone_names,
    write_transducer,
)

_KEPT = ("topo", "oov.txt", "oov.int", "G.fst", "G.carpa")


def set_lexicon(lexicon_path: str, lang_dir: str, out_dir: str, sil_prob: float) -> None:
    """Copy a lang directory, with the pronunciations of a lexicon.txt or lexiconp.txt."""
    lang = read_lang(lang_dir)
    entries = read_entries(lexicon_path, phone_names(lang), literal=True)
    if reserved := sorted(NOT_WORDS & entries.keys()):
        raise InputError(f"{lexicon_path}: {some(reserved)} cannot be a word. Remove its line.")
    words = lang.words.extended(map(read_vocabulary(lexicon_path).spelling, sorted(entries)))
    write_lang(replace(lang, words=words), entries, out_dir, sil_prob)


def write_lang(lang: Lang, entries: Entries, out_dir: str, sil_prob: float = 0.5) -> None:
    """Write a lang directory whose phones and words keep their ids, so models and LMs fit it.

    All of `entries` must be in `lang.words`. Other words keep their phones, at probability 1.
    """
    refuse_input(out_dir, lang.path)
    source, out = Path(lang.path), Path(out_dir)
    refuse_input(str(out / "phones"), str(source / "phones"))
    listed = [
        Entry(lang.words.ids[word], phone_ids(lang, phones), prob)
        for word, known in entries.items()
        for phones, prob in known.items()
    ]
    listed += [
        Entry(word, phones)
        for word, known in lang.lexicon.items()
        if word and lang.words.names[word] not in entries
        for phones in known
    ]
    listed.sort()
    marks = disambiguate(listed, lang.phones)
    write_transducer(str(out / "L.fst"), lang, listed, sil_prob)
    write_transducer(str(out / "L_disambig.fst"), lang, listed, sil_prob, marks)
    write_symbols(out / "words.txt", lang.words)
    write_symbols(out / "phones.txt", marks.phones)

    rows = [(0, phones) for phones in lang.lexicon.get(0, [])] + [entry[:2] for entry in listed]
    words, phones = lang.words.spellings, marks.phones.spellings
    tables = {
        "align_lexicon.int": [" ".join(map(str, (word, word, *said))) for word, said in rows],
        "align_lexicon.txt": [
            " ".join([words[word], words[word], *(phones[p] for p in said)]) for word, said in rows
        ],
        "disambig.int": [str(i) for i in marks.ids],
        "disambig.txt": [phones[i] for i in marks.ids],
        "disambig.csl": [":".join(map(str, marks.ids))],
    }
    for name, lines in tables.items():
        write_text(out / "phones" / name, "".join(line + "\n" for line in lines))
    others = (f"phones/{name}" for name in os.listdir(source / "phones") if name not in tables)
    for name in (*_KEPT, *others):
        copy_or_remove(source / name, out / name)
