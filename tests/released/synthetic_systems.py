"""Make up two more recognisers for a set of the demo, in exp/outside: `synthetic_systems.py SET`.

One gives CTC logits. The other gives sentences with capitals, full stops and digits.
"""

import string
import sys
from pathlib import Path

import kaldiio
import numpy as np

TOKENS = ["<pad>", "|", *string.ascii_lowercase]
DIGITS = {"two": "2", "three": "3", "five": "5", "nine": "9", "fifteen": "15"}
FRAME_SHIFT = 0.02


def table(path):
    return {key: fields for key, *fields in map(str.split, Path(path).read_text().splitlines())}


def logits(words, seconds, rng):
    """Spread the letters evenly, and give some of them a rival. Whole numbers compress well."""
    letters = [TOKENS.index(letter) for letter in "|".join(words)]
    matrix = np.zeros((round(seconds / FRAME_SHIFT), len(TOKENS)), np.float32)
    matrix[:, 0] = 10
    for frame, letter in zip(np.linspace(4, len(matrix) - 5, len(letters)).astype(int), letters):
        matrix[frame, [0, rng.integers(2, len(TOKENS))]] = 0, rng.integers(0, 12)
        matrix[frame, letter] = 10
    return matrix


def sentence(words, vocabulary, rng):
    heard = [rng.choice(vocabulary) if rng.random() < 0.15 else word for word in words]
    return " ".join(DIGITS.get(word, word) for word in heard).capitalize() + "."


def main(name):
    text, segments = table(f"data/{name}/text"), table(f"data/{name}/segments")
    vocabulary = sorted({word for words in text.values() for word in words})
    rng, out = np.random.default_rng(0), Path("exp/outside", name)
    out.mkdir(parents=True)
    (out.parent / "tokens.txt").write_text("".join(f"{t} {i}\n" for i, t in enumerate(TOKENS)))
    seconds = {utt: float(end) - float(start) for utt, (_, start, end) in segments.items()}
    kaldiio.save_ark(f"{out}/logits.ark", {u: logits(w, seconds[u], rng) for u, w in text.items()})
    lines = (f"{utt} {sentence(words, vocabulary, rng)}\n" for utt, words in text.items())
    (out / "text").write_text("".join(lines))


if __name__ == "__main__":
    main(sys.argv[1])
