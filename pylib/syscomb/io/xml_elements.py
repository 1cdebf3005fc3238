"""XML as a stream of elements, with messages that name the line.

Entity declarations are refused, so a file can neither expand without bound nor make
us read another file.
"""

import codecs
import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from syscomb.core.errors import InputError, LimitError
from syscomb.io.files import StrPath, open_input
from syscomb.io.text import Line, decode_text, nfc

MAX_DEPTH = 32

_BLOCK = 1 << 20
# NIST's kwlists name their encoding in the root element.
_DECLARED = re.compile(rb"""<(?:\?xml|kwlist)[^>]*encoding\s*=\s*["']([\w.-]+?)(-raw)?["']""")
_STD_2006 = {"termlist": "kwlist", "stdlist": "kwslist"}
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPECIAL = re.compile(f'{_FORBIDDEN.pattern[:-1]}&<>"]')
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})


class Element(NamedTuple):
    """An element, and where it starts. `text` holds the pieces of its own text."""

    path: str
    line: int
    tag: str
    attributes: dict[str, str]
    text: list[str]
    leaves: list[tuple[int, dict[str, str]]]  # the line and attributes of each; see read_elements

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def string(self, name: str, default: str | None = None) -> str:
        value = self.attributes.get(name, "").strip(" ") or default
        if value is None:
            raise self.error(f'<{self.tag}> has no {name}. Add {name}="..." to it.')
        return value if value.isascii() else nfc(value)

    def real(self, name: str) -> float:
        """Return an attribute as a finite number."""
        try:
            if math.isfinite(value := float(self.attributes[name])):
                return value
        except (KeyError, ValueError):
            pass
        return Line(self.path, self.line, [self.string(name)]).real(0, name)


def read_elements(path: StrPath, root: str, leaf: str = "") -> Iterator[Element]:
    """Yield each element of a document as it ends, so the root comes last.

    A document of a great many `leaf` elements and no text is read several times faster
    by naming them: they then go to their parent's `leaves`.
    """
    with open_input(path) as stream:
        yield from parse_elements(iter(lambda: stream.read(_BLOCK), b""), str(path), root, leaf)


def parse_elements(
    blocks: Iterator[bytes], name: str, root: str, leaf: str = ""
) -> Iterator[Element]:
    parser = expat.ParserCreate("utf-8")
    stack: list[Element] = []
    ended: list[Element] = []
    blocks, skipped = _as_utf8(blocks, name)

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if tag == leaf and stack:
            stack[-1].leaves.append((line, attributes))
            return
        element = tuple.__new__(Element, (name, line, tag, attributes, [], []))  # quicker
        if not stack and tag in _STD_2006:
            raise element.error(
                f"<{tag}> is NIST's STD 2006 format, which syscomb does not read. Convert it to a "
                f"{_STD_2006[tag]}: 'term' becomes 'kw' in every tag and attribute, and "
                f"<{tag}> becomes <{_STD_2006[tag]}>."
            )
        if not stack and tag != root:
            raise element.error(f"expected <{root}>, and found <{tag}>. Check the path.")
        if len(stack) == MAX_DEPTH:
            raise LimitError(f"{name}: elements nest more than {MAX_DEPTH} deep. Check the file.")
        stack.append(element)

    def end(tag: str) -> None:
        if tag != leaf:
            ended.append(stack.pop())

    def characters(text: str) -> None:
        if stack[-1].text or text.strip(" \t\n"):
            stack[-1].text.append(text)

    def refuse_entity(entity: str, *_: object) -> NoReturn:
        raise InputError(
            f"{name}, line {parser.CurrentLineNumber + skipped}: the entity '{entity}' is refused, "
            "as entities can expand without bound. Write its text in place and drop the DOCTYPE."
        )

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = None if leaf else characters
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    for block in itertools.chain(blocks, [b""]):
        try:
            parser.Parse(block, not block)
        except expat.ExpatError as error:
            fix = "Close every tag, write & and < as &amp; and &lt;, and save the file as UTF-8."
            raise InputError(
                f"{name}, line {error.lineno + skipped}: malformed XML "
                f"({expat.ErrorString(error.code)}). "
                + (fix if block else "The file is empty or cut off: make it again.")
            ) from None
        yield from ended
        ended.clear()


def escape(text: str) -> str:
    """Return text as it must stand in an element or between double quotes.

    >>> escape('R&D <"x">')
    'R&amp;D &lt;&quot;x&quot;&gt;'
    """
    if not _SPECIAL.search(text):
        return text
    if _FORBIDDEN.search(text):
        raise InputError(f"{text!r} holds a control character, which XML cannot. Remove it.")
    return text.translate(_ESCAPES)


def _as_utf8(blocks: Iterator[bytes], name: str) -> tuple[Iterator[bytes], int]:
    """Return the document in UTF-8 from its first tag on, and the number of lines before."""
    head = next(blocks, b"")
    declared = _DECLARED.search(head[:1000])
    if b"\0" in head[:8]:
        head = decode_text(head + b"".join(blocks), name).encode()
    elif declared and not declared[1].lower().startswith((b"utf", b"ucs")):
        head += b"".join(blocks)
        try:
            head.decode()  # an editor that saves as UTF-8 leaves the old declaration
        except UnicodeError:
            with contextlib.suppress(LookupError, UnicodeError):  # the parser will name the line
                head = head.decode(declared[1].decode()).encode()
    body = head.removeprefix(codecs.BOM_UTF8).lstrip()
    skipped = head.count(b"\n", 0, len(head) - len(body))
    return filter(None, itertools.chain([body], blocks)), skipped
