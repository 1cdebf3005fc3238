"""Transition models, GMMs and trees, against Kaldi's view of the same files."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from recipe_runs import DEMO
from syscomb.core.errors import InputError
from syscomb.kaldi.models import read_gmm_model, read_model_head, read_transition_model
from syscomb.kaldi.tree_file import read_tree

SAT = DEMO / "exp" / "sat"
TREE = """ContextDependency 3 1 ToPdf TE 1 3 ( NULL TE -1 2 ( CE 0 CE 1 )
SE 0 [ 2 0 ] { CE 2 SE 2 [ 1 ] { CE 3 CE 4 } } ) EndContextDependency"""


@pytest.mark.parametrize("system", ["tri3", "chain"])
def test_transition_ids_mean_what_show_transitions_says(mboshi, kaldi, system):
    model = read_transition_model(mboshi / "exp" / system / "final.mdl")
    shown = kaldi("show-transitions phones.txt final.mdl", cwd=mboshi / "exp" / system).decode()
    lines = (mboshi / "exp" / system / "phones.txt").read_text().splitlines()
    phone_ids = {name: int(number) for name, number in map(str.split, lines)}
    tid = 0
    for line in shown.splitlines():
        if line.startswith("Transition-state"):
            phone, state, *pdfs = re.findall(r"= (\S+)", line)
            continue
        tid += 1
        loops = "self-loop" in line
        ours = model.phone[tid], model.state[tid], model.pdf[tid], model.is_self_loop[tid]
        assert ours == (phone_ids[phone], int(state), int(pdfs[-1 if loops else 0]), loops)
        probability = float(re.search(r" p = (\S+)", line)[1])
        assert abs(np.exp(model.log_probs[tid]) - probability) < 1e-5
    assert tid == model.num_tids


@pytest.mark.parametrize("system", ["plp3", "chain"])
def test_text_models_and_trees_equal_binary_ones(mboshi, kaldi, tmp_path, system):
    folder = mboshi / "exp" / system
    text = kaldi("copy-transition-model --binary=false final.mdl -", cwd=folder)
    (tmp_path / "mdl").write_bytes(b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"))
    (tmp_path / "tree").write_bytes(gzip.compress(kaldi("copy-tree --binary=false tree -", folder)))
    ours, kind = read_model_head(tmp_path / "mdl")
    binary = read_transition_model(folder / "final.mdl")
    assert kind == "other"
    assert np.array_equal(ours._by_tid, binary._by_tid)
    assert np.allclose(ours.log_probs, binary.log_probs, atol=1e-5)
    for part in ("nodes", "items"):
        assert np.array_equal(*(getattr(read_tree(d / "tree"), part) for d in (tmp_path, folder)))


def test_text_gmms_equal_binary_ones(kaldi, tmp_path):
    (tmp_path / "mdl").write_bytes(kaldi("gmm-copy --binary=false final.mdl -", cwd=SAT))
    text, binary = read_gmm_model(tmp_path / "mdl")[1], read_gmm_model(SAT / "final.mdl")[1]
    assert np.array_equal(text.starts, binary.starts)
    assert np.allclose(text.gconsts, binary.gconsts, atol=1e-3)
    assert np.allclose(text.means_invvars, binary.means_invvars, rtol=1e-5)


def test_a_network_is_not_read_as_a_gmm(mboshi):
    assert read_model_head(mboshi / "exp/tdnn/final.mdl")[1] == "nnet3"
    with pytest.raises(InputError, match=r"not a valid GMM model.*<Nnet3>"):
        read_gmm_model(mboshi / "exp/tdnn/final.mdl")


def test_tree_answers_each_kind_of_question(tmp_path):
    (tmp_path / "tree").write_text(TREE)
    tree = read_tree(tmp_path / "tree")
    windows = [
        [0, 1, 0],
        [0, 1, 0],
        [0, 1, 0],
        [0, 2, 1],
        [1, 2, 1],
        [1, 2, 2],
        [1, 0, 1],
        [1, 9, 1],
    ]
    pdfs = tree.pdfs(np.array(windows), np.array([0, 1, 2, 0, 0, 0, 0, 0]))
    assert pdfs.tolist() == [0, 1, -1, 2, 3, 4, -1, -1]
    with pytest.raises(ValueError, match="width 3"):
        tree.pdfs(np.zeros((2, 2), int), np.zeros(2, int))


def test_tree_gives_the_pdfs_of_kaldis_alignments(mboshi, kaldi):
    folder = mboshi / "exp/tri3"
    model, tree = read_transition_model(folder / "final.mdl"), read_tree(folder / "tree")
    paths = kaldi(
        "lattice-best-path 'ark:gunzip -c decode_test/lat.1.gz |' ark:/dev/null ark,t:-", folder
    )
    for line in paths.splitlines()[:30]:
        tids = np.array(line.split()[1:], int)
        tids = tids[~model.is_self_loop[tids]]
        phones = np.pad(model.phone[tids[model.is_final[tids]]], 1)
        place = np.cumsum(model.is_final[tids]) - model.is_final[tids]
        windows = np.stack([phones[place], phones[place + 1], phones[place + 2]], axis=1)
        assert np.array_equal(tree.pdfs(windows, model.state[tids]), model.pdf[tids])


def test_a_tree_may_be_deeper_than_pythons_stack(tmp_path):
    chain = "".join(f"SE 0 [ {i} ] {{ CE {i} " for i in range(3000)) + "NULL" + " }" * 3000
    (tmp_path / "tree").write_text(f"ContextDependency 1 0 ToPdf {chain} EndContextDependency")
    assert read_tree(tmp_path / "tree").pdfs(np.array([[2999]]), np.array([0])).tolist() == [2999]


def test_another_tree_with_as_many_pdfs_does_not_fit():
    model, tree = read_transition_model(SAT / "final.mdl"), read_tree(SAT / "tree")
    assert tree.mismatch(model) is None
    tuples = model.tuples.copy()
    tuples[:, 2:] = model.num_pdfs - 1 - tuples[:, 2:]
    assert "which the tree never does" in tree.mismatch(replace(model, tuples=tuples))
