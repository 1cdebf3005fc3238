"""The recurrent model: its scorer against PyTorch's, and what it learns."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from syscomb.core.symbols import SymbolTable
from syscomb.lm.files.recurrent import read_any_lm, write_recurrent
from syscomb.training.lm.kneser_ney import estimate
from syscomb.training.lm.perplexity import measure
from syscomb.training.neural import backend

needs_torch = pytest.mark.skipif(
    find_spec("torch") is None and not os.environ.get("CI"), reason="needs PyTorch"
)


@needs_torch
def test_the_scorer_agrees_with_pytorch():
    import torch

    from syscomb.training.lm.recurrent import Network

    torch.manual_seed(0)
    words, network = SymbolTable.of([*"abc", "<unk>"]), Network(5, 16, 0.0)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.5)
    sentences = [list(text) for text in ("abc", "ab", "", "abca", "cz", "ab")]
    costs, _, starts = network.exported(words, 4).sentence_costs(sentences)
    for sentence, cost in zip(sentences, np.add.reduceat(costs, starts[:-1])):
        tokens = torch.tensor([*(words.ids.get(word, 4) for word in sentence), 0])
        assert cost == pytest.approx(network(tokens[:, None]).item(), abs=1e-4)


@needs_torch
def test_it_learns_what_a_trigram_cannot_see(save, syscomb):
    rng = np.random.default_rng(0)
    text = [[word, "x", "y", word] for word in rng.choice(list("abcdefgh"), 1500)]
    texts = save("train", text[100:]), save("held", text[:100])
    syscomb("lm-train-recurrent", "--width=32", "--dropout=0", "--epochs=20", *texts, "rnn")
    recurrent, trigram = read_any_lm("rnn"), estimate(text[100:], 3)
    assert measure(recurrent, text[:100]).perplexity < 0.8 * measure(trigram, text[:100]).perplexity


@needs_torch
def test_a_wrong_call_is_refused(save, syscomb):
    text = save("text", [["a", "z"]])
    assert "one of the inputs" in syscomb("lm-train-recurrent", text, text, text, fails=True)
    assert "--seed is -1" in syscomb("lm-train-recurrent", "--seed=-1", text, text, "x", fails=True)


def test_a_cut_off_model_and_a_missing_pytorch_are_named(untrained, save, syscomb, monkeypatch):
    write_recurrent("rnn", untrained("ab"))
    text = save("text", [["a", "z"]])
    monkeypatch.setattr(backend, "find_spec", lambda name: None)
    assert "unknown words 50.00%" in syscomb("lm-perplexity", "rnn", text)
    assert "pip install torch" in syscomb("lm-train-recurrent", text, text, "x", fails=True)
    Path("rnn").write_bytes(Path("rnn").read_bytes()[:-50])
    assert "cut off" in syscomb("lm-perplexity", "rnn", text, fails=True)
