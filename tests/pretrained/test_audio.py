"""Reading utterances from wav.scp and segments."""

import numpy as np
import pytest
import soundfile

from syscomb.acoustic.pretrained.audio import Audio
from syscomb.acoustic.pretrained.windows import Window, cut, join
from syscomb.core.errors import InputError
from syscomb.kaldi.data_dir import DataDir


def tone(hertz, rate=16000, start=0.0, end=2.0):
    return 0.5 * np.sin(2 * np.pi * hertz * np.arange(start * rate, end * rate) / rate)


def read(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_scp", ".scp")).write_text(text)
    with Audio(DataDir(folder)) as audio:
        return {utt: audio.read(utt, 16000) for utt in audio.data.utts}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a b.wav", tone(200), 16000)
    soundfile.write("two.flac", np.stack([tone(200, 44100), tone(300, 44100)], 1), 44100)
    return tmp_path


def test_files_pipes_archives_and_rates_give_the_same_samples(folder):
    wav = (folder / "a b.wav").read_bytes()
    (folder / "wav.ark").write_bytes(b"x " + wav + b"y " + wav)
    # A program that writes to a pipe cannot know the length when it writes the header.
    (folder / "stream").write_bytes(wav[:4] + b"\xff" * 4 + wav[8:40] + b"\xff" * 4 + wav[44:])
    soundfile.write("low.wav", tone(200, 8000), 8000)
    scp = "\ufeffa a b.wav\r\n\r\nb\tcat stream |\r\nc wav.ark:2\r\nd low.wav\r\ne two.flac\r\n"
    found = read(folder, wav_scp=scp)
    assert list(found) == list("abcde")
    for samples in found.values():
        assert len(samples) == 32000
        assert samples[400:-400] == pytest.approx(tone(200)[400:-400], abs=1e-3)


def test_segments_choose_times_and_channels_and_a_command_runs_once(folder):
    found = read(
        folder,
        wav_scp="r echo >>runs; cat two.flac |\nr-B two.flac\n",
        segments="a r 0.5 1.0\nb r 1.0 -1 1\nc r 1.5 2.3\nc2 r 1 1\nd r-B 0 1\n",
        reco2file_and_channel="r two A\nr-B two B\n",
    )
    wanted = {"a": (200, 0.5, 1), "b": (300, 1, 2), "c": (200, 1.5, 2), "d": (300, 0, 1)}
    for utt, (hertz, start, end) in wanted.items():
        expected = tone(hertz, 16000, start, end)
        assert found[utt][400:-400] == pytest.approx(expected[400:-400], abs=1e-3)
    assert len(found["c2"]) == 0
    assert (folder / "runs").read_text() == "\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"utt2spk": "a s\n"}, "wav.scp: no such file"),
        ({"wav_scp": "a gone.wav\n"}, "gone.wav: no such file"),
        ({"wav_scp": "a wav.scp\n"}, "recording a: cannot read 'wav.scp' as audio"),
        ({"wav_scp": "a false |\n"}, "'false' stopped with status 1"),
        ({"wav_scp": "r two.flac\n", "segments": "a q 0 1\n"}, "no line for q"),
        ({"wav_scp": "r two.flac\n", "segments": "a r 1 3\n"}, "line 1: .* lasts 2.00 seconds"),
        ({"wav_scp": "r two.flac\n", "segments": "a r 0 1 2\n"}, "r has no channel 2"),
    ],
)
def test_bad_audio_is_refused(folder, files, message):
    with pytest.raises(InputError, match=message):
        read(folder, **files)


def test_long_audio_is_cut_in_its_pauses():
    signal = np.random.default_rng(0).normal(0, 0.1, 70_500).astype("f")
    for pause in (5_000, 24_000, 50_000):
        signal[pause : pause + 500] *= 0.01
    windows = list(cut("u", signal, 1000, 30_000))
    assert [w.start // 500 * 500 for w in windows] == [0, 24_000, 50_000]
    assert [w.start + w.length for w in windows] == [*(w.start for w in windows[1:]), 70_500]
    assert min(w.length for w in cut("u", signal[:30_001], 1000, 30_000)) >= 3000


def test_the_lists_of_windows_are_joined_best_first():
    first = Window("u", 0, 1, texts=["a", "b"], scores=[-1.0, -2.0])
    second = Window("u", 1, 1, texts=["", "c"], scores=[-1.0, -1.5])
    assert join([first, second], 3) == [(-2.0, "a"), (-2.5, "a c"), (-3.0, "b")]
