"""Symbol tables, and Kaldi's lang and graph directories."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from syscomb.core.arrays import I32
from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import StrPath, copy_file, copy_or_remove, exists, write_text
from syscomb.io.text import Line, read_lines, read_text, split_lines
from syscomb.kaldi.lang import NONWORD, POSITION_NAMES, POSITION_SUFFIXES, Lang, Lexicon, base_phone

MAX_SYMBOL_ID = 50_000_000

# What syscomb reads from a lang directory, and what Kaldi's scoring scripts look for.
_OPTIONAL_FILES = (
    "oov.txt",
    "oov.int",
    "phones/word_boundary.int",
    "phones/word_boundary.txt",
    "phones/align_lexicon.int",
    "phones/align_lexicon.txt",
    "phones/silence.csl",
    "phones/optional_silence.int",
)


def read_symbols(path: StrPath) -> SymbolTable:
    """Read words.txt or phones.txt: a name and an id on each line."""
    text = read_text(path, normalise=False)
    return SymbolTable(_tidy_symbols(text) or {0: "<eps>", **_checked_symbols(text, str(path))})


def _tidy_symbols(text: str) -> dict[int, str] | None:
    """Read a table as Kaldi writes it, numbered from 0, at a fraction of the cost."""
    names = text.replace("\n", " ").split(" ")[:-1:2]
    expected = "".join([f"{name} {i}\n" for i, name in enumerate(names)])
    tidy = text == expected and "\t" not in text and all(names) and len(set(names)) == len(names)
    return dict(enumerate(names)) if tidy else None


def _checked_symbols(text: str, path: str) -> dict[int, str]:
    spellings: dict[int, str] = {}
    seen: set[str] = set()
    for line in split_lines(text, path):
        if len(line.fields) != 2:
            raise line.error("expected a symbol and its id, such as 'hello 12'.")
        name, number = line.fields[0], line.integer(1, "id")
        if number > MAX_SYMBOL_ID:
            raise LimitError(
                f"{path}, line {line.number}: the id {number} is past the limit of "
                f"{MAX_SYMBOL_ID}. Number the symbols consecutively."
            )
        if number < 0:
            raise line.error(f"the id {number} is negative. Number the symbols from 0.")
        if spellings.get(number, name) != name:
            raise line.error(
                f"'{name}' and '{spellings[number]}' both have the id {number}. Give each its own."
            )
        if name in seen and number not in spellings:
            raise line.error(f"'{name}' has two ids. Keep one of them.")
        spellings[number] = name
        seen.add(name)
    if not spellings:
        raise InputError(f"{path}: the symbol table is empty. Check the path.")
    return spellings


def write_symbols(path: StrPath, symbols: SymbolTable) -> None:
    write_text(path, "".join(f"{name} {i}\n" for i, name in symbols.spellings.items()))


def read_lang(path: StrPath) -> Lang:
    """Read a lang or graph directory. Its lexicon is read when it is first used."""
    folder = Path(path)
    if not folder.is_dir():
        raise InputError(
            f"{path}: not a directory. Give a Kaldi lang or graph directory, such as data/lang."
        )
    words, phones = read_symbols(folder / "words.txt"), read_symbols(folder / "phones.txt")
    boundary = _read_word_boundary(folder / "phones", phones)
    silence = _read_silence(folder / "phones", phones, boundary)
    lexicon = partial(_read_lexicon, folder / "phones", words, phones)
    return Lang(os.fspath(path), words, phones, boundary, silence, lexicon)


def read_oov(lang_dir: StrPath) -> str:
    """Return the word that stands for unknown ones, or "" if no oov.txt names one."""
    path = os.path.join(lang_dir, "oov.txt")
    return next((line.fields[0] for line in read_lines(path)), "") if exists(path) else ""


def copy_lang(source: StrPath, target: StrPath) -> None:
    """Copy the symbols, word boundaries and lexicon, but no FST and no LM."""
    old, new = Path(source), Path(target)
    if new.exists() and old.exists() and new.samefile(old):
        return
    for name in ("words.txt", "phones.txt"):
        copy_file(old / name, new / name)
    for name in _OPTIONAL_FILES:
        copy_or_remove(old / name, new / name)


def _find(folder: Path, stem: str) -> Path | None:
    """Kaldi keeps most files twice: with ids and with names."""
    return next((p for p in (folder / f"{stem}.int", folder / f"{stem}.txt") if exists(p)), None)


def _symbol_id(line: Line, column: int, symbols: SymbolTable, what: str) -> int:
    field = line.fields[column]
    number = line.integer(column, what) if line.path.endswith(".int") else symbols.ids.get(field)
    if number is None or number not in symbols.names:
        raise line.error(
            f"the {what} '{field}' is not in {what}s.txt. Take all files from one lang directory."
        )
    return number


def _read_word_boundary(folder: Path, phones: SymbolTable) -> I32 | None:
    places = np.full(phones.size, -1, dtype=np.int32)
    path = _find(folder, "word_boundary")
    if path is not None:
        for line in read_lines(path):
            if len(line.fields) != 2 or line.fields[1] not in POSITION_NAMES:
                raise line.error(f"expected a phone and one of {', '.join(POSITION_NAMES)}.")
            places[_symbol_id(line, 0, phones, "phone")] = POSITION_NAMES.index(line.fields[1])
        return places

    # Without the file, prepare_lang.sh's suffixes say the same.
    suffixes = {i: name[len(base_phone(name)) :] for i, name in phones.names.items() if i}
    if not set(POSITION_SUFFIXES[1:]) <= set(suffixes.values()):
        return None
    for phone, suffix in suffixes.items():
        if not phones.names[phone].startswith("#"):
            places[phone] = POSITION_SUFFIXES.index(suffix)
    return places


def _read_silence(folder: Path, phones: SymbolTable, boundary: I32 | None) -> frozenset[int]:
    if exists(folder / "silence.csl"):
        lines = [
            line._replace(fields=":".join(line.fields).split(":"))
            for line in read_lines(folder / "silence.csl")
        ]
        return frozenset(
            line.integer(i, "phone") for line in lines for i in range(len(line.fields))
        )
    path = _find(folder, "optional_silence")
    if path is not None:
        return frozenset(_symbol_id(line, 0, phones, "phone") for line in read_lines(path))
    return frozenset([] if boundary is None else np.flatnonzero(boundary == NONWORD).tolist())


def _read_lexicon(folder: Path, words: SymbolTable, phones: SymbolTable) -> Lexicon:
    path = _find(folder, "align_lexicon")
    if path is None:
        raise InputError(
            f"{folder / 'align_lexicon.int'}: no such file, and the pronunciations are needed. "
            "Give a lang directory that utils/prepare_lang.sh made, or a graph made from one."
        )
    # A lexicon may have a million lines, so fields are looked up as they are written.
    word_of, phone_of = (
        {str(i): i for i in table.names} if path.suffix == ".int" else table.ids
        for table in (words, phones)
    )
    lexicon: Lexicon = {}
    for line in read_lines(path):
        fields = line.fields
        if len(fields) < 2:
            raise line.error("expected a word twice, then its phones.")
        try:
            word, spoken = word_of[fields[0]], tuple(map(phone_of.__getitem__, fields[2:]))
        except KeyError:
            word = _symbol_id(line, 0, words, "word")
            spoken = tuple(_symbol_id(line, i, phones, "phone") for i in range(2, len(fields)))
        known = lexicon.setdefault(word, [])
        if spoken and spoken not in known:
            known.append(spoken)
    return {word: known for word, known in lexicon.items() if known}
