import io
import pickle

import kaldiio
import numpy as np
import pytest

from syscomb.core.errors import InputError
from syscomb.io import matrices
from syscomb.io.matrices import load_matrix, read_matrices, select_matrices, write_matrix
from syscomb.io.tables import table_writer

MATRICES = {f"u{i}": np.random.default_rng(i).normal(size=(20 + i, 5)) for i in range(8)}


@pytest.fixture
def archive(tmp_path):
    with table_writer(f"ark,scp:{tmp_path}/m.ark,{tmp_path}/m.scp") as writer:
        for key, matrix in MATRICES.items():
            write_matrix(writer, key, matrix)
    return tmp_path / "m.ark"


@pytest.mark.parametrize("method", [2, 3, 5])  # CM, CM2 and CM3
def test_compressed_matrices_expand_as_in_kaldi(archive, kaldi_matrices, method):
    packed = f"copy-feats --compress --compression-method={method} ark:{archive} ark:-"
    ours, theirs = kaldi_matrices(packed), kaldi_matrices(f"{packed} | copy-feats ark:- ark,t:-")
    for key, matrix in MATRICES.items():
        assert np.allclose(ours[key], theirs[key], atol=1e-5)
        assert np.allclose(ours[key], matrix, atol=0.05)


def test_features_expand_to_the_last_bit_as_in_kaldiio(tmp_path):
    features = np.random.default_rng(0).normal(size=(900, 13)).astype(np.float32) * 30
    kaldiio.save_ark(str(tmp_path / "ark"), {"u": features}, compression_method=2)
    ((_, theirs),) = kaldiio.load_ark(str(tmp_path / "ark"))
    assert np.array_equal(dict(read_matrices(f"ark:{tmp_path}/ark"))["u"], theirs)


@pytest.mark.parametrize("flags", ["ark", "ark,t"])
def test_kaldi_reads_what_we_write(tmp_path, kaldi_matrices, flags):
    sent = {"whole": np.array([[1.0, 2.5]]), "empty": np.zeros((0, 3)), "u": MATRICES["u0"]}
    with table_writer(f"{flags}:{tmp_path}/out") as writer:
        for key, matrix in sent.items():
            write_matrix(writer, key, matrix)
    back = kaldi_matrices(f"copy-matrix ark:{tmp_path}/out {flags}:-")
    assert back["empty"].size == 0
    assert back["whole"].tolist() == [[1.0, 2.5]]
    assert np.allclose(back["u"], sent["u"], atol=1e-6)


def test_ranges_are_inclusive_and_rows_may_overshoot(archive):
    for suffix, part in [("[2:4]", np.s_[2:5]), ("[:,1:2]", np.s_[:, 1:3]), ("[9:22]", np.s_[9:])]:
        assert np.allclose(load_matrix(f"{archive}:3{suffix}"), MATRICES["u0"][part])
    with pytest.raises(InputError, match="outside the matrix"):
        load_matrix(f"{archive}:3[0:23]")


def test_a_pickle_is_refused_and_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "loaded"), "w")

    (tmp_path / "p.ark").write_bytes(b"u1 PKL" + pickle.dumps(Marker()))
    with pytest.raises(InputError, match=r"utterance u1.*pickle"):
        list(read_matrices(f"ark:{tmp_path}/p.ark"))
    assert not (tmp_path / "loaded").exists()


def test_a_cut_off_archive_names_the_utterance(archive):
    archive.write_bytes(archive.read_bytes()[:-10])
    with pytest.raises(InputError, match=r"m\.ark, utterance u7.*cut off"):
        list(read_matrices(f"ark:{archive}"))


def test_ragged_text_is_refused():
    with pytest.raises(InputError, match="row 2"):
        matrices.read_matrix(io.BufferedReader(io.BytesIO(b" [\n 1 2\n 3 ]\n")), "here")


@pytest.mark.parametrize("held", [0, 1000, 1 << 20])
@pytest.mark.parametrize("form", ["ark:{}.ark", "ark:cat {}.ark |", "scp:{}.scp"])
def test_selection_takes_any_order_in_any_memory(archive, monkeypatch, form, held):
    monkeypatch.setattr(matrices, "MAX_HELD_BYTES", held)
    wanted = ["u5", "absent", "u1", "u7", "u0", "u2", "gone"]
    found = list(select_matrices(form.format(archive.with_suffix("")), wanted))
    assert [utt for utt, _ in found] == wanted
    for utt, matrix in found:
        assert np.allclose(matrix, MATRICES[utt]) if utt in MATRICES else matrix is None
