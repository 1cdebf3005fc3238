"""Proposing pronunciations, learning their probabilities, and making a lang directory of them."""

import math

import pytest

from mboshi_subsets import egs_with_subsets, table
from recipe_runs import ROOT, run
from syscomb.cli import main
from syscomb.lattice.files.lattices import read_lattices
from syscomb.pronounce.proposals import Proposer
from syscomb.training.lexicon.candidates import Candidate
from syscomb.training.lexicon.estimation import Settings, estimate


@pytest.fixture(scope="module")
def egs(mboshi, kaldi, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lexicon")
    return egs_with_subsets(mboshi, folder, few=("train_hires", slice(0, None, 100)))


def read_lexiconp(path):
    entries = {}
    for word, prob, *phones in map(str.split, path.read_text().splitlines()):
        entries.setdefault(word, {})[" ".join(phones)] = float(prob)
    return entries


def test_the_g2ps_guesses_come_first_and_near_misses_make_up_the_ten(mboshi):
    lexicon = {w: [tuple(p)] for w, p in table(mboshi / "data/local/dict/lexicon.txt").items()}
    regular = dict(list(lexicon.items())[1::10])
    guesses = Proposer(regular | {"ca": [("k", "a")], "ci": [("s", "i")]})("cobela", 10)
    said = ["".join(phones) for phones, _ in guesses]
    assert len(set(said)) == 10 and set(said[:2]) == {"kobela", "sobela"}
    assert said[2] == said[0][:-1] and sum(prob for _, prob in guesses) == pytest.approx(1)


def test_rounds_of_counting_equal_em_by_hand_and_prune_the_unheard(tmp_path):
    costs = [(0, 20, 90), (0, 10, 90), (30, 0, 90)]  # of three tokens, for each candidate
    lattices = (
        f"u{i}\n" + "".join(f"0 1 {k} 0,{cost},1\n" for k, cost in enumerate(row, 1)) + "1 0,0,\n\n"
        for i, row in enumerate(costs)
    )
    (tmp_path / "lats").write_text("".join(lattices))
    candidates = [Candidate("w", (p,), 1 / 3, 1 / 3) for p in "abc"] + [
        Candidate("x", ("x",), 1, 1)
    ]
    probs = [1.0, 1.0, 1.0]
    for _ in range(3):
        joint = [[p * math.exp(-0.1 * cost) for p, cost in zip(probs, row)] for row in costs]
        counts = [sum(row[k] / sum(row) for row in joint) + 0.5 / 3 for k in range(2)]
        probs = [counts[0] / max(counts), counts[1] / max(counts), 0.0]
    learnt = estimate(
        candidates, list(read_lattices(f"ark:{tmp_path}/lats")), Settings(3, 0.5, 0.2)
    )
    assert learnt == {"w": pytest.approx({("a",): probs[0], ("b",): probs[1]})}


def test_planted_pronunciations_are_repaired_and_missing_words_are_added(egs):
    truth = {word: " ".join(p) for word, p in table(egs / "data/local/dict/lexicon.txt").items()}
    used = sorted({word for words in table(egs / "data/few/text").values() for word in words})
    spoilt = [word for word in used if " a" in truth[word]][::3]
    missing = next(word for word in used if word not in spoilt and len(word) > 5)
    given = {word: truth[word] for word in [*used, *list(truth)[::10]] if word != missing}
    given |= {word: truth[word].replace(" a", " s", 1) for word in spoilt}
    (egs / "dict").mkdir()
    (egs / "dict/lexicon.txt").write_text("".join(f"{w}\t{p}\r\n" for w, p in given.items()))
    (egs / "dict/silence_phones.txt").write_text("SIL\r\nSPN\r\n")
    run(
        ROOT / "steps/learn_lexicon.sh", "--add-words", "true",
        "dict", "data/lang", "data/few", "exp/chain", "my work", cwd=egs,
    )  # fmt: skip
    learnt = read_lexiconp(egs / "my work/dict/lexiconp.txt")
    right = {word for word, known in learnt.items() if max(known, key=known.get) == truth[word]}
    assert len(spoilt) >= 15 and len(right.intersection(spoilt)) >= 0.9 * len(spoilt)
    assert len(right.intersection(used)) >= 0.9 * len(used) and missing in right
    assert all(learnt[word] == {given[word]: 1.0} for word in given.keys() - used)
    assert all(max(known.values()) == 1 and min(known.values()) > 0 for known in learnt.values())
    assert (egs / "my work/dict/silence_phones.txt").read_bytes() == b"SIL\nSPN\n"


def test_the_lang_directory_equals_that_of_prepare_lang(egs, kaldi, monkeypatch):
    monkeypatch.chdir(egs)
    assert main(["set-lexicon", "data/local/dict/lexiconp.txt", "data/lang_bg", "same"]) == 0
    for theirs in (egs / "data/lang_bg").rglob("*.*"):
        name = theirs.relative_to(egs / "data/lang_bg")
        if name.stem in ("L", "L_disambig"):
            kaldi(f"fstisomorphic data/lang_bg/{name} same/{name}")
        else:
            assert (egs / "same" / name).read_bytes() == theirs.read_bytes(), name


def test_new_words_and_probabilities_reach_the_transducer(egs, kaldi, monkeypatch, capsys):
    monkeypatch.chdir(egs)
    (egs / "more").write_text("novel 0.25 a\n")
    assert main(["set-lexicon", "--sil-prob", "0", "more", "data/lang", "wider"]) == 0
    words = table(egs / "wider/words.txt")
    assert table(egs / "data/lang/words.txt").items() < words.items()
    arcs = [line.split() for line in kaldi("fstprint wider/L.fst").decode().splitlines()]
    [(phone, cost)] = [(arc[2], arc[4]) for arc in arcs if arc[3:4] == words["novel"]]
    assert [phone] == table(egs / "wider/phones.txt")["a_S"]
    assert float(cost) == pytest.approx(math.log(4))
    (egs / "more").write_text("novel a\nstrange q\n")
    assert main(["set-lexicon", "more", "data/lang", "wider"]) == 1
    assert "more, line 2: the recogniser has no phone 'q'" in capsys.readouterr().err
