"""The figures of a finished run of the demo."""

import json
import re
import shutil
from pathlib import Path

import pytest

from recipe_runs import ROOT, link_tree, write_script
from syscomb.cli import main
from syscomb.io.notes import note_writer
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.jobs.journal import Stage
from syscomb.recipe.jobs.receipts import Receipt, Usage, write_receipt
from syscomb.recipe.layout import Layout
from syscomb.recipe.report.coverage import count_coverage, read_coverage

DIR = "exp/syscomb"


@pytest.fixture
def layout(demo_run, tmp_path, monkeypatch):
    """A copy of the finished experiment, in the current directory."""
    monkeypatch.chdir(link_tree(demo_run, tmp_path))
    shutil.copytree(demo_run / DIR, DIR)
    return Layout(DIR)


def remake(layout):
    assert main(["count-coverage", DIR]) == main(["make-report", DIR]) == 0
    return json.loads((layout.dir / "results.json").read_text())


def test_every_wer_is_compute_wers(results, demo_run, kaldi):
    assert {"rover", "cnc", "voter", "sat.mbr", "loglinear.trained.mbr"} < set(results["methods"])
    folders = {name: f"methods/{name}" for name in results["methods"]}
    for name, folder in (folders | {results["chosen"]: "final"}).items():
        line = kaldi(f"compute-wer ark:data/test/text ark:{DIR}/{folder}/test/text", demo_run)
        counts = re.search(rb"\[ (\d+) / (\d+), (\d+) ins, (\d+) del, (\d+) sub", line).groups()
        ours = results["methods"][name]["sets"]["test"]
        keys = ("errors", "words", "insertions", "deletions", "substitutions")
        assert [ours[key] for key in keys] == list(map(int, counts))


def test_the_oracle_is_lattice_oracles(results, demo_run, kaldi):
    ids = read_symbols(demo_run / DIR / "lattices/lda/words.txt").ids
    refs = read_transcripts(demo_run / "data/test/text")
    lines = (" ".join([utt, *(str(ids.get(w, ids["<unk>"])) for w in refs[utt])]) for utt in refs)
    log = kaldi(
        "lattice-oracle 'ark:gunzip -c exp/lda/decode_test/lat.1.gz|' ark:- ark:/dev/null 2>&1",
        demo_run,
        "\n".join([*lines, ""]).encode(),
    )
    figures, words = results["lattices"]["test"], [w for ref in refs.values() for w in ref]
    theirs = float(re.search(rb"Overall %WER ([\d.]+)", log)[1])
    assert figures["systems"]["lda"]["oracle_wer"] == pytest.approx(theirs, abs=0.01)
    assert figures["together"]["oracle_wer"] < min(
        f["oracle_wer"] for f in figures["systems"].values()
    )
    unknown = 100 * sum(word not in ids for word in words) / len(words)
    assert figures["together"]["unknown_rate"] == pytest.approx(unknown, rel=1e-5)


def test_the_curves_peak_at_mtwv(results):
    curves = results["search"]["curves"]["test"]
    assert results["search"]["chosen"] in curves
    for name, curve in curves.items():
        figures = results["search"]["methods"][name]["sets"]["test"]
        assert max(curve["twv"]) == pytest.approx(figures["mtwv"], abs=1e-3)
        assert curve["decisions"]["twv"] == pytest.approx(figures["atwv"], abs=1e-3)


def test_the_run_closes_with_every_method(results, demo_run):
    closing = (demo_run / "run.out").read_text().rpartition("\nWER ")[2]
    for name, method in results["methods"].items():
        wers = " +".join(f"{method['sets'][each]['wer']:.2f}" for each in ("tune", "test"))
        assert re.search(rf"(?m)^{re.escape(name)} +{wers}", closing)
    assert re.search(rf"(?m)^{results['chosen']} .*<- chosen$", closing)


def test_the_manual_names_every_key(results):
    manual = (ROOT / "docs/guides/report.md").read_text()
    assert [key for key in results if f"`{key}`" not in manual] == []


def test_coverage_does_not_depend_on_the_number_of_jobs(layout):
    before = read_coverage(layout)
    for job in (1, 2, 3):
        count_coverage(layout, (job, 3))
    assert read_coverage(layout) == before


def test_a_host_filter_applies_to_all_figures(layout, results, tmp_path):
    write_script(tmp_path / "local/wer_output_filter", "tr a-z A-Z")
    filtered = remake(layout)
    assert filtered["lattices"] == results["lattices"]
    assert filtered["gain"] == results["gain"]
    unknown = results["errors"]["test"]["unknown_words"]
    assert filtered["errors"]["test"]["unknown_words"] == {k.upper(): n for k, n in unknown.items()}


def test_sets_without_references_are_not_scored(layout, tmp_path):
    (layout.kws / "curves.json").unlink()  # as after a search by 0.2.1
    for name in layout.sets:
        (layout.data(name) / "text").unlink()
        (tmp_path / "data" / name / "kws/rttm").unlink()
        unscored = remake(layout)
        assert name not in {**unscored["gain"], **unscored["search"]["curves"]}
    assert "No set has transcripts" in (layout.dir / "report.html").read_text()
    assert "No set has transcripts" in (layout.report / "table.txt").read_text()


def test_notes_of_this_run_are_listed_and_leftovers_are_not(layout):
    for name in ("kept", "leftover"):
        with note_writer(layout.dir / name) as note:
            note("test01-01", "pruned", f"the {name} reason")
    receipt = Receipt.of_job([], [], [f"{DIR}/kept/notes.1.json"], Usage(0, 0, 0, 0))
    write_receipt("added.receipt", receipt)
    with Stage(layout.dir, "02_align").record("done").open("a") as journal:
        journal.write("added.receipt\n")
    reasons = [note["reason"] for note in remake(layout)["notes"]]
    assert "the kept reason" in reasons
    assert "the leftover reason" not in reasons
    assert "the kept reason" in (layout.dir / "report.html").read_text()


def test_a_recording_without_a_reference_is_set_against_the_final_transcript(layout, capsys):
    (layout.data("test") / "text").unlink()
    assert (
        main(["show-recording", "--out=a.html", "--methods=cnc,sat.mbr", DIR, "test", "test02"])
        == 0
    )
    assert "Words that differ from cnc" in Path("a.html").read_text()
    assert main(["show-recording", "--out=a.html", DIR, "test", "tset02"]) == 1
    assert "Did you mean 'test02'?" in capsys.readouterr().err
