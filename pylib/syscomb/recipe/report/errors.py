"""One transcribed set's errors: by method, by speaker, and in its worst utterances."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from sys import intern
from typing import Any

from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.layout import Layout
from syscomb.recipe.report.passages import errors_in, passages
from syscomb.scoring.wer import Score, score_transcripts
from syscomb.transcripts.compared import compared_text

WORST_SPEAKERS = 10
WORST_UTTERANCES = 10
HARMED_UTTERANCES = 5
COMMON_WORDS = 10
PASSAGE_WORDS = 30


class SetErrors:
    """Scores methods as compute-wer does, after the host's filters.

    Only the alignments of the `shown` methods are kept; the chosen one comes first.
    """

    def __init__(self, layout: Layout, name: str, shown: Sequence[str]) -> None:
        self.layout, self.name = layout, name
        self.data = DataDir(layout.data(name))
        self.refs = _shared(compared_text(self.data.text or {}, "ref", self.data))
        self.shown = {method: self._score(method) for method in shown} if self.refs else {}

    def _score(self, method: str) -> Score:
        hyps = read_transcripts(self.layout.method(method, self.name) / "text")
        return score_transcripts(
            self.refs, _shared(compared_text(hyps, "hyp", self.data)), self.data.speakers
        )

    def counts(self, method: str) -> dict[str, float]:
        counts = (self.shown.get(method) or self._score(method)).counts
        return {"wer": counts.wer, "errors": counts.errors, **counts._asdict()}

    def gain(self, chosen: str, baseline: str) -> dict[str, Any]:
        comparison = self.shown[chosen].against(self.shown[baseline])
        return {**asdict(comparison), "significant": comparison.significant}

    def details(self, chosen: str, baseline: str, known: Collection[str] | None) -> dict[str, Any]:
        ours, theirs = (
            [each.counts.errors for each in self.shown[method].alignments]
            for method in (chosen, baseline)
        )
        wrong = [i for i, errors in enumerate(ours) if errors]
        worst = sorted(wrong, key=lambda i: -ours[i])[:WORST_UTTERANCES]
        harmed = sorted(
            (i for i in wrong if ours[i] > theirs[i]), key=lambda i: theirs[i] - ours[i]
        )
        unknown = Counter(w for ref in self.refs.values() for w in ref if known and w not in known)
        return {
            "speakers": self._speakers(chosen),
            "worst_utterances": [self._passage(i, unknown, chosen) for i in worst],
            "harmed_utterances": [
                self._passage(i, unknown, chosen, baseline) for i in harmed[:HARMED_UTTERANCES]
            ],
            "utterances": {
                "better": sum(a < b for a, b in zip(ours, theirs)),
                "same": sum(a == b for a, b in zip(ours, theirs)),
                "worse": len(harmed),
            },
            "confusions": [c._asdict() for c in self.shown[chosen].confusions(COMMON_WORDS)],
            "unknown_words": dict(unknown.most_common(COMMON_WORDS)),
        }

    def _speakers(self, chosen: str) -> list[dict[str, Any]]:
        scores = {method: score.by_speaker() for method, score in self.shown.items()}
        ours = scores[chosen]
        spoke = [speaker for speaker in ours if ours[speaker].counts.words]
        return [
            {
                "speaker": speaker,
                "words": ours[speaker].counts.words,
                "wer": {method: each[speaker].counts.wer for method, each in scores.items()},
            }
            for speaker in sorted(spoke, key=lambda s: -ours[s].counts.wer)[:WORST_SPEAKERS]
        ]

    def _passage(
        self, index: int, unknown: Collection[str], chosen: str, baseline: str | None = None
    ) -> dict[str, Any]:
        """Return an utterance, or that part of a long one in which `chosen` does worst."""
        alignments = {method: score.alignments[index] for method, score in self.shown.items()}
        worst = max(
            passages(alignments, PASSAGE_WORDS),
            key=lambda each: (
                errors_in(each, chosen) - (errors_in(each, baseline) if baseline else 0)
            ),
        )
        return worst | {"unknown": sorted(set(filter(unknown.__contains__, worst["reference"])))}


def _shared(text: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Keep one copy of each word, since the transcripts of several methods are held at once."""
    return {utt: list(map(intern, words)) for utt, words in text.items()}
