"""Training tiny networks: what they learn, seeds, resuming, and bad input."""

import gzip
import logging
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from recipe_runs import link_tree
from syscomb.core.errors import InputError, SyscombError
from syscomb.io.matrices import read_matrices
from syscomb.io.notes import read_notes
from syscomb.kaldi.alignments import read_alignments
from syscomb.kaldi.models import read_transition_model
from syscomb.training.neural import checkpoint, corpus
from syscomb.training.neural.backend import choose_device, save_tensors
from syscomb.training.neural.network import NETWORK_FORMAT, Network
from syscomb.training.neural.shape import UNITS, Shape

SMBR = ("--learning-rate=0.002", "--dropout=0", "--augment=0", "--seed=0", "--acwt=0.1")


def weights(model):
    return Path(model, "final.net").read_bytes()


def kill_after_an_epoch(monkeypatch, training):
    save = checkpoint.save_tensors

    def save_and_die(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "save_tensors", save_and_die)
        training()


def with_alignments(egs, path, change):
    ali = link_tree(egs / "exp/ali", path)
    lines = gzip.decompress((ali / "ali.1.gz").read_bytes()).decode().splitlines()
    (ali / "ali.1.gz").unlink()
    (ali / "ali.1.gz").write_text("\n".join(change(lines)) + "\n")
    return ali


@pytest.mark.parametrize(
    "options", [*({"unit": unit} for unit in UNITS), {"criterion": "lattice-free"}], ids=str
)
def test_a_network_learns_its_alignments(egs, syscomb, train, tmp_path, options):
    model = train(tmp_path / "dnn", epochs=2, **options)
    syscomb("hybrid-likelihoods", "--job=1/4", model, "data/tune", f"ark:{tmp_path}/likes")
    hmms = read_transition_model(model / "final.mdl")
    targets = dict(read_alignments("exp/ali", hmms.num_tids))
    ranks = [
        (likes > likes[np.arange(len(likes)), hmms.pdf[targets[utt]], None]).mean()
        for utt, likes in read_matrices(f"ark:{tmp_path}/likes")
    ]
    # By chance, half of the pdfs would beat the right one. MMI is free to move boundaries.
    assert np.mean(ranks) < (0.3 if "criterion" in options else 0.1)


@pytest.mark.parametrize("subsampling", [1, 3])
def test_an_output_depends_on_its_context_alone(subsampling):
    torch.manual_seed(0)
    network = Network(Shape(2, 3, "sigmoid", 8, 2, (1, 2, 0), subsampling)).eval()
    x = network.whole(np.ones((61, 2))).requires_grad_()
    outputs = network(x)[0]
    assert len(outputs) == -(-61 // subsampling)
    used = torch.autograd.grad(outputs[30 // subsampling, 0], x)[0][0].any(1).nonzero()
    context = 2 + 3 * subsampling
    assert (used.min() - context, used.max() - context) == (30 - context, 30 + context)


def test_resuming_gives_what_one_run_does(egs, train, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(corpus, "BUFFER_BYTES", 1 << 19)  # so that an epoch has several
    whole = weights(train(tmp_path / "whole", epochs=2))
    kill_after_an_epoch(monkeypatch, lambda: train(tmp_path / "killed", epochs=2))
    assert not (tmp_path / "killed/final.net").exists()
    other = link_tree(tmp_path / "killed", tmp_path / "other")
    caplog.clear()
    with caplog.at_level(logging.INFO, "syscomb"):
        assert weights(train(tmp_path / "killed", epochs=2)) == whole
    assert "resuming after epoch 1" in caplog.text and "epoch 1:" not in caplog.text
    assert not (tmp_path / "killed/checkpoint").exists()

    kill_after_an_epoch(monkeypatch, lambda: train(other, epochs=2, seed=1))
    assert weights(train(other, epochs=2)) == whole  # another seed's checkpoint is not taken up
    assert weights(train(other, epochs=2, seed=1)) != whole


def test_smbr_raises_the_expected_accuracy_and_resumes(egs, syscomb, tmp_path, monkeypatch, caplog):
    ali = with_alignments(egs, tmp_path / "ali", lambda lines: lines[:40])

    def smbr(out):
        syscomb("prepare-hybrid", "exp/dnn", out)
        inputs = ("data/tune", "data/lang_bg", "exp/dnn", ali, "exp/delta/decode_tune")
        syscomb("train-smbr", *SMBR, "--smoothing=0", "--epochs=2", *inputs, out)
        return weights(out)

    with caplog.at_level(logging.INFO, "syscomb"):
        whole = smbr(tmp_path / "whole")
    first, second = map(float, re.findall(r"accuracy ([\d.]+)%", caplog.text))
    assert second > first
    assert len(read_notes(tmp_path / "whole")) == 176 - 40
    kill_after_an_epoch(monkeypatch, lambda: smbr(tmp_path / "killed"))
    assert smbr(tmp_path / "killed") == whole


def test_a_list_of_utterances_limits_the_training(egs, train, tmp_path):
    few = with_alignments(egs, tmp_path / "ali", lambda lines: lines[:5])
    data = link_tree(egs / "data/tune", tmp_path / "data")
    lines = (few / "ali.1.gz").read_text().splitlines()
    (data / "utts").write_text("".join(line.split()[0] + "\n" for line in lines))
    assert weights(train(tmp_path / "listed", data)) == weights(train(tmp_path / "few", ali=few))


def test_alignments_may_be_at_the_output_rate(egs, syscomb, train, tmp_path):
    def thinned(lines):
        return [" ".join([line.split()[0], *line.split()[1::3]]) for line in lines]

    ali = with_alignments(egs, tmp_path / "ali", thinned)
    with pytest.raises(InputError, match="at the same frame rate"):
        train(tmp_path / "dnn", ali=ali)
    (ali / "frame_subsampling_factor").write_text("3\n")
    syscomb("hybrid-likelihoods", train(tmp_path / "dnn", ali=ali), "data/test", f"ark:{ali}/x")
    pairs = zip(
        read_matrices(f"ark:{ali}/x"), read_matrices("scp:data/test/feats.scp"), strict=True
    )
    assert all(len(likes) == len(feats[::3]) for (_, likes), (_, feats) in pairs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "tanh"}, "Choose from: sigmoid, relu, maxout"),
        ({"criterion": "lattice_free"}, "Did you mean 'lattice-free'"),
        ({"delays": "1,x"}, "a whole number for each layer"),
        ({"delays": "1", "bottleneck": 4}, "End --delays with 0"),
        ({"width": 10**6}, "Lower --width"),
        ({"epochs": 0}, "above zero"),
        ({"seed": 2**64}, "--seed"),
        ({"dropout": 1}, "--dropout"),
        ({"learning_rate": 1e30}, "diverged"),
        ({"data": "data/test"}, "no alignment for any utterance"),
    ],
)
def test_bad_training_is_refused(egs, train, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        train(tmp_path, **options)
    assert not (tmp_path / "final.net").exists()


def test_bad_models_and_features_are_refused(egs, syscomb, tmp_path):
    syscomb("derive-feats", "--gmm=exp/delta", "data/test", tmp_path / "deltas")
    syscomb("gather-feats", "data/test", tmp_path / "deltas")
    with pytest.raises(InputError, match="the kind of features that it was trained on"):
        syscomb("hybrid-likelihoods", "exp/dnn", tmp_path / "deltas", "ark:/dev/null")
    with pytest.raises(InputError, match=r"final\.net: no such file"):
        syscomb("hybrid-likelihoods", "exp/delta", "data/test", "ark:/dev/null")
    (tmp_path / "final.net").write_bytes(weights("exp/dnn")[:-100])
    with pytest.raises(InputError, match="cut off or damaged"):
        syscomb("hybrid-likelihoods", tmp_path, "data/test", "ark:/dev/null")


def test_a_network_of_a_later_release_is_refused(egs, syscomb, tmp_path):
    save_tensors(tmp_path / "final.net", "network", NETWORK_FORMAT[1] + 1, {}, {})
    with pytest.raises(InputError, match="Upgrade syscomb"):
        syscomb("hybrid-likelihoods", tmp_path, "data/test", "ark:/dev/null")


def test_without_pytorch_a_command_says_how_to_install_it(egs, syscomb, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(SyscombError, match="pip install torch"):
        syscomb("hybrid-likelihoods", "exp/dnn", "data/test", "ark:/dev/null")


def test_a_gpu_is_taken_where_there_is_one(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert (choose_device().type, choose_device("cpu").type) == ("cuda", "cpu")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert choose_device().type == "cpu"
    with pytest.raises(InputError, match="finds no GPU"):
        choose_device("cuda")
