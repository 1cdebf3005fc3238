"""Which candidates join the final combination."""

from pathlib import Path

import pytest

from syscomb.core.errors import InputError
from syscomb.recipe.config.model import load_config
from syscomb.recipe.egs.candidates import choose_candidates, plan_trials

BASE = "dir: base\nlang: lang\ntune: tune\neval: [test]\nkws: kws/{set}\n"
BASE += "systems: {old: {model: old, data: data/{set}, decode: old/{set}}}\n"
CANDIDATES = {
    "good": "systems:\r\n\tgood: {decode: good/{set}}\r\n",
    "idle": "systems: {idle: {decode: idle/{set}}}",
    "lm": "lms: {big: big.arpa}",
}


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.fixture(autouse=True)
def candidates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("all.yaml", BASE)
    for name, text in CANDIDATES.items():
        write(f"exp/candidates/{name}.yaml", text)


def test_a_trial_has_one_candidate_and_never_sees_the_test_set():
    plan_trials("all.yaml", by_votes=True)
    paths = Path("exp/trials/list").read_text().split()
    trials = {Path(path).stem: load_config(path) for path in paths}
    assert list(trials) == ["votes", "with_good", "with_idle", "with_lm"]
    assert all(trial.sets == ["tune"] and not trial.kws for trial in trials.values())
    assert list(trials["with_good"].systems) == ["old", "good"]
    assert trials["with_good"].methods == trials["votes"].methods
    assert trials["with_lm"].methods == load_config("all.yaml").methods


def test_a_candidate_joins_if_it_beats_the_run_with_its_own_methods():
    errors = {"base": 1, "exp/trials/votes": 4, "exp/trials/with_good": 3}
    errors |= {"exp/trials/with_idle": 4, "exp/trials/with_lm": 2}
    for experiment, wrong in errors.items():
        write(f"{experiment}/data/tune/text", "".join(f"u{i} a\n" for i in range(9)))
        said = "".join(f"u{i} {'b' if i < wrong else 'a'}\n" for i in range(9))
        write(f"{experiment}/final/tune/text", said)
    choose_candidates(17, "all.yaml", "final", "final.yaml", untried=False, by_votes=True)
    final = load_config("final.yaml")
    assert (list(final.systems), final.lms, final.sets) == (["old", "good"], {}, ["tune", "test"])
    assert "| good | 44.44 | 33.33 | 11.11 (" in Path("exp/tables/17_candidates.md").read_text()
    choose_candidates(17, "all.yaml", "final", "final.yaml", untried=False, by_votes=False)
    assert list(load_config("final.yaml").systems) == ["old"]


def test_a_candidate_that_is_no_config_is_named():
    write("exp/candidates/wrong.yaml", "systems: [exp/x]")
    with pytest.raises(InputError, match=r"wrong\.yaml: not part of a config"):
        plan_trials("all.yaml", by_votes=True)
