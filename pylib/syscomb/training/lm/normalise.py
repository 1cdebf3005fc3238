"""Text normalisation: hooks from a sentence to a sentence, applied in turn."""

import re
import shlex
import shutil
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial

from syscomb.core.errors import InputError, lookup
from syscomb.io.files import open_output, read_command, scratch_directory
from syscomb.io.text import nfc, read_lines, split_fields
from syscomb.lm.files.sentences import Sentence, read_sentences, write_sentences
from syscomb.transcripts.rules import language_code, spelt_numbers

Hook = Callable[[Sentence], Sentence]  # an empty result drops the sentence

_TAG = re.compile(r"<[^<>]+>|\[[^\[\]]+\]")  # such as <unk> and [noise], which hooks leave alone
_INSIDE_WORDS = "'-"
_HYPHEN = re.compile("[-‐‑]")
_CACHED_WORDS = 1 << 17


def _by_word(change: Callable[[str], str]) -> Hook:
    @lru_cache(_CACHED_WORDS)
    def parts(word: str) -> list[str]:
        return [word] if _TAG.fullmatch(word) else split_fields(nfc(change(word)))

    return lambda sentence: [part for word in sentence for part in parts(word)]


def _without_punctuation(word: str) -> str:
    if word.isalnum():
        return word
    word = word.replace("’", "'").replace("--", " ")  # two hyphens are a dash
    kept = (
        c if c in _INSIDE_WORDS or unicodedata.category(c)[0] not in "PZ" else " " for c in word
    )
    return " ".join(part.strip(_INSIDE_WORDS) for part in "".join(kept).split())


def _without_marks(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))


def _spelt_out(word: str) -> str:
    """BBC and u.s.a. become single letters."""
    parts = re.fullmatch(r"(\W*)((?:[^\W\d_]\.){2,}|[^\W\d_]{2,})(\W*)", word)
    if parts and (parts[2].isupper() or "." in parts[2]):
        return parts[1] + " ".join(parts[2].replace(".", "")) + parts[3]
    return word


HOOKS: dict[str, Hook] = {
    "nfkc": _by_word(partial(unicodedata.normalize, "NFKC")),
    "abbreviations": _by_word(_spelt_out),
    "punctuation": _by_word(_without_punctuation),
    "hyphens": _by_word(partial(_HYPHEN.sub, " ")),
    "lower": _by_word(str.lower),
    "upper": _by_word(str.upper),
    "marks": _by_word(_without_marks),
    "digits": lambda sentence: [] if re.search(r"\d", " ".join(sentence)) else sentence,
}


def make_hooks(names: Sequence[str], table: str, language: str = "en") -> list[Hook]:
    """The hook `map` replaces words as `table` says. It comes last, unless it is named."""
    if "map" in names and not table:
        raise InputError("the hook 'map' has no table. Give one with --map.")
    replacements: dict[str, Sentence] = {}
    for line in read_lines(table) if table else ():
        if replacements.setdefault(line.fields[0], line.fields[1:]) != line.fields[1:]:
            raise line.error(f"'{line.fields[0]}' already has a replacement. Keep one line.")
    hooks = {**HOOKS, "map": lambda words: [x for w in words for x in replacements.get(w, [w])]}
    code = language_code(language)
    hooks["numbers"] = _by_word(lambda word: " ".join(spelt_numbers(word, code)))
    last = ["map"] if table and "map" not in names else []
    return [lookup(hooks, name, "hook") for name in [*names, *last]]


def normalise(sentences: Iterable[Sentence], hooks: Sequence[Hook]) -> Iterator[Sentence]:
    for sentence in sentences:
        for hook in hooks:
            sentence = hook(sentence)
        yield sentence


def filtered(sentences: Iterable[Sentence], command: str) -> Iterator[Sentence]:
    """Pass the sentences through the user's shell command, a line each."""
    with scratch_directory() as work:
        write_sentences(f"{work}/given", sentences)
        with (
            read_command(f"( {command} ) < {shlex.quote(work)}/given") as stream,
            open_output(f"{work}/filtered") as out,
        ):
            shutil.copyfileobj(stream, out)
        yield from read_sentences(f"{work}/filtered")
