"""Pronunciations for the words that a language model has and a lang directory lacks."""

import logging

from syscomb.core.errors import some
from syscomb.kaldi.lang import Lang
from syscomb.lm.files.sentences import NOT_WORDS
from syscomb.lm.ngram import NgramModel
from syscomb.lm.subwords import UNKNOWN_WORDS
from syscomb.pronounce.g2p import G2P, Phones
from syscomb.pronounce.lexicon import spoken_lexicon

log = logging.getLogger(__name__)


def pronounce_new_words(lm: NgramModel, lang: Lang) -> dict[str, Phones]:
    """Guess each one's likeliest pronunciation, from the lang directory's own lexicon."""
    g2p = G2P(spoken_lexicon(lang))
    known = {*lang.words, *NOT_WORDS, *UNKNOWN_WORDS}
    guesses = {word: g2p.pronounce(word, 1) for word in lm.words if word not in known}
    if failed := [word for word, found in guesses.items() if not found]:
        log.warning("found no pronunciation for %s", some(failed))
    return {word: found[0][0] for word, found in guesses.items() if found}
