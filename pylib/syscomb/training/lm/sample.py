"""Drawing sentences from an n-gram model. One of subwords coins words that no text held."""

from collections.abc import Iterator

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64
from syscomb.core.errors import InputError
from syscomb.core.jit import kernel
from syscomb.lm.files.sentences import BEGIN, END, Sentence
from syscomb.lm.ngram import MAX_ORDER, NgramModel
from syscomb.training.lm.subwords import join_pieces

_BLOCK = 1 << 18  # tokens; a sentence that is open at a block's end is dropped


def sample(lm: NgramModel, num_words: int, rng: np.random.Generator) -> Iterator[Sentence]:
    """Yield sentences until they hold that many words. None has the unknown word."""
    names = np.array([lm.words.names.get(i, "") for i in range(lm.words.size)], object)
    # <s> is never predicted, but KenLM's files give it the probability 1.
    chance = np.exp(-lm.arc_cost) * ~np.isin(lm.arc_word, [lm.unknown_word, lm.words.ids[BEGIN]])
    model = lm.arc_start, lm.arc_word, chance, lm.arc_next, lm.backoff_state
    weight, end = np.exp(-lm.backoff_cost), lm.words.ids[END]
    least = 1000  # tokens in a block
    while num_words > 0:
        draws = rng.random(min(_BLOCK, least + 10 * num_words))
        tokens = _draw(*model, weight, lm.start, end, lm.words.size, draws)
        ends, before = np.flatnonzero(tokens == end).tolist(), num_words
        spelt = names[tokens].tolist()
        for last, at in zip([-1, *ends], ends):
            sentence = spelt[last + 1 : at]
            sentence = join_pieces(sentence) if lm.speller.splits else sentence
            if sentence and num_words > 0:
                num_words -= len(sentence)
                yield sentence
        if num_words == before:
            if len(draws) == _BLOCK:
                raise InputError("the model's sentences are empty, or never end. Give another one.")
            least = _BLOCK


@kernel
def _draw(
    arc_start: I64,
    arc_word: I32,
    chance: F32,
    arc_next: I32,
    backoff_state: I32,
    backoff_weight: F32,
    start: int,
    end: int,
    size: int,
    draws: F64,
) -> I32:
    """Go through the history's own n-grams, then those it backs off to, until the draw is spent."""
    tokens, met = np.empty(len(draws), np.int32), np.full(size, -1, np.int64)
    state = start
    for i in range(len(draws)):
        left, chosen = draws[i], -1
        for attempt in range(2):  # the second is scaled to a total that falls short of one
            at, scale, total = state, 1.0, 0.0
            for _ in range(MAX_ORDER):
                for arc in range(arc_start[at], arc_start[at + 1]):
                    if met[arc_word[arc]] != 2 * i + attempt and chance[arc] > 0:
                        met[arc_word[arc]] = 2 * i + attempt
                        total += scale * chance[arc]
                        chosen = arc
                        if total > left:
                            break
                if total > left or backoff_state[at] < 0:
                    break
                at, scale = backoff_state[at], scale * backoff_weight[at]
            if total > left:
                break
            left = total * (left - total) / (1 - total)
        tokens[i] = arc_word[chosen] if chosen >= 0 else end
        state = start if tokens[i] == end else arc_next[chosen]
    return tokens
