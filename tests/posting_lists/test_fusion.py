"""Normalisers, merging, fusion rules, chains and thresholds."""

import itertools
import json
import math

import numpy as np
import pytest

from syscomb.core.errors import InputError
from syscomb.kws.fusion import normalise
from syscomb.kws.fusion.chain import STEPS, fit_chain, read_chain, untuned_chain, write_chain
from syscomb.kws.fusion.fuse import RULES
from syscomb.kws.fusion.merge import merge
from syscomb.kws.fusion.threshold import Scale, Threshold
from syscomb.kws.hits import Excerpt, Hits, Keyword, KeywordList, SearchTask
from syscomb.kws.twv.score import score_hits

TASK = SearchTask(
    KeywordList((Keyword("a", ("ab", "c")), Keyword("b", ("d",)))), (Excerpt("f", "1", 0, 3600),)
)


def hits_of(*rows):
    return Hits.from_rows([(kwid, "f", "1", *numbers) for kwid, *numbers in rows], "ab")


HITS = hits_of(("a", 1, 0.4, 0.09), ("a", 5, 0.6, 0.36), ("b", 9, 2, 0.04))


def test_normalisers_by_hand():
    assert normalise.sum_to_one(HITS).score == pytest.approx([0.2, 0.8, 1])
    assert normalise.sum_to_one(HITS, 0.5).score == pytest.approx([1 / 3, 2 / 3, 1])
    assert normalise.query_length(HITS).score == pytest.approx([0.09**2, 0.36**2, 0.2])
    threshold = 999.9 * 0.9 / (3600 + 998.9 * 0.9)
    bent = normalise.keyword_thresholds(HITS, 3600, 2).score[1]
    assert bent == pytest.approx(0.36 ** (math.log(0.5) / math.log(threshold)))
    features = np.exp(normalise.regression_features(HITS, TASK.kwlist))
    assert features[0] == pytest.approx([0.09, 0.45, 0.4, 0.5, 2, 3])


def test_false_alarm_probability_counts_the_keywords_own_false_alarms(simulate):
    made = simulate(1)
    hits, kwlist = made.lists[0], made.task.kwlist
    learnt = normalise.fit_false_alarms(hits, made.reference)
    false = ~made.reference.align(hits).correct
    probes = Hits.from_rows([("K3", "f", "1", 0, 1, 0.2), ("new", "f", "1", 0, 1, 0.2)])
    wider = KeywordList((*kwlist.keywords, Keyword("new", ("unseen",))))
    counts = (1 - normalise.false_alarm_probability(probes, wider, learnt).score) * 7200
    above = false & (hits.score > 0.2)
    own, mean = (above & (hits.keyword == 3)).sum(), above.sum() / 60
    assert counts == pytest.approx([(own + mean) / 2, mean], rel=0.03)


def slow_merge(lists):
    free = [
        (-h.score[r], h.keyword[r], h.sources[h.source[r]], h.start[r], h.end[r], i)
        for i, h in enumerate(lists)
        for r in range(len(h))
    ]
    merged = []
    while free:
        best = min(free)
        group = [
            h
            for h in free
            if h[1:3] == best[1:3] and max(h[3], best[3]) < min(h[4], best[4]) - 1e-9
        ]
        scores = [max((-h[0] for h in group if h[5] == i), default=0) for i in range(len(lists))]
        merged.append((*best[1:5], scores))
        free = [h for h in free if h not in group]
    return sorted(merged)


@pytest.mark.parametrize("seed", range(20))
def test_merge_equals_the_obvious_way(seed):
    rng = np.random.default_rng(seed)

    def row():
        numbers = rng.integers([0, 1, 1], [60, 15, 10]) / 10  # many ties, many that just touch
        return str(rng.choice(["a", "b"])), str(rng.choice(["f", "g"])), "1", *numbers

    lists = [Hits.from_rows([row() for _ in range(rng.integers(30))], "ab") for _ in range(3)]
    meta = merge(lists)
    hits = meta.hits
    sources = [hits.sources[s] for s in hits.source]
    found = zip(hits.keyword, sources, hits.start, hits.end, meta.scores.tolist())
    assert list(found) == slow_merge(lists)
    for i, own in enumerate(lists):
        present = meta.present[:, i]
        assert own.score[meta.rows[present, i]].tolist() == meta.scores[present, i].tolist()


@pytest.mark.parametrize(
    ("rule", "weights", "score"),
    [
        ("combmin", None, 0.16),
        ("combmax", None, 0.64),
        ("combsum", None, 0.8),
        ("combanz", None, 0.4),
        ("combmnz", None, 1.6),
        ("power", None, 0.16),
        ("power:1", [1, 3, 0], 0.52),
        ("wcombmnz", [0.5, 0.25, 0.25], 0.48),
        ("lc", [0.5, 0.25, 0.25], 0.24),
    ],
)
def test_rules_by_hand(rule, weights, score):
    lists = [hits_of(("a", 1, 1, 0.16)), hits_of(("a", 1.5, 0.7, 0.64)), hits_of()]
    fused = untuned_chain(rule, 3, weights).apply(lists, TASK)
    assert (fused.start.tolist(), fused.duration.tolist()) == ([1.5], [0.7])
    assert fused.score == pytest.approx([score])


def test_learnt_weights_favour_the_better_system(simulate):
    made = simulate(1)
    mtwv = np.array([score_hits(hits, made.reference).mtwv for hits in made.lists])
    weights = fit_chain("wcombmnz", made.lists, made.reference).steps[0].learnt
    assert weights == pytest.approx(mtwv / mtwv.sum())
    weights = fit_chain("lc", made.lists, made.reference).steps[0].learnt
    assert weights[0] > weights[2] >= 0


@pytest.mark.parametrize("name", STEPS)
def test_every_method_is_tuned_stored_and_applied(simulate, tmp_path, name):
    tune, test = simulate(1), simulate(2, 3600)
    count = 3 if name in RULES else 1
    chain = fit_chain(name, tune.lists[:count], tune.reference)
    tuned = score_hits(chain.apply(tune.lists[:count], tune.task), tune.reference)
    assert tuned.atwv == pytest.approx(tuned.mtwv, abs=0.03) and tuned.atwv > 0.1
    write_chain(tmp_path / "chain.json", chain)
    assert read_chain(tmp_path / "chain.json") == chain
    hits = chain.apply(test.lists[:count], test.task)
    assert hits.score[hits.decision].min() > hits.score[~hits.decision].max()
    zeros = hits.with_scores(np.zeros(len(hits)))
    assert np.isfinite(chain.apply([zeros] * count, test.task).score).all()
    assert len(chain.apply([hits.take(slice(0))] * count, test.task)) == 0


def test_fusion_beats_each_system_on_new_data(simulate):
    tune, test = simulate(5, 36000, [2.0] * 3), simulate(6, 18000, [2.0] * 3)

    def atwv(spec, part):
        chain = fit_chain(spec, tune.lists[part], tune.reference)
        return score_hits(chain.apply(test.lists[part], test.task), test.reference).atwv

    singles = [atwv("sto", slice(i, i + 1)) for i in range(3)]
    assert atwv("sto-wcombmnz-sto", slice(3)) > max(singles) + 0.02


def test_carrying_the_threshold_beats_keeping_it(simulate):
    tune, test = simulate(7, 36000), simulate(8, 7200)
    chain = fit_chain("sto", tune.lists[:1], tune.reference)
    hits = chain.apply(test.lists[:1], test.task)
    carried = score_hits(hits, test.reference)
    kept = score_hits(hits.decided(chain.threshold.value), test.reference)
    assert carried.atwv > max(carried.mtwv - 0.05, kept.atwv + 0.1)


def test_thresholds_of_long_sets():
    threshold = Threshold(0.02, 36000, 100)
    assert threshold.carried(Scale.SHARE, 72000) == pytest.approx(0.01, rel=0.02)
    assert threshold.carried(Scale.POSTERIOR, 72000) == pytest.approx(0.02, rel=0.02)
    assert threshold.carried(Scale.FIXED, 100) == 0.02


def test_auto_takes_the_best_setting(simulate):
    made = simulate(1)

    def mtwv(spec):
        chain = fit_chain(spec, made.lists, made.reference)
        return score_hits(chain.apply(made.lists, made.task), made.reference).mtwv

    tried = [mtwv(f"power:{power}-sto") for power in RULES["power"].settings]
    assert mtwv("power:auto-sto") == max(tried) > min(tried)


def test_the_order_of_the_lists_plays_no_part(simulate):
    made = simulate(1)
    results = set()
    for lists in itertools.permutations(made.lists):
        hits = untuned_chain("sto-combmnz-kst", 3).apply(lists, made.task)
        results.add((hits.start.tobytes(), hits.score.tobytes()))
    assert len(results) == 1


@pytest.mark.parametrize(
    ("spec", "count", "weights", "message"),
    [
        ("sto-combmzn", 2, None, "Did you mean 'combmnz'"),
        ("sto", 2, None, "cannot join 2"),
        ("combsum-combmax", 2, None, "2 fusion rules"),
        ("ql:2", 1, None, "ql has no setting"),
        ("sto:-1", 1, None, "no setting for sto"),
        ("sto:auto", 1, None, "learns from a tuning set"),
        ("wcombmnz", 2, None, "learns from a tuning set"),
        ("combsum", 2, [1], "one for each list"),
        ("combsum", 2, [2, -1], "none negative"),
    ],
)
def test_bad_chains(spec, count, weights, message):
    with pytest.raises(InputError, match=message):
        untuned_chain(spec, count, weights)


def test_log_scores_need_exp():
    logs = HITS.with_scores(np.log(HITS.score))
    with pytest.raises(InputError, match="start the chain with 'exp'"):
        untuned_chain("sto", 1).apply([logs], TASK)
    assert untuned_chain("exp-sto", 1).apply([logs], TASK).score == pytest.approx([0.2, 0.8, 1])


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model.update(steps=3),
        lambda model: model["steps"][0].update(name="gone"),
        lambda model: model["steps"][0]["learnt"].pop(),
        lambda model: model["steps"][0]["learnt"][0].update(weights=[1]),
        lambda model: model["steps"][0]["learnt"][0].update(bias="x"),
        lambda model: model["steps"][1].update(learnt=["x", 1, 2]),
        lambda model: model["threshold"].update(seconds=0),
    ],
)
def test_a_damaged_model_is_refused(simulate, tmp_path, damage):
    made, path = simulate(1), tmp_path / "chain.json"
    write_chain(path, fit_chain("regression-wcombmnz", made.lists, made.reference))
    model = json.loads(path.read_text())
    damage(model)
    path.write_text(json.dumps(model))
    with pytest.raises(InputError, match=r"chain\.json"):
        read_chain(path)
