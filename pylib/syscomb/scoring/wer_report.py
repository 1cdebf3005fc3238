"""A score as text in Kaldi's manner, and as JSON."""

import json
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from syscomb.core.edit import Counts
from syscomb.scoring.wer import Alignment, Confusion, Score

if TYPE_CHECKING:
    from syscomb.scoring.bulk import BulkScore
    from syscomb.scoring.significance import Comparison

GAP = "***"


@dataclass(frozen=True)
class Report:
    """A score, and which of its details to show."""

    score: "Score | BulkScore"  # the second can show only totals and speakers
    baseline: Score | None = None
    speakers: bool = False
    alignments: bool = False
    confusions: int = 0

    @property
    def _aligned(self) -> Score:
        assert isinstance(self.score, Score)
        return self.score

    def as_text(self) -> str:
        """The details, and then the totals."""
        score = self.score
        parts = [
            self.alignments and alignments_text(self._aligned.alignments),
            self.speakers and speakers_text(score),
            self.confusions and confusions_text(self._aligned.confusions(self.confusions)),
            _summary_text(score),
            self.baseline and _comparison_text(self._aligned.against(self.baseline)),
        ]
        return "\n".join(part for part in parts if isinstance(part, str))

    def as_json(self) -> str:
        score = self.score
        result = {"format": "syscomb-wer", "version": 1, **_summary(score)}
        result["missing"] = list(score.missing)
        if self.baseline:
            comparison = self._aligned.against(self.baseline)
            result["comparison"] = {**asdict(comparison), "significant": comparison.significant}
        if self.speakers:
            result["speakers"] = {name: _summary(part) for name, part in score.by_speaker().items()}
        if self.confusions:
            result["confusions"] = [
                each._asdict() for each in self._aligned.confusions(self.confusions)
            ]
        if self.alignments:
            result["alignments"] = [
                {"utt": each.utt, "speaker": each.speaker, "columns": list(each.columns())}
                for each in self._aligned.alignments
            ]
        return json.dumps(result, ensure_ascii=False, allow_nan=False) + "\n"


def _summary(score: "Score | BulkScore") -> dict[str, Any]:
    counts = score.counts
    return {
        "words": counts.words,
        "errors": counts.errors,
        "wer": counts.wer,
        "correct": counts.correct,
        "substitutions": counts.substitutions,
        "deletions": counts.deletions,
        "insertions": counts.insertions,
        "utterances": score.utterances,
        "wrong_utterances": score.wrong_utterances,
        "nce": score.nce,
    }


def wer_line(counts: Counts) -> str:
    """The line that compute-wer prints, and that Kaldi's best_wer.sh reads."""
    return (
        f"%WER {counts.wer:.2f} [ {counts.errors} / {counts.words}, {counts.insertions} ins, "
        f"{counts.deletions} del, {counts.substitutions} sub ]"
    )


def _summary_text(score: "Score | BulkScore") -> str:
    wrong, total = score.wrong_utterances, score.utterances
    lines = [
        wer_line(score.counts),
        f"%SER {100 * wrong / max(total, 1):.2f} [ {wrong} / {total} ]",
        f"Scored {total} sentences, {len(score.missing)} not present in hyp.",
    ]
    if score.nce is not None:
        lines.append(f"NCE {score.nce:.3f}")
    return "\n".join(lines) + "\n"


def speakers_text(score: "Score | BulkScore") -> str:
    rows = [["speaker", "utts", "words", "corr", "sub", "del", "ins", "WER", "NCE"]]
    for speaker, part in score.by_speaker().items():
        counts = part.counts
        numbers = part.utterances, counts.words, counts.correct, *counts[1:]
        nce = "-" if part.nce is None else f"{part.nce:.3f}"
        rows.append([speaker, *map(str, numbers), f"{counts.wer:.2f}", nce])
    return _table([row[:-1] if score.nce is None else row for row in rows], left=1)


def confusions_text(confusions: Iterable[Confusion]) -> str:
    rows = [[ref or GAP, hyp or GAP, str(times)] for ref, hyp, times in confusions]
    return _table([["ref", "hyp", "times"], *rows], left=2)


def alignments_text(alignments: Iterable[Alignment]) -> str:
    """Four lines for each utterance, laid out like Kaldi's wer_details/per_utt."""
    blocks = []
    for each in alignments:
        columns = [(ref or GAP, hyp or GAP, letter) for letter, ref, hyp in each.columns()]
        heads = [(each.utt,) * 3, ("ref", "hyp", "op")]
        counts = each.counts
        blocks.append(_table(list(zip(*heads, *columns)), left=len(columns) + 2))
        blocks.append(
            f"{each.utt}  #csid {counts.correct} {counts.substitutions} "
            f"{counts.insertions} {counts.deletions}\n"
        )
    return "".join(blocks)


def _comparison_text(result: "Comparison") -> str:
    return (
        f"Baseline WER {result.baseline_wer:.2f}, gain {result.gain:.2f} "
        f"(95% interval {result.low:.2f} to {result.high:.2f}, over "
        f"{f'{result.speakers} speakers' if result.speakers else 'utterances'}).\n"
        f"Matched pairs: {result.segments} segments, Z = {result.z:.3f}, p = {result.p:.3g}.\n"
        f"The gain is {'' if result.significant else 'not '}significant.\n"
    )


def _table(rows: Sequence[Sequence[str]], left: int) -> str:
    """Line the columns up: the first `left` of them to the left, the others to the right."""
    widths = [max(map(_width, column)) for column in zip(*rows)]
    lines = []
    for row in rows:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths)]
        cells = [c + pad if i < left else pad + c for i, (c, pad) in enumerate(zip(row, pads))]
        lines.append("  ".join(cells).rstrip(" ") + "\n")
    return "".join(lines)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)
