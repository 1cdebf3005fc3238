"""The hit scorer: calibration, shrinkage, sets of other lengths, and ATWV's interval."""

import dataclasses

import numpy as np
import pytest

from syscomb.core.errors import InputError
from syscomb.kws.hits import Hits, concatenate
from syscomb.kws.scorer.evidence import Evidence
from syscomb.kws.scorer.model import DEFAULT_ALONE, LEAST_YES, HitScorer, read_scorer, write_scorer
from syscomb.kws.scorer.training import Examples, train_scorer
from syscomb.kws.twv.reference import Alignment
from syscomb.kws.twv.score import actual_twv
from syscomb.kws.twv.uncertainty import GroupSums

SECONDS = 3600.0


def tuning_set(size, seed=0):
    """Five hits a keyword. The user's keywords, a third of all, are right less often."""
    rng = np.random.default_rng(seed)
    hits = Hits.from_rows((f"K{i // 5}", "f", "1", i, 0.5, 0) for i in range(size))
    names = [*list(DEFAULT_ALONE)[1:], "words", "homophones", "posterior", "spelt", "posterior/a"]
    columns = {name: 0.1 * rng.normal(size=size) for name in names}
    columns["posterior/a"] = rng.normal(size=size)
    drawn = hits.keyword % 3 > 0
    chance = 1 / (1 + np.exp(-2.5 * columns["posterior/a"] + 2 + 1.5 * ~drawn))
    right = rng.random(size) < chance
    return Examples(Evidence(hits, columns), right, drawn, np.arange(size) % 2, SECONDS), chance


@pytest.fixture(scope="module")
def trained():
    return train_scorer(tuning_set(15_000)[0])


def test_probabilities_suit_the_users_keywords_and_are_stored(trained, tmp_path):
    new, chance = tuning_set(6000, seed=1)
    scored = trained.scorer.score(new.evidence, SECONDS)
    assert np.abs(scored.probable.score - chance)[~new.drawn & (chance > 0.1)].mean() < 0.06
    write_scorer(tmp_path / "scorer", trained.scorer)
    stored = read_scorer(tmp_path / "scorer")
    for again, first in zip(stored.score(new.evidence, SECONDS), scored):
        assert np.array_equal(again.score, first.score)
    del new.evidence.columns["posterior/a"]
    with pytest.raises(InputError, match="other systems"):
        stored.score(new.evidence, SECONDS)


def test_a_set_a_hundred_times_as_long_is_judged_alike(trained):
    hits, columns = once = tuning_set(1000, seed=2)[0].evidence
    long = Evidence(concatenate([hits] * 100), {n: np.tile(c, 100) for n, c in columns.items()})
    short, repeated = trained.scorer.score(once, SECONDS), trained.scorer.score(long, 100 * SECONDS)
    assert repeated.probable.score[:1000] == pytest.approx(short.probable.score)
    assert short.decided.decision.sum() > 100
    assert (repeated.decided.decision[:1000] == short.decided.decision).mean() > 0.9


def test_an_unlikely_place_gets_no_yes_however_long_the_set(trained):
    evidence = tuning_set(1000, seed=3)[0].evidence
    unlikely = trained.scorer.alone.log_odds(evidence.columns) < np.log(LEAST_YES)
    decision = trained.scorer.score(evidence, 1e9).decided.decision
    assert unlikely.any() and decision.any() and not decision[unlikely].any()


def test_little_evidence_leaves_the_default(trained):
    examples = tuning_set(100)[0]
    few = train_scorer(examples)
    default = HitScorer().score(examples.evidence, SECONDS)
    assert np.array_equal(few.held_out.decided.score, default.decided.score)
    assert few.trust == 0 < train_scorer(tuning_set(1000)[0]).trust < 0.5 < trained.trust


def test_the_interval_is_as_wide_as_atwv_varies_between_sets():
    def draw(seed):
        rng = np.random.default_rng(seed)
        speaker, keyword = np.arange(600) % 30, np.arange(600)
        found = rng.random(600) < rng.uniform(0.2, 1, 30)[speaker]  # speakers differ
        hits = Hits.from_rows((f"K{k}", "f", "1", k, 1, 1) for k in keyword)
        true = np.ones(600, bool)
        decided = dataclasses.replace(hits, decision=found)
        truth = Alignment(decided, true, true, true, np.ones(600, np.int64), SECONDS)
        sums = GroupSums(np.ones(30))
        sums.add_occurrences(keyword, truth.targets, speaker)
        sums.add_hits(truth, speaker)
        return truth, sums

    between_sets = np.std([actual_twv(draw(seed)[0]) for seed in range(150)])
    samples = draw(0)[1].resampled_atwvs()
    assert samples.mean() == pytest.approx(actual_twv(draw(0)[0]), abs=0.01)
    spreads = [draw(seed)[1].resampled_atwvs().std() for seed in range(5)]
    assert np.mean(spreads) == pytest.approx(between_sets, rel=0.25)
