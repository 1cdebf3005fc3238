"""The whole recipe on the demo: its answers, running it again, and applying it."""

import json
import re
import shutil

import pytest

from recipe_runs import RUN_DEMO, answers, copy_run, job_runs, replace_file, rerun_since, run


def results(egs, name="syscomb"):
    return json.loads((egs / "exp" / name / "results.json").read_text())


def test_combining_beats_the_best_single_system(demo_run):
    figures, printed = results(demo_run), (demo_run / "run.out").read_text()
    gain = figures["gain"]["test"]
    assert gain["wer"] < gain["baseline_wer"]
    assert f"{gain['wer']:.2f}" in printed
    wer = {name: method["sets"]["test"]["wer"] for name, method in figures["methods"].items()}
    assert wer["loglinear.trained.best_path"] < wer["loglinear.manual.best_path"]


def test_the_inputs_are_recorded_and_unchanged(demo_run):
    recorded = json.loads((demo_run / "exp/syscomb/inputs.json").read_text())["files"]
    assert {"conf/demo.yaml", "exp/sat/final.mdl", "data/tune/text"} <= recorded.keys()
    written = [p for p in demo_run.rglob("*") if p.is_file() and not p.is_symlink()]
    assert [p.name for p in written if demo_run / "exp/syscomb" not in p.parents] == ["run.out"]


def test_running_again_redoes_only_what_a_change_affects(demo_run, tmp_path):
    egs = copy_run(demo_run, tmp_path / "moved")
    experiment, config = egs / "exp/syscomb", egs / "conf/demo.yaml"
    before = job_runs(experiment)
    run(*RUN_DEMO, "--nj", 2, cwd=egs)
    assert rerun_since(before, experiment) == []
    assert not re.search("out of date|unfinished|not run", run(*RUN_DEMO, "--list-stages", cwd=egs))

    replace_file(config, config.read_text() + "search: {max_silence: 0.3}\n")
    refusal = run(*RUN_DEMO, "--nj", 2, "--stage", 13, cwd=egs, fails=True)
    assert "the setting 'search_max_silence' has changed" in refusal
    run(*RUN_DEMO, "--nj", 2, "--stage", 11, cwd=egs)
    assert {name.split("/")[0] for name in rerun_since(before, experiment)} == {
        "log",
        "kws",
        "report",
    }


@pytest.mark.parametrize("only", ["false", "true"])
def test_a_trained_experiment_applies_to_an_untranscribed_set(only, demo_run, tmp_path):
    egs = copy_run(demo_run, tmp_path / "egs")
    config = egs / "exp/syscomb/resolved.yaml"
    config.write_text(config.read_text().replace("only: false", f"only: {only}"))
    for path in [*egs.glob("data/test*"), *egs.glob("exp/*/decode_test")]:
        shutil.copytree(path, path.with_name(path.name.replace("test", "new")), symlinks=True)
    for pattern in ("data/new*/text", "data/new*/*.ctm", "data/new/kws/rttm"):
        for path in egs.glob(pattern):
            path.unlink()
    for pattern in ("data/tune*", "exp/*/decode_tune", "exp/syscomb/*/tune"):
        for path in egs.glob(pattern):
            shutil.rmtree(path)

    run("syscomb", "apply", "--nj", 1, "exp/syscomb", "new", cwd=egs)
    assert answers(egs / "exp/syscomb_new", "new") == answers(demo_run / "exp/syscomb")
    figures, trained = results(egs, "syscomb_new"), results(demo_run)
    assert figures["chosen"] == trained["chosen"] and not figures["search"]["curves"]
    if only == "false":
        assert figures["methods"].keys() == trained["methods"].keys()
        assert figures["search"]["methods"].keys() == trained["search"]["methods"].keys()
    else:
        assert set(figures["methods"]) == {figures["chosen"], figures["best_single"]}
        assert set(figures["search"]["methods"]) == {figures["search"]["chosen"], "merged.learnt"}
        assert not (egs / "exp/syscomb_new/rescored/manual").exists()
    assert "not an experiment" in run("syscomb", "apply", "exp/sat", "new", cwd=egs, fails=True)


def test_the_config_pins_the_final_methods(demo_run, tmp_path):
    egs = copy_run(demo_run, tmp_path / "egs")
    experiment, config = egs / "exp/syscomb", egs / "conf/demo.yaml"
    replace_file(config, config.read_text() + "final: {transcript: delta, kws: lda}\n")
    run(*RUN_DEMO, "--nj", 2, "--stage", 10, cwd=egs)
    figures = results(egs)
    assert (figures["chosen"], figures["search"]["chosen"]) == ("delta.mbr", "lda")
    text = (experiment / "methods/delta.mbr/test/text").read_text()
    assert answers(experiment)["text"] == text != answers(demo_run / "exp/syscomb")["text"]
