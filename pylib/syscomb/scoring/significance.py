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
MIN_SPEAKERS = 10  # fewer cannot show how speakers vary, so their utterances are resampled
PASSAGE_WORDS = 100  # a longer utterance is then resampled in passages
NOISE_DEVIATIONS = 1.28  # one-sided 90%
_DRAWS_AT_ONCE = 1 << 20
_GAP_AND_WORD = re.compile("I*[CSD]")
_PASSAGE = re.compile(f"(?:I*[CSD]){{1,{PASSAGE_WORDS}}}(?:I+$)?")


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
    speakers: int = 0  # that the bootstrap resampled; 0 if it resampled utterances

    @property
    def significant(self) -> bool:
        """Whether both tests find the system better, at the 5% level."""
        return self.low > 0 and self.z > 0 and self.p < 1 - LEVEL


def compare_transcripts(
    refs: Mapping[str, Symbols],
    baseline: Mapping[str, Symbols],
    system: Mapping[str, Symbols],
    speakers: Mapping[str, str] | None = None,
) -> Comparison:
    """Compare two transcripts under compute-wer's costs. A missing hypothesis is empty."""
    utts = sorted(refs)
    return compare_alignments(
        [edit_operations(refs[utt], baseline.get(utt, ())) for utt in utts],
        [edit_operations(refs[utt], system.get(utt, ())) for utt in utts],
        [speakers[utt] for utt in utts] if speakers else None,
    )


def compare_alignments(
    baseline: Sequence[str], system: Sequence[str], speakers: Sequence[str] | None = None
) -> Comparison:
    """Compare two systems' alignments (strings of C, S, D and I) of the same utterances."""
    units = sampling_units([baseline, system], speakers)
    errors = [[len(ops) - ops.count("C") for ops in side] for side in units]
    words = [[len(ops) - ops.count("I") for ops in side] for side in units]
    wers = [100 * sum(e) / max(sum(w), 1) for e, w in zip(errors, words)]
    interval = paired_bootstrap(
        errors[0], errors[1], words[0], system_words=words[1], speakers=speakers
    )
    pairs = matched_pairs(baseline, system)
    return Comparison(wers[0], wers[1], *interval, *pairs, enough_speakers(speakers))


def sampling_units(
    systems: Sequence[Sequence[str]], speakers: Sequence[str] | None
) -> Sequence[Sequence[str]]:
    """Return each system's alignments, with long ones cut into passages if speakers are few.

    A few whole recordings would give the bootstrap nothing to draw from.
    """
    if enough_speakers(speakers):
        return systems
    units: list[list[str]] = [[] for _ in systems]
    for alignments in zip(*systems, strict=True):
        cut = [_PASSAGE.findall(ops) or [ops] for ops in alignments]
        if len(set(map(len, cut))) > 1:  # alternatives of unequal length: leave it whole
            cut = [[ops] for ops in alignments]
        for own, passages in zip(units, cut):
            own += passages
    return units


def enough_speakers(speakers: Iterable[str] | None) -> int:
    """Return the number of distinct speakers, or 0 if they are too few to resample."""
    count = len(set(speakers or ()))
    return count if count >= MIN_SPEAKERS else 0


def sum_by_speaker(table: ArrayLike, speakers: Sequence[str] | None) -> np.ndarray:
    """Turn a row for each utterance into one for each speaker, where there are enough of them."""
    rows = np.array(table, dtype=np.float64)
    if not (speakers and (count := enough_speakers(speakers))):
        return rows
    sums = np.zeros((count, *rows.shape[1:]))
    number = {speaker: i for i, speaker in enumerate(sorted(set(speakers)))}
    np.add.at(sums, np.fromiter(map(number.__getitem__, speakers), np.int64), rows)
    return sums


def percentile_interval(resampled: ArrayLike, speakers: int = 0) -> tuple[float, float]:
    """Return the 95% interval of a figure's bootstrap samples.

    Over a few dozen speakers the plain percentiles are too close together, so they are moved
    out by as much as Student's t exceeds the normal deviate.
    """
    tail = (1 - LEVEL) / 2
    if speakers:
        from scipy.special import ndtr, stdtrit

        tail = ndtr(math.sqrt(speakers / (speakers - 1)) * stdtrit(speakers - 1, tail))
    low, high = np.quantile(np.asarray(resampled), [tail, 1 - tail])
    return float(low), float(high)


def within_noise(losses: ArrayLike, best: ArrayLike, speakers: Sequence[str] | None = None) -> bool:
    """Tell whether chance explains that `losses` exceed `best`. Each has one for each utterance.

    If the two are equally good, each speaker's difference is as likely to have the other sign.
    """
    differences = sum_by_speaker(np.subtract(losses, best), speakers)
    return bool(differences.sum() <= NOISE_DEVIATIONS * np.linalg.norm(differences))


def paired_bootstrap(
    baseline_errors: ArrayLike,
    system_errors: ArrayLike,
    words: ArrayLike,
    *,
    system_words: ArrayLike | None = None,
    speakers: Sequence[str] | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Interval:
    """Resample speakers, or utterances if there are few, the same ones for both systems.

    Each array has one count for each utterance. `system_words` is for references with
    alternatives, whose length depends on the hypothesis.
    """
    columns = baseline_errors, words, system_errors, words if system_words is None else system_words
    table = sum_by_speaker(np.column_stack(columns), speakers)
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
    low, high = percentile_interval(gains, enough_speakers(speakers))
    return Interval(gain, low, high, float(np.mean(gains > 0)))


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
