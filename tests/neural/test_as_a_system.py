"""Networks as systems: for Kaldi's decoder, and for the main job."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from recipe_runs import DEMO, ROOT, link_tree, replace_file, run
from syscomb.acoustic.hmm import proof
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.files.lattices import read_lattices
from syscomb.lattice.search import best_path


def best_cost(lat):
    costs = lat.costs(0.1)
    return costs[best_path(lat, costs)].sum()


def test_a_stream_a_decode_and_a_rescoring_agree(
    mboshi, kaldi, syscomb, train, tmp_path, monkeypatch
):
    egs = link_tree(mboshi, tmp_path / "egs")
    monkeypatch.chdir(egs)
    for name, count in (("train", 40), ("test", 3)):
        lines = Path(f"data/{name}/feats.scp").read_text().splitlines(keepends=True)[:count]
        replace_file(egs / f"data/{name}/feats.scp", "".join(lines))
        Path(f"data/{name}/utts").write_text("".join(line.split()[0] + "\n" for line in lines))
    syscomb("convert-alignments", "--factor=3", "exp/tri3_ali", "exp/chain", "exp/ali")
    train("exp/dnn", "data/train", epochs=3)
    Path("exp/dnn/likelihood_scale").write_text("0.5\n")

    search = ("--beam=8", "--lattice-beam=2", "--max-active=300")
    inputs = ("exp/dnn", "exp/chain/graph", "data/test")
    syscomb("decode-hybrid", *search, "--keep-likelihoods=true", *inputs, "decode")
    syscomb("gather-likelihoods", "decode")
    syscomb("rescore-hybrid", "data/test", "exp/dnn", "decode", "rescored")
    syscomb("hybrid-likelihoods", "exp/dnn", "data/test", "ark:likes.ark")
    assert Path("likes.ark").read_bytes() == Path("decode/likelihoods.1.ark").read_bytes()
    kaldi(
        f"latgen-faster-mapped {' '.join(search)} --acoustic-scale=1 --allow-partial=true "
        "exp/dnn/final.mdl exp/chain/graph/HCLG.fst ark:likes.ark ark:- | "
        "lattice-scale --acoustic-scale=10 ark:- ark:kaldi.ark"
    )
    wanted = [best_cost(lat) for lat in read_lattices("ark:kaldi.ark")]
    assert len(wanted) == 3
    for name in ("decode", "rescored"):
        assert [best_cost(lat) for lat in DecodeDir(name)] == pytest.approx(wanted, abs=0.02)
        assert DecodeDir(name).frame_shift == 0.03
        spec = SystemSpec("dnn", "exp/dnn", decode=name, likelihoods="scp:decode/likelihoods.scp")
        system, paths = AcousticSystem(spec), proof.best_paths(list(DecodeDir(name)))
        assert proof.made_lattices(system, DecodeDir(name))
        assert proof.compare(system, paths).difference < proof.EXACT  # as stage 0 asks
    table = "--likelihoods=scp:decode/likelihoods.scp"
    syscomb("describe-system", table, "exp/dnn", "dnn.json")


def test_the_documented_network_of_ones_own_becomes_a_system(egs, kaldi, tmp_path, monkeypatch):
    page = (ROOT / "docs/guides/neural.md").read_text().partition("## Bring your own network")[2]
    script, entry = re.findall(r"(?ms)^```(?:python|yaml)\n(.*?)^```$", page)
    work = link_tree(DEMO, tmp_path / "egs")
    monkeypatch.chdir(work)
    kaldi(f"gunzip -c '{egs}/exp/ali/ali.1.gz' | ali-to-pdf exp/delta/final.mdl ark:- ark:pdfs.ark")
    exec(script, {})

    # On speech that it has not heard, it scores highly the pdfs that the GMM likes best.
    utts = DataDir("data/test").utts[:10]
    own = AcousticSystem(SystemSpec("own", "exp/delta", likelihoods="scp:exp/own/test.scp"))
    gmm = AcousticSystem(SystemSpec("gmm", "exp/delta", "data/test"))
    ranks = [
        (ours > np.take_along_axis(ours, theirs.argmax(1)[:, None], 1)).mean()
        for (_, ours), (_, theirs) in zip(own.stream(utts), gmm.stream(utts))
    ]
    assert np.mean(ranks) < 0.15  # 0.5 by chance

    config = yaml.safe_load(Path("conf/demo.yaml").read_text())
    config["systems"] |= yaml.safe_load(entry)["systems"]
    Path("own.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    run(ROOT / "run.sh", "--config", "own.yaml", "--stop-stage", 0, cwd=work)
    assert "exp/own/test.scp" in Path("exp/syscomb/systems/own/test.json").read_text()


def test_only_the_networks_import_pytorch():
    probe = """
import importlib, pkgutil, sys, syscomb
networks = ["training.", "lm.causal", "learn.token_trees", "learn.written_forms"]
networks += ["acoustic.pretrained." + name for name in ("ctc", "seq2seq", "whisper")]
for module in pkgutil.walk_packages(syscomb.__path__, "syscomb."):
    if not module.name.removeprefix("syscomb.").startswith((*networks, "__main__")):
        importlib.import_module(module.name)
print("torch" in sys.modules, "syscomb.recipe.check.inputs" in sys.modules)
"""
    assert run(sys.executable, "-c", probe, cwd=ROOT).split() == ["False", "True"]
