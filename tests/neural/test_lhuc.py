"""LHUC starts as the identity, and changes one speaker's parameters and nothing else."""

import copy
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from recipe_runs import ROOT, link_tree, replace_file, run
from speechocean_recipe.halves import write_halves
from syscomb.core.errors import InputError
from syscomb.io.matrices import read_matrices
from syscomb.io.notes import read_notes
from syscomb.kaldi.data_dir import DataDir
from syscomb.training.neural import lhuc
from syscomb.training.neural.network import Network, load_network
from syscomb.training.neural.shape import UNITS, Adaptation, Shape

SETTINGS = ("--epochs=1", "--learning-rate=0.05", "--acwt=0.1")


@pytest.mark.parametrize("unit", UNITS)
def test_it_starts_as_the_identity_and_leaves_the_network_alone(unit):
    torch.manual_seed(0)
    network = Network(Shape(3, 4, unit, 8, 1, (1, 0), bottleneck=2)).eval()
    x = network.whole(np.random.default_rng(0).normal(size=(20, 3)))
    example = lhuc.Example(x, torch.arange(20), torch.arange(20) // 5, torch.ones(20))
    before = copy.deepcopy(network.state_dict())

    def loss(r):
        return torch.nn.functional.cross_entropy(network(x, lhuc.amplitudes(r))[0], example.pdfs)

    start = lhuc.adapt(network, [example], Adaptation(0, 0.015, 0.07))
    assert torch.equal(network(x, lhuc.amplitudes(start)), network(x))
    r = lhuc.adapt(network, [example], Adaptation(5, 0.015, 0.07))
    assert loss(r) < loss(start)
    assert r.shape == (3, 8) and r.abs().sum(1).all()  # every layer is adapted
    assert all(torch.equal(value, before[name]) for name, value in network.state_dict().items())
    assert all(weight.grad is None for weight in network.parameters())


def test_amplitudes_lie_between_0_and_2():
    assert lhuc.amplitudes(torch.tensor([-99.0, 0.0, 99.0])).tolist() == pytest.approx([0, 1, 2])


def test_a_speaker_is_adapted_alone_and_without_transcripts(egs, syscomb, train, tmp_path):
    data = link_tree(egs / "data/test", tmp_path / "data")
    (data / "text").unlink()
    stored = Path("exp/dnn/final.net").read_bytes()

    def likelihoods(*options):
        syscomb("hybrid-likelihoods", *options, "exp/dnn", data, f"ark:{tmp_path}/likes")
        return dict(read_matrices(f"ark:{tmp_path}/likes"))

    def adapt(out, *shares):
        for share in shares:
            first_pass = "exp/delta/decode_test"
            syscomb("adapt-lhuc", *SETTINGS, "--job", share, data, "exp/dnn", first_pass, out)
        return likelihoods("--lhuc", out)

    plain, adapted = likelihoods(), adapt(tmp_path / "all", "1/2", "2/2")
    assert all(not np.allclose(plain[utt], adapted[utt], atol=1e-3) for utt in plain)
    assert Path("exp/dnn/final.net").read_bytes() == stored

    speakers = DataDir(data).speakers
    own = [utt for utt in speakers if speakers[utt] == max(speakers.values())]
    (data / "utts").write_text("\n".join(own))
    alone = adapt(tmp_path / "one", "1/1")
    assert list(alone) == own and all(np.array_equal(alone[utt], adapted[utt]) for utt in own)

    (data / "utts").unlink()
    with pytest.raises(InputError, match="no amplitudes for speaker"):
        likelihoods("--lhuc", tmp_path / "one")
    with pytest.raises(InputError, match="learnt for another network"):
        other = train(tmp_path / "other")
        syscomb("hybrid-likelihoods", "--lhuc", tmp_path / "all", other, data, "ark:/dev/null")


@pytest.mark.parametrize(
    ("first_pass", "message"),
    [
        ("exp/lda/decode_test", "not built on the tree"),
        ("exp/delta/decode_tune", "no lattice for any"),
    ],
)
def test_the_wrong_first_pass_is_refused(egs, syscomb, tmp_path, first_pass, message):
    with pytest.raises(InputError, match=message):
        syscomb("adapt-lhuc", *SETTINGS, "data/test", "exp/dnn", first_pass, tmp_path)
    with pytest.raises(InputError, match=message):
        syscomb("rescore-hybrid", "data/test", "exp/dnn", first_pass, tmp_path)
    assert not (tmp_path / "lat.1.gz").exists()


def test_a_job_whose_speakers_have_no_lattices_leaves_them_unadapted(egs, syscomb, tmp_path):
    data = link_tree(egs / "data/test", tmp_path / "data")
    (data / "utts").write_text(f"{DataDir('data/test').utts[0]}\nzzz\n")
    inputs = (data, "exp/dnn", "exp/delta/decode_test")
    for share in ("1/2", "2/2"):
        syscomb("adapt-lhuc", *SETTINGS, "--job", share, *inputs, tmp_path / "lhuc")
        syscomb("rescore-hybrid", "--job", share, *inputs, tmp_path / "rescored")
    for name in ("lhuc", "rescored"):
        assert [note.utt for note in read_notes(tmp_path / name)] == ["zzz"]
    network = load_network("exp/dnn", torch.device("cpu"))
    assert (lhuc.read_amplitudes(tmp_path / "lhuc", network, ["zzz"])["zzz"] == 1).all()


def test_a_transcript_teaches_alike_however_it_is_written(egs, syscomb, tmp_path):
    data = link_tree(egs / "data/test", tmp_path / "data")
    text = dict(list(DataDir(data).text.items())[:4])
    (data / "utts").write_text("\n".join([*text, "test01-05"]))
    network = load_network("exp/dnn", torch.device("cpu"))

    def adapted(name, lines):
        (tmp_path / name).write_text("".join(lines), newline="")
        inputs = data, "exp/dnn", tmp_path / name
        syscomb("adapt-lhuc", *SETTINGS, "--lang=data/lang_bg", *inputs, tmp_path / "lhuc")
        assert [note.utt for note in read_notes(tmp_path / "lhuc")] == ["test01-05"]
        (own,) = lhuc.read_amplitudes(
            tmp_path / "lhuc", network, set(DataDir(data).speakers.values())
        ).values()
        return own

    plain = adapted("plain", (f"{u} {' '.join(words)}\n" for u, words in text.items()))
    typed = (f"{u}\t{', '.join(words).capitalize()}.\r\n" for u, words in reversed(text.items()))
    assert torch.equal(adapted("typed", typed), plain)
    assert not torch.equal(adapted("other", (f"{utt} nine crabs\n" for utt in text)), plain)
    with pytest.raises(InputError, match="has no words for any utterance"):
        adapted("strangers", ["nobody nine crabs\n"])


def test_no_utterance_is_adapted_on_its_own_half(egs, tmp_path):
    write_halves("data/test", str(tmp_path))
    whole, learn, apply = (
        DataDir(path).speakers for path in ("data/test", tmp_path / "learn", tmp_path / "apply")
    )
    for utt, speaker in whole.items():
        teachers = [other for other in learn if learn[other] == apply[utt]]
        assert utt not in teachers and {whole[other] for other in teachers} == {speaker}


@pytest.mark.slow
def test_one_step_combines_adapts_and_combines_again(
    mboshi, kaldi, syscomb, train, tmp_path, monkeypatch
):
    work = link_tree(mboshi, tmp_path / "egs")
    monkeypatch.chdir(work)
    for name, count in (("train", 40), ("tune", 12), ("test", 3)):
        lines = Path(f"data/{name}/feats.scp").read_text().splitlines(keepends=True)[:count]
        replace_file(work / f"data/{name}/feats.scp", "".join(lines))
        Path(f"data/{name}/utts").write_text("".join(line.split()[0] + "\n" for line in lines))
    syscomb("convert-alignments", "--factor=3", "exp/tri3_ali", "exp/chain", "exp/ali")
    train("exp/dnn", "data/train", epochs=3)
    config = {
        "dir": "exp/first",
        "lang": "data/lang_bg",
        "data": "data/{set}",
        "tune": "tune",
        "eval": ["test"],
    }
    config |= {"methods": ["cnc"], "systems": {"chain": {"decode": "exp/chain/decode_{set}"}}}
    Path("small.yaml").write_text(yaml.safe_dump(config))

    def step(config, data="data/{set}", **options):
        search = "--beam", 8, "--lattice-beam", 2, "--max-active", 200, "--nj", 1
        inputs = config, "exp/chain/graph", data, "exp/dnn", "exp/loop"
        return run(ROOT / "steps/adapt_and_combine.sh", *search, *inputs, cwd=work, **options)

    assert "by a pattern" in step("small.yaml", "data/test", fails=True)
    step("small.yaml")
    assert "exp/first/final/test/text" in Path("exp/loop/lhuc_test/log/lhuc.1.log").read_text()
    for result in ("methods/adapted.mbr", "final"):
        assert len(Path("exp/loop/syscomb", result, "test/text").read_text().splitlines()) == 3
    assert "written over" in step("exp/loop/config.yaml", fails=True)
