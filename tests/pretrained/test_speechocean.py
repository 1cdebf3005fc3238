"""egs/speechocean: its sets, its start from a prepared experiment, and its tables."""

import json

import pytest

from recipe_runs import ROOT, environment, run
from speechocean_recipe.corpus import prepare_data
from speechocean_recipe.tables import gather_results, gather_tables
from syscomb.core.errors import InputError
from syscomb.recipe.egs.results import write_result
from syscomb.recipe.egs.tables import write_wer_table

EGS = ROOT / "egs/speechocean"


def test_the_sets_are_the_prepared_ones_and_no_other_speaker_is_read(shared, tmp_path, monkeypatch):
    ocean = shared / "ocean"
    monkeypatch.chdir(tmp_path)
    reserved = [f"s{x}-0{x}0001 NEVER" for x in (ocean / "reserved_speakers").read_text().split()]
    for part, sets in {"train": ["train"], "test": ["tune", "test"]}.items():
        lines = [
            x for name in sets for x in (ocean / "data" / name / "text").read_text().splitlines()
        ]
        tables = {"text": "", "utt2spk": "", "wav.scp": ""}
        for line in lines + (reserved if part == "test" else []):
            speaker, utt, words = line[1:5], line[6:15], line[16:]
            audio = tmp_path / f"corpus/WAVE/SPEAKER{speaker}/{utt}.WAV"
            if words != "NEVER":
                audio.parent.mkdir(parents=True, exist_ok=True)
                audio.touch()
            for name, value in zip(
                tables, (words, speaker, audio.relative_to(tmp_path / "corpus"))
            ):
                tables[name] += f"{utt}\t{value}\n"
        (tmp_path / "corpus" / part).mkdir()
        for name, text in tables.items():
            (tmp_path / "corpus" / part / name).write_text(text)
    prepare_data("corpus", str(EGS / "conf/speakers"), "data", ["train", "tune", "test"])
    for made in (tmp_path / "data").glob("*/*"):
        assert made.read_text() == (ocean / made.relative_to(tmp_path)).read_text()
    (tmp_path / "corpus/WAVE/SPEAKER0092/000920002.WAV").unlink()
    with pytest.raises(InputError, match="no audio for 000920002"):
        prepare_data("corpus", str(EGS / "conf/speakers"), "data", ["train", "tune", "test"])


def test_a_prepared_experiment_is_linked_and_missing_audio_is_said(shared, kaldi, tmp_path):
    options = ("--prepared", shared / "ocean", "--configs", "audio", "--stop-stage", 9)
    output = run(EGS / "run.sh", *options, cwd=tmp_path, env=environment(KALDI_ROOT=""))
    assert "conf/audio.yaml is left out" in output
    assert (tmp_path / "exp/whisper/test/nbest").is_symlink()


def test_the_tables_show_the_reports_figures(demo_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "exp").mkdir()
    (tmp_path / "exp/syscomb_demo").symlink_to(demo_run / "exp/syscomb")
    report = json.loads((tmp_path / "exp/syscomb_demo/results.json").read_text())
    wer = report["methods"][report["chosen"]]["sets"]["test"]["wer"]
    assert f"| {wer:.2f} |" in gather_tables()
    figures = {"tune_wer": 40, "tune_words": 9, "free_wer": 45, "free_words": 9, "baseline": "old"}
    write_result("new", figures | {"free_gain": 5, "free_gain_interval": [1, 9]})
    write_wer_table(12, "new", "New", ["new"])
    assert "| `new` | 40.00 | 45.00 | `old` | 5.00 (1.0 to 9.0), 10.0% |" in gather_tables()
    gather_results()
    results = json.loads((tmp_path / "results.json").read_text())
    assert (results["configs"]["demo"]["wer"], results["new"]["free_wer"]) == (wer, 45)


def test_no_set_holds_a_reserved_speaker(shared):
    named = (EGS / "conf/speakers").read_text().split()
    assert not set(named) & set((shared / "ocean/reserved_speakers").read_text().split())
