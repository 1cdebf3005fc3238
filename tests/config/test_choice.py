"""Folds, the choice of the final method, and how sure it is."""

import random

import numpy as np
import pytest

from syscomb.core.errors import InputError
from syscomb.learn.folds import assign_folds, folds_of, speakers_apart
from syscomb.recipe.stages.choice import among, choose
from syscomb.scoring.significance import paired_bootstrap

REFS = {f"u{i}": ["x", "y"] for i in range(100)}


def choice_among(wrong, **options):
    """Each method has one error in each of the utterances whose numbers it is given."""
    kinds = {name: "single" if "." in name else "combination" for name in wrong}
    hyps = {m: {u: ["x", "yz"[i in wrong[m]]] for i, u in enumerate(REFS)} for m in wrong}
    return choose(REFS, kinds, hyps, **options)


@pytest.mark.parametrize(
    "vote_errors, chosen, verdict",
    [
        (30, "b.mbr", "Nothing beats"),
        (21, "voter", "within noise"),
        (19, "voter", "is not significant"),
        (2, "voter", "is significant"),
    ],
)
def test_the_choice_falls_back_and_states_its_significance(vote_errors, chosen, verdict):
    choice = choice_among({"voter": range(vote_errors), "a.mbr": range(25), "b.mbr": range(20)})
    assert (choice["chosen"], choice["best_single"]) == (chosen, "b.mbr")
    assert verdict in choice["reason"]
    assert choice["tune"]["voter"] == vote_errors / 2


def test_chance_neither_weakens_the_baseline_nor_picks_the_method():
    wrong = {"a.best_path": range(38), "a.mbr": range(20, 60), "rover": range(18)}
    choice = choice_among(wrong | {"cnc": range(10, 30)})
    assert (choice["chosen"], choice["best_single"]) == ("cnc", "a.mbr")
    assert choice_among(wrong | {"cnc": range(30)})["chosen"] == "rover"


def test_the_config_pins_the_method():
    choice = choice_among({"a.mbr": range(20), "cnc": range(40), "voter": []}, pinned="cnc")
    assert choice["chosen"] == "cnc" and "as the config asks" in choice["reason"]
    assert among("a", ["a.best_path", "a.mbr"]) == "a.mbr"
    with pytest.raises(InputError, match="Did you mean 'voter'"):
        among("votr", ["voter"])


def speech(num_speakers, each=20):
    rng = random.Random(1)
    speakers = {f"s{s}-{i}": f"s{s}" for s in range(num_speakers) for i in range(each)}
    return {u: [str(rng.random()) for _ in range(rng.randint(3, 9))] for u in speakers}, speakers


def test_folds_keep_speakers_and_their_common_sentences_together():
    text, speakers = speech(20)
    text["s1-0"] = text["s2-0"] = text["s7-3"]
    folds = folds_of(text, speakers)
    assert speakers_apart(folds, speakers) and set(folds.values()) == set(range(5))
    assert folds["s1-0"] == folds["s2-0"] == folds["s7-3"]
    assert folds_of(dict(reversed(text.items())), speakers) == folds


def test_a_phrase_that_everybody_says_does_not_mix_the_speakers():
    text, speakers = speech(20)
    text |= {utt: ["okay"] for utt in text if utt.endswith("-0")}
    assert speakers_apart(assign_folds(text, 5, speakers), speakers)


def test_sentences_stay_together_where_speakers_cannot():
    text, speakers = speech(3)
    assert assign_folds(text, 5, speakers) == assign_folds(text, 5)
    text, speakers = speech(20)
    script = {utt: text["s0-" + utt.partition("-")[2]] for utt in text}
    assert assign_folds(script, 5, speakers) == assign_folds(script, 5)


def test_the_interval_covers_the_gain_on_new_speakers():
    """Speakers gain or lose as a whole, and the true gain is nil."""
    rng, speakers = np.random.default_rng(0), [f"s{i // 30}" for i in range(360)]
    covered = {"speakers": 0, "utterances": 0}
    for _ in range(100):
        shift = np.repeat(rng.normal(size=12), 30).round()
        counts = np.full(360, 5), 5 + shift, np.full(360, 10)
        for unit, voices in ("speakers", speakers), ("utterances", None):
            interval = paired_bootstrap(*counts, speakers=voices, samples=500)
            covered[unit] += interval.low <= 0 <= interval.high
    assert covered["speakers"] >= 90 and covered["utterances"] <= 50


def test_one_long_recording_is_judged_by_its_passages():
    rng = random.Random(0)
    refs = {"call": [f"w{i}" for i in range(3000)]}
    rates = {"a.mbr": 0.2, "cnc": 0.15, "voter": 0.3}
    hyps = {
        m: {"call": ["x" if rng.random() < p else w for w in refs["call"]]}
        for m, p in rates.items()
    }
    kinds = {"a.mbr": "single", "cnc": "combination", "voter": "combination"}
    choice = choose(refs, kinds, hyps, {"call": "speaker"})
    low, high = choice["interval"]
    assert choice["chosen"] == "cnc" and 0 < low < 5 < high and high - low > 2
