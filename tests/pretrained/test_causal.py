"""Causal LMs as scorers."""

import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from syscomb.learn.written_forms import Writing
from syscomb.lm.hf import read_causal


def stock(lm, text):
    """The log-probability of a text, and then of any token that ends one."""
    tokens = torch.tensor([*lm.prompt, *lm.tokenizer.encode(text)])
    rows = lm.network(tokens[None]).logits[0].log_softmax(-1)
    return float(
        rows[:-1].gather(1, tokens[1:, None]).sum() + rows[-1, lm.writing.ends].logsumexp(0)
    )


@pytest.mark.parametrize("max_words", [2, 100])
def test_shared_prefixes_give_the_scores_of_transformers(toys, max_words):
    lm = read_causal(str(toys / "gpt2"))
    lm.writing = Writing(lm.tokenizer, lm.writing.ends, spaced=False, verbatim=True)
    lm.max_words = max_words
    generator = np.random.default_rng(0)
    words = ["the", "cat", "cats", "The", "é"]
    lists = [[list(generator.choice(words, n % 5)) for n in range(size)] for size in (9, 0, 30)]
    for sentences, costs in zip(lists, lm.score_all("abc", lists), strict=True):
        assert -costs.total == pytest.approx([stock(lm, " ".join(x)) for x in sentences], abs=1e-3)
    assert np.isnan(lm.score("u", [["cat"] * 40]).total).all()


def test_gpt2_is_not_misled_by_capitals_and_punctuation():
    lm = read_causal("distilbert/distilgpt2")
    texts = [
        "HOWEVER I LIVE IN NEW YORK",
        "however i live in new york",
        "HOWEVER I LEAF IN KNEW YORK",
    ]
    upper, lower, wrong = -lm.score("u", [text.split() for text in texts]).total
    assert upper == pytest.approx(lower, abs=1e-3)
    forms = [stock(lm, f"However{mark} I live in New York") for mark in (",", "")]
    assert upper == pytest.approx(logsumexp(forms), abs=0.5)
    assert max(wrong, stock(lm, texts[1])) < upper - 5
