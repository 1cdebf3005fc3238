"""Small texts and models, and the optional programs."""

import os
import random
import shutil
import subprocess

import numpy as np
import pytest

from syscomb.cli import main
from syscomb.core.symbols import SymbolTable
from syscomb.lm.recurrent import RecurrentModel


@pytest.fixture(scope="session")
def babble():
    """Sentences of a made-up language. Each dialect has its own word order and frequencies."""

    def draw(count, dialect=0, seed=0, size=60):
        words = [a + b + c for a in "bdgkm" for b in "aéiou" for c in ("", "n", "sa", "ti")][:size]
        grammar, rng = random.Random(dialect), random.Random(f"{dialect} {seed}")
        following = {word: grammar.sample(words, size) for word in ["", *words]}
        weights = [rank**-1.5 for rank in range(1, size + 1)]
        sentences = []
        for _ in range(count):
            sentence = [""]
            for _ in range(rng.randint(3, 9)):
                sentence += rng.choices(following[sentence[-1]], weights)
            sentences.append(sentence[1:])
        return sentences

    return draw


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Work in a new directory, and write sentences there."""
    monkeypatch.chdir(tmp_path)

    def write(name, sentences):
        (tmp_path / name).write_text("".join(" ".join(words) + "\n" for words in sentences))
        return name

    return write


@pytest.fixture
def syscomb(capsys):
    """Run a command in this process, and return what it printed."""

    def call(*words, fails=False):
        status, printed = main([str(word) for word in words]), "".join(capsys.readouterr())
        assert bool(status) == fails, printed
        return printed

    return call


@pytest.fixture(scope="session")
def irstlm():
    if not shutil.which("irstlm"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Debian's irstlm")

    def call(*words):
        return subprocess.run(["irstlm", *words], capture_output=True, text=True, check=True).stdout

    return call


@pytest.fixture(scope="session")
def untrained():
    """A recurrent model with random weights."""

    def make(tokens):
        words, rng = SymbolTable.of([*tokens, "<unk>"]), np.random.default_rng(0)
        shapes = (words.size, 8), (24, 8), 24, (24, 8), 24, words.size
        arrays = (rng.normal(size=shape).astype(np.float32) for shape in shapes)
        return RecurrentModel(words, words.ids["<unk>"], *arrays)

    return make
