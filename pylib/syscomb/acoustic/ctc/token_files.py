"""The files that name a CTC model's outputs: vocab.json, tokens.txt and SentencePiece's."""

import json
import os
import re
from collections.abc import Iterable

from syscomb.core.errors import InputError
from syscomb.io.files import exists, read_bytes
from syscomb.io.text import NUMBER, decode_text, nfc, split_fields

_DISAMBIGUATION = re.compile(r"#\d+")  # icefall lists these after the model's outputs


def read_token_names(path: str) -> list[str]:
    """Return the tokens in the order of their columns."""
    data = read_bytes(path)
    if re.match(rb"\n.\n.", data, re.DOTALL) and b"\x15" in data[:64]:  # a piece and its score
        names = _sentencepiece(data, path)
    else:
        text = decode_text(data, path)
        is_json = re.match(r'\s*[\[{]\s*"', text) or path.endswith((".json", ".json.gz"))
        names = _json(text, path) if is_json else _lines(text, path)
    while names and _DISAMBIGUATION.fullmatch(names[-1]):
        names.pop()
    if len(names) < 2:
        raise InputError(
            f"{path}: this lists no tokens. Give the model's vocab.json or tokens.txt."
        )
    return [nfc(name) for name in names]


def _sentencepiece(data: bytes, path: str) -> list[str]:
    try:
        from sentencepiece import SentencePieceProcessor
    except ImportError:
        raise InputError(
            f"{path}: reading a SentencePiece model needs 'pip install sentencepiece'. "
            "Or give its .vocab file, or tokens.txt."
        ) from None
    try:
        model = SentencePieceProcessor(model_proto=data)
    except (RuntimeError, ValueError):
        raise InputError(f"{path}: this SentencePiece model is damaged. Copy it again.") from None
    return [model.id_to_piece(i) for i in range(model.get_piece_size())]


def _json(text: str, path: str) -> list[str]:
    table = _parsed(text, path)
    if isinstance(table, list) and all(isinstance(name, str) for name in table):
        return table
    if isinstance(table, dict) and table and all(isinstance(v, dict) for v in table.values()):
        if len(table) > 1:
            raise InputError(
                f"{path}: this has the tokens of {len(table)} languages. "
                "Copy your language's table into a file of its own."
            )
        (table,) = table.values()
    added = os.path.join(os.path.dirname(path), "added_tokens.json")
    more = _parsed(decode_text(read_bytes(added), added), added) if exists(added) else {}
    if not (isinstance(table, dict) and isinstance(more, dict)) or not all(
        type(column) is int for column in (*table.values(), *more.values())
    ):
        raise InputError(
            f'{path}: expected tokens and their columns, as in {{"<pad>": 0, "A": 1}}.'
        )
    return _numbered({**more, **table}.items(), path)


def _parsed(text: str, path: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Copy the file again.") from None


def _lines(text: str, path: str) -> list[str]:
    """Read lines of a token, a token and its column, or a piece and its score."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line]
    rows = [split_fields(line) for _, line in lines]
    if all(len(row) < 2 for row in rows):
        spaces = sum(not row for row in rows)  # a single such line is the token for a space
        return [row[0] if row else " " for row in rows if row or spaces == 1]
    pairs = []
    for (number, line), row in zip(lines, rows):
        row = [" ", *row] if len(row) == 1 and line[0] == " " else row
        if row and (len(row) != 2 or not NUMBER.fullmatch(row[1])):
            raise InputError(
                f"{path}, line {number}: expected a token and its column, as in 'A 7'."
            )
        pairs += [row] if row else []
    if all(column.isdecimal() for _, column in pairs):
        return _numbered(((name, int(column)) for name, column in pairs), path)
    return [name for name, _ in pairs]


def _numbered(pairs: Iterable[tuple[str, int]], path: str) -> list[str]:
    names: dict[int, str] = {}
    for name, column in pairs:
        if names.setdefault(column, name) != name:
            raise InputError(
                f"{path}: '{names[column]}' and '{name}' both have column {column}. "
                "Give each token its own."
            )
    for column in range(len(names)):
        if column not in names:
            raise InputError(
                f"{path}: no token has column {column}. Number the tokens from 0 without gaps, "
                "in the order of the model's outputs."
            )
    return [names[column] for column in range(len(names))]
