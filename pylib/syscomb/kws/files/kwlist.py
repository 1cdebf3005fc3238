"""Keyword lists: NIST's kwlist XML, or plain lines with or without ids."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_text_output, read_bytes
from syscomb.io.text import Line, decode_text, nfc, split_fields, split_lines
from syscomb.io.xml_elements import Element, escape, parse_elements
from syscomb.kws.hits import Keyword, KeywordList

# A plain list may start with a word such as <unk>, so a leading < proves nothing.
_XML = re.compile(rb"\W*<(\?xml|!-|!DOCTYPE|kwlist|kwslist|termlist|ecf|kw)(?![a-z])", re.I)
_USUAL_ID = re.compile(r"(kw|term)[\w.-]*\d|(kw|term)[-_][\w.-]+|[\w.-]+[-_]\d{3,}", re.I | re.A)


def read_kwlist(path: StrPath) -> KeywordList:
    """Read NIST's XML, Kaldi's `kwid words` lines, or one keyword a line.

    Lines have ids when most start with the like of KW-001, or with one pattern that
    differs only in its digits. Keywords without ids become KW-0001, KW-0002 and so on.
    """
    data, name = read_bytes(path), str(path)
    if _XML.match(data[:1000].replace(b"\0", b"")):
        return _parse_xml(data, name)
    lines = list(split_lines(nfc(decode_text(data, name)), name, comments=("#", ";;")))
    if _have_ids(lines):
        entries = [(line, line.fields[0], line.fields[1:]) for line in lines]
    else:
        entries = [(line, f"KW-{n:04d}", line.fields) for n, line in enumerate(lines, 1)]
    return KeywordList(tuple(_checked(entries, name)))


def write_kwlist(path: StrPath, kwlist: KeywordList) -> None:
    with open_text_output(path) as stream:
        stream.write(
            f'<kwlist ecf_filename="ecf.xml" language="{escape(kwlist.language)}" encoding="UTF-8" '
            f'compareNormalize="{"lowercase" if kwlist.lowercase else ""}" version="1">\n'
        )
        for keyword in kwlist.keywords:
            stream.write(
                f'  <kw kwid="{escape(keyword.kwid)}">\n'
                f"    <kwtext>{escape(keyword.text)}</kwtext>\n  </kw>\n"
            )
        stream.write("</kwlist>\n")


def _parse_xml(data: bytes, name: str) -> KeywordList:
    entries, words = [], []
    for element in parse_elements(iter([data]), name, "kwlist"):
        if element.tag == "kwtext":
            words = split_fields(nfc("".join(element.text)))
        elif element.tag == "kw":
            entries.append((element, element.string("kwid"), words))
            words = []
    comparison = element.string("compareNormalize", "").lower()  # the root ends last
    if comparison not in ("", "lowercase"):
        raise element.error(f"compareNormalize is '{comparison}'. Make it 'lowercase' or empty.")
    return KeywordList(
        tuple(_checked(entries, name)),
        language=element.string("language", "unknown"),
        lowercase=bool(comparison),
        name=os.path.basename(name),
    )


def _have_ids(lines: list[Line]) -> bool:
    firsts = [line.fields[0] for line in lines if len(line.fields) > 1]
    patterns = Counter(re.sub(r"\d+", "0", word) for word in set(firsts) if re.search(r"\d", word))
    alike = max(patterns.values(), default=0)
    usual = sum(bool(_USUAL_ID.fullmatch(word)) for word in firsts)
    return 2 * max(usual, alike if alike > 1 else 0) > len(lines)


def _checked(
    entries: Iterable[tuple[Line | Element, str, list[str]]], name: str
) -> Iterator[Keyword]:
    seen = set()
    for place, kwid, words in entries:
        if kwid in seen:
            raise place.error(f"the keyword id '{kwid}' is used twice. Give each keyword its own.")
        if not words:
            raise place.error(f"the keyword '{kwid}' has no words. Give its id, then its text.")
        seen.add(kwid)
        yield Keyword(kwid, tuple(words))
    if not seen:
        raise InputError(f"{name}: no keywords. Give one a line, or a NIST kwlist.")
