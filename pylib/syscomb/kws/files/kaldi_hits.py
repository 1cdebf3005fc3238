"""Kaldi's posting lists: a line `kwid utterance-number start-frame end-frame score` a hit.

`kws-search` writes the score as -log posterior; `compute-atwv` and the Babel scripts
after normalisation use probabilities. The file does not say which it holds.
"""

import math

from syscomb.core.errors import InputError, some
from syscomb.core.words import Ctm, TimedWord, channel_number
from syscomb.io.files import StrPath, open_text_output
from syscomb.io.text import Line, read_lines
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import by_id
from syscomb.kws.hits import Hits
from syscomb.transcripts.ctm import MAX_SECONDS

_TINY = 1e-300


class KaldiHits:
    """Reads and writes the posting lists of one data directory.

    `utt_map` is Kaldi's `utter_id` or `utt.map`; without one, utterances count from 1.
    """

    def __init__(
        self,
        data: DataDir,
        utt_map: StrPath | None = None,
        frame_shift: float = 0.01,
        probabilities: bool = False,
    ) -> None:
        if frame_shift <= 0:
            raise InputError(f"the frame shift is {frame_shift:g}. Give it in seconds, like 0.01.")
        self.data, self.frame_shift, self.probabilities = data, frame_shift, probabilities
        self.utts = _read_utt_map(utt_map) if utt_map else dict(enumerate(data.utts, 1))

    def read(self, path: StrPath) -> Hits:
        """Return the hits in recording times, with probabilities as scores."""
        return Hits.from_rows(map(self._parse, read_lines(path)))

    def write(self, path: StrPath, hits: Hits) -> None:
        """Write hits by keyword, best first, each in the utterance that holds its middle."""
        tracks: Ctm = {}
        columns = hits.keyword, hits.source, hits.start, hits.duration, hits.score
        for keyword, source, *values in zip(*(column.tolist() for column in columns)):
            word = TimedWord(hits.kwids[keyword], *values)
            tracks.setdefault(hits.sources[source], []).append(word)
        placed = self.data.to_utterances(tracks, "the posting list") if tracks else {}
        numbers = {utt: number for number, utt in self.utts.items()}
        if missing := [utt for utt, words in placed.items() if words and utt not in numbers]:
            raise InputError(
                f"the utterance map lacks {some(missing)}. Give the map of {self.data.path}."
            )
        rows = sorted(
            (hit.word, -(hit.confidence or 0.0), numbers[utt], hit.start, hit.end)
            for utt, words in placed.items()
            for hit in words
        )
        with open_text_output(path) as stream:
            for kwid, negated, number, start, end in rows:
                score = -negated if self.probabilities else 0.0 - math.log(max(-negated, _TINY))
                first, last = (max(round(time / self.frame_shift), 0) for time in (start, end))
                stream.write(f"{kwid} {number} {first} {last} {score:.7g}\n")

    def _parse(self, line: Line) -> tuple[str, str, str, float, float, float]:
        if len(line.fields) != 5:
            raise line.error(
                "expected 5 fields. Write 'kwid utterance-number start-frame end-frame score'."
            )
        segment = self.data.segments.get(self.utts.get(line.integer(1, "utterance number"), ""))
        if segment is None:
            raise line.error(
                f"{self.data.path} has no utterance number {line.fields[1]}. "
                "Give the data directory and the utterance map that were indexed."
            )
        start, end = (line.real(column, "frame") * self.frame_shift for column in (2, 3))
        if not 0 <= start <= end <= MAX_SECONDS:
            raise line.error("these frames are no stretch of time. Give the start, then the end.")
        score = line.real(4, "score")
        if not self.probabilities:
            score = math.exp(min(-score, 100))
        source = segment.file, channel_number(segment.channel)
        return line.fields[0], *source, segment.start + start, end - start, score


def _read_utt_map(path: StrPath) -> dict[int, str]:
    utts: dict[int, str] = {}
    for utt, line in by_id(read_lines(path)).items():
        if len(line.fields) != 2:
            raise line.error("expected 2 fields. Write 'utterance number'.")
        if utts.setdefault(line.integer(1, "utterance number"), utt) != utt:
            raise line.error(f"the number {line.fields[1]} is used twice. Give each its own.")
    return utts
