"""Text files as people save them: any line ending, BOM, UTF-16, gzip, any Unicode form."""

import codecs
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_input, read_bytes

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")  # with a point or a comma
# As in Kaldi, only ASCII white space separates; other spaces belong to their word.
_FIELD = re.compile(r"[^ \t\n\r\f\v]+")
_OTHER_SPACES = (
    "".join(map(chr, [*range(0x1C, 0x20), 0x85, 0xA0, 0x1680, *range(0x2000, 0x200B)]))
    + "\u2028\u2029\u202f\u205f\u3000"
)
_STREAMED_BYTES = 1 << 18
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Line(NamedTuple):
    """A line that has fields, and where it came from."""

    path: str
    number: int
    fields: list[str]

    def error(self, problem: str) -> InputError:
        if "space" not in problem and set(_OTHER_SPACES) & set("".join(self.fields)):
            problem += " The line holds a non-breaking or ideographic space, which parts no fields."
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def real(self, column: int, what: str) -> float:
        """Return a field as a finite number."""
        field = self.fields[column]
        try:
            value = float(field)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            fix = "Use a decimal point." if "," in field else "Write it like 1.25."
            raise self.error(f"the {what} '{field}' is not a finite number. {fix}")
        return value

    def integer(self, column: int, what: str) -> int:
        try:
            return int(self.fields[column])
        except ValueError:
            raise self.error(
                f"the {what} '{self.fields[column]}' is not a whole number. Write it like 12."
            ) from None


def nfc(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def split_fields(text: str) -> list[str]:
    return _FIELD.findall(text)


def decode_text(data: bytes, name: str, first_line: int = 1) -> str:
    """Decode UTF-8, UTF-16 or UTF-32; drop byte-order marks; end every line with LF."""
    encoding = next((codec for bom, codec in _BOMS if data.startswith(bom)), "utf-8")
    if encoding == "utf-8" and len(data) > 3 and data[:4].count(0) == 2:
        if data[0] == data[2] == 0:
            encoding = "utf-16-be"
        elif data[1] == data[3] == 0:
            encoding = "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        number = data.count(b"\n", 0, error.start) + first_line
        raise InputError(
            f"{name}, line {number}: this is not {encoding.upper()} text. "
            "Save the file as UTF-8, for example with iconv."
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: this is binary data, and text was expected. Check the path.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: StrPath, *, normalise: bool = True) -> str:
    """Return a whole file, in NFC unless it holds paths or spellings that must stay."""
    text = decode_text(read_bytes(path), str(path))
    return nfc(text) if normalise else text


def read_lines(
    path: StrPath, *, comments: tuple[str, ...] = (), normalise: bool = True
) -> Iterator[Line]:
    """Yield the lines that are not blank and do not start with one of `comments`."""
    return split_lines(read_text(path, normalise=normalise), str(path), comments=comments)


def text_blocks(path: StrPath, *, normalise: bool = True) -> Iterator[tuple[int, str]]:
    """Yield the text of `read_text` some lines at a time, after the first one's number."""
    number = 1
    with open_input(path) as stream:
        for block in line_blocks(stream, str(path), _STREAMED_BYTES):
            text = decode_text(block, str(path), number)
            yield number, nfc(text) if normalise else text
            number += text.count("\n")


def stream_lines(path: StrPath, *, comments: tuple[str, ...] = ()) -> Iterator[Line]:
    """Like `read_lines`, for a file that grows with a data set."""
    for first, text in text_blocks(path):
        yield from split_lines(text, str(path), comments=comments, first=first)


def split_lines(
    text: str, name: str, *, comments: tuple[str, ...] = (), first: int = 1
) -> Iterator[Line]:
    lines = itertools.chain.from_iterable(block.split("\n") for block in _blocks(text))
    for number, fields in enumerate(map(_splitter(text), lines), first):
        if fields and not fields[0].startswith(comments):
            yield tuple.__new__(Line, (name, number, fields))  # twice as quick as Line()


def split_columns(text: str, *, comments: tuple[str, ...] = ()) -> Iterator[list[Sequence[str]]]:
    """Yield the fields of `split_lines` by columns, many lines at a time, which is quicker.

    A line that is shorter than its neighbours is filled with empty strings.

    >>> list(split_columns("a 1\\n# note\\nb\\n", comments=("#",)))
    [[('a', 'b'), ('1', '')]]
    """
    split = _splitter(text)
    for block in _blocks(text):
        rows = list(filter(None, map(split, block.split("\n"))))
        if any(mark in block for mark in comments):
            rows = [row for row in rows if not row[0].startswith(comments)]
        if rows:
            yield list(itertools.zip_longest(*rows, fillvalue=""))


def _splitter(text: str) -> Callable[[str], list[str]]:
    return split_fields if any(space in text for space in _OTHER_SPACES) else str.split


def _blocks(text: str) -> Iterator[str]:
    """Yield whole lines, so few at a time that their fields stay in the processor's cache."""
    start = 0
    while (end := text.find("\n", start + (1 << 13))) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def line_blocks(stream: io.BufferedReader, name: str, size: int) -> Iterator[bytes]:
    """Yield about `size` bytes at a time: whole lines of UTF-8, each ending in LF."""
    block = stream.read(size)
    wide = block.startswith(tuple(bom for bom, _ in _BOMS)) or b"\0" in block[:64]
    if wide or b"\n" not in block:  # UTF-16, or lines that end in CR
        yield decode_text(block + stream.read(), name).encode() + b"\n"
        return
    block = block.removeprefix(codecs.BOM_UTF8)
    while block:
        block += stream.readline()
        block = block.replace(b"\r\n", b"\n") if b"\r" in block else block
        yield block if block.endswith(b"\n") else block.rstrip(b"\x1a") + b"\n"
        block = stream.read(size)
