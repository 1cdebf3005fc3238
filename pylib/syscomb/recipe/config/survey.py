"""The decodes of the Kaldi egs in the current directory, and the data set of each.

A decode is named after its set, though not always in full: wsj's `decode_tgpr_dev93` is of
`data/test_dev93`. Its log and its first utterance settle what the name leaves open.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from syscomb.io.text import read_lines
from syscomb.kaldi.decode_log import DecodeLog, read_decode_log
from syscomb.lattice.files.decode_dir import first_key

MAX_DEPTH = 5


@dataclass(frozen=True)
class Decode:
    path: Path
    data: Path  # the set's own data directory, whatever features were decoded
    called: str  # the set's name within this decode's name
    variant: str  # the rest of the name, which the decodes of other sets share
    log: DecodeLog


def stem(data: Path) -> str:
    return data.name.removesuffix("_hires")


def data_dirs() -> list[Path]:
    """Return the data directories, also those that are grouped by microphone or language."""
    lists = sorted([*Path().glob("data*/*/utt2spk"), *Path().glob("data/*/*/utt2spk")])
    folders = (path.parent for path in lists)
    return [path for path in folders if not re.match("local$|split[0-9]", path.parts[1])]


def find_decodes(data: list[Path]) -> list[Decode]:
    utts_of = cache(lambda folder: {line.fields[0] for line in read_lines(folder / "utt2spk")})
    # Features of another resolution belong to the set that they were copied from.
    sets = [path for path in data if path.name == stem(path) or _plain(path) not in data]
    decodes = []
    for path in _decode_dirs():
        first = first_key(str(path / "lat.1.gz"))
        for decode in _readings(path, sets):
            if not first or not utts_of(decode.data) or first in utts_of(decode.data):
                decodes.append(decode)
                break
    return decodes


def _plain(data: Path) -> Path:
    return data.with_name(stem(data))


def _decode_dirs() -> Iterator[Path]:
    for top in sorted(Path().glob("exp*")):
        for folder, children, files in os.walk(top, followlinks=True):
            path = Path(folder)
            if path.name.startswith("decode") and "lat.1.gz" in files:
                if path.suffix != ".si" and (path.parent / "final.mdl").exists():
                    yield path
                children.clear()
            elif "experiment.json" in files or len(path.parts) >= MAX_DEPTH:
                children.clear()
            children[:] = sorted(set(children) - {"log", "q", "egs"})


def _readings(path: Path, sets: list[Path]) -> list[Decode]:
    """Return the sets that a decode may be of, likeliest first."""
    log = read_decode_log(str(path))
    ranked = []
    for data in sets:
        logged = bool(log.data) and _plain(Path(str(log.data))) == _plain(data)
        words = stem(data).split("_")
        for dropped in range(len(words)):
            name = "_".join(words[dropped:])
            if found := re.search(rf"(?<=_){re.escape(name)}(?=$|[_.])", path.name):
                variant = f"{path.name[: found.start()]}{{set}}{path.name[found.end() :]}"
                near = data.parent.name in path.parts or data.parent == Path("data")
                merit = len(name), logged, -dropped, near
                ranked.append((merit, Decode(path, data, name, variant, log)))
                break
        else:
            if logged:
                ranked.append(((0, True, 0, True), Decode(path, data, stem(data), path.name, log)))
    return [decode for _, decode in sorted(ranked, key=lambda pair: pair[0], reverse=True)]
