"""Timed transcripts for a set's hits: the reference that judges them, and their context."""

import dataclasses
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from syscomb.core.words import TimedWord, channel_number
from syscomb.io.files import exists
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import lexemes_of, match_sources, read_task, write_task
from syscomb.kws.hits import Excerpt, Lexeme, Lexemes, SearchTask, positions
from syscomb.kws.index.files import IndexShard, count_shards
from syscomb.kws.index.timing import best_words, place_words
from syscomb.kws.search.files import read_queries
from syscomb.kws.search.shard import in_step
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.sources import by_precedence, evidence_sources, index_dir, search_dir
from syscomb.transcripts.ctm import read_ctm, write_ctm
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import spelling_of

log = logging.getLogger(__name__)


def write_reference(layout: Layout, set_name: str) -> None:
    """Align the transcripts if there is no RTTM, and spell all as the keywords were searched."""
    given, out = layout.kws_tasks[set_name], layout.kws / "reference" / set_name
    (out / "rttm").unlink(missing_ok=True)
    typed, data = read_task(given), DataDir(layout.data(set_name))
    searched = read_queries(search_dir(layout, set_name) / "queries").kwlist
    own = dataclasses.replace(searched, keywords=searched.keywords[: len(typed.kwlist.keywords)])
    task, spelling = SearchTask(own, typed.excerpts), spelling_of(data)
    if exists(f"{given}/rttm"):
        if not spelling.references and spelling.scoring.unit == "word" and task == typed:
            return
        lexemes = _respelt(read_rttm(f"{given}/rttm"), spelling.references)
    elif data.text:
        log.info("%s has no RTTM, so its transcripts are aligned for the words' times", set_name)
        lexemes = lexemes_of(data.to_recordings(dict(_aligned(layout, set_name, data, data.text))))
        if len(data.text) < len(data.utts):
            task = SearchTask(own, _transcribed(data, task))
    else:
        return
    if spelling.scoring.unit != "word":
        lexemes = _respelt(lexemes, Normaliser(unit=spelling.scoring.unit))
    if task.excerpts and any(lexemes.values()):
        write_task(out, task, lexemes)


def write_context(layout: Layout, set_name: str) -> None:
    """Time the final transcript as the hits are timed, if its own times are made up."""
    out, final = search_dir(layout, set_name) / "context.ctm", layout.final(set_name)
    out.unlink(missing_ok=True)
    lengths = Counter(w.duration for words in read_ctm(final / "ctm").values() for w in words)
    if 2 * max(lengths.values(), default=0) > lengths.total():  # no real words are so alike
        data = DataDir(layout.data(set_name))
        split, written = spelling_of(data).scoring.split, read_transcripts(final / "text")
        text = {utt: [unit for w in words for unit in split(w)] for utt, words in written.items()}
        write_ctm(out, data.to_recordings(dict(_aligned(layout, set_name, data, text))))


def _aligned(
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


def _transcribed(data: DataDir, task: SearchTask) -> tuple[Excerpt, ...]:
    """Return the parts of the task's audio that have a transcript."""
    spans = [data.segments[utt] for utt in data.text or {}]
    tracks = match_sources([(span.file, channel_number(span.channel)) for span in spans], task)
    return Coverage(task).parts(
        positions(tracks, task.sources), [(span.start, span.end) for span in spans]
    )


def _respelt(lexemes: Lexemes, normaliser: Normaliser) -> Lexemes:
    def respell(spoken: list[Lexeme]) -> Iterator[Lexeme]:
        speakers: dict[str, list[TimedWord]] = {}
        for lexeme in spoken:
            speakers.setdefault(lexeme.speaker, []).append(TimedWord(*lexeme[:3]))
        subtypes = {(lexeme.speaker, lexeme.start): lexeme.subtype for lexeme in spoken}
        for speaker, words in speakers.items():
            for word, start, duration, _ in normaliser.timed(words):
                yield Lexeme(word, start, duration, subtypes.get((speaker, start), "lex"), speaker)

    return {
        track: sorted(respell(list(spoken)), key=lambda lexeme: lexeme.start)
        for track, spoken in lexemes.items()
    }
