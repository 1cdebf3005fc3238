"""HTK's Standard Lattice Format (SLF), as HTK and PocketSphinx write it."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath
from syscomb.io.text import nfc, read_text
from syscomb.lattice.graph import Lattice, build_lattice, word_lattice

FRAME = 0.01  # seconds
BEGINS = re.compile(r"(#.*\n|\s)*(V(ERSION)?=|U(TTERANCE)?=|N(ODES)?=\d+\s+L)")

_ENDING = re.compile(r"\.(slf|lat|htk)(\.gz)?$", re.IGNORECASE)
_FIELD = re.compile(r"""(\w+)=("(?:\\.|[^"\\])*"(?!\S)|\S*)""")
_SHORT = {
    "UTTERANCE": "U", "NODES": "N", "LINKS": "L", "time": "t", "WORD": "W", "START": "S",
    "END": "E", "acoustic": "a", "language": "l", "posterior": "p",
}  # fmt: skip
_NO_WORDS = {"", "!NULL", "!SENT_START", "!SENT_END", "!ENTER", "!EXIT", "<s>", "</s>", "<sil>"}
_LEAST_POSTERIOR = 1e-30

Fields = dict[str, str]


class NamedLattice(NamedTuple):
    """A lattice with a vocabulary of its own: word `i` is `names[i]`."""

    lattice: Lattice
    names: list[str]


def slf_files(path: StrPath) -> list[Path]:
    """Return a folder's files that end in .slf, .lat or .htk; or the path itself."""
    if not os.path.isdir(path):
        return [Path(path)]
    return sorted(each for each in Path(path).iterdir() if _ENDING.search(each.name))


def read_slf(path: StrPath) -> Iterator[NamedLattice]:
    """Yield the lattices of a file or a folder. A file's name is its lattice's id by default."""
    for file in slf_files(path):
        text = read_text(file)
        if not BEGINS.match(text):
            raise InputError(f"{file}: not an HTK lattice, which starts with VERSION=. Check it.")
        yield from parse_slf(text, str(file))


def parse_slf(text: str, name: str) -> Iterator[NamedLattice]:
    header: Fields = {}
    nodes: dict[str, Fields] = {}
    links: list[Fields] = []
    from_start = "PocketSphinx" in text[:200]
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("#") or not line.strip():
            continue
        fields = {_SHORT.get(key, key): value for key, value in _FIELD.findall(line)}
        if not fields:
            raise InputError(f"{name}, line {number}: cannot read it. SLF has fields like J=0.")
        if "SUBLAT" in fields or ("I" in fields and "L" in fields):
            raise InputError(f"{name}, line {number}: sub-lattices are not read. Expand them.")
        if "J" in fields:
            links.append(fields)
        elif "I" in fields:
            nodes[fields["I"]] = fields
        elif links:
            yield _checked(header, nodes, links, from_start, name)
            header, nodes, links = fields, {}, []
        else:
            header |= fields
    yield _checked(header, nodes, links, from_start, name)


def _checked(
    header: Fields, nodes: dict[str, Fields], links: list[Fields], from_start: bool, name: str
) -> NamedLattice:
    if header.get("L") != str(len(links)):
        raise InputError(
            f"{name}: the header promises L={header.get('L', '')} links, and there are "
            f"{len(links)}. The file is cut off or damaged: copy it again."
        )
    # HTK writes the path of the feature file as the utterance.
    utt = os.path.basename(_unquoted(header.get("U", "")))
    utt = re.sub(r"\.(mfc|mfcc|plp|fbk|wav|lat)$", "", utt) or _ENDING.sub("", Path(name).name)
    try:
        return _lattice("_".join(utt.split()), header, nodes, links, from_start)
    except (KeyError, ValueError, OverflowError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name}: the lattice is damaged ({fault}). Make it again.") from None


def _lattice(
    utt: str, header: Fields, nodes: dict[str, Fields], links: list[Fields], from_start: bool
) -> NamedLattice:
    """HTK puts on a node the word that ends there, and PocketSphinx the word that starts there."""
    keys = list(nodes or dict.fromkeys(link[end] for link in links for end in "SE"))
    state = {key: i for i, key in enumerate(keys)}
    src, dst = (np.array([state[link[end]] for link in links], np.int32) for end in "SE")
    starts = [state[header["start"]]] if "start" in header else np.setdiff1d(src, dst).tolist()
    ends = [state[header["end"]]] if "end" in header else np.setdiff1d(dst, src).tolist()
    if links and not (starts and ends):
        raise ValueError("it has a cycle")
    on_node = [nodes.get(key, {}).get("W", "") for key in keys]
    words = [link.get("W", on_node[n]) for link, n in zip(links, src if from_start else dst)]
    words += ["" if from_start else on_node[each] for each in starts]
    words += [on_node[each] if from_start else "" for each in ends]
    ids = {"": 0}
    spelt = (_unquoted(word) for word in words)
    word = np.array([0 if w in _NO_WORDS else ids.setdefault(w, len(ids)) for w in spelt], np.int32)
    graph, acoustic = _costs(header, links, src, word[: len(links)])
    first, last = len(keys), len(keys) + 1
    src = np.array([*src, *[first] * len(starts), *ends], np.int32)
    dst = np.array([*dst, *starts, *[last] * len(ends)], np.int32)
    ticks = [round(float(nodes.get(key, {}).get("t", 0)) / FRAME) for key in keys]
    ticks += [0, max(ticks, default=0)]
    frames = np.maximum(np.take(ticks, dst) - np.take(ticks, src), 0).astype(np.int32)
    added = 0, len(src) - len(links)
    graph, acoustic = (np.pad(each, added).astype(np.float32) for each in (graph, acoustic))
    unsorted = word_lattice(utt, src, dst, word, graph, acoustic, frames)
    return NamedLattice(build_lattice(unsorted, first, last), list(ids))


def _costs(
    header: Fields, links: list[Fields], src: np.ndarray, word: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return graph and acoustic costs, unscaled as in Kaldi."""
    base = float(header.get("base", math.e))

    def column(key: str, absent: float) -> np.ndarray:
        values = np.array([float(link.get(key, absent)) for link in links])
        if not np.isfinite(values).all():
            raise ValueError(f"a link's {key}= is not finite")
        return values

    def cost(key: str) -> np.ndarray:
        if base:
            return -column(key, 0) * math.log(base)
        return -np.log(np.maximum(column(key, 1), _LEAST_POSTERIOR))  # base 0: no logarithms

    posterior = np.maximum(column("p", 1), _LEAST_POSTERIOR)
    if not any("l" in link for link in links) and (posterior != 1).any():
        # PocketSphinx leaves its LM out, and only the posteriors hold it.
        return -np.log(posterior / np.bincount(src, posterior)[src]), np.zeros(len(links))
    penalty = float(header.get("wdpenalty", 0)) / (float(header.get("lmscale", 1)) or 1)
    return cost("l") + cost("r") - penalty * math.log(base or math.e) * (word != 0), cost("a")


def _unquoted(value: str) -> str:
    """HTK escapes with backslashes, and writes the bytes beyond ASCII in octal."""
    value = value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value
    if "\\" not in value:
        return value
    data = re.sub(
        rb"\\([0-3][0-7]{2}|.)",
        lambda match: bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1],
        value.encode(),
    )
    return nfc(data.decode())
