"""Estimating, mixing, pruning and limiting, against their definitions, IRSTLM and Kaldi."""

import functools
import math
import os
import re
import unicodedata
from collections import Counter
from itertools import chain
from pathlib import Path

import numpy as np
import pytest

from recipe_runs import write_script
from syscomb.core.symbols import SymbolTable
from syscomb.lm.files.arpa_writer import write_arpa
from syscomb.lm.files.ngram import read_lm
from syscomb.lm.files.sentences import read_sentences
from syscomb.training.lm import kneser_ney
from syscomb.training.lm.interpolate import learn_weights, merge, probabilities
from syscomb.training.lm.irstlm import find_irstlm
from syscomb.training.lm.kneser_ney import estimate
from syscomb.training.lm.ngrams import assemble, keep_only, load_arpa, orders_of
from syscomb.training.lm.perplexity import measure
from syscomb.training.lm.prune import entropy_rises, prune
from syscomb.training.lm.sample import sample


class Plain:
    """A model's ARPA text, read the obvious way."""

    def __init__(self, lm):
        write_arpa("plain.arpa", lm)
        rows = [line.split("\t") for line in Path("plain.arpa").read_text().splitlines()]
        self.listed = {tuple(r[1].split()): 10 ** float(r[0]) for r in rows if len(r) > 1}
        self.backoff = {tuple(r[1].split()): 10 ** float(r[2]) for r in rows if len(r) > 2}
        self.words = [ngram[0] for ngram in self.listed if len(ngram) == 1 and ngram != ("<s>",)]

    def __call__(self, *ngram):
        if ngram in self.listed or len(ngram) == 1:
            return self.listed.get(ngram, 0.0)
        return self.backoff.get(ngram[:-1], 1.0) * self(*ngram[1:])

    def assert_normalised(self):
        for history in [(), *list(self.backoff)[::7]]:
            assert sum(self(*history, word) for word in self.words) == pytest.approx(1, abs=1e-4)


def marked(sentences):
    return [["<s>", *words, "</s>"] for words in sentences]


def textbook_kneser_ney(sentences, order, size):
    raw = Counter(
        tuple(s[i : i + n])
        for s in marked(sentences)
        for n in range(1, order + 1)
        for i in range(len(s) - n + 1)
    )
    contexts = Counter(ngram[1:] for ngram in raw)
    count = {g: c if len(g) == order or g[0] == "<s>" else contexts[g] for g, c in raw.items()}
    del count["<s>",]

    @functools.cache
    def discount(length, k):
        n = Counter(c for g, c in count.items() if len(g) == length)
        usual = k / 2
        if not all(n[i] for i in (1, 2, 3, 4)):
            return usual
        each = [i - (i + 1) * n[1] / (n[1] + 2 * n[2]) * n[i + 1] / n[i] for i in (1, 2, 3)]
        return [0, *each][k] if min(each) > 0 else usual

    @functools.cache
    def p(*ngram):
        if not ngram:
            return 1 / size
        counts = [c for g, c in count.items() if g[:-1] == ngram[:-1]]
        own = count.get(ngram, 0)
        freed = sum(discount(len(ngram), min(c, 3)) for c in counts)
        return (own - discount(len(ngram), min(own, 3)) + freed * p(*ngram[1:])) / sum(counts)

    return p


@pytest.mark.parametrize(("order", "count"), [(1, 30), (3, 150), (4, 80), (4, 1)])
def test_estimates_are_the_textbooks(babble, save, order, count):
    text = babble(count)
    lm = Plain(estimate(text, order, SymbolTable.of({*chain(*text), "unheard"})))
    slow = textbook_kneser_ney(text, order, len(lm.words))
    for ngram in [("unheard",), *[g for g in lm.listed if g != ("<s>",)][::5]]:
        assert lm(*ngram) == pytest.approx(slow(*ngram), rel=1e-5)
    lm.assert_normalised()


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("toolkit", ["builtin", "irstlm"])
def test_perplexities_are_irstlms_own(mboshi, irstlm, save, syscomb, order, toolkit):
    text = list(read_sentences(mboshi / "data/train"))
    options = f"--order={order}", f"--toolkit={toolkit}", f"--vocab={mboshi}/data/lang"
    syscomb("lm-estimate", *options, save("train", text[:2000]), "lm.arpa")
    irstlm("compile-lm", "lm.arpa", "lm.bin")
    said = irstlm("compile-lm", "lm.bin", f"--eval={save('marked', marked(text[2000:]))}")
    ours = syscomb("lm-perplexity", "lm.arpa", save("held", text[2000:]))
    assert "unknown words 0.00%" in ours
    theirs = float(re.search(r"PP=([\d.]+)", said)[1])
    assert float(re.search(r"perplexity ([\d.]+)", ours)[1]) == pytest.approx(theirs, abs=0.02)
    lm = Plain(load_arpa("lm.arpa"))
    for history in (), ("<s>",), ("<s>", "wa"):
        assert sum(lm(*history, word) for word in lm.words) == pytest.approx(1, abs=1e-3)


def test_irstlms_model_is_its_own(mboshi, irstlm, save, syscomb):
    text = list(read_sentences(mboshi / "data/train"))
    irstlm("tlm", f"-tr={save('marked', marked(text))}", "-n=3", "-lm=ikn", "-ps=no", "-o=theirs")
    syscomb("lm-estimate", "--toolkit=irstlm", mboshi / "data/train", "ours")
    held = list(read_sentences(mboshi / "data/tune"))
    ours, theirs = (measure(load_arpa(name), held).perplexity for name in ("ours", "theirs"))
    assert ours == pytest.approx(theirs, rel=1e-3)
    short = save("short", text[:3])
    assert "Leave out --toolkit" in syscomb(
        "lm-estimate", "--toolkit=irstlm", short, "x", fails=True
    )


def test_learnt_weights_are_irstlms_and_the_best(babble, irstlm, save):
    vocabulary = SymbolTable.of(set(chain(*babble(300))))
    models = [estimate(babble(300, dialect), 3, vocabulary) for dialect in (0, 1)]
    held = babble(70, 0, 1) + babble(30, 1, 1)
    table = probabilities(models, held)
    weights = learn_weights(table)
    best = max(np.linspace(0, 1, 1001), key=lambda w: np.log(table @ [w, 1 - w]).sum())
    assert weights[0] == pytest.approx(best, abs=0.001)
    for name, lm in zip(["a.arpa", "b.arpa"], models):
        write_arpa(name, lm)
    save("list", [["LMINTERPOLATION 2"], ["0.5 a.arpa"], ["0.5 b.arpa"]])
    irstlm("interpolate-lm", "list", "learnt", f"--learn={save('held', marked(held))}")
    assert float(Path("learnt").read_text().split()[2]) == pytest.approx(weights[0], abs=0.02)


def test_a_merged_model_has_the_mixtures_probabilities(babble, save):
    models = estimate(babble(100), 3), estimate(babble(100, 1, size=80), 2)
    a, b = map(Plain, models)
    merged = Plain(merge(models, [0.7, 0.3]))
    assert merged.listed.keys() == a.listed.keys() | b.listed.keys()
    for ngram, p in merged.listed.items():
        assert p == pytest.approx(0.7 * a(*ngram) + 0.3 * b(*ngram), rel=1e-4)
    merged.assert_normalised()


def test_the_unknown_words_of_a_mixture_are_one(babble):
    text = babble(20)
    upper = estimate(text, 2, SymbolTable.of({*chain(*text), "<UNK>"}))
    merged = merge([upper, estimate(text, 2)], [0.5, 0.5])
    assert merged.words.names == upper.words.names
    assert merged.arc_cost == pytest.approx(upper.arc_cost, rel=1e-5)


def test_pruning_measures_the_relative_entropy(babble, save):
    lm = estimate(babble(40, size=12), 3)
    whole, orders = Plain(lm), orders_of(lm)
    for n in (1, 2):
        ngrams = [ngram for ngram in whole.listed if len(ngram) == n + 1]
        for i in range(0, len(ngrams), 9):
            wanted = [np.ones(len(order.word), bool) for order in orders]
            wanted[n][i] = False
            less, h = Plain(assemble(lm.words, keep_only(orders, wanted))), ngrams[i][:-1]
            chance = whole("</s>" if h[0] == "<s>" else h[0]) * (whole(*h) if n == 2 else 1)
            slow = sum(whole(*h, w) * math.log(whole(*h, w) / less(*h, w)) for w in whole.words)
            assert entropy_rises(lm)[n - 1][i] == pytest.approx(chance * slow, rel=0.01, abs=1e-7)


def test_a_higher_threshold_leaves_less(babble, save):
    lm, held = estimate(babble(500), 3), babble(200, seed=1)
    pruned = [prune(lm, threshold) for threshold in (1e-5, 1e-3, 1.0)]
    sizes = [len(each.arc_word) for each in pruned]
    assert len(lm.arc_word) > sizes[0] > sizes[1] > sizes[2] == lm.words.size - 1
    assert measure(pruned[0], held).perplexity < 1.02 * measure(lm, held).perplexity
    for each in pruned:
        Plain(each).assert_normalised()


def test_vocabulary_limits_count_the_unknown_words(babble, save, syscomb):
    held = babble(100, seed=1)
    syscomb("lm-estimate", save("train", babble(200)), "lm.gz")
    syscomb("lm-limit", "--sizes=30,10", "lm.gz", save("held", held), "out")
    whole, rows = Plain(load_arpa("lm.gz")), Path("out/sizes.txt").read_text().splitlines()[1:]
    for size, row in zip((10, 30), rows, strict=True):
        kept, lm = (
            Path(f"out/{size}.words").read_text().split(),
            Plain(load_arpa(f"out/{size}.arpa.gz")),
        )
        assert set(lm.words) == {*kept, "</s>", "<unk>"} and len(kept) == size
        assert min(map(whole, kept)) >= max(map(whole, set(whole.words) - set(lm.words)))
        rate = 100 * np.mean([word not in kept for word in chain(*held)])
        assert float(row.split()[2]) == pytest.approx(rate, abs=0.01)
        lm.assert_normalised()


def test_samples_follow_the_model(babble, save):
    lm = estimate(babble(30, size=8), 3)
    plain, drawn = Plain(lm), marked(sample(lm, 60_000, np.random.default_rng(0)))
    counts = Counter(tuple(s[i : i + 3]) for s in drawn for i in range(len(s) - 2))
    history = counts.most_common(1)[0][0][:2]
    total = sum(counts[(*history, word)] for word in plain.words)
    for word in set(plain.words) - {"<unk>"}:
        expected = plain(*history, word) / (1 - plain(*history, "<unk>"))
        assert counts[(*history, word)] / total == pytest.approx(
            expected, abs=4 * (expected / total) ** 0.5
        )
    assert not any("<unk>" in sentence for sentence in drawn)


def test_samples_ignore_the_probability_that_kenlm_gives_the_start(babble, save, syscomb):
    syscomb("lm-estimate", save("train", babble(30)), "ours")
    Path("theirs").write_text(Path("ours").read_text().replace("-99\t<s>", "0\t<s>"))
    ours, theirs = (
        list(sample(load_arpa(name), 500, np.random.default_rng(0))) for name in ("ours", "theirs")
    )
    assert Path("ours").read_text() != Path("theirs").read_text() and ours == theirs


def test_long_sentences_are_sampled(babble):
    lm = estimate([list(chain(*babble(3000, size=4)))], 2)
    [sentence] = sample(lm, 1, np.random.default_rng(0))
    assert len(sentence) > 1000


@pytest.mark.parametrize(
    "words",
    [
        "lm-prune --held-out={} a x",
        "lm-interpolate --held-out={} a a x",
        "lm-limit --sizes=3,9 a {} x",
    ],
)
def test_the_held_out_text_may_be_a_pipe(babble, save, syscomb, words):
    syscomb("lm-estimate", save("train", babble(20)), "a")
    reader, writer = os.pipe()
    os.write(writer, Path("train").read_bytes())
    os.close(writer)
    syscomb(*words.format(f"/dev/fd/{reader}").split())
    os.close(reader)
    assert Path("x").exists()


def test_irstlm_is_found_under_a_relative_path(save, monkeypatch, tmp_path):
    write_script(tmp_path / "tools/bin/tlm", "")
    monkeypatch.setenv("IRSTLM", "tools")
    assert find_irstlm("tlm") == [str(tmp_path / "tools/bin/tlm")]


@pytest.mark.parametrize("const_arpa", [False, True])
def test_a_lang_directory_scores_as_its_arpa(kaldi, babble, save, syscomb, const_arpa):
    text = babble(100)
    words = [unicodedata.normalize("NFD", word) for word in sorted(set(chain(*text)))]
    Path("a lang").mkdir()
    names = ["<eps>", "[oov]", *words, "#0"]
    save("a lang/words.txt", [[name, str(i)] for i, name in enumerate([*names, "<s>", "</s>"])])
    save("a lang/oov.txt", [["[oov]"]])
    syscomb("lm-estimate", save("train", text), "lm.gz")
    syscomb("lm-format", f"--const-arpa={const_arpa}", "a lang", "lm.gz", "new lang")
    held = [*babble(50, seed=1), ["stranger", "ba"]]
    ours, kaldis = measure(load_arpa("lm.gz"), held), measure(read_lm("new lang"), held)
    assert (kaldis.unknown, kaldis.cost) == (ours.unknown, pytest.approx(ours.cost, rel=1e-5))
    syscomb("lm-estimate", save("other", [["жук", "ёж"]]), "other.gz")
    assert "shares no word" in syscomb("lm-format", "a lang", "other.gz", "x", fails=True)


def test_refusals(babble, save, syscomb, monkeypatch):
    save("train", babble(20))
    save("empty", [])
    syscomb("lm-estimate", "train", "a")
    syscomb("lm-estimate", "--units=char", "train", "c")
    syscomb("lm-estimate", "--units=9", "train", "s")
    syscomb("lm-estimate", "--units=char", save("other", [["жук"]]), "d")
    syscomb("lm-interpolate", "--held-out=train", "c", "d", "chars")
    for words, message in [
        ("lm-estimate empty x", "empty: the text has no words"),
        ("lm-estimate train train", "is one of the inputs"),
        ("lm-estimate --vocab=empty train empty", "is one of the inputs"),
        ("lm-estimate . text", "is one of the inputs"),
        ("lm-prune --held-out=train a train", "is one of the inputs"),
        ("lm-sample a a", "is one of the inputs"),
        ("lm-select train train x/selected.txt.gz x", "is one of the inputs"),
        ("lm-estimate --order=0 train x", "from 1 to 16"),
        ("lm-estimate --units=letters train x", "word, char"),
        ("lm-estimate --units=char - x", "read twice"),
        ("lm-interpolate a a x", "give --held-out"),
        ("lm-interpolate --weights=1 a a x", "Give 2 of them"),
        ("lm-interpolate --weights=1,1 a c x", "one kind"),
        ("lm-interpolate --held-out=train c s x", "c and s split words differently"),
        ("lm-limit --sizes=0 a train x", "whole numbers"),
        ("lm-perplexity a train empty", "empty: the text has no words"),
    ]:
        assert message in syscomb(*words.split(), fails=True)
    monkeypatch.setattr(kneser_ney, "MAX_TOKENS", 50)
    assert "--toolkit irstlm" in syscomb("lm-estimate", "train", "x", fails=True)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("IRSTLM", raising=False)
    said = syscomb("lm-estimate", "--toolkit=irstlm", "train", "x", fails=True)
    assert "apt-get install irstlm" in said
    assert not Path("x").exists()
