"""One transcribed set's errors: by method, by speaker, and in its worst utterances."""

import heapq
import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict
from operator import itemgetter
from sys import intern
from typing import Any

from syscomb.core.edit import Counts
from syscomb.io.spill import SpilledMap, spilled_sorted, text_parts
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import lines_by_id, transcripts_by_id
from syscomb.recipe.layout import Layout
from syscomb.recipe.report.passages import errors_in, passages
from syscomb.scoring.significance import compare_alignments
from syscomb.scoring.wer import Alignment, Confusion, Score, score_transcripts
from syscomb.transcripts.compared import compared_text

WORST_SPEAKERS = 10
WORST_UTTERANCES = 10
HARMED_UTTERANCES = 5
COMMON_WORDS = 10
PASSAGE_WORDS = 30

_Ranked = list[tuple[int, dict[str, Alignment]]]  # utterances, each after how bad it is


class SetErrors:
    """Scores methods as compute-wer does, after the host's filters, some utterances at a time.

    The first of the `shown` methods is the chosen one, and `baseline` is among them.
    """

    def __init__(
        self,
        layout: Layout,
        name: str,
        methods: Sequence[str],
        shown: Sequence[str],
        baseline: str,
        known: Collection[str] | None,
    ) -> None:
        self.data = DataDir(layout.data(name))
        self._shown, self._chosen, self._baseline, self._known = shown, shown[0], baseline, known
        self._letters = {method: Counter[str]() for method in methods}
        # Each utterance's speaker, and the operations of the shown methods.
        self._rows: SpilledMap[int, tuple[str, dict[str, str]]] = SpilledMap()
        self._worst: _Ranked = []
        self._harmed: _Ranked = []
        self._outcomes = dict.fromkeys(("better", "same", "worse"), 0)
        self._confusions, self._unknown = Counter[tuple[str, str]](), Counter[str]()
        text = self.data.text or {}
        paths = {method: layout.method(method, name) / "text" for method in methods if text}
        hyps = {method: transcripts_by_id(lines_by_id(path)) for method, path in paths.items()}
        for part in text_parts(text.items()):
            self._add(compared_text(part, "ref", self.data), hyps)

    def _add(
        self, refs: Mapping[str, Sequence[str]], hyps: Mapping[str, Mapping[str, list[str]]]
    ) -> None:
        speakers, scores = {utt: self.data.speakers[utt] for utt in refs}, dict[str, Score]()
        for method, text in hyps.items():
            own = compared_text({utt: text[utt] for utt in refs if utt in text}, "hyp", self.data)
            score = score_transcripts(refs, own, speakers)
            self._letters[method].update("".join([each.operations for each in score.alignments]))
            if method in self._shown:
                scores[method] = score
        self._confusions.update(
            {each[:2]: each.times for each in scores[self._chosen].confusions()}
        )
        self._unknown.update(
            word for ref in refs.values() for word in ref if self._is_unknown(word)
        )
        for row in zip(*(scores[method].alignments for method in self._shown)):
            aligned = dict(zip(self._shown, row))
            operations = {method: each.operations for method, each in aligned.items()}
            self._rows.append(len(self._rows), (row[0].speaker, operations))
            ours, theirs = (aligned[m].counts.errors for m in (self._chosen, self._baseline))
            self._outcomes["better" if ours < theirs else "worse" if ours > theirs else "same"] += 1
            self._worst += [(ours, aligned)] if ours else []
            self._harmed += [(ours - theirs, aligned)] if ours > theirs else []
        self._worst = heapq.nlargest(WORST_UTTERANCES, self._worst, itemgetter(0))
        self._harmed = heapq.nlargest(HARMED_UTTERANCES, self._harmed, itemgetter(0))

    def _is_unknown(self, word: str) -> bool:
        return bool(self._known and word not in self._known)

    def counts(self, method: str) -> dict[str, float]:
        counts = _counts(self._letters[method])
        return {"wer": counts.wer, "errors": counts.errors, **counts._asdict()}

    def gain(self) -> dict[str, Any]:
        before, after = (
            [intern(row[method]) for _, row in self._rows.values()]
            for method in (self._baseline, self._chosen)
        )
        comparison = compare_alignments(
            before, after, [intern(who) for who, _ in self._rows.values()]
        )
        return {**asdict(comparison), "significant": comparison.significant}

    def details(self) -> dict[str, Any]:
        commonest = heapq.nsmallest(COMMON_WORDS, self._confusions.items(), lambda x: (-x[1], x[0]))
        return {
            "speakers": heapq.nlargest(
                WORST_SPEAKERS, self._speakers(), lambda x: x["wer"][self._chosen]
            ),
            "worst_utterances": [self._passage(aligned) for _, aligned in self._worst],
            "harmed_utterances": [self._passage(each, self._baseline) for _, each in self._harmed],
            "utterances": self._outcomes,
            "confusions": [Confusion(*words, times)._asdict() for words, times in commonest],
            "unknown_words": dict(self._unknown.most_common(COMMON_WORDS)),
        }

    def _speakers(self) -> Iterator[dict[str, Any]]:
        for speaker, rows in itertools.groupby(spilled_sorted(self._rows.values()), itemgetter(0)):
            letters = {method: Counter[str]() for method in self._shown}
            for _, operations in rows:
                for method, own in letters.items():
                    own.update(operations[method])
            counts = {method: _counts(own) for method, own in letters.items()}
            if words := counts[self._chosen].words:
                yield {
                    "speaker": speaker,
                    "words": words,
                    "wer": {m: c.wer for m, c in counts.items()},
                }

    def _passage(
        self, alignments: dict[str, Alignment], baseline: str | None = None
    ) -> dict[str, Any]:
        """Return an utterance, or that part of a long one in which the chosen method does worst."""
        worst = max(
            passages(alignments, PASSAGE_WORDS),
            key=lambda each: (
                errors_in(each, self._chosen) - (errors_in(each, baseline) if baseline else 0)
            ),
        )
        return worst | {"unknown": sorted(set(filter(self._is_unknown, worst["reference"])))}


def _counts(letters: Counter[str]) -> Counts:
    return Counts(letters.total() - letters["I"], letters["S"], letters["D"], letters["I"])
