"""The methods that are off by default, on a few utterances of real speech."""

import json

import pytest

from recipe_runs import ROOT, link_tree, run

pytestmark = pytest.mark.slow
CONFIG = """
dir: exp/optional
lang: data/lang_bg
tune: tune
eval: [test]
data: "slice/{set}"
methods: [loglinear, union, joint, rescore_singly]
loglinear: {latent: 1, learner: ssvm, loss: mpe, c: [0.2], max_rounds: 1}
joint: {beam: 10, lattice_beam: 4}
systems:
  tri3: {model: exp/tri3, data: "data/{set}", decode: "exp/tri3/decode_{set}"}
  tdnn: {model: exp/tdnn, data: "data/{set}_hires"}
"""


def test_joint_decoding_single_rescoring_and_latent_training(mboshi, kaldi, tmp_path):
    egs = link_tree(mboshi, tmp_path / "egs")
    for name in ("tune", "test"):
        (egs / "slice" / name).mkdir(parents=True)
        lines = (egs / "data" / name / "text").read_bytes().splitlines(keepends=True)
        (egs / "slice" / name / "text").write_bytes(b"".join(lines[:12]))
    (egs / "optional.yaml").write_text(CONFIG)
    run(ROOT / "run.sh", "--config", "optional.yaml", "--nj", 1, cwd=egs)

    out = egs / "exp/optional"
    methods = json.loads((out / "results.json").read_text())["methods"]
    for name in ("joint.mbr", "cnc.frame", "cnc.segment", "loglinear.trained.best_path"):
        assert 0 < methods[name]["sets"]["test"]["wer"] < 85
    assert "Segment" in (out / "methods/tables/test.md").read_text()
    first, second = (out / f / "tune/scores.1" for f in ("segments", "segments.latent.1"))
    assert first.read_bytes() != second.read_bytes()
