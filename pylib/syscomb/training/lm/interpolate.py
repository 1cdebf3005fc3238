"""Linear interpolation of n-gram models: weights by EM, and the mixture as one model."""

from collections.abc import Iterable, Sequence

import numpy as np

from syscomb.core.arrays import F64, F64Matrix
from syscomb.core.symbols import SymbolTable
from syscomb.lm.files.sentences import BEGIN, Sentence
from syscomb.lm.ngram import NgramModel
from syscomb.lm.subwords import UNKNOWN_WORDS
from syscomb.lm.walk import step
from syscomb.training.lm.ngrams import Order, assemble, orders_of, unknown_name, with_unknown_named
from syscomb.training.lm.perplexity import batches

_MAX_STEPS, _TOLERANCE = 2000, 1e-7


def subwords_of(lm: NgramModel) -> set[str]:
    """Return the tokens that settle how the model splits a word. Models that mix agree on them."""
    tokens = lm.speller.ids if lm.speller.splits else {}
    return {token for token in tokens if len(token) > 1}.difference(UNKNOWN_WORDS)


def probabilities(models: Sequence[NgramModel], sentences: Iterable[Sentence]) -> F64Matrix:
    """Return (tokens that any model knows, models). A model gives 0 to a word that it lacks."""
    blocks = []
    for batch in batches(sentences):
        scored = [lm.sentence_costs(batch) for lm in models]
        blocks.append(np.stack([np.exp(-costs) * known for costs, known, _ in scored], axis=1))
    table = np.concatenate(blocks)
    return table[table.any(axis=1)]


def learn_weights(table: F64Matrix) -> F64:
    """Return the mixture weights that make the tokens likeliest."""
    weights = np.full(table.shape[1], 1 / table.shape[1])
    for _ in range(_MAX_STEPS):
        before, weights = weights, weights * ((1 / (table @ weights)) @ table) / len(table)
        if np.abs(weights - before).max() < _TOLERANCE:
            break
    return weights


def merge(models: Sequence[NgramModel], weights: Sequence[float]) -> NgramModel:
    """Return one model with every model's words and n-grams.

    A listed n-gram has exactly the mixture's probability. Others back off, which approximates it.
    The unknown word has the first model's name for it.
    """
    models = [with_unknown_named(lm, unknown_name(models[0].words)) for lm in models]
    spellings = {name: lm.words.spelling(name) for lm in reversed(models) for name in lm.words}
    words = SymbolTable.of(spellings[name] for name in sorted(spellings) if name != "<eps>")
    to_merged = [lm.words.mapping_to(words) for lm in models]
    to_own = [words.mapping_to(lm.words) for lm in models]
    tables = [orders_of(lm) for lm in models]
    # For each model: where its n-grams of the order below are in the union, and the state
    # that each n-gram of that union leads it to.
    ranks = [np.zeros(1, np.int64) for _ in models]
    states = [np.zeros(1, np.int32) for _ in models]
    orders = []
    for n in range(max(map(len, tables))):
        keys = {
            k: ranks[k][table[n].history] * words.size + to_merged[k][table[n].word]
            for k, table in enumerate(tables)
            if n < len(table)
        }
        union = np.unique(np.concatenate(list(keys.values())))
        history, word = np.divmod(union, words.size)
        mixed = np.zeros(len(union))
        for k, (lm, weight) in enumerate(zip(models, weights)):
            if k in keys:
                ranks[k] = np.searchsorted(union, keys[k])
            own = to_own[k][word]
            tokens = np.where(own < 0, lm.unknown_word, own)
            costs, states[k] = step(lm, states[k][history], tokens)
            mixed += weight * np.exp(-costs) * (own >= 0)
        orders.append(Order(history, word, mixed * (word != words.ids[BEGIN])))
    return assemble(words, orders)
