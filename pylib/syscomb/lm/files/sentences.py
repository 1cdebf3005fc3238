"""Text for language models, streamed: a sentence on each line."""

import os
import stat
from collections.abc import Iterable, Iterator

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import StrPath, exists, open_input, open_text_output
from syscomb.io.text import Line, decode_text, line_blocks, nfc, read_lines, split_lines

BEGIN, END = "<s>", "</s>"
NOT_WORDS = frozenset([BEGIN, END, "<eps>", "#0"])

Sentence = list[str]

_BLOCK = 1 << 20


def stream_lines(path: StrPath) -> Iterator[Line]:
    """Like `read_lines`, in constant memory."""
    name, done = os.fspath(path), 0
    with open_input(name) as stream:
        for block in line_blocks(stream, name, _BLOCK):
            try:
                text = decode_text(block, name)
            except InputError:  # leading line ends make the message name the right line
                text = decode_text(b"\n" * done + block, name)
            for line in split_lines(nfc(text), name):
                yield Line(name, line.number + done, line.fields)
            done += text.count("\n")


def read_sentences(*paths: StrPath) -> Iterator[Sentence]:
    """Yield the sentences of plain files, or of data directories or their `text` files.

    Utterance ids, sentence markers and empty sentences are left out.
    """
    for path in paths:
        name = os.path.join(path, "text") if os.path.isdir(path) else os.fspath(path)
        folder, base = os.path.split(name)
        keyed = os.path.isdir(path) or (base == "text" and exists(os.path.join(folder, "utt2spk")))
        for line in stream_lines(name):
            words = line.fields[keyed:]
            if not NOT_WORDS.isdisjoint(words):
                words = [word for word in words if word not in NOT_WORDS]
            if words:
                yield words


def write_sentences(path: StrPath, sentences: Iterable[Sentence]) -> tuple[int, int]:
    """Write the sentences that are not empty. Return their number, and that of all."""
    kept = total = 0
    with open_text_output(path) as out:
        for sentence in sentences:
            kept, total = kept + bool(sentence), total + 1
            if sentence:
                out.write(" ".join(sentence) + "\n")
    return kept, total


def check_rereadable(*paths: StrPath) -> None:
    for path in paths:
        if path == "-" or (os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode)):
            raise InputError(f"{path} is a pipe, and the text is read twice. Give a file.")


def read_vocabulary(path: StrPath) -> SymbolTable:
    """Read the first column of a word list, a lexicon or words.txt, or a lang directory's words."""
    name = os.path.join(path, "words.txt") if os.path.isdir(path) else path
    spellings = {nfc(line.fields[0]): line.fields[0] for line in read_lines(name, normalise=False)}
    words = [spelling for word, spelling in spellings.items() if word not in NOT_WORDS]
    if not words:
        raise InputError(f"{name}: the vocabulary is empty. Give a word on each line.")
    return SymbolTable.of(words)
