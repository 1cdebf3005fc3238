"""Adjusting a lattice's scales and word penalty for search.

Scales that suit the best path are too sharp for search, and a model trained for word
errors drops words that it is unsure of. Both lose keywords.
"""

import functools
import logging
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from syscomb.core.arrays import offsets
from syscomb.core.symbols import SymbolTable
from syscomb.core.words import Segment
from syscomb.kws.fusion.normalise import keyword_thresholds
from syscomb.kws.hits import Hits, KeywordList
from syscomb.kws.index.indexing import Scales, index_words
from syscomb.kws.index.trie import Trie
from syscomb.kws.search.queries import training_keywords
from syscomb.kws.search.query import DEFAULT_SILENCE, Patterns
from syscomb.kws.twv.score import det_curve
from syscomb.kws.twv.transcript_reference import TranscriptReference
from syscomb.lattice.graph import Lattice, word_lattice

log = logging.getLogger(__name__)

TRAINING_PHRASES = 6000  # phrases drawn; those with unknown words are then dropped
START = Scales(acwt=0.07, lm_scale=0.7)
_STEP, _PENALTY_STEP = 1.4, 0.7
_MAX_STEPS = 8  # in any one direction
_WORTHWHILE = 5e-4  # the gain in TWV that justifies a step
_HALF_TRUST = 200  # with so many words of transcript, the scales go half way from START
_BARRIER = 1000  # frames of silence between utterances, so that no phrase spans two


def tune_scales(
    lattices: Sequence[Lattice],
    text: Mapping[str, Sequence[str]],
    words: SymbolTable,
    frame_shift: float,
    max_silence: float = DEFAULT_SILENCE,
) -> Scales:
    """Climb, one setting at a time, to the scales that find the transcripts' phrases best."""
    lattices = [lat for lat in lattices if not lat.is_empty]
    if not lattices:
        return START
    value = functools.cache(_objective(lattices, text, words, frame_shift, max_silence))
    moves: list[Callable[[Scales, int], Scales]] = [
        lambda s, way: s._replace(acwt=s.acwt * _STEP**way),
        lambda s, way: Scales(*(x * _STEP**way for x in s)),
        lambda s, way: s._replace(penalty=s.penalty + _PENALTY_STEP * way),
    ]
    best = START
    for move in moves:
        for way in (-1, 1):
            start = best
            for _ in range(_MAX_STEPS):
                trial = Scales(*(float(f"{x:.3g}") for x in move(best, way)))
                if value(trial) < value(best) + _WORTHWHILE:
                    break
                best = trial
            if best != start:
                break
    log.info("%s raises TWV from %.4f to %.4f", best, value(START), value(best))
    spoken = sum(len(text[lat.utt]) for lat in lattices)
    trust = spoken / (spoken + _HALF_TRUST)
    acwt, lm_scale = (first * (last / first) ** trust for first, last in zip(START[:2], best[:2]))
    return Scales(*(float(f"{x:.3g}") for x in (acwt, lm_scale, best.penalty * trust)))


def _objective(
    lattices: Sequence[Lattice],
    text: Mapping[str, Sequence[str]],
    words: SymbolTable,
    frame_shift: float,
    max_silence: float,
) -> Callable[[Scales], float]:
    joined = _in_series(lattices)
    starts = offsets(np.array([lat.num_frames + _BARRIER for lat in lattices]))
    spans = {
        lat.utt: Segment("all", "1", start * frame_shift, (start + lat.num_frames) * frame_shift)
        for lat, start in zip(lattices, starts.tolist())
    }
    own_text = {utt: text[utt] for utt in spans}
    drawn = training_keywords(own_text.values(), TRAINING_PHRASES)
    kwlist = KeywordList(tuple(k for k in drawn if all(words.ids.get(w) for w in k.words)))
    reference = TranscriptReference(kwlist, own_text, spans)
    phrases = ((i, [words.ids[w] for w in k.words], 1.0) for i, k in enumerate(kwlist.keywords))
    trie, labels = Trie(Patterns.of(phrases)), np.arange(words.size, dtype=np.int32)
    gap = min(int(max_silence / frame_shift + 1e-6), _BARRIER - 1)

    def value(scales: Scales) -> float:
        entry = index_words(joined, joined.costs(*scales))
        rows = trie.search_words(entry, labels, gap)
        keyword, (start, end, score) = rows[:, 0].astype(np.int32), rows[:, 1:].T
        times = start * frame_shift, (end - start) * frame_shift
        hits = Hits(kwlist.kwids, (("all", "1"),), keyword, np.zeros_like(keyword), *times, score)
        curve = det_curve(reference.align(keyword_thresholds(hits, reference.task.duration)))
        # The top of the curve is ragged; the mean of its best points is steadier than MTWV.
        top = np.sort(curve.twv)[::-1][: max(len(kwlist.keywords) // 10, 1)]
        return float(top.mean()) if len(top) else 0.0

    return value


def _in_series(lattices: Sequence[Lattice]) -> Lattice:
    """Join lattices end to end, so that trying a setting takes one pass. Tids are dropped."""
    first = offsets(np.array([lat.num_states for lat in lattices])).tolist()
    columns = [
        (
            np.append(lat.src, lat.num_states - 1) + state,
            np.append(lat.dst, lat.num_states) + state,
            *(np.append(column, 0) for column in (lat.word, lat.graph, lat.acoustic)),
            np.append(lat.arc_frames, _BARRIER),
        )
        for lat, state in zip(lattices, first)
    ]
    src, dst, word, graph, acoustic, frames = map(np.concatenate, zip(*columns))
    arcs = src.astype(np.int32), dst.astype(np.int32), word.astype(np.int32)
    costs = graph.astype(np.float32), acoustic.astype(np.float32)
    return word_lattice("all", *arcs, *costs, frames.astype(np.int32))
