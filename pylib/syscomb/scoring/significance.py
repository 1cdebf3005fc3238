"""Whether one system's errors differ from another's by more than chance."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from syscomb.core.edit import Symbols, edit_operations
from syscomb.core.errors import InputError

LEVEL = 0.95
SAMPLES = 10_000
_DRAWS_AT_ONCE = 1 << 20
_GAP_AND_WORD = re.compile("I*[CSD]")


class Interval(NamedTuple):
    """A fall in WER from the baseline, in points, and its 95% bootstrap interval."""

    gain: float
    low: float
    high: float
    p_better: float  # the share of resamples in which the system beats the baseline


class MatchedPairs(NamedTuple):
    """NIST's matched-pairs test. A positive `z` favours the system; `p` is two-tailed."""

    segments: int
    z: float
    p: float


@dataclass(frozen=True)
class Comparison:
    """A system against a baseline. WERs, `gain`, `low` and `high` are in points."""

    baseline_wer: float
    wer: float
    gain: float
    low: float
    high: float
    p_better: float
    segments: int
    z: float
    p: float

    @property
    def significant(self) -> bool:
        """Whether both tests find the system better, at the 5% level."""
        return self.low > 0 and self.z > 0 and self.p < 1 - LEVEL


def compare_transcripts(
    refs: Mapping[str, Symbols], baseline: Mapping[str, Symbols], system: Mapping[str, Symbols]
) -> Comparison:
    """Compare two transcripts under compute-wer's costs. A missing hypothesis is empty."""
    utts = sorted(refs)
    return compare_alignments(
        [edit_operations(refs[utt], baseline.get(utt, ())) for utt in utts],
        [edit_operations(refs[utt], system.get(utt, ())) for utt in utts],
    )


def compare_alignments(baseline: Sequence[str], system: Sequence[str]) -> Comparison:
    """Compare two systems' alignments (strings of C, S, D and I) of the same utterances."""
    errors = [[len(ops) - ops.count("C") for ops in side] for side in (baseline, system)]
    words = [[len(ops) - ops.count("I") for ops in side] for side in (baseline, system)]
    wers = [100 * sum(e) / max(sum(w), 1) for e, w in zip(errors, words)]
    interval = paired_bootstrap(errors[0], errors[1], words[0], system_words=words[1])
    return Comparison(wers[0], wers[1], *interval, *matched_pairs(baseline, system))


def paired_bootstrap(
    baseline_errors: ArrayLike,
    system_errors: ArrayLike,
    words: ArrayLike,
    *,
    system_words: ArrayLike | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Interval:
    """Resample utterances with replacement, the same ones for both systems.

    Each array has one count for each utterance. `system_words` is for references with
    alternatives, whose length depends on the hypothesis.
    """
    columns = baseline_errors, words, system_errors, words if system_words is None else system_words
    table = np.column_stack([np.asarray(column, dtype=np.float64) for column in columns])
    if not len(table):
        raise InputError("there are no utterances to compare. Check the reference.")
    gain = float(_gains(table.sum(axis=0)))
    if system_words is None or np.array_equal(words, system_words):
        # Only the differences count, which leaves few distinct rows to draw from.
        table[:, 0] -= table[:, 2]
        table[:, 2] = 0
    rows, counts = np.unique(table, axis=0, return_counts=True)
    generator = np.random.default_rng(seed)
    step = max(_DRAWS_AT_ONCE // len(rows), 1)
    totals = [
        generator.multinomial(len(table), counts / len(table), min(step, samples - done)) @ rows
        for done in range(0, samples, step)
    ]
    gains = _gains(np.concatenate(totals))
    low, high = np.quantile(gains, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Interval(gain, float(low), float(high), float(np.mean(gains > 0)))


def matched_pairs(baseline: Iterable[str], system: Iterable[str]) -> MatchedPairs:
    """Run the matched-pairs sentence-segment word error test, as `sc_stats -t mapsswe` does.

    A segment holds an error of either system, and ends with its utterance or with two
    consecutive words that both got right.
    """
    differences = [d for a, b in zip(baseline, system, strict=True) for d in _differences(a, b)]
    deviation = float(np.std(differences, ddof=1)) if len(differences) > 1 else 0.0
    z = sum(differences) / math.sqrt(len(differences)) / deviation if deviation else 0.0
    return MatchedPairs(len(differences), z, math.erfc(abs(z) / math.sqrt(2)))


def _gains(totals: np.ndarray) -> np.ndarray:
    rates = totals[..., ::2] / np.maximum(totals[..., 1::2], 1)
    return np.asarray(100 * (rates[..., 0] - rates[..., 1]))


def _differences(first: str, second: str) -> Iterator[int]:
    """Yield, for each segment of one utterance, the first's errors less the second's."""
    # One piece for each reference word, with the insertions before it, and one for the end.
    pieces = [_GAP_AND_WORD.findall(ops + "C") for ops in (first, second)]
    if len(pieces[0]) != len(pieces[1]):  # alternatives of unequal length: leave it whole
        pieces = [[first + "C"], [second + "C"]]
    difference, good, is_open = 0, 0, False
    for a, b in zip(*pieces):
        if a == b == "C":
            good += 1
        else:
            difference += len(a) - a.count("C") - len(b) + b.count("C")
            good, is_open = int(a[-1] == b[-1] == "C"), True
        if is_open and good == 2:
            yield difference
            difference, is_open = 0, False
    if is_open:
        yield difference
