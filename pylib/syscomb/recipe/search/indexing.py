"""Stage 11: each source's scales, and its index. No keyword is read here."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.core.words import TimedWord
from syscomb.hypotheses.reader import Hypotheses
from syscomb.hypotheses.sources import Source
from syscomb.io.documents import read_document, write_document
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.models import read_transition_model
from syscomb.kws.files.ecf import stream_ecf
from syscomb.kws.files.task import read_task
from syscomb.kws.index.files import MAX_FRAMES, IndexShard, index_writer
from syscomb.kws.index.indexing import Scales
from syscomb.kws.index.timing import best_words
from syscomb.kws.index.word_lattices import WordIndexer, with_doubts
from syscomb.kws.jobs import Indexer, make_index
from syscomb.kws.search.scales import tune_scales
from syscomb.lattice.alignment.words import WordAligner
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import prune
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.keywords import experiment_pronouncer
from syscomb.recipe.search.sources import (
    UNADJUSTED,
    by_precedence,
    has_model,
    index_dir,
    lang_dir,
    model_path,
    search_sources,
    write_tuning,
)
from syscomb.recipe.stages.align import Aligning, aligned_share
from syscomb.transcripts.spelling import spelling_of

log = logging.getLogger(__name__)

SCALES_FORMAT = ("kws-scales", 1)
MAX_TUNING_WORDS = 10_000  # a longer set is thinned evenly
_ARCS_PER_WORD = 80  # a deeper lattice is pruned, for tuning only
_TICK = 0.01  # seconds in a frame of a source without a model, unless its utterances are too long


def tune_share(layout: Layout, job: tuple[int, int], max_silence: float) -> None:
    """Tune the scales of every N-th source. A single transcript has none to tune."""
    assert layout.tune
    data = DataDir(layout.data(layout.tune))
    text = data.text or {}
    utts = sorted(text)[:: sum(map(len, text.values())) // MAX_TUNING_WORDS + 1]
    for source in search_sources(layout, learning=True)[job[0] - 1 :: job[1]]:
        scales, hypotheses = Scales(), Hypotheses(source.at(layout.tune), data)
        if source.name != UNADJUSTED and hypotheses.has_posteriors:
            lattices = [
                prune(lat, lat.costs(0.1), max_arcs=_ARCS_PER_WORD * (len(text[lat.utt]) + 1))
                for lat in hypotheses.read(utts)
            ]
            lattices = [_with_any_times(lat, hypotheses.frame_shift) for lat in lattices]
            scales = tune_scales(
                lattices, text, hypotheses.words, hypotheses.frame_shift, max_silence
            )
        path = model_path(layout, f"scales.{source.name}.json")
        write_document(path, *SCALES_FORMAT, scales._asdict())
    if job[0] == 1:
        write_tuning(layout, read_task(layout.kws_tasks[layout.tune]).duration)


def _with_any_times(lat: Lattice, frame_shift: float) -> Lattice:
    """Tuning judges a hit by its utterance alone, so all words may be equally long."""
    frames = (lat.word > 0) * np.int32(round(0.4 / frame_shift))
    return lat if lat.num_frames else replace(lat, frames=frames)


def index_share(layout: Layout, set_name: str, job: tuple[int, int]) -> None:
    """Index the sources that have times first, since the others take theirs from them."""
    data, sources = DataDir(layout.data(set_name)), by_precedence(search_sources(layout))
    for source in filter(has_model, sources):
        decode, lang = DecodeDir(source.at(set_name)), read_lang(lang_dir(source))
        out = index_dir(layout, source.name, set_name)
        make_index(data, decode, lang, _read_scales(layout, source.name), out, job)
    if not all(map(has_model, sources)):
        _index_without_models(layout, set_name, job, sources)


def _index_without_models(
    layout: Layout, set_name: str, job: tuple[int, int], sources: Sequence[Source]
) -> None:
    data = DataDir(layout.data(set_name))
    utts, split = data.share(job), spelling_of(data).scoring.split
    pronouncer, phones = experiment_pronouncer(layout)
    # Times in a frame count must stay in range, however long a recording is.
    longest = max(excerpt.end for excerpt in stream_ecf(f"{layout.kws_tasks[set_name]}/ecf.xml"))
    longest = min(longest, max(span.end - span.start for span in data.segments.values()))
    tick = _TICK * (1 + int(1.1 * longest / _TICK / MAX_FRAMES))
    done = [source.name for source in sources if has_model(source)]
    waiting = {s.name: Hypotheses(s.at(set_name), data) for s in sources if not has_model(s)}
    timed = {n for n, h in waiting.items() if any(lat.num_frames for lat in h.read(data.utts))}
    if not (done or timed) and job[0] == 1:
        log.warning("no system gives times, so a hit's place in its utterance is an estimate")

    guides: dict[str, list[TimedWord]] = {}
    for name in sorted(waiting, key=lambda name: name not in timed):
        while name not in timed and done and len(guides) < len(utts):
            shard = IndexShard(index_dir(layout, done.pop(0), set_name), job[0])
            for entry in (entry for entry in shard if entry.utt not in guides):
                if words := best_words(entry, shard.words, shard.frame_shift):
                    guides[entry.utt] = words
        hypotheses, scales = waiting[name], _read_scales(layout, name)
        indexer = WordIndexer(hypotheses.words, pronouncer, phones, tick, split)
        out = index_dir(layout, name, set_name)
        with (
            note_writer(out, job) as note,
            index_writer(out, job, indexer.words, phones, tick) as write,
        ):
            for lat in progress(hypotheses.read(utts), f"indexing {name}", len(utts)):
                if lat.is_empty:
                    note(lat.utt, "missing", f"{name} has nothing to search")
                lat = lat if hypotheses.has_posteriors else with_doubts(lat)
                if lat.num_frames:
                    write(indexer.timed(lat, lat.costs(*scales), hypotheses.frame_shift))
                else:
                    guide, seconds = guides.get(lat.utt, []), data.durations.get(lat.utt, math.inf)
                    write(indexer.untimed(lat, lat.costs(*scales), guide, seconds))
        done.append(name)


def align_and_index(
    settings: Aligning,
    data: DataDir,
    decode: DecodeDir,
    scales: Scales,
    out: str,
    job: tuple[int, int],
) -> None:
    """Index a share of lattices as the decoder wrote them, without storing the aligned ones."""
    model, frame_shift = settings.model_path(decode), settings.frame_timing(decode)[0]
    aligner = WordAligner(read_transition_model(model), settings.lang)
    with note_writer(out, job) as note:
        lattices = aligned_share(settings, aligner, data, decode, job, note)
        shard = Indexer(lattices, decode, settings.lang, scales, model, frame_shift)
        with index_writer(out, job, shard.words, shard.phones, frame_shift) as write:
            for entry in shard:
                write(entry)


def _read_scales(layout: Layout, source: str) -> Scales:
    path = model_path(layout, f"scales.{source}.json")
    document = read_document(path, *SCALES_FORMAT)
    values = [document[name] for name in Scales._fields]
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        raise InputError(f"{path}: a scale is not a number. Mend it, or tune again.")
    return Scales(*values)
