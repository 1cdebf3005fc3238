"""A finished demo that is copied, given another config, or partly trained again."""

import re
import shutil

import pytest

from recipe_runs import ROOT, RUN_DEMO, copy_run, replace_file, run


@pytest.fixture
def egs(demo_run, tmp_path):
    return copy_run(demo_run, tmp_path / "egs")


def other_config(egs, more="", directory="exp/syscomb"):
    """Return the words that run the demo with further lines in its config."""
    text = re.sub(r"(?m)^dir:.*\n", "", (egs / "conf/demo.yaml").read_text())
    replace_file(egs / "conf/other.yaml", f"dir: {directory}\n{text}{more}\n")
    return ROOT / "run.sh", "--nj", 2, "--config", "conf/other.yaml"


def out_of_date(table):
    return re.findall(r"(?m)^ ?(\d+) \w+ +out of date", table)


def test_the_list_of_stages_is_for_the_given_config(egs):
    assert out_of_date(run(*other_config(egs), "--list-stages", cwd=egs)) == []
    table = run(*other_config(egs, "search: {max_silence: 0.3}"), "--list-stages", cwd=egs)
    assert out_of_date(table) == ["0", "11", "12"]
    assert "the setting 'search_max_silence' has changed" in table
    wrong = other_config(egs, "serach: {}")
    assert "serach" in run(*wrong, "--list-stages", cwd=egs, fails=True)
    assert out_of_date(run(*RUN_DEMO, "--list-stages", cwd=egs)) == []


def test_a_copy_does_not_report_models_that_its_own_data_has_outdated(egs):
    shutil.copytree(egs / "exp/syscomb", egs / "exp/copy")
    refusal = run(*other_config(egs, "folds: 3", "exp/copy"), "--stage", 13, cwd=egs, fails=True)
    assert re.search("is not complete, as exp/copy/.* has changed", refusal)


def test_new_weights_are_not_applied_with_an_old_voter(egs):
    again = other_config(egs, "loglinear: {tying: system}")
    run(*again, "--stop-stage", 0, cwd=egs)
    apply = ("syscomb", "apply", "--nj", 1, "exp/syscomb", "test")
    assert "the setting 'loglinear_tying' has changed" in run(*apply, cwd=egs, fails=True)
    run(*again, "--stage", 5, "--stop-stage", 5, cwd=egs)
    refusal = run(*apply, cwd=egs, fails=True)
    assert "exp/syscomb is partly trained: its stage 6 (rescore)" in refusal
    assert not (egs / "exp/syscomb_test/model").exists()


def test_applying_to_a_set_that_is_not_decoded_says_so(egs):
    shutil.copytree(egs / "data/test", egs / "data/new", symlinks=True)
    (egs / "exp/sat/decode_new").symlink_to("decode_test")
    refusal = run("syscomb", "apply", "exp/syscomb", "new", cwd=egs, fails=True)
    assert "'new' is not decoded: lda has no exp/lda/decode_new" in refusal
    assert not (egs / "exp/syscomb_new").exists()
