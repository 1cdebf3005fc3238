"""The figure of merit of several sets together, as the recipes measure it."""

from pathlib import Path

import pytest

from syscomb.cli import main
from syscomb.io.files import write_text
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.recipe.egs.results import read_result
from toy_speech import WORDS, lattice_of

# Each utterance's word, and the graph cost of `ab` against `cc`. It lasts three minutes.
SETS = {
    "tune": [("ab", -1), ("cc", 1)],
    "test": [("ab", -3), ("ab", -1)],
    "free": [("cc", -2), ("ab", 0)],
}


def test_a_false_alarm_of_one_set_outranks_hits_of_the_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_text("keywords.txt", "ab\n")
    write_text("exp/scores/x/words.txt", "".join(f"{w} {i}\n" for w, i in WORDS.ids.items()))
    for name, utts in SETS.items():
        ids, data = [f"{name}{i}" for i in range(len(utts))], f"data/{name}"
        write_text(f"{data}/utt2spk", "".join(f"{utt} {name}\n" for utt in ids))
        write_text(f"{data}/utt2dur", "".join(f"{utt} 180\n" for utt in ids))
        write_text("ctm", "".join(f"{utt} 1 0 0.1 {word}\n" for utt, (word, _) in zip(ids, utts)))
        task = ["--data", data, "--ctm", "ctm", "keywords.txt", f"kws/{name}"]
        assert main(["make-kws-task", *task]) == 0
        with decode_writer(Path("exp/scores/x", name), (1, 1)) as write:
            for utt, (_, cost) in zip(ids, utts):
                arcs = [(0, 1, WORDS.ids[w], c, 0, [1] * 10) for w, c in (("ab", cost), ("cc", 0))]
                write(lattice_of(arcs, 1, utt))
    assert main(["egs-mce-search", "x", "kws", *SETS]) == 0
    found = read_result("x", "fom")
    assert (found["tune_fom"], found["keyword_occurrences"]) == (1, 3)
    # Twelve minutes allow two false alarms, so a hit below one counts half.
    assert found["fom"] == pytest.approx((1 + 0.5 + 0.5) / 3)
