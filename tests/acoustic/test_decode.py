"""Our graphs and decodes against those of Kaldi's scripts."""

import pytest

from recipe_runs import link_tree, replace_file
from syscomb.cli import run_command
from syscomb.core.errors import InputError
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.search import best_path


@pytest.fixture
def egs(mboshi, kaldi, tmp_path, monkeypatch):
    egs = link_tree(mboshi, tmp_path / "my egs")
    monkeypatch.chdir(egs)
    return egs


def test_the_graph_is_the_one_that_mkgraph_makes(egs):
    run_command(["make-graph", "data/lang_bg", "exp/chain", "a graph"])
    for name in ("HCLG.fst", "words.txt", "num_pdfs"):
        ours, theirs = (egs / folder / name for folder in ("a graph", "exp/chain/graph"))
        assert ours.read_bytes() == theirs.read_bytes()


def test_a_lang_with_other_phones_is_refused(egs):
    phones = egs / "data/lang_bg/phones.txt"
    replace_file(phones, phones.read_text().replace("a_B", "q_B"))
    with pytest.raises(InputError, match="number their phones differently"):
        run_command(["make-graph", "data/lang_bg", "exp/chain", "graph"])


@pytest.mark.parametrize("system, data", [("tri3", "data/test"), ("chain", "data/test_hires")])
def test_a_decode_has_kaldis_best_paths(egs, system, data):
    model = f"exp/{system}"
    options = ["decode-system", "--job", "1/170", "--transform-dir", f"{model}/decode_test"]
    run_command([*options, model, f"{model}/graph", data, "out"])
    replace_file(egs / "out/num_jobs", "1\n")
    ours = list(DecodeDir("out"))
    assert len(ours) == 3
    for pair in zip(ours, DecodeDir(f"{model}/decode_test").read([lat.utt for lat in ours])):
        costs = [lat.costs(0.1)[best_path(lat, lat.costs(0.1))].sum() for lat in pair]
        assert costs[0] == pytest.approx(costs[1], abs=0.05)
    assert (egs / "out/trans.1").exists() == (system == "tri3")
