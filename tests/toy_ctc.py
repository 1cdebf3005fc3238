"""Tiny CTC systems, and their exact answers by listing every path."""

import itertools
from collections import defaultdict

import numpy as np

from syscomb.acoustic.ctc.system import CtcSystem
from syscomb.acoustic.ctc.tokens import Tokens
from syscomb.io.matrices import write_matrix
from syscomb.io.tables import table_writer

LETTERS = Tokens(("a", "<pad>", "|", "b"), 1, "|")
PIECES = Tokens(("<blk>", "▁a", "▁ab", "b", "▁"), 0, "▁")
WORDPIECES = Tokens(("a", "ab", "##b", "##a", "[PAD]"), 4, "##")
SIGNS = Tokens(("<blank>", "a", "b"), 0, "none")
KINDS = {"letters": LETTERS, "pieces": PIECES, "wordpieces": WORDPIECES, "signs": SIGNS}
ENGLISH = Tokens(("<pad>", "<unk>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"), 0, "|")


def system_of(tokens, logprobs=""):
    return CtcSystem(logprobs, tokens, 0.02, "keep")


def random_frames(tokens, count, seed, sharpness=2.0):
    return tokens.normalised(
        sharpness * np.random.default_rng(seed).normal(size=(count, len(tokens)))
    )


def all_paths(tokens, logprobs):
    """Yield what each path of frames writes, with a space for each boundary, and its score."""
    frames = np.arange(len(logprobs))
    for path in itertools.product(range(len(tokens)), repeat=len(logprobs)):
        said = [token for token, _ in itertools.groupby(path) if token != tokens.blank]
        text = "".join(" " * int(tokens.begins[i]) + tokens.texts[i] for i in said)
        yield text, float(logprobs[frames, path].sum(dtype=np.float64))


def sentence_probabilities(tokens, logprobs):
    """Sum the paths that part their words by single boundaries."""
    totals = defaultdict(float)
    for text, score in all_paths(tokens, logprobs):
        plain = "".join(" " + word for word in text.split())
        forms = {plain}
        if tokens.separator >= 0:
            forms |= {plain[1:], plain + " ", plain[1:] + " "}
        if text in forms:
            totals[tuple(text.split())] += np.exp(score)
    return totals


def spoken(text, seed=0, tokens=ENGLISH, sureness=14.0):
    """Return logits that say a text: 10 silent frames, then 3 for each letter or space."""
    path = [tokens.blank] * 10
    for letter in text:
        path += [tokens.names.index(letter.replace(" ", "|")), tokens.blank, tokens.blank]
    path += [tokens.blank] * 10
    logits = np.random.default_rng(seed).normal(size=(len(path), len(tokens)))
    logits[np.arange(len(path)), path] += sureness
    return logits.astype(np.float32)


def write_set(folder, texts, matrices=None):
    """Write a data directory that also holds logits.scp and tokens.txt."""
    matrices = matrices or {utt: spoken(text, i) for i, (utt, text) in enumerate(texts.items())}
    with table_writer(f"ark,scp:{folder}/logits.ark,{folder}/logits.scp") as writer:
        for utt, matrix in matrices.items():
            write_matrix(writer, utt, matrix)
    (folder / "tokens.txt").write_text("".join(f"{n} {i}\n" for i, n in enumerate(ENGLISH.names)))
    (folder / "text").write_text("".join(f"{utt} {text}\n" for utt, text in texts.items()))
    lengths = (f"{utt} {0.02 * (3 * len(text) + 20.5):.3f}\n" for utt, text in texts.items())
    (folder / "utt2dur").write_text("".join(lengths))
    return folder


def write_arpa(path, unigrams, bigrams=None):
    """The values are log10 probabilities. Every word backs off at -0.3."""
    bigrams = bigrams or {f"<s> {next(iter(unigrams))}": -0.5}
    ones = [f"{p}\t{word}\t-0.3" for word, p in {"<s>": -99, **unigrams}.items()] + ["-0.7\t</s>"]
    twos = [f"{p}\t{words}" for words, p in bigrams.items()]
    head = ["\\data\\", f"ngram 1={len(ones)}", f"ngram 2={len(twos)}", ""]
    path.write_text(
        "\n".join([*head, "\\1-grams:", *ones, "", "\\2-grams:", *twos, "", "\\end\\\n"])
    )
    return path
