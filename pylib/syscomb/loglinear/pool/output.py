"""A rescored pool as a decode directory."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from syscomb.acoustic.forced.aligner import ForcedAligner
from syscomb.acoustic.hmm.system import AcousticSystem, load_systems
from syscomb.core.arrays import F64, I64, offsets
from syscomb.core.progress import progress
from syscomb.core.symbols import SymbolTable
from syscomb.hypotheses.reader import TICK
from syscomb.io.files import StrPath, copy_file, write_text
from syscomb.io.notes import Noter, note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import copy_lang, write_symbols
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.lattice.graph import Lattice, sort_arcs, word_lattice
from syscomb.lattice.merge import merge_states
from syscomb.lattice.scorer import Scorer
from syscomb.loglinear.model import NEUTRAL_LMWT
from syscomb.loglinear.pool.files import PoolDir
from syscomb.loglinear.pool.lists import Sentence
from syscomb.loglinear.pool.model import PoolModel
from syscomb.loglinear.scorers import read_scorer, split_scorer
from syscomb.loglinear.segments.output_lang import refuse_other_model, write_lexicon

OWN_LM = "lang.lm"  # the name of the scorer whose costs belong in the graph field
SHARPER = 2.0  # than calibrated posteriors, as Kaldi's lattices are and as their readers expect
_BEAM = 10.0


class Timer(Protocol):
    """Gives word sequences their times, as a lattice in which each ends with an arc of its own."""

    words: SymbolTable

    def align(self, utt: str, sentences: Sequence[Sentence]) -> tuple[Lattice, list[I64]]:
        """Return the lattice, and each sequence's arcs: none if it does not fit."""

    def write_tables(self, target: StrPath) -> None:
        """Write what it takes to read the lattices."""


class HmmTimer:
    """A Kaldi model's alignments. Its lang gains the new words, with guessed pronunciations."""

    def __init__(
        self,
        system: AcousticSystem,
        new: Iterable[str],
        data: DataDir,
        utts: list[str],
        note: Noter,
    ) -> None:
        self.system, self.data, self.note = system, data, note
        self.aligner = ForcedAligner(system, noise=True)
        self.words = self.aligner.lang.words.extended(new)
        self._likelihoods = system.stream(utts)

    def align(self, utt: str, sentences: Sequence[Sentence]) -> tuple[Lattice, list[I64]]:
        likes = next(likes for key, likes in self._likelihoods if key == utt)
        found = None if likes is None else self.aligner.align(utt, likes, sentences)
        if found is None or found.lattice.is_empty:
            self.note(utt, "missing", f"{self.system.name} cannot align it, so its times are rough")
            frames = round(self.data.durations.get(utt, 0) / self.system.frame_shift)
            frames = max(frames, 6 * len(" ".join(sentences[0])) + 20)
            flat = np.zeros((frames, self.system.transitions.num_pdfs), np.float32)
            found = self.aligner.align(utt, flat, sentences)
        ids = np.zeros(found.lattice.num_arcs, np.int32)
        for words, path in zip(sentences, found.paths):
            if len(path):
                ids[path[found.lattice.word[path] != 0]] = [self.words.ids[w] for w in words]
        return replace(found.lattice, word=ids), found.paths

    def write_tables(self, target: StrPath) -> None:
        lang, system = self.aligner.lang, self.system
        copy_lang(lang.path, target)
        write_symbols(os.path.join(target, "words.txt"), self.words)
        to_lang = system.phones.mapping_to(lang.phones).tolist()
        entries = {(word, spoken) for word, known in lang.lexicon.items() for spoken in known}
        for word in range(lang.words.size, self.words.size):
            for phones in self.aligner.pronunciations(self.words.names[word]):
                entries.add((word, tuple(to_lang[phone] for phone in phones)))
        write_lexicon(target, entries, self.words, lang.phones)
        copy_file(system.model_path, os.path.join(target, "final.mdl"))
        write_text(os.path.join(target, "frame_shift"), f"{system.frame_shift}\n")
        factor = system.frame_subsampling_factor
        write_text(os.path.join(target, "frame_subsampling_factor"), f"{factor}\n")


class WordTimer:
    """Another scorer's word times, or none. The transition ids only count hundredths of seconds."""

    def __init__(self, scorer: Scorer | None, new: Iterable[str], data: DataDir) -> None:
        self.scorer, self.words, self.data = scorer, SymbolTable.of(new), data

    def align(self, utt: str, sentences: Sequence[Sentence]) -> tuple[Lattice, list[I64]]:
        known = self.scorer.word_times(utt, sentences) if self.scorer else [None] * len(sentences)
        seconds = max([self.data.durations.get(utt, 0.0), *(each[-1][1] for each in known if each)])
        word, frames = [], []
        for words, times in zip(sentences, known):
            if times is None:  # evenly, if there are times at all
                edges = np.linspace(0, seconds if self.scorer else 0, len(words) + 1)
                times = list(itertools.pairwise(edges))
            ticks = np.rint(np.array([0, *np.ravel(times), seconds if self.scorer else 0]) / TICK)
            frames += np.diff(np.maximum.accumulate(ticks)).tolist()
            word += [i for name in words for i in (0, self.words.ids[name])] + [0]
        bounds, final = offsets(np.array([2 * len(words) + 1 for words in sentences])), len(word)
        src = np.arange(final, dtype=np.int32)
        dst = src + 1
        src[bounds[:-1]], dst[bounds[1:] - 1] = 0, final
        columns = np.array(word, np.int32), np.zeros(final, np.float32)
        loose = word_lattice(utt, src, dst, *columns, frames=np.array(frames, np.int32))
        order = sort_arcs(utt, src, dst, final + 1, 0, final)
        paths = np.split(np.argsort(order[0]), bounds[1:-1])
        return loose.rewired(*order).with_dummy_tids(), paths

    def write_tables(self, target: StrPath) -> None:
        write_symbols(os.path.join(target, "words.txt"), self.words)
        write_text(os.path.join(target, "frame_shift"), f"{TICK}\n")


def rescore_pool(
    model: PoolModel,
    data: DataDir,
    decodes: Sequence[str],
    earlier: Sequence[PoolDir] = (),
    above: bool = True,
    job: tuple[int, int] = (1, 1),
) -> None:
    """Write a share of some equal decode directories, each with its tables.

    New words get their ids after those of the `earlier` pools, so that the last table of
    several sets suits them all. With `above`, the tables also go to the directory above.
    """
    pools = model.pools
    new = [word for each in (*earlier, pools) for word in _vocabulary(each)]
    utts = [pool.utt for pool in pools.read(job) if pool.sentences]
    folders = [*decodes, *(os.path.dirname(os.path.normpath(d)) or "." for d in decodes if above)]
    with contextlib.ExitStack() as stack:
        note = stack.enter_context(note_writer(decodes[0], job))
        timer = _timer(pools, new, data, utts, note, folders)
        writers = [stack.enter_context(decode_writer(path, job)) for path in decodes]
        for lat in progress(_lattices(model, timer, job), "utterances", len(utts)):
            for write in writers:
                write(lat)
    if job[0] == 1:
        for folder in folders:
            timer.write_tables(folder)


def _vocabulary(pools: PoolDir) -> list[str]:
    return sorted({word for pool in pools.read() for words in pool.sentences for word in words})


def _timer(
    pools: PoolDir, new: list[str], data: DataDir, utts: list[str], note: Noter, folders: list[str]
) -> Timer:
    """Take the first Kaldi model with the finest frame rate, or else the first CTC model."""
    kinds = {spec: split_scorer(spec) for spec in pools.scorers.values()}
    if systems := load_systems(path for kind, path in kinds.values() if kind == "hmm"):
        system = min(systems, key=lambda each: each.frame_shift)
        for folder in folders:
            refuse_other_model(system.model_path, folder)
        return HmmTimer(system, new, data, utts, note)
    timed = (read_scorer(spec) for spec, (kind, _) in kinds.items() if kind == "ctc")
    return WordTimer(next(timed, None), new, data)


def _lattices(model: PoolModel, timer: Timer, job: tuple[int, int]) -> Iterator[Lattice]:
    names = list(model.pools.scorers)
    for pool, scored, costs in model.read(job):
        if not pool.sentences:  # making the pool has noted it
            continue
        lm = scored[names.index(OWN_LM)].total if OWN_LM in names else np.zeros(len(costs))
        rows = np.argsort(costs, kind="stable")
        rows = rows[costs[rows] <= costs.min() + _BEAM]
        lat, paths = timer.align(pool.utt, [pool.sentences[i] for i in rows])
        own = np.nan_to_num(lm[rows], posinf=0.0)
        yield merge_states(_weighted(lat, paths, SHARPER * (costs[rows] - costs.min()), own))


def _weighted(lat: Lattice, paths: Sequence[I64], costs: F64, lm: F64) -> Lattice:
    """Add the LM to the graph costs, and put the rest of each path's cost in the acoustic field."""
    graph, acoustic = lat.graph.astype(np.float64), np.zeros(lat.num_arcs)
    for path, cost, own in zip(paths, costs, lm):
        if len(path):
            graph[path[-1]] += own
            acoustic[path[-1]] = NEUTRAL_LMWT * (cost - graph[path].sum())
    return replace(lat, graph=graph.astype(np.float32), acoustic=acoustic.astype(np.float32))
