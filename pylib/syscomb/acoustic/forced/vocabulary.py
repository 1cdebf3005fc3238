"""Any word's pronunciations, in the phones of one model."""

import math
from functools import cached_property

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.lang import Lang, Lexicon
from syscomb.kaldi.lang_dir import read_oov
from syscomb.pronounce.lexicon import Pronouncer, spoken_lexicon

Variants = list[tuple[tuple[int, ...], float]]  # the model's phone ids, and a cost


class Vocabulary:
    """The lang's words with their ids, and then the other words in the order first seen.

    A word is looked up in the lexicon, then in any letter case, and is otherwise guessed.
    Without a `pronouncer` the G2P is learnt from the lexicon, and kept in the folder `store`.
    With `noise`, a word that cannot be guessed sounds like the lang's unknown word.
    """

    def __init__(
        self,
        lang: Lang,
        phones: SymbolTable,
        pronouncer: Pronouncer | None,
        store: str | None,
        noise: bool,
    ) -> None:
        self._lang, self._phones, self._noise = lang, phones, noise
        self._own_phone = lang.phones.mapping_to(phones).tolist()
        self._given, self._store = pronouncer, store
        self._new: dict[str, int] = {}
        self._known: dict[str, tuple[int, Variants]] = {}
        self._table = lang.words
        self.new_pronunciations: Lexicon = {}  # of the words that the lang's lexicon lacks
        if not (silences := self._listed(0)):
            raise InputError(
                f"{lang.path}: the lexicon has no optional silence in the model's phones. "
                "Give the lang directory that utils/prepare_lang.sh made for this model."
            )
        self.silence = silences[0][0][0]

    @property
    def words(self) -> SymbolTable:
        if len(self._table) < len(self._lang.words) + len(self._new):
            spellings = {word: name for name, word in self._new.items()}
            self._table = SymbolTable(self._lang.words.spellings | spellings)
        return self._table

    def __getitem__(self, name: str) -> tuple[int, Variants]:
        """Return a word's id, and its pronunciations if it has any."""
        if name not in self._known:
            word = self._lang.words.ids.get(name)
            if word is None:
                word = self._new[name] = self._lang.words.size + len(self._new)
            variants = self._listed(word) if word else []
            if word and not variants and (variants := self._unlisted(name)):
                self.new_pronunciations[word] = [phones for phones, _ in variants]
            self._known[name] = word, variants
        return self._known[name]

    def _listed(self, word: int) -> Variants:
        spoken = (tuple(self._own_phone[p] for p in ps) for ps in self._lang.lexicon.get(word, ()))
        return [(phones, 0.0) for phones in spoken if min(phones) > 0]

    def _unlisted(self, name: str) -> Variants:
        if word := self._by_case.get(name.casefold()):
            return self._listed(word)
        guesses = ((self._placed(phones), prob) for phones, prob in self._pronouncer.word(name))
        variants = [(phones, -math.log(prob)) for phones, prob in guesses if phones]
        if not variants and self._noise:
            return self._listed(self._lang.words.ids.get(read_oov(self._lang.path), 0))
        return variants

    @cached_property
    def _by_case(self) -> dict[str, int]:
        names = self._lang.words.names
        return {names[word].casefold(): word for word in sorted(self._lang.lexicon, reverse=True)}

    @cached_property
    def _pronouncer(self) -> Pronouncer:
        return self._given or Pronouncer(spoken_lexicon(self._lang), store=self._store)

    def _placed(self, names: tuple[str, ...]) -> tuple[int, ...]:
        """Give each phone its word position, if the model has those; nothing if one is absent."""
        ids = self._phones.ids
        places = ["_S"] if len(names) == 1 else ["_B", *["_I"] * (len(names) - 2), "_E"]
        phones = tuple(ids.get(n + place) or ids.get(n, 0) for n, place in zip(names, places))
        return phones if all(phones) else ()
