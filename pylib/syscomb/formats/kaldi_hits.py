"""Kaldi's posting lists: a line `kwid utterance-number start-frame end-frame score` a hit.

`kws-search` writes the score as -log posterior; `compute-atwv` and the Babel scripts
after normalisation use probabilities. The file does not say which it holds.
"""

import math
from collections.abc import Iterator, Mapping

from syscomb.core.errors import InputError, some
from syscomb.core.hits import Hits
from syscomb.core.words import TimedWord
from syscomb.formats.ctm import MAX_SECONDS, Ctm, channel_number
from syscomb.formats.data_dir import DataDir
from syscomb.formats.files import StrPath, open_text_output
from syscomb.formats.text import read_lines
from syscomb.formats.transcripts import by_id

_TINY = 1e-300


def utt_numbers(data: DataDir, path: StrPath | None = None) -> dict[str, int]:
    """Read Kaldi's `utter_id` or `utt.map`; without one, count the utterances from 1."""
    if path is None:
        return {utt: number for number, utt in enumerate(data.utts, 1)}
    numbers: dict[str, int] = {}
    taken = set()
    for utt, line in by_id(read_lines(path)).items():
        if len(line.fields) != 2:
            raise line.error("expected 2 fields. Write 'utterance number'.")
        numbers[utt] = line.integer(1, "utterance number")
        if numbers[utt] in taken:
            raise line.error(f"the number {numbers[utt]} is used twice. Number each utterance.")
        taken.add(numbers[utt])
    return numbers


def read_kaldi_hits(
    path: StrPath,
    data: DataDir,
    numbers: Mapping[str, int],
    *,
    frame_shift: float = 0.01,
    probabilities: bool = False,
) -> Hits:
    """Return the hits in recording times, with probabilities as scores."""
    segments = {n: data.segments[utt] for utt, n in numbers.items() if utt in data.segments}

    def rows() -> Iterator[tuple[str, str, str, float, float, float]]:
        for line in read_lines(path):
            if len(line.fields) != 5:
                raise line.error(
                    "expected 5 fields. Write 'kwid utterance-number start-frame end-frame score'."
                )
            segment = segments.get(line.integer(1, "utterance number"))
            if segment is None:
                raise line.error(
                    f"{data.path} has no utterance number {line.fields[1]}. "
                    "Give the data directory and the utterance map that were indexed."
                )
            start, end = (line.real(column, "frame") * frame_shift for column in (2, 3))
            if not 0 <= start <= end <= MAX_SECONDS:
                raise line.error("these frames are no stretch of time. Give start, then end.")
            score = line.real(4, "score")
            if not probabilities:
                score = math.exp(-max(score, 0.0))
            source = segment.file, channel_number(segment.channel)
            yield line.fields[0], *source, segment.start + start, end - start, score

    return Hits.from_rows(rows())


def write_kaldi_hits(
    path: StrPath,
    hits: Hits,
    data: DataDir,
    numbers: Mapping[str, int],
    *,
    frame_shift: float = 0.01,
    probabilities: bool = False,
) -> None:
    """Write hits by keyword, best first, each in the utterance that holds its middle."""
    tracks: Ctm = {}
    columns = hits.keyword, hits.source, hits.start, hits.duration, hits.score
    for keyword, source, *values in zip(*(column.tolist() for column in columns)):
        tracks.setdefault(hits.sources[source], []).append(TimedWord(hits.kwids[keyword], *values))
    placed = data.to_utterances(tracks, "the posting list") if tracks else {}
    if missing := [utt for utt, words in placed.items() if words and utt not in numbers]:
        raise InputError(f"the utterance map lacks {some(missing)}. Give the map of {data.path}.")
    rows = sorted(
        (hit.word, -(hit.confidence or 0.0), numbers[utt], hit.start, hit.end)
        for utt, words in placed.items()
        for hit in words
    )
    with open_text_output(path) as stream:
        for kwid, negated, number, start, end in rows:
            score = -negated if probabilities else 0.0 - math.log(max(-negated, _TINY))
            first, last = (max(round(time / frame_shift), 0) for time in (start, end))
            stream.write(f"{kwid} {number} {first} {last} {score:.7g}\n")
