"""Timed transcripts for a set's hits: the reference that judges them, and their context."""

import dataclasses
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from syscomb.core.words import Ctm, TimedWord
from syscomb.io.files import exists
from syscomb.io.spill import Codec, mapped_values, spilled_map
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import lines_by_id, transcripts_by_id
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.ecf import stream_ecf
from syscomb.kws.files.long_task import LongTask, excerpts_by_file
from syscomb.kws.files.rttm import read_long_rttm
from syscomb.kws.files.task import lexemes_of, match_sources, read_task_keywords
from syscomb.kws.hits import Excerpt, Lexeme, Lexemes, positions
from syscomb.kws.index.files import IndexShard, count_shards
from syscomb.kws.index.timing import best_words, place_words
from syscomb.kws.search.files import read_queries
from syscomb.kws.search.shard import in_step
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.sources import by_precedence, evidence_sources, index_dir, search_dir
from syscomb.transcripts.ctm import stream_ctm, write_ctm_parts
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import spelling_of

log = logging.getLogger(__name__)

_LEXEMES = Codec.of_rows(Lexeme)


def write_reference(layout: Layout, set_name: str) -> None:
    """Align the transcripts if there is no RTTM, and spell all as the keywords were searched."""
    given, out = layout.kws_tasks[set_name], layout.kws / "reference" / set_name
    (out / "rttm").unlink(missing_ok=True)
    typed, data = read_task_keywords(given), DataDir(layout.data(set_name))
    searched = read_queries(search_dir(layout, set_name) / "queries").kwlist
    own = dataclasses.replace(searched, keywords=searched.keywords[: len(typed.keywords)])
    spelling = spelling_of(data)
    if exists(f"{given}/rttm"):
        if not spelling.references and spelling.scoring.unit == "word" and own == typed:
            return
        lexemes = _respelt(read_long_rttm(f"{given}/rttm"), spelling.references)
    elif data.text:
        log.info("%s has no RTTM, so its transcripts are aligned for the words' times", set_name)
        parts = _aligned(layout, set_name, data, data.text)
        tracks = (pair for ctm in parts for pair in lexemes_of(ctm).items())
        lexemes = spilled_map(tracks, _LEXEMES)
    else:
        return
    task = LongTask(own, excerpts_by_file(stream_ecf(f"{given}/ecf.xml")))
    if not exists(f"{given}/rttm") and len(data.text or {}) < len(data.utts):
        task = LongTask(own, excerpts_by_file(_transcribed(data, task)))
    if spelling.scoring.unit != "word":
        lexemes = _respelt(lexemes, Normaliser(unit=spelling.scoring.unit))
    if task.by_file and any(lexemes.values()):
        task.write(out, lexemes)


def write_context(layout: Layout, set_name: str) -> None:
    """Time the final transcript as the hits are timed, if its own times are made up."""
    out, final = search_dir(layout, set_name) / "context.ctm", layout.final(set_name)
    out.unlink(missing_ok=True)
    lengths = Counter(w.duration for _, words in stream_ctm(final / "ctm") for w in words)
    if 2 * max(lengths.values(), default=0) > lengths.total():  # no real words are so alike
        data = DataDir(layout.data(set_name))
        split, written = (
            spelling_of(data).scoring.split,
            transcripts_by_id(lines_by_id(final / "text")),
        )
        text = mapped_values(lambda words: [unit for w in words for unit in split(w)], written)
        write_ctm_parts(out, _aligned(layout, set_name, data, text))


def _aligned(
    layout: Layout, name: str, data: DataDir, text: Mapping[str, Sequence[str]]
) -> Iterator[Ctm]:
    """Yield the timed transcripts, a few recordings at a time."""
    timed = spilled_map(_timed(layout, name, data, text), Codec.of_rows(TimedWord))
    return (part.to_recordings(words) for part, words in data.by_files(timed))


def _timed(
    layout: Layout, name: str, data: DataDir, text: Mapping[str, Sequence[str]]
) -> Iterator[tuple[str, list[TimedWord]]]:
    """Time each transcript by the likeliest words of the best source that has any."""
    indexes = [index_dir(layout, s.name, name) for s in by_precedence(evidence_sources(layout))]
    for job in range(1, count_shards(indexes[0]) + 1):
        shards = [IndexShard(index, job) for index in indexes]
        for entries in in_step(shards):
            if words := text.get(utt := entries[0].utt):
                guides = (best_words(e, s.words, s.frame_shift) for e, s in zip(entries, shards))
                span = data.segments[utt]
                times = place_words(words, next(filter(None, guides), []), 0, span.end - span.start)
                yield utt, [TimedWord(w, a, b - a) for w, (a, b) in zip(words, times.tolist())]


def _transcribed(data: DataDir, whole: LongTask) -> Iterator[Excerpt]:
    """Yield the parts of the task's audio that have a transcript."""
    for part, text in data.by_files(data.text or {}):
        spans = [part.segments[utt] for utt in text]
        task = whole.part(span[:2] for span in spans)
        tracks = positions(match_sources([span[:2] for span in spans], task), task.sources)
        yield from Coverage(task).parts(tracks, [(span.start, span.end) for span in spans])


def _respelt(lexemes: Lexemes, normaliser: Normaliser) -> Lexemes:
    def respell(spoken: list[Lexeme]) -> Iterator[Lexeme]:
        speakers: dict[str, list[TimedWord]] = {}
        for lexeme in spoken:
            speakers.setdefault(lexeme.speaker, []).append(TimedWord(*lexeme[:3]))
        subtypes = {(lexeme.speaker, lexeme.start): lexeme.subtype for lexeme in spoken}
        for speaker, words in speakers.items():
            for word, start, duration, _ in normaliser.timed(words):
                yield Lexeme(word, start, duration, subtypes.get((speaker, start), "lex"), speaker)

    tracks = (
        (track, sorted(respell(list(spoken)), key=lambda lexeme: lexeme.start))
        for track, spoken in lexemes.items()
    )
    return spilled_map(tracks, _LEXEMES)
