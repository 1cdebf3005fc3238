"""Reading, normalising, selecting and splitting text."""

import gzip
import random
import unicodedata
from collections import Counter
from itertools import chain
from pathlib import Path

import pytest

from recipe_runs import ROOT, run
from syscomb.core.errors import InputError
from syscomb.lm.files import sentences as reader
from syscomb.lm.files.sentences import read_sentences
from syscomb.training.lm.select import random_sample
from syscomb.training.lm.subwords import join_pieces, learn_pieces, read_units


def test_a_text_reads_alike_however_it_was_saved(babble, save, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK", 100)
    text = babble(40)
    clean = Path(save("clean", text)).read_text()
    Path("data").mkdir()
    save("data/text", [[f"utt{i}", *words] for i, words in enumerate(text)])
    save("data/utt2spk", [])
    save("marked", [["<s>", *words, "</s>"] for words in text])
    forms = {
        "windows": clean.replace("\n", "\r\n\r\n").replace(" ", "\t").encode("utf-8-sig"),
        "mac": clean.replace("\n", "\r").encode(),
        "wide": clean.encode("utf-16"),
        "packed": gzip.compress(unicodedata.normalize("NFD", clean.rstrip()).encode()),
    }
    for name, content in forms.items():
        Path(name).write_bytes(content)
    for name in [*forms, "data", "data/text", "marked"]:
        assert list(read_sentences(name)) == text, name
    Path("latin").write_bytes(clean.encode() + b"caf\xe9\n")
    with pytest.raises(InputError, match="line 41: this is not UTF-8"):
        list(read_sentences("latin"))


def test_hooks_run_in_order(save, syscomb):
    raw = ["The BBC, in the U.S.A.: 2 ﬁne-ish km… isn't <unk> it?", "In 1999!", "«Élan»", "--"]
    save("raw text", [[line] for line in raw])
    save("map", [["2", "two"], ["km", "kilo", "metres"], ["the"]])
    hooks = "--hooks=nfkc abbreviations punctuation lower marks map digits"
    said = syscomb(
        "lm-normalise", hooks, "--map=map", "--filter=sed 's/ it/ so/'", "raw text", "out"
    )
    assert Path("out").read_text() == (
        "b b c in u s a two fine-ish kilo metres isn't <unk> so\nelan\n"
    )
    assert "kept 2 of 4" in said
    assert "Did you mean 'lower'" in syscomb("lm-normalise", "--hooks=lowr", "map", "x", fails=True)
    assert "status 3" in syscomb("lm-normalise", "--filter=exit 3", "map", "x", fails=True)
    assert not Path("x").exists()


PROSE = """Chapter 21

"Mrs. Hurst's well-known gown--it cost £1,200!" cried J. Bennet of the
U.S. Navy. "Don’t you _see_?" So said I. Mr.
Darcy left--
alone
"""


@pytest.mark.parametrize(
    ("split", "expected"),
    [
        ("lines", "@|mrs hurst's well known gown it cost # cried j bennet of the|"
         "u s navy don't you see so said i mr|darcy left|alone"),
        ("sentences", "@|mrs hurst's well known gown it cost # cried j bennet of the u s navy|"
         "don't you see|so said i|mr darcy left alone"),
        ("clauses", "@|mrs hurst's well known gown|it cost #|cried j bennet of the u s navy|"
         "don't you see|so said i|mr darcy left|alone"),
    ],
)  # fmt: skip
def test_prose_becomes_spoken_words(save, syscomb, split, expected):
    save("prose", [[PROSE]])
    hooks = "--hooks=numbers punctuation hyphens lower"
    syscomb("lm-normalise", f"--split={split}", hooks, "prose", "out")
    found = "|".join(Path("out").read_text().splitlines())
    found = found.replace("one thousand two hundred pounds", "#")
    assert found.replace("chapter twenty one", "@") == expected


def test_a_dash_parts_words_and_numbers_have_a_language(save, syscomb):
    text = save("text", [["peut-être--3"]])
    syscomb("lm-normalise", "--hooks=punctuation numbers", "--language=fr", text, "out")
    assert Path("out").read_text() == "peut-être trois\n"


def test_a_text_without_stops_is_not_taken_for_one_sentence(babble, save, syscomb):
    said = syscomb("lm-normalise", "--split=sentences", save("t", babble(2000)), "out", fails=True)
    assert "give --split lines" in said


def test_texts_and_models_in_different_case_are_refused(babble, save, syscomb):
    save("small", [*babble(50), ["I"]])
    save("big", [*([word.upper() for word in words] for words in babble(50, seed=1)), ["I"]])
    save("foreign", [[f"x{word}" for word in words] for words in babble(50)])
    assert "different case" in syscomb("lm-select", "big", "big", "small", "out", fails=True)
    for name in "small", "big", "foreign":
        syscomb("lm-estimate", name, f"{name}.arpa")
    mix = "lm-interpolate", "--held-out=big", "big.arpa"
    assert "big.arpa and small.arpa write" in syscomb(*mix, "small.arpa", "mixed", fails=True)
    syscomb(*mix, "foreign.arpa", "mixed")


def selected_from(syscomb, save, own, held, hidden, others, *options):
    """Return the precision and the recall with which the hidden sentences are found."""
    pool = hidden + others
    random.Random(0).shuffle(pool)
    texts = save("own", own), save("held", held), save("pool", pool)
    syscomb("lm-select", *options, *texts, "out")
    chosen = [tuple(words) for words in read_sentences("out/selected.txt.gz")]
    wanted = set(map(tuple, hidden))
    right = sum(words in wanted for words in chosen)
    return right / len(chosen), right / len(hidden)


@pytest.mark.parametrize("options", [[], ["--sample-words=15000"]])
def test_selection_recovers_the_in_domain_sentences(babble, save, syscomb, options):
    others = [words for dialect in (1, 2, 3, 4) for words in babble(1000, dialect)]
    texts = babble(200), babble(300, seed=1), babble(1000, seed=2), others
    precision, recall = selected_from(syscomb, save, *texts, *options)
    assert precision > 0.85 and recall > 0.75
    rows = [line.split() for line in Path("out/thresholds.txt").read_text().splitlines()[1:-1]]
    perplexities = [float(row[2]) for row in rows]
    assert (rows[0][1], rows[-1][1]) == ("0.0", "100.0")
    assert min(perplexities) < 0.9 * min(perplexities[0], perplexities[-1])


def test_a_sample_is_bounded_and_even():
    sample = random_sample(([str(i)] * (1 + i % 5) for i in range(20_000)), 3000)
    assert 2990 < sum(len(line.split()) for line in sample) <= 3000
    quarters = Counter(int(line.split()[0]) // 5000 for line in sample)
    assert min(quarters.values()) > 0.2 * len(sample)


def test_subwords_join_the_commonest_neighbours_and_spell_every_word(babble, save):
    assert learn_pieces(Counter(xab=3, yab=2, q=1), 2) == {*"xyabq", "<w>", "ab", "<w>x"}
    text = babble(50)
    lengths = []
    for units in ("char", "10", "40"):
        split, pieces = read_units([save("text", text)], units)
        split = list(split)
        assert [join_pieces(sentence) for sentence in split] == text
        assert set(chain(*split)) <= set(pieces)
        lengths.append(sum(map(len, split)))
    assert sum(len(word) + 1 for word in chain(*text)) == lengths[0] > lengths[1] > lengths[2]


def test_a_lang_directory_is_not_extended_in_place(tmp_path):
    (tmp_path / "data/lang").mkdir(parents=True)
    words = ROOT / "steps/extend_lang.sh", "data/lang", "lm.arpa", "data"
    assert "data/lang is the input" in run(*words, cwd=tmp_path, fails=True)


def test_the_steps_chain_and_keep_finished_work(babble, save, tmp_path):
    save("own text", babble(60))
    save("held", babble(30, seed=1))
    save("raw", [[word.upper() for word in words] for words in babble(60, seed=2)])
    first = "normalise_text", "--filter", "cat", "raw", "a b/pool.gz"

    def step(name, *words):
        return run(ROOT / f"steps/{name}.sh", *words, cwd=tmp_path)

    step(*first)
    assert "keeps" in step("select_text", "own text", "held", "a b/pool.gz", "a b")
    step("train_lm", "--order", 4, "a b/selected.txt.gz", "own text", "a b/lm.gz")
    step("prune_lm", "--threshold", "1e-4", "a b/lm.gz", "a b/small.gz")
    assert "\n20 " in step("limit_vocab", "--sizes", 20, "a b/small.gz", "held", "a b")
    before = Path("a b/pool.gz").stat().st_mtime_ns
    step(*first)
    assert Path("a b/pool.gz").stat().st_mtime_ns == before
