"""Keyword lists: NIST's kwlist XML, or plain lines with or without ids."""

import csv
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
_XML = re.compile(rb"\W*<(\?xml|!-|!DOCTYPE|kwlist|kwslist|termlist|stdlist|ecf|kw)(?![a-z])", re.I)
_SURE_ID = re.compile(r"(kw|term)[\w.-]*\d|(kw|term)[-_]\w(?![a-z]{2})[\w.-]*", re.I | re.A)
_LIKELY_ID = re.compile(
    r"(kw|term)[-_][\w.-]+|[\w.-]*(?<!\d)0\d{2,}|[\w.-]+[-_]\d{4,}", re.I | re.A
)
_ID_TITLES = {"kwid", "id", "termid", "keywordid"}
_TEXT_TITLES = {
    "keyword",
    "keywords",
    "kwtext",
    "termtext",
    "kw",
    "term",
    "text",
    "phrase",
    "query",
}
_GIVE_IDS = "Start every line with an id such as KW-001"

Entry = tuple[Line | Element, str, list[str]]  # where it stands, its id and its words


def read_kwlist(path: StrPath) -> KeywordList:
    """Read NIST's XML, Kaldi's `kwid words` lines, a table, or one keyword a line.

    Keywords without ids become KW-0001, KW-0002 and so on.
    """
    data, name = read_bytes(path), str(path)
    if _XML.match(data[:1000].replace(b"\0", b"")):
        return _parse_xml(data, name)
    text = nfc(decode_text(data, name))
    lines = list(split_lines(text, name, comments=("#", ";;")))
    entries = _table(lines, text.split("\n")) if lines else None
    if entries is None and _have_ids(lines):
        entries = [(line, line.fields[0], line.fields[1:]) for line in lines]
    elif entries is None:
        entries = [(line, f"KW-{n:04d}", line.fields) for n, line in enumerate(lines, 1)]
    return KeywordList(tuple(_checked(entries, name)))


def typed_kwlist(texts: Iterable[str]) -> KeywordList:
    """Return keywords that were typed one by one, with the ids that a plain list would get."""
    entries: list[Entry] = [
        (Line("the keywords", n, []), f"KW-{n:04d}", split_fields(nfc(text)))
        for n, text in enumerate(texts, 1)
    ]
    return KeywordList(tuple(_checked(entries, "the keywords")))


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


def _table(lines: list[Line], raw: list[str]) -> list[Entry] | None:
    """Read columns that a header names, or that commas or semicolons part. None if neither."""
    texts = [raw[line.number - 1].strip(" \r") for line in lines]
    for mark in ",;\t ":
        if mark in texts[0].strip() or mark == " ":
            rows = [next(csv.reader([t], delimiter=mark, skipinitialspace=True)) for t in texts]
            break
    titles = [re.sub(r"[\W_]", "", cell.lower()) for cell in rows[0]]
    ids, words = ([i for i, t in enumerate(titles) if t in s] for s in (_ID_TITLES, _TEXT_TITLES))
    if titles in (["keyword"], ["keywords"], ["kwtext"]):
        raise lines[0].error(f"is '{texts[0]}' a header? Delete it if so. If not: {_GIVE_IDS}.")
    if mark in "\t " and (ids, words, len(titles)) == ([0], [1], 2):
        return [(line, line.fields[0], line.fields[1:]) for line in lines[1:]]
    if words and len(titles) > 1 and (mark in ",;" or (ids and mark == "\t")):
        lines, rows = lines[1:], rows[1:]
    elif mark in ",;" and _have_ids([x._replace(fields=[*r[:1], ""]) for x, r in zip(lines, rows)]):
        ids, words = [0], [1]
    else:
        _refuse_columns(lines)
        return None
    entries: list[Entry] = []
    for line, row in zip(lines, rows):
        if not "".join(row).strip():
            continue
        if len(row) <= max(ids[:1] + words[:1]) or any(map(str.strip, row[len(titles) :])):
            raise line.error(
                f"expected {len(titles)} columns. Put a keyword with '{mark}' in quotes."
            )
        kwid = row[ids[0]].strip() if ids else f"KW-{len(entries) + 1:04d}"
        entries.append((line, kwid, split_fields(row[words[0]])))
    return entries


def _refuse_columns(lines: list[Line]) -> None:
    parted = [line for line in lines if re.search(r"\w[,;][^\W\d]", " ".join(line.fields))]
    if 2 * len(parted) > len(lines) and not _SURE_ID.fullmatch(lines[0].fields[0]):
        raise parted[0].error(
            "this looks like a row of a table, or like several keywords. Give one keyword a "
            "line, or start the table with a header such as 'kwid,keyword'."
        )


def _have_ids(lines: list[Line]) -> bool:
    """Tell whether each line starts with an id. Refuse a list that can be read either way."""
    firsts = [line.fields[0] for line in lines]
    shapes = [re.sub(r"\d+", "0", word) for word in firsts]
    common = Counter(s for s, x in zip(shapes, lines) if "0" in s and x.fields[1:]).most_common(1)
    alike = [bool(common) and shape == common[0][0] for shape in shapes]
    sure = [bool(_SURE_ID.fullmatch(word)) for word in firsts]
    likely = [own or bool(_LIKELY_ID.fullmatch(word)) for own, word in zip(sure, firsts)]
    with_words = sum(own and len(line.fields) > 1 for own, line in zip(likely, lines))
    if all(likely) and with_words:
        return True
    counted = {word for word, own in zip(firsts, alike) if own}
    if 2 * max(with_words, len(counted) * (len(counted) > 1)) <= len(lines) and not any(sure):
        return False
    if bare := [line for line, *signs in zip(lines, alike, likely) if not any(signs)]:
        raise bare[0].error(f"this line has no keyword id, and others do. {_GIVE_IDS}, or none.")
    numbers = sorted(int((re.findall(r"\d{1,9}", word) or ["0"])[-1]) for word in firsts)
    if any(likely) or len(counted) >= 10 or numbers[:2] in ([0, 1], [1, 2]):
        return True
    raise lines[0].error(f"is '{firsts[0]}' an id, or the keyword's first word? {_GIVE_IDS}.")


def _checked(entries: Iterable[Entry], name: str) -> Iterator[Keyword]:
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
