"""Kaldi's `text`, and other files with a line for each id."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from operator import itemgetter
from typing import TYPE_CHECKING, NoReturn

from syscomb.core.errors import InputError, some
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.spill import (
    Codec,
    mapped_values,
    once_for_each_file,
    searchable,
    sorted_items,
    spilled_map,
)
from syscomb.io.text import Line, read_text, split_lines, stream_lines

if TYPE_CHECKING:
    from syscomb.core.symbols import SymbolTable

_SPACE = re.compile(r"\s")


def without_comments(lines: Iterable[Line]) -> Iterator[Line]:
    """Drop lines that start with `;;`, or with `#` and a space: `#1` may be an id."""
    return (x for x in lines if x.fields[0].strip("#") and not x.fields[0].startswith(";;"))


def by_id(lines: Iterable[Line]) -> dict[str, Line]:
    """Return the lines by their first field, which may not repeat."""
    table: dict[str, Line] = {}
    for line in without_comments(lines):
        first = table.setdefault(line.fields[0], line)
        if first is not line:
            _refuse_repeat(line.fields[0], first, line)
    return table


@once_for_each_file
def lines_by_id(path: StrPath) -> Mapping[str, Line]:
    """Like `by_id` of a file's lines, but sorted, and in little memory however long it is."""
    lines = without_comments(stream_lines(path))
    name = str(path)
    codec = Codec(itemgetter(1, 2), lambda plain: tuple.__new__(Line, (name, *plain)))
    return spilled_map(((line.fields[0], line) for line in lines), codec, _refuse_repeat)


def _refuse_repeat(key: str, first: Line, line: Line) -> NoReturn:
    raise line.error(
        f"the id '{key}' is already on line {first.number}. "
        "Each id may have one line: remove or rename one of them."
    )


def transcripts_by_id(lines: Mapping[str, Line]) -> Mapping[str, list[str]]:
    """Return the words of `lines_by_id`."""
    for utt in filter(_SPACE.search, lines):
        raise _special_space(lines[utt])
    return mapped_values(lambda line: line.fields[1:], lines)


def read_transcripts(path: StrPath) -> dict[str, list[str]]:
    """Return each utterance's words, in NFC and in the file's order."""
    return parse_transcripts(read_text(path), str(path))


def parse_transcripts(text: str, name: str) -> dict[str, list[str]]:
    return words_by_id(list(without_comments(split_lines(text, name))))


def words_by_id(lines: Collection[Line]) -> dict[str, list[str]]:
    words = {fields[0]: fields[1:] for _, _, fields in lines}
    if len(words) < len(lines):
        by_id(lines)  # names the repeated id
    if _SPACE.search("".join(words)):
        raise _special_space(next(line for line in lines if _SPACE.search(line.fields[0])))
    return words


def _special_space(line: Line) -> InputError:
    return line.error(
        f"the id {line.fields[0]!r} holds a non-breaking or other special space. "
        "As in Kaldi, only plain spaces and tabs separate fields: replace it."
    )


def write_transcripts(
    path: StrPath, transcripts: Mapping[str, Iterable[str]], words: "SymbolTable | None" = None
) -> None:
    """Write a line for each utterance, sorted as Kaldi sorts, and spelt as in `words`."""
    with open_text_output(path) as stream:
        for utt, said in sorted_items(transcripts):
            spelt = said if words is None else map(words.spelling, said)
            stream.write(" ".join([utt, *spelt]) + "\n")


def check_shared_ids(
    ids: Collection[str], name: StrPath, others: Collection[str], other_name: StrPath
) -> None:
    """Refuse two sets that both have ids and share none, and say why if that shows."""
    if not ids or not others or any(map(searchable(others).__contains__, ids)):
        return
    folded = {other.casefold() for other in others}
    first = min(ids).casefold()
    if any(each.casefold() in folded for each in ids):
        fix = "They differ in upper and lower case: spell them alike."
    elif any(first in other or other in first for other in folded):
        fix = "One side's ids seem to have an extra prefix or suffix: spell them alike."
    else:
        fix = "Check that both belong to the same data set."
    raise InputError(
        f"{name} and {other_name} share no id: the first has {some(sorted(ids), 2)}; "
        f"the second has {some(sorted(others), 2)}. {fix}"
    )
