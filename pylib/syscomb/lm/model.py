"""What language models over tokens have in common."""

import abc

import numpy as np

from syscomb.core.arrays import F64, I32, I64, Bools
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.lattice.scorer import Costs, Scorer, Sentences
from syscomb.lm.files.sentences import NOT_WORDS
from syscomb.lm.subwords import UNKNOWN_WORDS, Speller

_ABSENT = 15.0  # the cost of a word that a model without an unknown word lacks


class LanguageModel(Scorer):
    """A scorer that spells words in its tokens, and gives each token a cost."""

    end_token: int
    units = ("unknown_word", "unknown_letter")  # else one long word could stand in for many

    @property
    @abc.abstractmethod
    def speller(self) -> Speller: ...

    @abc.abstractmethod
    def token_costs(self, starts: I64, tokens: I32) -> F64:
        """Return each token's cost in nats. Sentence i is `tokens[starts[i]:starts[i + 1]]`."""

    def sentence_costs(self, sentences: Sentences) -> tuple[F64, Bools, I64]:
        """Return each token's and end's cost, which are known, and the sentences' starts.

        A token that is not known is scored as the unknown word; without one, it costs infinity.
        """
        starts, tokens = self.speller.sentences(sentences, self.end_token)
        return self.token_costs(starts, tokens), tokens != self.speller.unknown, starts

    def score(self, utt: str, sentences: Sentences) -> Costs:
        costs, _, starts = self.sentence_costs(sentences)
        costs[np.isinf(costs)] = _ABSENT
        spell, unknown = self.speller.word, self.speller.unknown
        lacking = {word for word in set[str]().union(*sentences) if unknown in spell(word)}
        lengths = ([len(word) for word in words if word in lacking] for words in sentences)
        counts = np.array([(len(each), sum(each)) for each in lengths], np.float32)
        return Costs(np.add.reduceat(costs, starts[:-1]), counts=counts)

    def check_words(self, words: SymbolTable) -> None:
        spoken = (word for word in words if word not in NOT_WORDS and word not in UNKNOWN_WORDS)
        if all(self.speller.unknown in self.speller.word(word) for word in spoken):
            raise InputError(
                "shares no word with the lattices. Give an LM of their language and spelling."
            )
