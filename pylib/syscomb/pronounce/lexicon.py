"""Pronouncing any word: from the user's lexicon, the recogniser's, or its spelling."""

import heapq
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeVar

from syscomb.io.files import StrPath
from syscomb.kaldi.lang import Lang, base_phone
from syscomb.pronounce.g2p import G2P, Phones, letters_of
from syscomb.pronounce.store import stored_g2p

T = TypeVar("T")
Pronunciations = list[tuple[Phones, float]]  # with probabilities, likeliest first

MAX_PRONUNCIATIONS = 4  # guessed for a word, or kept for a phrase
_UNLIKELY = 0.02  # of the likeliest pronunciation
_ROUGH_REACH = 2.0  # nats


def spoken_lexicon(lang: Lang) -> dict[str, list[Phones]]:
    """Return a lang directory's pronunciations by name, without silence or word positions."""
    names = {
        phone: base_phone(name)
        for phone, name in lang.phones.names.items()
        if phone not in lang.silence_phones
    }
    lexicon = {}
    for word, pronunciations in lang.lexicon.items():
        spoken = (tuple(names[p] for p in phones if p in names) for phones in pronunciations)
        if word and (distinct := list(dict.fromkeys(filter(None, spoken)))):
            lexicon[lang.words.names[word]] = distinct
    return lexicon


class Pronouncer:
    """The G2P model is learnt from `lexicon` when the first word needs it, or kept in `store`."""

    def __init__(
        self,
        lexicon: Mapping[str, Sequence[Phones]],
        extra: Mapping[str, Pronunciations] | None = None,
        store: StrPath | None = None,
    ) -> None:
        self._lexicon, self._store = lexicon, store
        self._settled: dict[str, Pronunciations] = dict(extra or {})
        self._by_lower = {word.lower(): word for word in sorted([*lexicon, *self._settled])}
        self._listed = set(self._settled)
        self._plain = Pronouncer(lexicon, store=store) if extra else None

    @cached_property
    def g2p(self) -> G2P:
        if self._plain:
            return self._plain.g2p
        return stored_g2p(self._lexicon, self._store) if self._store else G2P(self._lexicon)

    def without_extra(self) -> "Pronouncer":
        return self._plain or self

    def word(self, word: str) -> Pronunciations:
        """Return nothing if too much of the word is in letters that the lexicon never uses."""
        if word not in self._lexicon and word not in self._listed:
            word = self._by_lower.get(word.lower(), word)
        if word not in self._settled:
            if listed := self._lexicon.get(word):
                self._settled[word] = [(phones, 1 / len(listed)) for phones in listed]
            else:
                self._settled[word] = _likeliest(self.g2p.pronounce(word, MAX_PRONUNCIATIONS))
        return self._settled[word]

    def rough(self, word: str) -> Phones:
        """Return one pronunciation, or no phones. It guesses far more quickly than `word`."""
        listed = word.lower() in self._by_lower
        found = self.word(word) if listed else self.g2p.pronounce(word, 1, _ROUGH_REACH)
        return found[0][0] if found else ()

    def homophones(self, word: str) -> int:
        """Count the lexicon's other words that share the word's likeliest pronunciation."""
        likeliest = self.word(word)[:1]
        same = self._by_sound.get(likeliest[0][0], []) if likeliest else []
        return len(same) - (word in same)

    @cached_property
    def _by_sound(self) -> dict[Phones, list[str]]:
        words: dict[Phones, list[str]] = {}
        for word, pronunciations in self._lexicon.items():
            for phones in pronunciations:
                words.setdefault(phones, []).append(word)
        return words

    def phrase(self, words: Sequence[str]) -> list[tuple[tuple[Phones, ...], float]]:
        """Return the likeliest choices of one pronunciation for each word."""
        joined: list[tuple[tuple[Phones, ...], float]] = [((), 1.0)]
        for word in words:
            choices = self.word(word)
            joined = _likeliest([((*a, b), p * q) for a, p in joined for b, q in choices])
        return joined


class Speller(Pronouncer):
    """Stands in where there is no lexicon: a word's letters and digits are its phones.

    The phones are few and fixed, so distant letters share one. Those of an alphabet do not.

    >>> Speller().word("Né!") == Speller().word("ne") != Speller().word("no")
    True
    """

    PHONES = tuple(f"letter{number}" for number in range(43))

    def __init__(self) -> None:
        super().__init__({})

    def word(self, word: str) -> Pronunciations:
        return [(phones, 1.0)] if (phones := self.rough(word)) else []

    def rough(self, word: str) -> Phones:
        letters = (ord(c) for c in letters_of(word.casefold()) if c.isalnum())
        return tuple(self.PHONES[letter % len(self.PHONES)] for letter in letters)


def _likeliest(choices: list[tuple[T, float]]) -> list[tuple[T, float]]:
    best = heapq.nlargest(MAX_PRONUNCIATIONS, choices, key=lambda choice: choice[1])
    best = [(phones, prob) for phones, prob in best if prob >= _UNLIKELY * best[0][1]]
    total = sum(prob for _, prob in best)
    return [(phones, prob / total) for phones, prob in best]
