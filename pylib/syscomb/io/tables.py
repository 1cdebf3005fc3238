"""Kaldi's tables: rspecifiers, wspecifiers, archives and script files."""

import codecs
import contextlib
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import BinaryIO, NoReturn, TextIO, TypeVar

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_rxfilename, open_text_output, open_wxfilename
from syscomb.io.options import read_number
from syscomb.io.spill import mapped_values, once_for_each_file, spilled_map
from syscomb.io.text import Line, decode_text, line_blocks, nfc, split_lines

T = TypeVar("T")

MAX_KEY_BYTES = 4096
WHITE_SPACE = b" \t\r\n"
_READ_FLAGS = {"b", "t", "s", "ns", "cs", "ncs", "o", "no", "p", "np", "bg"}
_WRITE_FLAGS = {"b", "t", "f", "nf", "p"}


def parse_rspecifier(rspecifier: str) -> tuple[str, str]:
    """Return `ark` or `scp`, and the file or command.

    >>> parse_rspecifier("ark,s,cs:gunzip -c lat.1.gz |")
    ('ark', 'gunzip -c lat.1.gz |')
    """
    head, colon, name = rspecifier.partition(":")
    kinds = [flag for flag in head.replace(" ", "").split(",") if flag not in _READ_FLAGS]
    if not colon or kinds not in (["ark"], ["scp"]):
        raise InputError(
            f"'{rspecifier}' is not an rspecifier. Write it like ark:FILE, scp:FILE or "
            "'ark:COMMAND |'."
        )
    return kinds[0], name.strip()


def job_archives(directory: str, stem: str, wanted: str) -> list[str]:
    """Return the files `STEM.N.gz` that `num_jobs` counts; without that file, all of them.

    `wanted` says, for the message, what the directory should have been.
    """
    stated = read_number(os.path.join(directory, "num_jobs"), "number of jobs", 0)
    names = os.listdir(directory) if os.path.isdir(directory) else ()
    found = (re.fullmatch(rf"{stem}\.(\d+)\.gz", name) for name in names)
    count = int(stated or max((int(match[1]) for match in found if match), default=0))
    if count < 1:
        raise InputError(f"{directory}: no {stem}.1.gz here. Give {wanted}.")
    paths = []
    for job in range(1, count + 1):
        paths.append(os.path.join(directory, f"{stem}.{job}.gz"))
        if not os.path.exists(paths[-1]):
            raise InputError(
                f"{paths[-1]}: missing, though the directory has {count} jobs. "
                f"Rerun that job, correct num_jobs, or give {wanted}."
            )
    return paths


def read_scp(path: StrPath) -> dict[str, str]:
    """Return each key's file, `file:offset` or command, in the script's order."""
    table: dict[str, str] = {}
    for key, (number, place) in _scp_entries(str(path)):
        if key in table:
            raise _repeated(str(path), key, number)
        table[key] = place
    return table


@once_for_each_file
def scp_by_key(path: StrPath) -> Mapping[str, str]:
    """Like `read_scp`, but sorted, and in little memory however long the script is."""

    def refuse(key: str, _: tuple[int, str], later: tuple[int, str]) -> NoReturn:
        raise _repeated(str(path), key, later[0])

    return mapped_values(itemgetter(1), spilled_map(_scp_entries(str(path)), repeated=refuse))


def _scp_entries(name: str) -> Iterator[tuple[str, tuple[int, str]]]:
    first = 1
    with open_rxfilename(name) as stream:
        for block in line_blocks(stream, name, 1 << 18):
            text = decode_text(block, name, first)
            raw_lines = text.split("\n")
            for line in split_lines(text, name, first=first):
                key = nfc(line.fields[0])
                if len(line.fields) < 2:
                    raise line.error(f"nothing follows '{key}'. Write 'key file'.")
                rest = raw_lines[line.number - first].strip(" \t")[len(line.fields[0]) :]
                yield key, (line.number, rest.strip(" \t"))
            first += len(raw_lines) - 1


def _repeated(name: str, key: str, number: int) -> InputError:
    return Line(name, number, [key]).error(
        f"the id '{key}' is repeated. Each id may have one line."
    )


def decode_key(key: bytes, name: str) -> str:
    """Return an archive's key as text, or refuse bytes that cannot be one."""
    try:
        text = key.removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeDecodeError:
        text = ""
    if not text or len(key) > MAX_KEY_BYTES or min(key) < 32:
        raise InputError(
            f"{name}: expected an utterance id, and found {key[:20]!r}. "
            "The file is damaged, or is not a Kaldi archive: check the path."
        )
    return nfc(text)


def read_table(
    rspecifier: str, read_object: Callable[[io.BufferedReader, str], T]
) -> Iterator[tuple[str, T]]:
    """Yield keys and objects. `read_object` gets a stream and a place to name in errors."""
    kind, name = parse_rspecifier(rspecifier)
    if kind == "scp":
        for key, place in read_scp(name).items():
            with open_rxfilename(place) as stream:
                value = read_object(stream, f"{place}, utterance {key}")
            yield key, value
        return
    with open_rxfilename(name) as stream:
        while key := read_key(stream, name):
            yield key, read_object(stream, f"{name}, utterance {key}")


def read_key(stream: io.BufferedReader, name: str) -> str:
    key = b""
    while len(key) <= MAX_KEY_BYTES and (byte := stream.read(1)):
        if byte not in WHITE_SPACE:
            key += byte
        elif key:
            break
    return decode_key(key, name) if key else ""


@dataclass
class TableWriter:
    """Appends objects, already encoded as `binary` asks, to an archive."""

    binary: bool
    _archive: BinaryIO
    _name: str
    _script: TextIO | None
    _offset: int = 0

    def write(self, key: str, data: bytes) -> None:
        head = key.encode() + b" "
        self._archive.write(head)
        self._archive.write(data)
        if self._script:
            self._script.write(f"{key} {self._name}:{self._offset + len(head)}\n")
        self._offset += len(head) + len(data)


@contextlib.contextmanager
def table_writer(wspecifier: str) -> Iterator[TableWriter]:
    """Open `ark:FILE`, `ark,t:FILE`, `ark:| COMMAND` or `ark,scp:FILE,FILE`."""
    head, colon, name = wspecifier.partition(":")
    flags = head.replace(" ", "").split(",")
    kinds = [flag for flag in flags if flag not in _WRITE_FLAGS]
    if not colon or not (kinds == ["ark"] or (kinds == ["ark", "scp"] and "," in name)):
        raise InputError(
            f"'{wspecifier}' is not a wspecifier that syscomb writes. Write it like ark:FILE, "
            "ark,t:-, 'ark:| COMMAND' or ark,scp:FILE.ark,FILE.scp."
        )
    with contextlib.ExitStack() as stack:
        script = None
        if "scp" in kinds:
            name, _, script_name = name.partition(",")
            if name.startswith("|") or name.endswith(".gz") or name in ("", "-"):
                raise InputError(f"'{wspecifier}': an scp can only point into a plain file.")
            script = stack.enter_context(open_text_output(script_name))
        archive = stack.enter_context(open_wxfilename(name))
        yield TableWriter("t" not in flags, archive, name, script)
