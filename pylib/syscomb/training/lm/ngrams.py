"""Making back-off models from tables of n-grams."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, I64, Bools
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import StrPath, open_input
from syscomb.lm.files.arpa import read_arpa
from syscomb.lm.files.ngram_levels import Level, build_model, histories, order_bounds
from syscomb.lm.files.sentences import BEGIN, END
from syscomb.lm.ngram import NgramModel
from syscomb.lm.subwords import UNKNOWN_WORDS
from syscomb.lm.walk import step

NEVER = 1e-99  # ARPA's probability for what cannot happen
_LEAST_MASS = 1e-9  # what is left over may round to nothing, or to less


class Order(NamedTuple):
    """The n-grams of one order, sorted by history and then by word."""

    history: I64  # a rank in the order below; 0 for 1-grams
    word: I64
    probability: F64


def load_arpa(path: StrPath) -> NgramModel:
    with open_input(path) as stream:
        return read_arpa(stream, str(path))


def unknown_name(words: SymbolTable) -> str:
    return next((name for name in UNKNOWN_WORDS if name in words), UNKNOWN_WORDS[0])


def with_unknown_named(lm: NgramModel, name: str) -> NgramModel:
    """Rename the unknown word, if the model has one, and no other word of that name."""
    if name in lm.words or lm.unknown_word <= 0:
        return lm
    return replace(lm, words=SymbolTable({**lm.words.spellings, lm.unknown_word: name}))


def assemble(
    words: SymbolTable, orders: Sequence[Order], backoffs: Sequence[F64] | None = None
) -> NgramModel:
    """Link n-grams into a model. `backoffs` has the weights of every order but the highest.

    By default they are those that make each history's probabilities sum to one.
    """
    orders = [order for order in orders if len(order.word)]
    levels = []
    for n, (history, word, probability) in enumerate(orders):
        children = np.bincount(history, minlength=len(orders[n - 1].word) if n else 1)
        weights = np.ones(len(word)) if backoffs is None or n == len(orders) - 1 else backoffs[n]
        backoff_cost = _costs(weights)[: 0 if n == len(orders) - 1 else None]
        levels.append(
            Level(
                children.astype(np.int32), word.astype(np.int32), _costs(probability), backoff_cost
            )
        )
    unknown = words.ids.get(unknown_name(words), -1)
    lm = build_model(
        levels,
        words,
        begin=words.ids[BEGIN],
        end=words.ids[END],
        unknown=unknown,
        keep_childless=True,
    )
    if backoffs is None:
        bounds, states = order_bounds(lm), histories(lm)
        for n in range(1, len(orders)):  # each order's weights depend on those below
            history, _, probability = orders[n]
            lower = lower_probabilities(lm, states, slice(bounds[n], bounds[n + 1]))
            size = len(orders[n - 1].word)
            weights = mass_left(history, probability, size) / mass_left(history, lower, size)
            lm.backoff_cost[bounds[n - 1] + 1 : bounds[n] + 1] = _costs(weights)
    return lm


def orders_of(lm: NgramModel) -> list[Order]:
    """Take apart a model that came from an ARPA file or from `assemble`."""
    bounds, states = order_bounds(lm), histories(lm).astype(np.int64)
    firsts = [0, *(bound + 1 for bound in bounds)]
    return [
        Order(
            states[begin:end] - first,
            lm.arc_word[begin:end].astype(np.int64),
            np.exp(-lm.arc_cost[begin:end].astype(np.float64)),
        )
        for first, begin, end in zip(firsts, bounds, bounds[1:])
    ]


def keep_only(orders: Sequence[Order], wanted: Sequence[Bools]) -> list[Order]:
    """Keep the wanted n-grams whose histories are kept."""
    result, kept = [], np.ones(1, np.bool_)
    for (history, word, probability), keep in zip(orders, wanted):
        rank, kept = np.cumsum(kept) - 1, keep & kept[history]
        result.append(Order(rank[history[kept]], word[kept], probability[kept]))
    return result


def restricted(lm: NgramModel, usable: Bools) -> NgramModel:
    """Keep the n-grams of usable words. The unknown word inherits the others' 1-grams.

    N-grams with <s> inside them or </s> in their history, which some toolkits list, go too.
    """
    orders, wanted = orders_of(lm), []
    for n, order in enumerate(orders):
        wanted.append(usable[order.word])
        if n:
            wanted[n] &= order.word != lm.words.ids[BEGIN]
            wanted[n] &= orders[n - 1].word[order.history] != lm.words.ids[END]
    if all(keep.all() for keep in wanted):
        return lm
    _, word, probability = orders[0]
    probability[word == lm.unknown_word] += probability[~wanted[0]].sum()
    return replace(assemble(lm.words, keep_only(orders, wanted)), unknown_word=lm.unknown_word)


def lower_probabilities(lm: NgramModel, states: np.ndarray, arcs: slice) -> F64:
    """Return what the arcs' words get after their histories lose their oldest word."""
    return np.exp(-step(lm, lm.backoff_state[states[arcs]], lm.arc_word[arcs])[0])


def mass_left(history: I64, probability: F64, size: int) -> F64:
    return np.maximum(1 - np.bincount(history, probability, size), _LEAST_MASS)


def describe(lm: NgramModel) -> str:
    counts = np.diff(order_bounds(lm)).tolist()
    return ", ".join(f"{count:,} {n}-grams" for n, count in enumerate(counts, 1))


def _costs(probabilities: F64) -> np.ndarray:
    return (np.log10(np.maximum(probabilities, NEVER)) * -math.log(10)).astype(np.float32)
