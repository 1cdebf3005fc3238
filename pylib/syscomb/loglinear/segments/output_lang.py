"""The lang directory of rescored lattices: one system's phones, and every system's words."""

import filecmp
import os
from collections.abc import Iterable, Sequence

import numpy as np

from syscomb.acoustic.hmm.segments import PhoneSet, word_places
from syscomb.core.arrays import I32, offsets
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import StrPath, copy_file, copy_or_remove, exists, read_bytes, write_text
from syscomb.kaldi.lang import Lang, base_phone
from syscomb.kaldi.lang_dir import copy_lang, write_symbols


def all_words(langs: Sequence[Lang]) -> SymbolTable:
    """The first lang's words with their ids, then those that only the others have."""
    return langs[0].words.extended(s for lang in langs[1:] for s in lang.words.spellings.values())


def write_output_lang(
    langs: Sequence[Lang], own_phone: I32, phone_set: PhoneSet, target: StrPath
) -> None:
    """Write the first lang, with the other langs' words and pronunciations added."""
    first, words = langs[0], all_words(langs)
    copy_lang(first.path, target)
    listed = _lexicon_bytes(first)
    others = [
        lang
        for lang in langs[1:]
        if (theirs := _lexicon_bytes(lang))
        and (theirs != listed or lang.words.names != first.words.names)
    ]
    if len(words) > len(first.words):
        write_symbols(os.path.join(target, "words.txt"), words)
    if not others or not listed:
        return
    own = {(word, spoken) for word, known in first.lexicon.items() for spoken in known}
    index = {name: i for i, name in enumerate(phone_set.monophones)}
    entries = set(own)
    for lang in others:
        if lang.phones.names == first.phones.names and lang.words.names == first.words.names:
            entries.update((w, spoken) for w, known in lang.lexicon.items() for spoken in known)
            continue
        for word, known in lang.lexicon.items():
            for spoken in known if word else ():
                plain = np.array([index[base_phone(lang.phones.names[p])] for p in spoken])
                places = word_places(np.ones(1, np.int32), offsets(np.array([len(plain)])))
                phones = own_phone[PhoneSet.ids(plain, places)]
                entries.add((words.ids[lang.words.names[word]], tuple(phones.tolist())))
    if entries != own:
        write_lexicon(target, entries, words, first.phones)


def write_lexicon(
    target: StrPath,
    entries: Iterable[tuple[int, tuple[int, ...]]],
    words: SymbolTable,
    phones: SymbolTable,
) -> None:
    """Write a lang directory's align_lexicon, from pairs of a word and a pronunciation."""
    rows = [(word, word, *spoken) for word, spoken in sorted(entries)]
    as_ids = (" ".join(map(str, row)) for row in rows)
    as_names = (
        " ".join([words.spellings[row[0]]] * 2 + [phones.spellings[p] for p in row[2:]])
        for row in rows
    )
    for suffix, lines in ("int", as_ids), ("txt", as_names):
        path = os.path.join(target, "phones", f"align_lexicon.{suffix}")
        write_text(path, "".join(line + "\n" for line in lines))


def refuse_other_model(own: StrPath, target: StrPath) -> None:
    """Keep the model `own` from replacing a trained model, which its tree gives away."""
    model, tree = os.path.join(target, "final.mdl"), os.path.join(target, "tree")
    trained = os.path.isfile(model) and os.path.isfile(tree)
    if trained and not filecmp.cmp(model, own, shallow=False):
        raise InputError(
            f"{model} is another system's model, and the rescored lattices need theirs there. "
            "Put the decode directory in a new directory, like exp/combined/decode_test."
        )


def copy_output_lang(source: StrPath, target: StrPath) -> None:
    """Put beside a decode directory all that Kaldi's tools and ours look for there."""
    copy_lang(source, target)
    for name in ("final.mdl", "frame_shift"):
        copy_file(os.path.join(source, name), os.path.join(target, name))
    name = "frame_subsampling_factor"  # Kaldi's CTM scripts ignore frame_shift
    copy_or_remove(os.path.join(source, name), os.path.join(target, name))


def _lexicon_bytes(lang: Lang) -> bytes:
    paths = (f"{lang.path}/phones/align_lexicon.{kind}" for kind in ("int", "txt"))
    return next((read_bytes(path) for path in paths if exists(path)), b"")
