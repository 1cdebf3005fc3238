"""A new scorer and a new source need a file and a line of registration each."""

import json
import os

from recipe_runs import DEMO, ROOT, environment, link_tree, run

REGISTRATION = """
import toy_source
from syscomb.loglinear.scorers import KINDS
from syscomb.recipe.sources import PROVIDERS

KINDS["toy"] = "toy_scorer:Unigrams"
PROVIDERS.append(toy_source.elsewhere)
"""
CONFIG = """
lang: data/lang_bg
tune: tune
eval: [test]
kws: "data/{set}/kws"
methods: [loglinear, cnc, voter]
loglinear: {learner: ssvm_near, c: [1], max_rounds: 1, lm_nbest: 10}
lms: {toy: "toy:other.txt"}
systems:
  delta: {model: exp/delta, data: "data/{set}", decode: "exp/delta/decode_{set}"}
"""


def test_a_toy_scorer_and_a_toy_source_train_vote_and_are_searched(demo_run, tmp_path):
    egs, finished = link_tree(DEMO, tmp_path / "egs"), demo_run / "exp/syscomb"
    (egs / "elsewhere").symlink_to(finished / "lattices/sat")
    texts = (path.read_text() for path in finished.glob("methods/lda.mbr/*/text"))
    (egs / "other.txt").write_text("".join(texts))
    (egs / "toy.yaml").write_text(CONFIG)
    (tmp_path / "sitecustomize.py").write_text(REGISTRATION)
    path = os.pathsep.join(map(str, [tmp_path, ROOT / "tests", ROOT / "pylib"]))
    run(ROOT / "run.sh", "--config=toy.yaml", "--nj=1", cwd=egs, env=environment(PYTHONPATH=path))

    results = json.loads((egs / "exp/syscomb/results.json").read_text())
    wer = {name: method["sets"]["test"]["wer"] for name, method in results["methods"].items()}
    assert results["weights"]["others"]["LM toy"] > 0
    assert wer["loglinear.trained.best_path"] < wer["delta.best_path"]
    assert results["methods"]["cnc"]["settings"]["weights"]["toy"] > 0.1
    assert wer["voter"] < wer["delta.mbr"]
    assert results["search"]["methods"]["toy"]["sets"]["test"]["atwv"] > 0.3
