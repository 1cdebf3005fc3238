import math

import numpy as np
import pytest

from syscomb.core.errors import InputError
from syscomb.scoring.confidence import nce
from syscomb.scoring.significance import compare_transcripts, matched_pairs, paired_bootstrap


@pytest.mark.parametrize("lengths_differ", [False, True])
def test_the_interval_is_that_of_plain_resampling(lengths_differ):
    rng = np.random.default_rng(0)
    words = rng.integers(1, 20, 300)
    other = words + lengths_differ * rng.integers(0, 3, 300)
    old, new = rng.binomial(words, 0.3), rng.binomial(words, 0.28)
    picks = rng.integers(300, size=(8000, 300))
    rates = [100 * e[picks].sum(1) / w[picks].sum(1) for e, w in ((old, words), (new, other))]
    gains = rates[0] - rates[1]
    interval = paired_bootstrap(old, new, words, system_words=other)
    assert interval.gain == pytest.approx(100 * (old.sum() / words.sum() - new.sum() / other.sum()))
    assert interval[1:3] == pytest.approx(np.quantile(gains, [0.025, 0.975]), abs=0.15)
    assert interval.p_better == pytest.approx(np.mean(gains > 0), abs=0.02)


def test_only_a_real_gain_is_significant():
    refs = {f"u{i}": "abcdef" for i in range(40)}
    poor = {utt: "abxdef" if i % 2 else "xbcdey" for i, utt in enumerate(refs)}
    mixed = {**refs, "u0": "xxcdef", "u1": "abxdef"}
    assert compare_transcripts(refs, poor, mixed).significant
    assert not compare_transcripts(refs, mixed, poor).significant
    same = compare_transcripts(refs, poor, poor)
    assert (same.gain, same.low, same.high, same.p, same.significant) == (0, 0, 0, 1, False)


def test_two_shared_correct_words_end_a_segment():
    assert matched_pairs(["SCCS"], ["CCCC"]).segments == 2
    assert matched_pairs(["SCS"], ["CCC"]).segments == 1
    assert matched_pairs(["SCCS"], ["CCICC"]).segments == 1
    assert matched_pairs(["CC"], ["CC"]).segments == 0
    assert matched_pairs(["SCCS"], ["CCC"]).segments == 1  # other alternatives were chosen


def test_nothing_to_compare():
    with pytest.raises(InputError, match="no utterances"):
        paired_bootstrap([], [], [])


def test_nce():
    right = [True, True, True, False]
    assert nce([0.75] * 4, right) == pytest.approx(0)
    assert nce([1, 1, 1, 0], right) == pytest.approx(1, abs=1e-5)
    assert -math.inf < nce([1, 1, 1, 1], right) < 0
    assert nce([0.5], [True]) is None
