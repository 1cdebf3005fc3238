"""The recipe's keywords: random phrases of the transcripts that are searched."""

import random
from collections.abc import Iterable, Sequence

from syscomb.io.files import write_text
from syscomb.kaldi.data_dir import DataDir

QUOTAS = {1: 900, 2: 450, 3: 150}  # by the words in a phrase
MIN_LETTERS = 5


def draw_keywords(sentences: Iterable[Sequence[str]], generator: random.Random) -> list[str]:
    """Draw distinct phrases, rare and frequent alike, in random order."""
    distinct = {tuple(words) for words in sentences}
    drawn = []
    for size, quota in QUOTAS.items():
        phrases = {words[i : i + size] for words in distinct for i in range(len(words) - size + 1)}
        long = sorted(" ".join(p) for p in phrases if sum(map(len, p)) >= MIN_LETTERS)
        drawn += generator.sample(long, min(quota, len(long)))
    generator.shuffle(drawn)
    return drawn


def write_keywords(data_dirs: Sequence[str], path: str, seed: int) -> None:
    sentences = (words for each in data_dirs for words in (DataDir(each).text or {}).values())
    keywords = draw_keywords(sentences, random.Random(seed))
    write_text(path, "".join(f"KW-{n:04d} {text}\n" for n, text in enumerate(keywords, 1)))
