"""`syscomb clean` on the finished demo."""

import fcntl
import os
import shutil
from pathlib import Path

import pytest

from recipe_runs import RUN_DEMO, answers, copy_run, job_runs, replace_file, rerun_since, run
from syscomb.cli import main

EXP = Path("exp/syscomb")


@pytest.fixture
def egs(demo_run, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_run(demo_run, tmp_path / "egs"))
    return Path.cwd()


def files(folder=EXP):
    return {p: p.read_bytes() for p in Path(folder).rglob("*") if p.is_file() and p.name != "lock"}


def query(capsys):
    keyword = (EXP / "final/test/hits.tsv").read_text().splitlines()[1].split("\t")[1]
    capsys.readouterr()
    assert main(["find-keywords", str(EXP), keyword]) == 0
    return capsys.readouterr().out


def test_a_dry_run_lists_what_cleaning_deletes_and_the_rest_still_works(egs, capsys):
    (EXP / "systems/lm").mkdir()
    (EXP / "systems/lm/0123.ngram").write_text("a large LM")
    before, hits = files(), query(capsys)
    assert main(["clean", "--dry-run", str(EXP)]) == 0
    listed = set(map(Path, capsys.readouterr().out.splitlines()))
    assert files() == before
    assert main(["clean", str(EXP)]) == 0
    assert files() == {path: data for path, data in before.items() if path not in listed}
    assert {"lattices", "segments", "training", "rescored", "kws"} <= {p.parts[2] for p in listed}
    assert EXP / "systems/lm/0123.ngram" in listed
    assert not {"final", "model", "data"} & {path.parts[2] for path in listed}

    assert query(capsys) == hits and hits.count("\n") > 1
    assert main(["make-report", str(EXP)]) == 0
    assert (EXP / "results.json").read_bytes() == before[EXP / "results.json"]
    run("syscomb", "apply", "--nj", 1, EXP, "test", cwd=egs)
    assert answers(f"{EXP}_test") == answers(EXP)


def test_a_later_run_makes_the_files_again(egs):
    before = files(EXP / "lattices") | files(EXP / "segments")
    assert main(["clean", str(EXP)]) == 0
    assert "is missing" in run(*RUN_DEMO, "--nj", 2, "--stage", 9, cwd=egs, fails=True)
    runs = job_runs(EXP)
    run(*RUN_DEMO, "--nj", 2, "--stop-stage", 4, cwd=egs)
    assert all(
        path.read_bytes() == data for path, data in before.items() if "log" not in path.parts
    )
    assert not any("transcripts" in name for name in rerun_since(runs, EXP))


def test_links_strangers_and_changed_files_stay(egs):
    shutil.move(EXP / "segments/test", "elsewhere")
    (EXP / "segments/test").symlink_to(egs / "elsewhere")
    linked, changed, stranger = (EXP / f"lattices/sat/test/lat.{i}.gz" for i in (1, 2, 9))
    shutil.move(linked, "lat.gz")
    linked.symlink_to(egs / "lat.gz")
    for path in changed, stranger:
        path.write_text("mine")
    assert main(["clean", str(EXP)]) == 0
    assert all(map(os.path.exists, ["elsewhere/scores.1", linked, changed, stranger]))
    assert not (EXP / "segments/tune/scores.1").exists()


def test_an_input_inside_the_experiment_stays(egs):
    own = EXP / "lattices/sat/test"
    for path in Path("exp/sat/decode_test").glob("lat.*.gz"):
        path.unlink()
    for path in own.glob("lat.*.gz"):
        Path("exp/sat/decode_test", path.name).symlink_to(egs / path)
    replace_file(Path("exp/sat/decode_test/num_jobs"), "2\n")
    run(*RUN_DEMO, "--nj", 2, "--stop-stage", 0, cwd=egs)
    assert main(["clean", str(EXP)]) == 0
    assert (own / "lat.1.gz").exists() and not (EXP / "lattices/sat/tune/lat.1.gz").exists()


def test_it_refuses_what_is_not_a_finished_experiment_at_rest(egs, capsys):
    before = files()

    def refusal(directory=EXP):
        assert main(["clean", str(directory)]) != 0
        return capsys.readouterr().err

    assert "not an experiment directory" in refusal("exp")
    with open(EXP / "stages/lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "is still working in" in refusal()
    assert files() == before
    (EXP / "stages/12_search.done").rename(EXP / "stages/12_search.started")
    assert "stage 12 (search) is unfinished" in refusal()
