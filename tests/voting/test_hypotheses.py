"""Reading any source as lattices."""

import numpy as np

from syscomb.hypotheses.reader import Hypotheses
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.lattice.graph import word_lattice
from syscomb.lattice.merge import merge_states
from syscomb.lattice.union import union


def test_a_ctm_has_times_and_no_transition_ids(tmp_path):
    (tmp_path / "text").write_text("u a b\n")
    (tmp_path / "ctm").write_text("u 1 0.1 0.2 a\nu 1 0.5 0.3 b\n")
    (lat,) = Hypotheses(str(tmp_path / "ctm"), DataDir(tmp_path)).read(["u"])
    assert lat.state_times.tolist() == [0, 10, 30, 50, 80, 80]
    assert not len(lat.tids) and not lat.tid_end.any()
    assert union([lat, lat]).num_frames == 80
    with decode_writer(tmp_path / "decode", (1, 1)) as write:
        write(lat.with_dummy_tids())
    assert next(iter(DecodeDir(tmp_path / "decode"))).num_frames == 80


def test_states_at_different_times_are_not_merged():
    src, dst, word = np.array([[0, 0, 1, 2], [1, 2, 3, 3], [1, 1, 2, 2]], np.int32)
    for frames, states in (([3, 4, 4, 3], 4), ([3, 3, 4, 4], 3)):
        lat = word_lattice("u", src, dst, word, np.zeros(4, "f"), frames=np.array(frames, "i"))
        assert merge_states(lat).num_states == states
