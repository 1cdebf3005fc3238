"""The pronunciations that compete for each word of the transcripts."""

import logging
import os
from dataclasses import replace
from typing import NamedTuple

from syscomb.core.errors import InputError, some
from syscomb.core.symbols import SymbolTable
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import exists, write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang, base_phone
from syscomb.kaldi.lang_dir import read_lang, read_oov
from syscomb.kaldi.lexicon import Entries, read_entries
from syscomb.lm.files.sentences import NOT_WORDS
from syscomb.pronounce.g2p import Phones
from syscomb.pronounce.proposals import Proposer
from syscomb.training.lexicon.transducer import (
    Entry,
    disambiguate,
    phone_ids,
    phone_names,
    write_transducer,
)

log = logging.getLogger(__name__)

_FORMAT = ("pronunciations", 1)
_SIL_PROB = 0.5


class Candidate(NamedTuple):
    """Its place in the list, counted from 1, is its label in graphs and lattices."""

    word: str
    phones: Phones
    given: float  # its share of the word in the user's lexicon
    guessed: float  # and in the G2P's guesses


def lexicon_file(dict_dir: str) -> str:
    """As in prepare_lang.sh, lexiconp.txt comes first."""
    for name in ("lexiconp.txt", "lexicon.txt"):
        if exists(path := os.path.join(dict_dir, name)):
            return path
    raise InputError(f"{dict_dir}: no lexicon.txt here. Give a directory like data/local/dict.")


def read_dictionary(dict_dir: str, lang: Lang) -> Entries:
    return read_entries(lexicon_file(dict_dir), phone_names(lang), literal=True)


def spoken_entries(given: Entries, lang: Lang) -> dict[str, list[Phones]]:
    """Leave out the words for noises and the like, which have a silence phone."""
    silences = {base_phone(lang.phones.names[phone]) for phone in lang.silence_phones}
    return {w: list(known) for w, known in given.items() if all(map(silences.isdisjoint, known))}


def propose(
    dict_dir: str, lang_dir: str, data_dir: str, out_dir: str, count: int, add_words: bool
) -> None:
    """Write the candidates, and a lexicon transducer that has each as a word of its own."""
    lang = read_lang(lang_dir)
    given, oov = read_dictionary(dict_dir, lang), read_oov(lang_dir)
    if oov not in given:
        raise InputError(
            f"{lang_dir}/oov.txt names no word of {dict_dir}. "
            "Give a lang directory of prepare_lang.sh, and the dictionary that it was made from."
        )
    used = {word for words in (DataDir(data_dir).text or {}).values() for word in words}
    spoken = spoken_entries(given, lang)
    if used.isdisjoint(spoken):
        raise InputError(f"{data_dir}/text has no word of {dict_dir}. Give transcribed speech.")
    proposer = Proposer(spoken)
    candidates, unknown = [], []
    for word in sorted(used | {oov}):
        known = given.get(word, {})
        is_new = add_words and not known and word not in NOT_WORDS
        guesses = dict(proposer(word, count)) if word in spoken or is_new else {}
        total = sum(known.values()) or 1.0
        for phones in known | guesses:
            share = known.get(phones, 0.0) / total
            candidates.append(Candidate(word, phones, share, guesses.get(phones, 0.0)))
        if not known and not guesses:
            unknown.append(word)
    if unknown:
        log.warning("aligned as %s, for want of phones: %s", oov, some(unknown))
    log.info("%d pronunciations of %d words", len(candidates), len({c.word for c in candidates}))

    entries = [Entry(i, phone_ids(lang, each.phones)) for i, each in enumerate(candidates, 1)]
    marks = disambiguate(entries, lang.phones)
    wordless = replace(lang, words=SymbolTable.of([]))
    write_transducer(os.path.join(out_dir, "L_disambig.fst"), wordless, entries, _SIL_PROB, marks)
    write_text(os.path.join(out_dir, "disambig.int"), "".join(f"{i}\n" for i in marks.ids))
    rows = [f"{c.word} {c.given:.6g} {c.guessed:.6g} {' '.join(c.phones)}" for c in candidates]
    write_document(os.path.join(out_dir, "candidates.json"), *_FORMAT, {"candidates": rows})


def read_candidates(directory: str) -> list[Candidate]:
    rows = read_document(os.path.join(directory, "candidates.json"), *_FORMAT)["candidates"]
    return [
        Candidate(word, tuple(phones), float(given), float(guessed))
        for word, given, guessed, *phones in (row.split(" ") for row in rows)
    ]
