"""Spelling words in a language model's tokens: whole words, subwords or characters."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from syscomb.core.arrays import I32, I64, offsets

WORD_START = "<w>"  # a model that has this token is one of subwords
UNKNOWN_WORDS = ("<unk>", "<UNK>")

_LONGEST = 16  # characters in a subword


def split_word(word: str, pieces: Collection[str]) -> list[str]:
    """Take the longest piece that fits, again and again. The first one begins with `<w>`.

    >>> split_word("abcd", {"<w>a", "<w>ab", "bc", "c"})
    ['<w>ab', 'c', 'd']
    """
    if word in UNKNOWN_WORDS:
        return [WORD_START, UNKNOWN_WORDS[0]]
    result: list[str] = []
    at = 0
    while at < len(word):
        mark, least = ("", 1) if result else (WORD_START, 0)
        size = min(_LONGEST, len(word) - at)
        while size > least and mark + word[at : at + size] not in pieces:
            size -= 1
        result.append(mark + word[at : at + size])
        at += size
    return result


class Speller:
    """Turns words into a model's ids. What the model lacks becomes `unknown`, which may be -1."""

    def __init__(self, ids: Mapping[str, int], unknown: int) -> None:
        self.ids, self.unknown, self.splits = ids, unknown, WORD_START in ids
        self.word = functools.lru_cache(1 << 18)(self._word)

    def _word(self, word: str) -> list[int]:
        pieces = split_word(word, self.ids) if self.splits else [word]
        return [self.ids.get(piece, self.unknown) for piece in pieces]

    def sentences(self, sentences: Iterable[Sequence[str]], *end: int) -> tuple[I64, I32]:
        """Return where each sentence's tokens start, and the tokens, with `end` after each."""
        spell, tokens, counts = self.word, [], []
        for sentence in sentences:
            spelt = [token for word in sentence for token in spell(word)]
            tokens += [*spelt, *end]
            counts.append(len(spelt) + len(end))
        return offsets(np.array(counts, np.int64)), np.array(tokens, np.int32)
