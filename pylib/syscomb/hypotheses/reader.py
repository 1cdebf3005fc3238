"""Any source as lattices over named words: decodes, transcripts and N-best lists."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.core.words import TimedWord
from syscomb.io.files import StrPath
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.text import check_shared_ids
from syscomb.lattice.alignment.lengths import check_lengths
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.files.word_lattices import WordLattices, respelt, slf_path
from syscomb.lattice.graph import Lattice, build_lattice, empty_lattice, word_lattice
from syscomb.transcripts.nbest import Hypothesis
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.read import Text, Transcript, read_transcript

_OF_KALDI = ("final.mdl", "words.txt", "num_jobs")  # such a folder is no folder of transcripts
TICK = 0.01  # the seconds in a frame of a lattice that is made from a CTM


class Hypotheses:
    """What one source proposes for one data set. `kind` is lattices, nbest, ctm or text.

    A frame of its lattices lasts `frame_shift` seconds. Only a decode's have transition ids;
    those of a text or an N-best list have no times either. Any transcript with times counts
    as a ctm, and any without as a text.

    `normaliser` respells the words. `guide` is any other transcript, by which one of whole
    recordings without times is dealt to the segments.
    """

    def __init__(
        self,
        path: str,
        data: DataDir,
        lang: StrPath | None = None,
        normaliser: Normaliser | None = None,
        guide: Callable[[], Text] | None = None,
    ) -> None:
        self.path, self.frame_shift, self._data = path, TICK, data
        self.transcripts: Mapping[str, Sequence[TimedWord]] = {}  # of a ctm or a text
        self.written: Mapping[str, Sequence[TimedWord]] = {}  # the best words, before normalising
        self._lists: Mapping[str, Sequence[Hypothesis]] = {}
        self._parts: dict[int, list[int]] = {}  # what the words of lattices become
        self._decode: DecodeDir | None = None
        self._loaded: dict[str, Lattice] = {}
        normaliser = normaliser or Normaliser()
        if os.path.exists(os.path.join(path, "lat.1.gz")):
            self._open_decode(lang, normaliser)
        elif is_lattices(path):
            self._open_slf(normaliser)
        elif any(os.path.exists(os.path.join(path, name)) for name in _OF_KALDI):
            raise InputError(f"{path}: no lat.1.gz here. Give a decode directory, or a transcript.")
        else:
            self._open_transcript(normaliser, guide)

    @property
    def has_posteriors(self) -> bool:
        return self.kind in ("lattices", "nbest")

    def read(self, utts: Sequence[str]) -> Iterator[Lattice]:
        """Yield lattices over `words`. A missing utterance is empty; silence is one epsilon."""
        if self._decode is None:
            yield from map(self._made, utts)
            return
        for number, lat in enumerate(self._decode.read(utts)):
            if number == 0 and lat.is_empty:  # these may be the lattices of another set
                check_shared_ids(self._decode.utts, self.path, self._data.utts, self._data.path)
            if self._parts and self._parts.keys() >= set(lat.word.tolist()):
                lat = respelt(lat, self._parts.__getitem__)
            elif self._parts:
                raise self.unknown_word(lat.utt, min(set(lat.word.tolist()) - self._parts.keys()))
            yield lat

    def unknown_word(self, utt: str, word: int) -> InputError:
        return InputError(
            f"{self.path}, utterance {utt}: word id {word} is not in words.txt. "
            "Give the lang directory that the lattices were made with."
        )

    def _open_decode(self, lang: StrPath | None, normaliser: Normaliser) -> None:
        self.kind, self._decode = "lattices", DecodeDir(self.path)
        check_lengths(self._decode, self._data)
        self.frame_shift = self._decode.frame_shift
        own = not lang or self._decode.find("words.txt")
        self.words = self._decode.words if own else read_symbols(f"{lang}/words.txt")
        if normaliser:
            parts = {i: normaliser.word(name) if i else () for i, name in self.words.names.items()}
            self.words = SymbolTable.of(sorted({part for each in parts.values() for part in each}))
            self._parts = {i: [self.words.ids[part] for part in each] for i, each in parts.items()}

    def _open_slf(self, normaliser: Normaliser) -> None:
        lattices, ids = WordLattices(self.path), {"<eps>": 0}
        self.kind, self.frame_shift = "lattices", lattices.frame_shift
        for lat, names in lattices:
            parts = [
                [ids.setdefault(part, len(ids)) for part in normaliser.word(name)]
                for name in names[1:]
            ]
            self._loaded[lat.utt] = respelt(lat, [[], *parts].__getitem__)
        check_shared_ids(self._loaded, self.path, self._data.utts, self._data.path)
        self.words = SymbolTable({i: name for name, i in ids.items()})

    def _open_transcript(self, normaliser: Normaliser, guide: Callable[[], Text] | None) -> None:
        transcript = read_transcript(self.path, utts=self._data.utts)
        self.kind = "nbest" if transcript.nbest else "ctm" if transcript.timed else "text"
        dealt = transcript_utterances(transcript, self._data, guide)
        self.written = {utt: said for utt, said in dealt.items() if said or not transcript.timed}
        self._lists = {
            utt: [hyp._replace(words=normaliser(hyp.words)) for hyp in hyps]
            for utt, hyps in transcript.nbest.items()
        }
        if not self._lists:
            self.transcripts = {utt: normaliser.timed(said) for utt, said in self.written.items()}
        names = {word.word for words in self.transcripts.values() for word in words}
        names.update(word for hyps in self._lists.values() for hyp in hyps for word in hyp.words)
        self.words = SymbolTable.of(sorted(names))

    def _made(self, utt: str) -> Lattice:
        if utt in self._lists:
            return _fan(utt, self._lists[utt], self.words)
        if utt in self.transcripts:
            return _chain(utt, self.transcripts[utt], self.words)
        return self._loaded.get(utt) or empty_lattice(utt)


def is_lattices(path: str) -> bool:
    """Whether it is a decode directory, or a file or folder of HTK's lattices."""
    return os.path.exists(os.path.join(path, "lat.1.gz")) or slf_path(f"ark:{path}") is not None


def transcript_utterances(
    transcript: Transcript, data: DataDir, guide: Callable[[], Text] | None
) -> dict[str, list[TimedWord]]:
    """Deal a transcript to the utterances. `guide` is called only if that needs it."""
    if transcript.named_by_file and len(data.recordings) == 1:
        transcript = transcript.renamed((next(iter(data.recordings)), "1"))
    return transcript.utterances(data, guide() if guide and needs_guide(transcript, data) else None)


def needs_guide(transcript: Transcript, data: DataDir) -> bool:
    """Whether it has whole recordings without times, which `data` cuts into segments."""
    ids = (name for name, _ in transcript.columns.tracks)
    return not transcript.timed and any(len(data.recordings.get(name, ())) > 1 for name in ids)


def silent_lattice(utt: str) -> Lattice:
    return _chain(utt, [], SymbolTable.of(()))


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
