"""Lattices that come with their words and no model: HTK's, or a decode directory's."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, open_input, write_text
from syscomb.io.tables import parse_rspecifier, table_writer
from syscomb.lattice.files import text as lattice_text
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.files.lattices import lattice_writer
from syscomb.lattice.files.slf import BEGINS, FRAME, NamedLattice, read_slf, slf_files
from syscomb.lattice.graph import Lattice, build_lattice, word_lattice
from syscomb.lattice.search import best_path


class WordLattices:
    """An SLF file, a folder of them, or a decode directory that has a words.txt."""

    def __init__(self, path: StrPath) -> None:
        self.path = os.fspath(path)
        is_decode = os.path.exists(os.path.join(path, "lat.1.gz"))
        self._decode = DecodeDir(path) if is_decode else None
        self.frame_shift = self._decode.frame_shift if self._decode else FRAME
        if not is_decode and not slf_files(path):
            raise InputError(
                f"{path}: no lattices here. Give a folder of HTK lattices (*.slf or *.lat), or one "
                "with Kaldi's lat.1.gz and words.txt."
            )

    def __iter__(self) -> Iterator[NamedLattice]:
        if self._decode is None:
            seen = set()
            for each in read_slf(self.path):
                if each.lattice.utt in seen:
                    raise InputError(
                        f"{self.path}: two lattices for {each.lattice.utt}. Remove one."
                    )
                seen.add(each.lattice.utt)
                yield each
            return
        table = self._decode.words
        names = [table.names.get(i, "") for i in range(table.size)]
        for lat in self._decode:
            if lat.word.max(initial=0) >= len(names):
                raise InputError(
                    f"{self.path}, utterance {lat.utt}: word {lat.word.max()} is not in words.txt. "
                    "Put the table that the lattices were made with beside them."
                )
            yield NamedLattice(lat, names)


def slf_path(rspecifier: str) -> str | None:
    """Return the file or folder that an rspecifier names, if it holds HTK's lattices."""
    kind, name = parse_rspecifier(rspecifier)
    if kind != "ark" or not (os.path.isfile(name) or os.path.isdir(name)):
        return None
    if os.path.isdir(name):
        return name if slf_files(name) else None
    with open_input(name) as stream:
        return name if BEGINS.match(stream.read(4096).decode("utf-8-sig", "replace")) else None


def copy_slf(path: str, wspecifier: str, words_path: str | None) -> None:
    """Write HTK's lattices as Kaldi's: with a table of words, or else as text that names them."""
    if words_path:
        with lattice_writer(wspecifier) as write:
            write_numbered(WordLattices(path), write, words_path)
        return
    with table_writer(wspecifier) as table:
        _refuse_binary(table.binary, path, "Add --write-words words.txt, or write")
        for lat, names in WordLattices(path):
            table.write(lat.utt, lattice_text.encode(lat, ["<eps>", *names[1:]]))


def write_slf_best_paths(path: str, wspecifier: str, acwt: float, lm_scale: float) -> None:
    with table_writer(wspecifier) as table:
        _refuse_binary(table.binary, path, "Write")
        for utt, words in best_paths(path, acwt, lm_scale).items():
            table.write(utt, f"{' '.join(words)}\n".encode())


def _refuse_binary(binary: bool, path: str, fix: str) -> None:
    if binary:
        raise InputError(f"{path}: an HTK lattice's words have no ids. {fix} text with ark,t:.")


def best_paths(path: StrPath, acwt: float, lm_scale: float = 1.0) -> dict[str, list[str]]:
    return {
        lat.utt: [names[i] for i in lat.words_on(best_path(lat, lat.costs(acwt, lm_scale)))]
        for lat, names in WordLattices(path)
        if not lat.is_empty
    }


def write_numbered(
    lattices: Iterable[NamedLattice],
    write: Callable[[Lattice], None],
    words_path: StrPath,
    spell: Callable[[str], Sequence[str]] = lambda word: [word],
) -> None:
    """Write lattices over one table of words, and then the table."""
    ids = {"<eps>": 0}
    for lat, names in lattices:
        used = sorted(set(lat.word.tolist()) - {0})
        parts = {i: [ids.setdefault(word, len(ids)) for word in spell(names[i])] for i in used}
        write(respelt(lat, parts.__getitem__))
    write_text(words_path, "".join(f"{word} {i}\n" for word, i in ids.items()))


def respelt(lat: Lattice, parts: Callable[[int], Sequence[int]]) -> Lattice:
    """Replace each word by its `parts`: none, one, or a chain of arcs that share its frames."""
    if lat.is_empty:
        return lat
    used, index = np.unique(lat.word, return_inverse=True)
    spelt = [(word and list(parts(word))) or [0] for word in used.tolist()]
    counts = np.array([len(each) for each in spelt])[index]
    word = np.array([part for i in index.tolist() for part in spelt[i]], np.int32)
    arc = np.repeat(np.arange(lat.num_arcs), counts)
    place = np.arange(len(arc)) - (np.cumsum(counts) - counts)[arc]
    inner = lat.num_states + np.cumsum(place > 0) - 1  # the state before each later part
    src = np.where(place > 0, inner, lat.src[arc]).astype(np.int32)
    dst = np.where(place + 1 < counts[arc], inner + 1, lat.dst[arc]).astype(np.int32)
    whole = lat.arc_frames[arc]
    frames = (whole * (place + 1) // counts[arc] - whole * place // counts[arc]).astype(np.int32)
    graph, acoustic = lat.graph[arc] * (place == 0), lat.acoustic[arc] * (place == 0)
    unsorted = word_lattice(lat.utt, src, dst, word, graph, acoustic, frames)
    return build_lattice(unsorted, 0, lat.num_states - 1)
