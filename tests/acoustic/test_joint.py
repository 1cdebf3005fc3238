from dataclasses import replace

import numpy as np
import pytest

from recipe_runs import ROOT, link_tree, run
from syscomb.acoustic.decoding.joint import Search, decode_jointly, joint_likelihoods, largest_group
from syscomb.acoustic.decoding.joint_weights import (
    best_candidate,
    candidates,
    count_errors,
    read_weights,
    resolve_weights,
    write_weights,
)
from syscomb.acoustic.hmm.spec import SystemSpec, write_spec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.io.matrices import write_matrix
from syscomb.io.notes import read_notes
from syscomb.io.tables import table_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.recipe.stages.joint import choose_joint

SAT = SystemSpec("sat", "exp/sat", "data/test", decode="exp/sat/decode_test")
MBOSHI = [
    SystemSpec("chain", "exp/chain", "data/test_hires"),
    SystemSpec("tdnn", "exp/tdnn", "data/test_hires"),
    SystemSpec("plp3", "exp/plp3", "data/test_plp"),
    SystemSpec("tri3", "exp/tri3", "data/test", decode="exp/tri3/decode_test"),
]


def table_system(name, table):
    with table_writer(f"ark:{name}.ark") as writer:
        for utt, matrix in table.items():
            write_matrix(writer, utt, matrix)
    return AcousticSystem(replace(SAT, name=name, likelihoods=f"ark:{name}.ark"))


@pytest.mark.parametrize("size", [2, 3, 8, 20])
def test_candidates_are_few_and_start_with_equal_weights(size):
    grid = candidates(size)
    assert size < len(grid) <= 71 and grid.min() == 0
    assert np.allclose(grid.sum(axis=1), 1) and np.allclose(grid[0], 1 / size)


def test_sums_bear_a_missing_system_but_not_other_audio(demo):
    ones = np.ones((10, AcousticSystem(SAT).transitions.num_pdfs))
    a = table_system("a", {"both": ones, "one": ones, "long": ones})
    b = table_system("b", {"both": 5 * ones[:9], "long": ones[:5]})
    notes = []
    sums = joint_likelihoods(
        [a, b], [0.25, 0.75], ["both", "one", "long"], lambda *n: notes.append(n)
    )
    assert next(sums)[1] == pytest.approx(4 * ones[:9])
    assert next(sums)[1] == pytest.approx(ones)
    assert notes == [("one", "missing", "system b has no likelihoods for it")]
    with pytest.raises(InputError, match="10 in a, 5 in b"):
        next(sums)


def test_tuning_prefers_a_real_system_to_noise(demo, put):
    put(demo / "exp/sat/words.txt", (demo / "data/lang_bg/words.txt").read_bytes())
    refs, rng = dict(list(DataDir("data/test").text.items())[:30]), np.random.default_rng(0)
    real = AcousticSystem(SAT)
    noise = table_system("noise", {u: rng.normal(0, 200, m.shape) for u, m in real.stream(refs)})
    errors = count_errors([noise, real], [DecodeDir(SAT.decode)], DataDir(SAT.data), refs)
    assert candidates(2)[best_candidate(errors)][1] >= 0.8
    assert errors.min() < errors[0].min()

    with pytest.raises(InputError, match="not decoded with the tree"):
        count_errors([noise, real], [DecodeDir("exp/delta/decode_test")], DataDir(SAT.data), refs)


def test_a_systems_own_decode_is_never_overwritten(demo):
    systems = [AcousticSystem(replace(SAT, name=name)) for name in "ab"]
    with pytest.raises(InputError, match="one of the inputs"):
        decode_jointly(systems, [1, 1], "graph", [], SAT.decode + "/", Search())


def test_weights_come_from_a_list_or_a_file(tmp_path):
    write_weights(tmp_path / "w.json", {"a": 0.2, "b": 0.8})
    assert resolve_weights(str(tmp_path / "w.json"), ["b", "a"]) == [0.8, 0.2]
    assert resolve_weights("1:3", "ab") == [1, 3]
    assert resolve_weights("", "ab") == [0.5, 0.5]
    for text in ("1", "1:-1", "0:0", "nan:1", str(tmp_path / "w.json")):
        with pytest.raises(InputError):
            resolve_weights(text, ["a", "c"])


def test_systems_that_share_a_tree_are_found(mboshi, monkeypatch):
    monkeypatch.chdir(mboshi)
    systems = list(map(AcousticSystem, MBOSHI))
    assert [system.name for system in largest_group(systems)] == ["tdnn", "tri3"]
    assert choose_joint(systems, [], None) == (["tdnn", "tri3"], "exp/tdnn/graph")
    with pytest.raises(InputError, match="different trees"):
        choose_joint(systems, ["tri3", "plp3"], None)
    with pytest.raises(InputError, match="no two systems share"):
        choose_joint(systems[:3], [], None)


def test_all_weight_on_a_chain_model_is_kaldis_chain_decode(mboshi, tmp_path, monkeypatch, kaldi):
    monkeypatch.chdir(mboshi)
    systems = [AcousticSystem(replace(MBOSHI[0], name=name)) for name in "ab"]
    utts = DataDir("data/test").utts[:3]
    decode_jointly(systems, [1, 0], "exp/chain/graph", [*utts, "absent"], tmp_path, Search(15.0))

    def best(lattices):
        paths = f"lattice-best-path --acoustic-scale=0.1 'ark:gunzip -c {lattices} |' ark,t:-"
        return kaldi(paths).splitlines()[:3]

    assert best(tmp_path / "lat.1.gz") == best("exp/chain/decode_test/lat.1.gz")
    assert DecodeDir(tmp_path).frame_shift == 0.03
    assert {note.utt for note in read_notes(tmp_path)} == {"absent"}


@pytest.mark.slow
def test_the_steps_tune_decode_and_score(mboshi, tmp_path, kaldi, put):
    egs = link_tree(mboshi, tmp_path / "my egs")
    put(egs / "few/text", "".join((egs / "data/test/text").read_text().splitlines(True)[:3]))
    put(egs / "exp/tri3/words.txt", (egs / "data/lang/words.txt").read_bytes())
    for spec in MBOSHI[1::2]:
        write_spec(egs / f"{spec.name}.json", spec)
    systems = "tri3.json", "tdnn.json"

    inputs = "few", *systems, "exp/tri3/decode_test"
    run(ROOT / "steps/tune_joint.sh", *inputs, "joint", "joint/w.json", cwd=egs)
    options = "--nj", 1, "--beam", 9, "--weights", "joint/w.json"
    decode = "exp/tri3/graph", "few", *systems, "joint/decode"
    run(ROOT / "steps/decode_joint.sh", *options, *decode, cwd=egs)

    assert sum(read_weights(egs / "joint/w.json").values()) == pytest.approx(1)
    assert len(DecodeDir(egs / "joint/decode").utts) == 3
    assert float((egs / "joint/decode/scoring_kaldi/best_wer").read_text().split()[1]) < 90
