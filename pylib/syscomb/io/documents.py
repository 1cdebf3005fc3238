"""Our small stored files: JSON that names its format and version."""

import json
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, write_text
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
