"""Kaldi's other tables and directories: nothing in them is lost or misplaced in silence."""

import unicodedata

import pytest

from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.io.files import write_text
from syscomb.io.matrices import read_matrices
from syscomb.kaldi.alignments import read_alignments
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.data_writer import read_tables, write_data_dir
from syscomb.transcripts.ctm import parse_ctm


def test_the_other_side_of_a_call_is_left_out(tmp_path, caplog):
    write_text(tmp_path / "segments", "u1 call-A 0 9\n")
    write_text(tmp_path / "reco2file_and_channel", "call-A call A\n")
    near, far = [TimedWord("near", 1, 1)], [TimedWord("far", 2, 1)]
    data = DataDir(tmp_path)
    assert data.to_utterances({("call", "A"): near, ("call", "B"): far}) == {"u1": near}
    assert "left out call (channel B)" in caplog.text
    with pytest.raises(InputError, match=r"no utterance in call \(channel B\)"):
        data.to_utterances({("call", "B"): far})


def test_alternatives_whose_marks_have_times():
    words = ["<ALT_BEGIN>", "a", "<ALT>", "b", "<ALT_END>"]
    text = "".join(f"f 1 0.5 0.5 {word}\n" for word in words)
    assert parse_ctm(text, "ctm", alternatives=True).words == ["{", "a", "/", "b", "}"]


def test_alignments_without_num_jobs_are_all_read(tmp_path):
    for job in (1, 2):
        write_text(tmp_path / f"ali.{job}.gz", f"u{job} 1 2\n")
    assert list(dict(read_alignments(str(tmp_path), 2))) == ["u1", "u2"]
    with pytest.raises(InputError, match=r"no ali\.1\.gz here"):
        list(read_alignments(str(tmp_path / "absent"), 2))


@pytest.mark.parametrize("text", ["u1 [\r1 2\r3 4 ]\r", "u1 [ 1 2 ] u2 [ 3 4 ]\n"])
def test_a_text_matrix_must_end_with_its_line(tmp_path, text):
    write_text(tmp_path / "ark", text)
    with pytest.raises(InputError, match=r"utterance u1: .* LF or CRLF"):
        list(read_matrices(f"ark:{tmp_path}/ark"))


def test_a_copied_data_directory_keeps_recordings_in_any_unicode_form(tmp_path):
    name = unicodedata.normalize("NFD", "récit")
    files = {"utt2spk": "u1 s\n", "segments": f"u1 {name} 0 1\n", "wav.scp": f"{name} {name}.wav\n"}
    for file, text in files.items():
        write_text(tmp_path / file, text)
    tables, out = read_tables(str(tmp_path), files), str(tmp_path / "out")
    write_data_dir(out, tables, 0.01)
    assert read_tables(out, ["wav.scp"]) == {"wav.scp": {"récit": f"{name}.wav"}}
    with pytest.raises(InputError, match="no line for u2"):
        write_data_dir(out, tables | {"utt2spk": {"u1": "s", "u2": "s"}}, 0.01)
