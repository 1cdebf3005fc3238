"""Writing the learnt lexicon as a dictionary directory for Kaldi's prepare_lang.sh."""

import os
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.io.files import exists, write_text
from syscomb.io.text import read_lines
from syscomb.kaldi.data_writer import refuse_input
from syscomb.kaldi.lang import Lang, base_phone
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.lexicon import Entries, write_lexicon
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lm.files.sentences import read_vocabulary
from syscomb.training.lexicon.candidates import lexicon_file, read_candidates, read_dictionary
from syscomb.training.lexicon.estimation import Settings, estimate

_PHONE_LISTS = ("silence_phones", "nonsilence_phones", "optional_silence", "extra_questions")


def learn_dictionary(
    dict_dir: str, lang_dir: str, work: str, out_dir: str, settings: Settings
) -> None:
    """A word that was never aligned keeps the pronunciations of `dict_dir`."""
    lang = read_lang(lang_dir)
    learnt = estimate(read_candidates(work), DecodeDir(work), settings)
    if not learnt:
        raise InputError(f"{work}: no utterance was aligned. Its notes.*.json say why.")
    write_dictionary(read_dictionary(dict_dir, lang) | learnt, dict_dir, lang, out_dir)


def write_dictionary(entries: Entries, dict_dir: str, lang: Lang, out_dir: str) -> None:
    """Copy a dictionary directory's lists of phones, and give it another lexicon."""
    refuse_input(out_dir, dict_dir)
    words = read_vocabulary(lexicon_file(dict_dir))
    phones = {base_phone(name): base_phone(lang.phones.spelling(name)) for name in lang.phones}
    spelt = {
        words.spelling(word): {tuple(phones[p] for p in said): prob for said, prob in known.items()}
        for word, known in entries.items()
    }
    for name in _PHONE_LISTS:
        source, target = (Path(folder, f"{name}.txt") for folder in (dict_dir, out_dir))
        if exists(source):
            lines = read_lines(source, normalise=False)
            write_text(target, "".join(" ".join(line.fields) + "\n" for line in lines))
        else:
            target.unlink(missing_ok=True)
    write_lexicon(os.path.join(out_dir, "lexicon.txt"), spelt, probabilities=False)
    write_lexicon(os.path.join(out_dir, "lexiconp.txt"), spelt)
