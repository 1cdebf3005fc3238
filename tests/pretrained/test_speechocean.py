"""egs/speechocean: its sets, its start from a prepared experiment, and its tables."""

import json

import pytest

from recipe_runs import ROOT, environment, run
from speechocean_recipe.corpus import prepare_data
from speechocean_recipe.tables import gather_tables
from syscomb.core.errors import InputError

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
    prepare_data("corpus", str(EGS / "conf/speakers"), "data")
    for made in (tmp_path / "data").glob("*/*"):
        assert made.read_text() == (ocean / made.relative_to(tmp_path)).read_text()
    (tmp_path / "corpus/WAVE/SPEAKER0092/000920002.WAV").unlink()
    with pytest.raises(InputError, match="no audio for 000920002"):
        prepare_data("corpus", str(EGS / "conf/speakers"), "data")


def test_a_prepared_experiment_is_linked_and_missing_audio_is_said(shared, kaldi, tmp_path):
    options = ("--prepared", shared / "ocean", "--configs", "audio", "--stop-stage", 9)
    output = run(EGS / "run.sh", *options, cwd=tmp_path, env=environment(KALDI_ROOT=""))
    assert "conf/audio.yaml is left out" in output
    assert (tmp_path / "exp/whisper/test/nbest").is_symlink()


def test_the_tables_show_the_reports_figures(demo_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "syscomb_demo").symlink_to(demo_run / "exp/syscomb")
    report = json.loads((tmp_path / "syscomb_demo/results.json").read_text())
    wer = report["methods"][report["chosen"]]["sets"]["test"]["wer"]
    assert f"| {wer:.2f} |" in gather_tables(".")
    assert json.loads((tmp_path / "results.json").read_text())["configs"]["demo"]["wer"] == wer
