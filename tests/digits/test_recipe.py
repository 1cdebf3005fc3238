"""The corpus, and a slice of egs/digits from recordings to results."""

import json
import shutil
import wave

import numpy as np
import pytest

from digits_recipe import commands, corpus, layout  # noqa: F401 (it registers the commands)
from digits_recipe.decode import PENALTIES
from digits_recipe.speakers import speaker_gain
from recipe_runs import ROOT, job_runs, rerun_since, run
from syscomb.cli import run_command
from syscomb.core.errors import InputError
from syscomb.io.matrices import read_matrices
from syscomb.kaldi.text import read_transcripts
from syscomb.training import spoken_digits
from syscomb.training.wholeword.recogniser import Recogniser

RUN = ROOT / "egs" / "digits" / "run.sh"
SLICE = ("--share", 0.05, "--states", 10, "--gaussians", 2, "--iterations", 6, "--nbest", 5)
SLICE += ("--c", 0.3, "--latent-c", 0, "--max-rounds", 3, "--vts-passes", 1)


@pytest.fixture(scope="module")
def recordings(shared):
    return spoken_digits.find_recordings(shared / "fsdd")


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        *((name, 10, 49) for name in ("clean", "train")),
        *((name, 5, 9) for name in ("tune", "tune_b", "tune_c")),
        *((name, 0, 4) for name in layout.TESTS),
    ],
)
def test_a_set_reads_only_its_own_takes(recordings, tmp_path, name, first, last):
    few = [one for one in recordings if one.digit < 2]
    hidden = [r if first <= r.take <= last else r._replace(path=tmp_path / "none") for r in few]
    utterances = list(corpus.make_set(hidden, name, 0.02, 0))
    assert len(utterances) >= 10
    for utt in utterances:
        assert 1 <= len(utt.words) <= 7
        assert len({one.speaker for one in utt.recordings}) == 1


def test_only_the_tests_have_their_unseen_noises_and_channel():
    others = [plan for name, plan in corpus.PLANS.items() if name not in layout.TESTS]
    known = {one for plan in others for one in (*plan.noises, *plan.channels)}
    assert not known & {*corpus.PLANS["test_b"].noises, *corpus.PLANS["test_c"].channels}


def test_the_seed_fixes_the_samples(recordings):
    first, again, other = (next(corpus.make_set(recordings, "tune", 1, s)) for s in (0, 0, 1))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples, other.samples)


@pytest.mark.parametrize("pauses", [True, False])
def test_only_strings_with_pauses_fall_quiet_between_their_digits(pauses):
    digit = np.concatenate([np.zeros(800), np.tile([1.0, -1.0], 800), np.full(400, 0.001)])
    samples = spoken_digits.join_digits([digit] * 7, np.random.default_rng(0), pauses=pauses)
    loud = np.flatnonzero(np.abs(samples) > 0.5)
    assert len(loud) == 7 * 1600
    assert (loud[-1] - loud[0] + 1 > len(loud)) == pauses
    assert min(loud[0], len(samples) - loud[-1]) >= 1600  # VTS needs the noise at both ends


def test_an_interval_over_speakers_is_students():
    fewer = {"a-0-ann-clean": 1, "a-1-bob-clean": 2, "a-2-cy-clean": 4, "a-3-cy-clean": -1}
    gain, interval = speaker_gain(fewer, 300)
    assert [gain, *interval] == pytest.approx([2, 2 - 4.303 / 3**0.5, 2 + 4.303 / 3**0.5], abs=1e-3)
    assert speaker_gain({"a-0-ann-clean": 1}, 50) == (2, None)


def test_the_recipe_takes_other_pauses_and_ratios(shared, kaldi, recordings, tmp_path):
    options = "--corpus", shared / "fsdd", "--share", 0.001, "--stop-stage", 0
    run(RUN, *options, "--pauses", "false", "--train-snrs", "5 0", cwd=tmp_path)
    ratios = [utt.split("-")[-1] for utt in read_transcripts(tmp_path / "data/train/text")]
    assert ratios == ["5dB", "0dB"] * 4
    ((_, feats),) = read_matrices(f"ark:{tmp_path}/data/clean/feats.ark")
    short, long = (
        len(next(corpus.make_set(recordings, "clean", 0.001, 0, pauses=pauses)).samples) / 80
        for pauses in (False, True)
    )
    assert short - 3 < len(feats) <= short < long - 3


def test_noise_has_the_level_in_its_name(recordings):
    steady = [u for u in corpus.make_set(recordings, "test_b", 0.01, 0) if "machine" in u.name]
    assert len(steady) == 5
    for utt in steady:
        noise_power = np.mean((utt.samples[:1600] / 1000) ** 2)  # before the first digit
        snr = int(utt.name.rsplit("-", 1)[1].removesuffix("dB"))
        assert -10 * np.log10(noise_power) == pytest.approx(snr, abs=0.5)


@pytest.mark.parametrize("fault", ["rate", "cut", "text"])
def test_a_bad_recording_is_named(tmp_path, fault):
    path = tmp_path / "1_ann_0.wav"
    with wave.open(str(path), "wb") as audio:
        audio.setparams((1, 2, 16000 if fault == "rate" else 8000, 0, "NONE", ""))
        audio.writeframes(bytes(2000))
    data = path.read_bytes()
    path.write_bytes({"rate": data, "cut": data[:-100], "text": b"not audio"}[fault])
    with pytest.raises(InputError, match=r"1_ann_0\.wav: not a whole"):
        spoken_digits.read_recording(path)


def test_a_wrong_corpus_is_refused(tmp_path):
    with pytest.raises(InputError, match="Free Spoken Digit Dataset"):
        spoken_digits.find_recordings(tmp_path)
    assert "no such directory" in run(RUN, "--corpus", "absent", cwd=tmp_path, fails=True)
    assert not list(tmp_path.iterdir())


def test_shards_of_runs_with_different_numbers_of_jobs_are_not_mixed(tmp_path):
    stem, utts = f"{tmp_path}/frames", "abcdef"

    def finish(*jobs):
        for number, count in jobs:
            with layout.shard_writer(stem, (number, count)) as write:
                for utt in utts[number - 1 :: count]:
                    write(utt, {})

    finish((1, 3), (2, 3), (3, 3), (1, 2))
    with pytest.raises(InputError, match="different --nj"):
        layout.gather(stem)
    finish((2, 2))
    assert list(layout.gather(stem)) == list(utts)
    assert not (tmp_path / "frames.3").exists()


@pytest.fixture(scope="module")
def sliced(shared, kaldi, tmp_path_factory):
    egs = tmp_path_factory.mktemp("noisy digits")
    (egs / "run.out").write_text(run(RUN, "--corpus", shared / "fsdd", *SLICE, cwd=egs))
    return egs


@pytest.mark.slow
class TestSlice:
    def test_it_prints_the_tables_and_draws_the_figure(self, sliced):
        results = json.loads((sliced / "results.json").read_text())
        printed = (sliced / "run.out").read_text()
        assert "Table 1" in printed
        assert "Table 2" in printed
        gain = results["ssvm_batch"]["wer"] - results["ssvm_latent_plain"]["wer"]
        assert printed.split("Optimised over HMM segments")[1].split()[0] == f"{gain:.2f}"
        assert all(f"{result['wer']:.2f}" in printed for result in results.values())
        assert results["hmm_vts"]["wer"] < 0.7 * results["hmm"]["wer"]
        assert results["ssvm_latent"]["wer"] < results["hmm_vts"]["wer"]
        assert results["ssvm_latent"]["tuning"]["words"] == sum(
            results["hmm"]["sets"][name]["words"] for name in ("tune", "tune_b", "tune_c")
        )
        assert (sliced / "report.html").read_text().count("<figure") == 3

    def test_free_rivals_raise_the_minimum_of_fixed_segments(self, sliced, monkeypatch):
        monkeypatch.chdir(sliced)
        plain = layout.read_settings("ssvm_latent_plain")
        assert plain["rounds"][1]["bound"] > plain["fixed_steps"][-1][1] > 0

    def test_an_experiment_without_derivatives_decodes_again(self, sliced, tmp_path, monkeypatch):
        """It has one tuning set, and its `ssvm_latent` has the M x M weights alone."""
        absent = shutil.ignore_patterns("tune_[bc]*", "ssvm_latent", "free", "train", "wav.*")
        for folder in ("data", "exp"):
            shutil.copytree(sliced / folder, tmp_path / folder, ignore=absent)
        (tmp_path / "exp/ssvm_latent_plain").rename(tmp_path / "exp/ssvm_latent")
        monkeypatch.chdir(tmp_path)
        run_command(["digits-decode"])
        run_command(["digits-report"])
        old, new = (json.loads((egs / "results.json").read_text()) for egs in (tmp_path, sliced))
        assert old["ssvm_latent"]["errors"] == new["ssvm_latent_plain"]["errors"]
        assert "derivative" not in (tmp_path / "report.html").read_text()

    def test_its_error_counts_are_kaldis(self, sliced, kaldi):
        counts = json.loads((sliced / "results.json").read_text())["ssvm_latent"]["sets"]["test_b"]
        said = kaldi(
            "compute-wer --text ark:data/test_b/text ark:exp/ssvm_latent/test_b.txt", sliced
        )
        assert f"[ {counts['errors']} / {counts['words']},".encode() in said

    def test_its_clean_likelihoods_are_kaldis(self, sliced, monkeypatch):
        monkeypatch.chdir(sliced)
        recogniser = Recogniser.read(layout.MODEL)
        _, feats = next(read_matrices("scp:data/tune/feats.scp"))
        pipe = f"ark:head -1 data/tune/feats.scp | gmm-compute-likes {layout.MODEL} scp:- ark:- |"
        ((_, theirs),) = read_matrices(pipe)
        assert recogniser.scorer(recogniser.clean)(feats) == pytest.approx(theirs, abs=0.02)

    def test_the_best_word_sequence_is_the_hmms(self, sliced, monkeypatch):
        monkeypatch.chdir(sliced)
        assert layout.read_settings("hmm_vts")["penalty"] in PENALTIES
        hmm = read_transcripts("exp/hmm_vts/tune.txt")
        same = [
            [spoken_digits.WORDS[word] for word in layout.unpadded(found["words"][0])] == hmm[utt]
            for utt, found in layout.gather("exp/nbest/tune").items()
        ]
        assert np.mean(same) > 0.9  # rounding and the longest segment part them now and then

    def test_a_rerun_keeps_finished_jobs(self, sliced, shared):
        before = job_runs(sliced)
        run(RUN, "--corpus", shared / "fsdd", *SLICE, "--stage", 4, "--stop-stage", 5, cwd=sliced)
        assert not rerun_since(before, sliced)

    @pytest.mark.parametrize("system", [layout.PLAIN_LATENT, layout.LATENT])
    def test_one_job_and_sequential_updates(self, sliced, tmp_path, monkeypatch, system):
        (tmp_path / "exp").mkdir()
        for name in ("hmm", "hmm_vts", "vts", "nbest", "ssvm_batch"):
            (tmp_path / "exp" / name).symlink_to(sliced / "exp" / name)
        (tmp_path / "data").symlink_to(sliced / "data")
        monkeypatch.chdir(tmp_path)
        update, search = ([f"digits-{step}", "--system", system] for step in ("update", "search"))
        run_command([*update, "0"])
        run_command([*search, "0"])
        run_command([*update, "1"])
        proposal = f"exp/{system}/round1/proposal.json"
        assert (tmp_path / proposal).read_text() == (sliced / proposal).read_text()
        options = [*update, "--update", "sequential", "--gap", "0.1", "--max-rounds", "2"]
        run_command([*options, "1"])
        run_command([*search, "1"])
        run_command([*options, "2"])
        first, second = layout.read_settings(system)["rounds"]
        assert second["objective"] < first["objective"]
