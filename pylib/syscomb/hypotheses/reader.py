"""Any source as lattices over named words: decodes, CTMs, texts and N-best lists."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.core.errors import InputError, some
from syscomb.core.symbols import SymbolTable
from syscomb.core.words import TimedWord
from syscomb.io.files import StrPath, exists
from syscomb.io.text import read_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.text import check_shared_ids, read_transcripts
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice, build_lattice, empty_lattice, word_lattice
from syscomb.transcripts.ctm import read_ctm
from syscomb.transcripts.kinds import guess_kind
from syscomb.transcripts.nbest import Hypothesis, read_nbest

TICK = 0.01  # the seconds in a frame of a lattice that is made from a CTM


class Hypotheses:
    """What one source proposes for one data set. `kind` is lattices, nbest, ctm or text.

    A frame of its lattices lasts `frame_shift` seconds. Only a decode's have transition ids;
    those of a text or an N-best list have no times either.
    """

    def __init__(self, path: str, data: DataDir, lang: StrPath | None = None) -> None:
        self.kind, self.path = _identify(path)
        self.frame_shift = TICK
        self.transcripts: Mapping[str, Sequence[TimedWord]] = {}  # of a ctm or a text
        self._lists: Mapping[str, Sequence[Hypothesis]] = {}
        if self.kind == "lattices":
            self._decode, self._data = DecodeDir(path), data
            self.frame_shift = self._decode.frame_shift
            own = not lang or self._decode.find("words.txt")
            self.words = self._decode.words if own else read_symbols(f"{lang}/words.txt")
            return
        if self.kind == "nbest":
            self._lists = read_nbest(self.path, data.utts)
        elif self.kind == "ctm":
            dealt = data.to_utterances(read_ctm(self.path), self.path)
            self.transcripts = {utt: words for utt, words in dealt.items() if words}
        else:
            text = read_transcripts(self.path)
            check_shared_ids(text, self.path, data.utts, data.path)
            self.transcripts = {
                utt: [TimedWord(word, math.nan, math.nan) for word in words]
                for utt, words in text.items()
            }
        names = {word.word for words in self.transcripts.values() for word in words}
        names.update(word for hyps in self._lists.values() for hyp in hyps for word in hyp.words)
        self.words = SymbolTable.of(sorted(names))

    @property
    def has_posteriors(self) -> bool:
        return self.kind in ("lattices", "nbest")

    def read(self, utts: Sequence[str]) -> Iterator[Lattice]:
        """Yield lattices over `words`. A missing utterance is empty; silence is one epsilon."""
        if self.kind != "lattices":
            yield from map(self._made, utts)
            return
        for number, lat in enumerate(self._decode.read(utts)):
            if number == 0 and lat.is_empty:  # these may be the lattices of another set
                check_shared_ids(self._decode.utts, self.path, self._data.utts, self._data.path)
            yield lat

    def _made(self, utt: str) -> Lattice:
        if utt in self._lists:
            return _fan(utt, self._lists[utt], self.words)
        if utt in self.transcripts:
            return _chain(utt, self.transcripts[utt], self.words)
        return empty_lattice(utt)


def _identify(path: str) -> tuple[str, str]:
    if not os.path.isdir(path):
        if path.removesuffix(".gz").endswith("nbest"):
            return "nbest", path
        return "ctm" if guess_kind(read_text(path), path) == "ctm" else "text", path
    if not os.path.exists(os.path.join(path, "lat.1.gz")):
        kinds = ("nbest", "ctm", "text")
        for kind in kinds:
            if exists(os.path.join(path, kind)):
                return kind, os.path.join(path, kind)
        raise InputError(
            f"{path}: no lat.1.gz here, nor {some(kinds)}. Give a decode directory, or a file."
        )
    return "lattices", path


def _chain(utt: str, said: Sequence[TimedWord], words: SymbolTable) -> Lattice:
    """One path, with an epsilon before each word. Graph costs are -log confidence."""
    word = np.zeros(2 * len(said) + 1, np.int32)
    word[1::2] = [words.ids[each.word] for each in said]
    graph = np.zeros(len(word), np.float32)
    graph[1::2] = [
        0 if each.confidence is None else -math.log(min(max(each.confidence, 1e-3), 1))
        for each in said
    ]
    edges = np.nan_to_num([0.0, *(time for each in said for time in (each.start, each.end))])
    frames = np.maximum.accumulate(np.rint(np.append(edges, 0) / TICK).clip(0, 2**31 - 1))
    src, length = np.arange(len(word), dtype=np.int32), np.diff(frames).astype(np.int32)
    return word_lattice(utt, src, src + 1, word, graph, frames=length)


def _fan(utt: str, hyps: Sequence[Hypothesis], words: SymbolTable) -> Lattice:
    """A path for each hypothesis, closed by an epsilon whose graph cost is the lost score."""
    word = np.array([i for hyp in hyps for i in (*map(words.ids.get, hyp.words), 0)], np.int32)
    bounds, final = offsets(np.array([len(hyp.words) + 1 for hyp in hyps])), len(word)
    src = np.arange(final, dtype=np.int32)
    dst = src + 1
    src[bounds[:-1]], dst[bounds[1:] - 1] = 0, final
    graph = np.zeros(final, np.float32)
    graph[bounds[1:] - 1] = [min(hyps[0].score - hyp.score, 1e30) for hyp in hyps]
    return build_lattice(word_lattice(utt, src, dst, word, graph), 0, final)
