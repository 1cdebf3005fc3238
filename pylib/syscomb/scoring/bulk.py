"""Counting the errors of a very large set of transcripts, without an object for each word.

It takes only the regular case, and gives the counts of `scoring.wer_files`. Whatever needs a
decision or a message, such as markup or a missing utterance, is left to that module.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F64, I32, I64, Bools, I32Matrix
from syscomb.core.edit import Counts
from syscomb.core.jit import kernel
from syscomb.io.fields import split_texts
from syscomb.scoring.bulk_files import Pairs, pair_segments, pair_utterances
from syscomb.scoring.confidence import FLOOR, normalised_likelihood
from syscomb.scoring.markup import Rules
from syscomb.scoring.normalising import SAMPLE_WORDS, warn_of_spelling
from syscomb.scoring.wer import Pair, markup_finder
from syscomb.scoring.wer_files import Input

_MOST_CELLS = 1 << 22  # in one utterance's table


@dataclass(frozen=True, eq=False)
class BulkScore:
    """What a report needs of a `Score`, unless it shows alignments."""

    rows: I32Matrix  # by utterance: its `Counts`
    log_likelihoods: F64 | None  # by utterance: of what is right and wrong, by the confidences
    speakers: Callable[[], Sequence[str]] = list  # by utterance
    missing = ()

    @cached_property
    def counts(self) -> Counts:
        return Counts(*self.rows.sum(axis=0, dtype=np.int64).tolist())

    @property
    def utterances(self) -> int:
        return len(self.rows)

    @property
    def wrong_utterances(self) -> int:
        return int(np.count_nonzero(self.rows[:, 1:].any(axis=1)))

    @property
    def nce(self) -> float | None:
        if self.log_likelihoods is None:
            return None
        wrong = self.counts.substitutions + self.counts.insertions
        return normalised_likelihood(float(self.log_likelihoods.sum()), wrong, self.counts.correct)

    def by_speaker(self) -> dict[str, "BulkScore"]:
        groups: dict[str, list[int]] = {}
        for utt, speaker in enumerate(self.speakers()):
            groups.setdefault(speaker, []).append(utt)
        logs = self.log_likelihoods
        return {
            speaker: BulkScore(self.rows[own], None if logs is None else logs[own])
            for speaker, own in sorted(groups.items())
        }


def bulk_score(ref: Input, hyp: Input, rules: Rules) -> BulkScore | None:
    """Score Kaldi text, TRN, or a CTM against an STM. None: the files are irregular."""
    by_time = (ref.kind, hyp.kind) == ("stm", "ctm")
    if rules.unit != "word" or not (by_time or {ref.kind, hyp.kind} <= {"text", "trn"}):
        return None
    refs, hyps = split_texts([ref.text, hyp.text])
    try:
        if by_time:
            pairs = pair_segments(refs, hyps, rules)
        else:
            pairs = pair_utterances(refs, hyps, ref.kind == "trn", hyp.kind == "trn")
    except ValueError:
        return None
    a, b = pairs.ref, pairs.hyp
    vocabulary, which = refs.distinct(np.concatenate([a.words, b.words]))
    if rules.nist and any(map(markup_finder(rules), vocabulary)):
        return None
    if by_time and any(word.upper().startswith("<ALT") for word in vocabulary):
        return None
    if ((np.diff(a.starts) + 1) * (np.diff(b.starts) + 1)).max() > _MOST_CELLS:
        return None
    warn_of_spelling(_sample(pairs, refs.spelt), rules, ref.name, hyp.name)
    forms: dict[str, int] = {}
    folded = np.array([forms.setdefault(rules.fold(w), len(forms)) for w in vocabulary], np.int32)
    ours, theirs = np.split(folded.take(which), [len(a.words)])
    rows, right = _count(ours, a.starts, theirs, b.starts, rules.nist)
    return BulkScore(rows, _log_likelihoods(pairs, right), pairs.speakers)


def _sample(pairs: Pairs, spelt: Callable[[I32], list[str]]) -> list[Pair]:
    count = np.searchsorted(pairs.ref.starts, SAMPLE_WORDS) + 1
    sides = []
    for words, starts in (pairs.ref, pairs.hyp):
        bounds = starts[:count].tolist()
        said = spelt(words[: bounds[-1]])
        sides.append([said[begin:end] for begin, end in itertools.pairwise(bounds)])
    return [Pair("", "", ref, hyp) for ref, hyp in zip(*sides)]


def _log_likelihoods(pairs: Pairs, right: Bools) -> F64 | None:
    if pairs.confidences is None:
        return None
    chances = np.where(right, pairs.confidences, 1 - pairs.confidences).clip(FLOOR, 1 - FLOOR)
    lengths = np.diff(pairs.hyp.starts)
    utt = np.repeat(np.arange(len(lengths)), lengths)
    return np.bincount(utt, np.log(chances), len(lengths)).astype(np.float64)


@kernel
def _count(
    refs: I32, ref_start: I64, hyps: I32, hyp_start: I64, nist: bool
) -> tuple[I32Matrix, Bools]:
    """Return each utterance's `Counts`, and which words are right. Ties go as in `core.edit`."""
    counts, right = np.zeros((len(ref_start) - 1, 4), np.int32), np.zeros(len(hyps), np.bool_)
    gap, swap = (3, 4) if nist else (1, 1)
    cost = np.empty(_MOST_CELLS, np.int32)
    for utt in range(len(counts)):
        a, b = ref_start[utt], hyp_start[utt]
        n, m = ref_start[utt + 1] - a, hyp_start[utt + 1] - b
        width = m + 1
        for j in range(width):
            cost[j] = gap * j
        for i in range(n):
            above, left, word = i * width, gap * (i + 1), refs[a + i]
            cost[above + width] = left
            for j in range(m):
                both = cost[np.uint64(above + j)] + swap * (word != hyps[np.uint64(b + j)])
                left = min(both, min(cost[np.uint64(above + j + 1)], left) + gap)
                cost[np.uint64(above + width + j + 1)] = left
        i, j, swapped, inserted = n, m, 0, 0
        while i and j:
            at, differ = i * width + j, refs[a + i - 1] != hyps[b + j - 1]
            diagonal = nist and cost[at] == cost[at - width - 1] + swap * differ
            if not diagonal and cost[at] == cost[at - 1] + gap:
                j, inserted = j - 1, inserted + 1
            elif not diagonal and cost[at] == cost[at - width] + gap:
                i -= 1
            else:
                i, j, swapped = i - 1, j - 1, swapped + differ
                right[b + j] = not differ
        counts[utt, 0], counts[utt, 1] = n, swapped
        counts[utt, 2], counts[utt, 3] = n - m + inserted + j, inserted + j
    return counts, right
