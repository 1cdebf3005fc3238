"""egs/mboshi from a prepared slice, with Kaldi's programs and none of its scripts."""

import json
import math

import pytest

from recipe_runs import ROOT, environment, job_runs, rerun_since, run

RUN = ROOT / "egs/mboshi/run.sh"
NAMES = ["tri3", "chain", "combination_all", "combination_final", "bmmi", "mce_boosted"]
NAMES += ["mce_keyword", "hybrid_relu", "hybrid_relu_lhuc", "segments_plain", "segments_prior"]


def recipe(*options, cwd, **more):
    return run(RUN, *options, cwd=cwd, env=environment(KALDI_ROOT=""), **more)


def snapshot(directory):
    """When each file, and what each link points to, was last written."""
    return {path: path.stat().st_mtime_ns for path in directory.rglob("*")}


@pytest.fixture(scope="module")
def work(prepared, kaldi, tmp_path_factory):
    work = tmp_path_factory.mktemp("work")
    before = snapshot(prepared)
    (work / "run.out").write_text(recipe("--prepared", prepared, "--quick", "--nj", 1, cwd=work))
    assert snapshot(prepared) == before
    return work


@pytest.fixture(scope="module")
def results(work):
    return json.loads((work / "results.json").read_text())


@pytest.mark.slow
class TestWholeRun:
    def test_every_system_is_measured(self, results):
        wers = {name: results[name]["wer"] for name in NAMES}
        assert all(0 < wer <= 100 for wer in wers.values()), wers
        assert wers["chain"] < wers["tri3"] < 75
        assert wers["combination_final"] < wers["tri3"]
        assert all(0 < results[name]["fom"] < math.inf for name in ("bmmi", "mce_keyword"))

    @pytest.mark.parametrize(
        "name, text",
        [
            ("tri3", "exp/scores/tri3/text/test/mbr"),
            ("combination_final", "exp/syscomb_final/final/test/text"),
        ],
    )
    def test_kaldi_counts_the_same_errors(self, work, results, kaldi, name, text):
        line = kaldi(f"compute-wer --text --mode=all ark:data/test/text ark:{text}", work)
        assert float(line.split()[1]) == pytest.approx(results[name]["wer"], abs=0.01)
        low, high = results[name]["wer_interval"]
        assert low < results[name]["wer"] < high

    def test_the_new_systems_join_the_final_combination(self, results):
        before, after = results["combination_all"], results["combination_final"]
        added = set(after["systems"]) - set(before["systems"])
        assert any("mce" in name for name in added)
        assert any("mce" not in name for name in added)
        assert after["gain"] == pytest.approx(before["wer"] - after["wer"])
        assert after["atwv_gain"] == pytest.approx(after["atwv"] - before["atwv"])

    def test_the_tables_are_printed(self, work, results):
        tables = (work / "exp/tables.md").read_text()
        assert (work / "run.out").read_text().endswith(tables)
        for name in NAMES:
            assert f"{results[name]['wer']:.2f}" in tables, name

    def test_a_second_run_keeps_finished_work(self, work, prepared):
        before = job_runs(work)
        recipe("--prepared", prepared, "--quick", "--nj", 1, "--stop-stage", 9, cwd=work)
        assert rerun_since(before, work) == []


@pytest.mark.parametrize(
    "options, message",
    [
        ([], "Usage:"),
        (["--corpus", "nowhere"], "--corpus nowhere: no such directory"),
        (["--corpus", "."], "Set KALDI_ROOT to a clone"),
        (["--corpus", ".", "--prepared", "."], "not both"),
        (["--prepared", ROOT], "in which stages 0 to 7 have run"),
        (["--stage", 9], "Run stages 0 to 7 first"),
        (["--corpus", ".", "--stage", 19], "from 0 to 18"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(kaldi, tmp_path, options, message):
    assert message in recipe(*options, cwd=tmp_path, fails=True)
    assert not list(tmp_path.iterdir())


def test_a_prepared_experiment_is_never_worked_in(kaldi, prepared, tmp_path):
    assert "never written to" in recipe("--prepared", ".", cwd=prepared, fails=True)
    recipe("--prepared", prepared, "--stop-stage", 7, cwd=tmp_path)
    assert (tmp_path / "exp/tri3/final.mdl").is_symlink()
    assert "links to a prepared" in recipe("--corpus", ".", cwd=tmp_path, fails=True)
