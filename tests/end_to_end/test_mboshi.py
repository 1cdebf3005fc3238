"""The whole recipe on a slice of real speech, checked by Kaldi's own programs."""

import json
import re

import pytest

from recipe_runs import ROOT, link_tree, replace_file, run

pytestmark = pytest.mark.slow
EVERY = {"tune": 10, "test": 12}


@pytest.fixture(scope="module")
def egs(mboshi, kaldi, tmp_path_factory):
    """GMM, nnet3 and chain systems; `tri3` has no decode, so its transforms are estimated."""
    egs = link_tree(mboshi, tmp_path_factory.mktemp("mboshi"))
    for name, step in EVERY.items():
        kept = (egs / f"data/{name}/text").read_text().splitlines()[::step]
        (egs / f"slice/{name}").mkdir(parents=True)
        (egs / f"slice/{name}/text").write_text("\n".join(kept) + "\n")
    config = (egs / "conf/all.yaml").read_text().replace(', decode: "exp/tri3/decode_{set}"', "")
    config = re.sub(r"(?m)^kws:.*", 'data: "slice/{set}"', config)
    replace_file(egs / "conf/all.yaml", config)
    run(ROOT / "run.sh", "--config", "conf/all.yaml", "--nj", 2, cwd=egs)
    return egs


@pytest.fixture(scope="module")
def results(egs):
    return json.loads((egs / "exp/syscomb_all/results.json").read_text())


def kaldi_wer(kaldi, egs, hypotheses):
    line = kaldi(f"{hypotheses} | compute-wer --text --mode=strict ark:slice/test/text ark:-", egs)
    return float(line.split()[1])


def test_kaldi_scores_the_final_text_as_reported(egs, results, kaldi):
    wer = kaldi_wer(kaldi, egs, "cat exp/syscomb_all/final/test/text")
    assert wer == pytest.approx(results["gain"]["test"]["wer"], abs=0.01)
    assert wer < results["methods"]["plp3.mbr"]["sets"]["test"]["wer"]


def test_kaldi_aligns_and_decodes_the_final_lattices(egs, results, kaldi):
    final, boundaries = "exp/syscomb_all/final", "data/lang_tg/phones/word_boundary.int"
    names = "NR == FNR {name[$2] = $1; next} {for (i = 2; i <= NF; i++) $i = name[$i]; print}"
    pipeline = (
        f"gunzip -c {final}/test/lat.*.gz"
        f" | lattice-align-words --test=true {boundaries} {final}/final.mdl ark:- ark:-"
        " | lattice-best-path --acoustic-scale=0.1 ark:- ark,t:-"
        f" | awk '{names}' {final}/words.txt -"
    )
    assert kaldi_wer(kaldi, egs, pipeline) < results["methods"]["plp3.mbr"]["sets"]["test"]["wer"]
