"""Our small stored files: JSON that names its format and version."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_input, open_text_output, write_text
from syscomb.io.text import read_text


def write_document(path: StrPath, kind: str, version: int, content: dict[str, Any]) -> None:
    document = {"format": f"syscomb-{kind}", "version": version, **content}
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
    write_text(path, text + "\n")


def read_document(path: StrPath, kind: str, version: int) -> dict[str, Any]:
    """Return a document of at most the given version. Its keys include `version`."""
    try:
        document = json.loads(read_text(path, normalise=False), object_hook=_Fields)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Make the file again.") from None
    if not isinstance(document, _Fields):
        document = _Fields()
    check_format(str(path), document.pop("format", None), document.get("version"), kind, version)
    document.path = str(path)
    return document


def write_entries(
    path: StrPath, kind: str, version: int, name: str, entries: Iterable[tuple[str, int]]
) -> None:
    """Write a document that has one table of numbers, however long, an entry on each line."""
    encode, before = json.JSONEncoder(ensure_ascii=False).encode, "\n"
    with open_text_output(path) as stream:
        stream.write(_opening(kind, version, name))
        for key, number in entries:
            stream.write(f"{before}  {encode(key)}: {number}")
            before = ",\n"
        stream.write("}\n}\n" if before == "\n" else "\n }\n}\n")


def read_entries(path: StrPath, kind: str, version: int, name: str) -> Iterator[tuple[str, int]]:
    """Yield what `write_entries` wrote. Only a file in another layout is read whole."""
    opening, done = f"{_opening(kind, version, name)}\n".encode(), 0
    with open_input(path) as stream:
        laid_out = stream.read(len(opening)) == opening
        while laid_out and (lines := stream.readlines(1 << 16)):
            body = b"".join(line for line in lines if line not in (b" }\n", b"}\n"))
            try:
                entries = json.loads(b"{%s}" % body.rstrip(b",\n"))
            except (ValueError, RecursionError):
                laid_out, entries = False, {}
            yield from entries.items()
            done += len(entries)
    if not laid_out:
        yield from list(read_document(path, kind, version)[name].items())[done:]


def _opening(kind: str, version: int, name: str) -> str:
    return f'{{\n "format": "syscomb-{kind}",\n "version": {version},\n "{name}": {{'


def check_format(name: str, found: object, found_version: object, kind: str, version: int) -> None:
    """Refuse a file of another kind, or one from a later release."""
    if found != f"syscomb-{kind}" or not isinstance(found_version, int) or found_version < 1:
        raise InputError(f"{name}: not a syscomb {kind} file. Check the path.")
    if found_version > version:
        raise InputError(
            f"{name}: {kind} format version {found_version} is newer than this release "
            f"reads ({version}). Upgrade syscomb."
        )


class _Fields(dict[str, Any]):
    path = "a stored file"

    def __missing__(self, key: str) -> Any:
        raise InputError(f"{self.path}: the entry '{key}' is missing. Make the file again.")
