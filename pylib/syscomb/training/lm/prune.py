"""Smaller models: entropy pruning (Stolcke, 1998), and limits on the vocabulary."""

import numpy as np

from syscomb.core.arrays import F64
from syscomb.lm.files.ngram_levels import histories, order_bounds
from syscomb.lm.files.sentences import BEGIN, END
from syscomb.lm.ngram import NgramModel
from syscomb.training.lm.ngrams import (
    assemble,
    keep_only,
    lower_probabilities,
    mass_left,
    orders_of,
    restricted,
)


def entropy_rises(lm: NgramModel) -> list[F64]:
    """Return, for each order from 2, the relative entropy that losing each n-gram alone causes."""
    orders, bounds, states = orders_of(lm), order_bounds(lm), histories(lm)
    word, chance = orders[0].word, orders[0].probability  # of each history
    chance = np.where(word == lm.words.ids[BEGIN], chance[word == lm.words.ids[END]], chance)
    rises = []
    for n in range(1, len(orders)):
        history, _, own = orders[n]
        lower = lower_probabilities(lm, states, slice(bounds[n], bounds[n + 1]))
        left, left_below = (mass_left(history, p, len(chance))[history] for p in (own, lower))
        before, after = np.log(left / left_below), np.log((left + own) / (left_below + lower))
        change = own * (after + np.log(lower / own)) + left * (after - before)
        rises.append(-chance[history] * change)
        chance = chance[history] * own
    return rises


def prune(lm: NgramModel, threshold: float) -> NgramModel:
    """Drop the n-grams whose loss raises the perplexity by less than that share of it.

    The history of an n-gram that stays, stays too.
    """
    orders = orders_of(lm)
    wanted = [np.ones(len(orders[0].word), np.bool_)]
    wanted += [np.expm1(rise) >= threshold for rise in entropy_rises(lm)]
    for n in range(len(orders) - 1, 1, -1):
        wanted[n - 1][orders[n].history[wanted[n]]] = True
    return assemble(lm.words, keep_only(orders, wanted))


def ranked_words(lm: NgramModel) -> list[int]:
    """Return the words, without the markers and the unknown word, by falling 1-gram probability."""
    _, word, probability = orders_of(lm)[0]
    markers = lm.words.ids[BEGIN], lm.words.ids[END], lm.unknown_word
    return [i for i in word[np.argsort(-probability, kind="stable")].tolist() if i not in markers]


def limit_vocabulary(lm: NgramModel, size: int) -> NgramModel:
    """Keep the likeliest words."""
    usable = np.ones(lm.words.size, np.bool_)
    usable[ranked_words(lm)[size:]] = False
    return restricted(lm, usable)
