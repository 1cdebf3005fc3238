"""Whisper's English normaliser, called only where it is needed.

It takes a second for every ten hours. But most words come out the same in any context, so each
of those is normalised once, and only the stretches around the others are passed to it whole.
"""

import functools
import itertools
import re
from collections.abc import Iterable, Sequence

from syscomb.core.errors import InputError

_SIMPLE = re.compile(r"([a-z]+)(?:'[a-z]+)?[.,?!]?")
_IN_PHRASES = {"half", "been", "gone", "done", "got"}  # "and a half", "it's been"...
_CLOSED = re.compile(r"<[^<>\[\]()]*>|\[[^<>\[\]()]*\]|\([^<>\[\]()]+\)")
_WALL = "zzwallzz"  # a word that no rule touches, to keep stretches apart in one call
_STEADY, _PASSING, _SENSITIVE, _OPEN = range(4)


class English:
    """Gives exactly the words of `EnglishTextNormalizer` for a whole utterance.

    >>> english()("It's been twenty, uh, five dollars.".split())
    ['it', 'has', 'been', '$25']
    """

    def __init__(self) -> None:
        from whisper_normalizer.english import EnglishNumberNormalizer, EnglishTextNormalizer

        self._text, self._numbers = EnglishTextNormalizer(), EnglishNumberNormalizer()
        self._sensitive = (self._numbers.words | _IN_PHRASES) - {"and"}
        self._kinds: dict[str, int] = {}
        self._alone: dict[str, list[str]] = {}

    def __call__(self, words: Sequence[str]) -> list[str]:
        self._learn(set(words).difference(self._kinds))
        kinds = bytes(map(self._kinds.__getitem__, words))
        if _OPEN in kinds:  # a bracket may hide any number of words
            return self._each([" ".join(words)])[0]
        # From a steady word to a steady word. A filler or an "and" passes the context on.
        spans: list[list[int]] = []
        for run in re.finditer(b"[\1\2]+", kinds):
            if _SENSITIVE in run[0]:
                begin, end = max(run.start() - 1, 0), run.end() + 1
                spans.append([spans.pop()[0] if spans and spans[-1][1] > begin else begin, end])
        result: list[str] = []
        done = 0
        for (begin, end), said in zip(spans, self._each(" ".join(words[a:b]) for a, b in spans)):
            result += itertools.chain(*map(self._alone.__getitem__, words[done:begin]), said)
            done = end
        return [*result, *itertools.chain(*map(self._alone.__getitem__, words[done:]))]

    def figures(self, words: Sequence[str]) -> list[str]:
        """Apply only its rules for numbers."""
        return list(self._numbers(" ".join(words).lower()).split())

    def _learn(self, words: Iterable[str]) -> None:
        simple = []
        for word in words:
            match = _SIMPLE.fullmatch(word.lower())
            if match and not self._sensitive.intersection(re.findall("[a-z]+", match[0])):
                simple.append(word)
            else:
                is_open = re.search(r"[<\[(]", _CLOSED.sub("", word)) or _WALL in word.lower()
                self._kinds[word] = _OPEN if is_open else _SENSITIVE
        for word, said in zip(simple, self._each(simple)):
            self._alone[word] = said
            passing = not said or "and" in said
            odd = "'" in word and (passing or len(said) < 2)  # as in "um's"
            self._kinds[word] = _SENSITIVE if odd else _PASSING if passing else _STEADY

    def _each(self, texts: Iterable[str]) -> list[list[str]]:
        texts = list(texts)
        try:
            whole = self._text(f" {_WALL} ".join(texts)) if texts else ""
        except (ValueError, AssertionError) as error:  # such as a number of thousands of digits
            raise InputError(
                f"Whisper's normaliser fails on '{texts[0][:60]}...' or what follows ({error}). "
                "Mend that transcript, or choose other rules."
            ) from None
        parts = whole.split(_WALL) if len(texts) > 1 else [whole] * len(texts)
        if len(parts) != len(texts):
            return [self._each([text])[0] for text in texts]
        return [part.split() for part in parts]


@functools.cache
def english() -> English:
    return English()
