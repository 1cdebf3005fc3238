"""The recipes' stage of language models."""

import os
from pathlib import Path

from recipe_runs import ROOT, environment, run


def test_the_table_has_each_models_size_and_fit(babble, save, syscomb):
    os.makedirs("data/tune")
    save("data/tune/text", [["utt", "ba", "never", "ba", "ba"]])
    syscomb("lm-estimate", "--order=1", save("train", babble(200)), "exp/lm/one.arpa.gz")
    perplexity = float(syscomb("lm-perplexity", "exp/lm/one.arpa.gz", "data/tune").split()[2][:-1])
    syscomb("egs-lm-table", 13, "exp/lm/one.arpa.gz")
    size = len({word for words in babble(200) for word in words}) + 3  # the markers and <unk>
    table = Path("exp/tables/13_perplexity.md").read_text()
    assert f"| one | {size} | {perplexity:.1f} | 25.0 |" in table


def test_speechocean_says_how_to_get_its_novels(tmp_path):
    (tmp_path / "Rscript").write_text("#!/bin/sh\necho half a novel; exit 1\n")
    (tmp_path / "Rscript").chmod(0o755)
    env = environment()
    env["PATH"] = f"{tmp_path}:{env['PATH']}"
    said = run(ROOT / "egs/speechocean/local/language_models.sh", cwd=tmp_path, env=env)
    assert "apt-get install r-cran-janeaustenr" in said
    assert not list(tmp_path.glob("exp/lm/novels.txt*"))
