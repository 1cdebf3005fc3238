"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998)."""

import array
from collections.abc import Iterable

import numpy as np

from syscomb.core.arrays import F64, I32, I64
from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.lm.files.sentences import BEGIN, END, Sentence
from syscomb.lm.ngram import MAX_ORDER, NgramModel
from syscomb.training.lm.ngrams import Order, assemble, unknown_name

MAX_TOKENS = 100_000_000
_USUAL_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)  # for counts of 0, 1, 2 and more


def estimate(
    sentences: Iterable[Sentence], order: int, vocabulary: SymbolTable | None = None
) -> NgramModel:
    """Estimate a model over the vocabulary, by default the text's, and the unknown word.

    Other words count as the unknown word. The 1-grams are interpolated with the uniform
    distribution, so words that the text lacks have a probability too.
    """
    if not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order is {order}. Give one from 1 to {MAX_ORDER}.")
    words, tokens = _numbered(sentences, vocabulary)
    begin = words.ids[BEGIN]
    tables, suffixes, counts = _count(tokens, order, words.size, begin)
    counts[0][begin - 1] = 0  # <s> is never predicted

    orders, backoffs = [], []
    lower = np.full(1, 1 / (words.size - 2))
    for n, (history, word) in enumerate(tables):
        count = counts[n]
        if n + 1 < order:  # count left contexts, except after <s>, which has none
            contexts = np.bincount(suffixes[n + 1], minlength=len(count))
            count = np.where(contexts > 0, contexts, count)
        discount = _discounts(count)[np.minimum(count, 3)]
        total = np.bincount(history, count, len(lower))
        freed = np.bincount(history, discount, len(lower))
        backoff = np.divide(freed, total, out=np.ones(len(total)), where=total > 0)
        lower = (count - discount) / total[history] + backoff[history] * lower[suffixes[n]]
        orders.append(Order(history, word, lower))
        backoffs.append(backoff)
    orders[0].probability[begin - 1] = 0
    return assemble(words, orders, backoffs[1:])


def _numbered(
    sentences: Iterable[Sentence], vocabulary: SymbolTable | None
) -> tuple[SymbolTable, I32]:
    """Return the words in sorted order, and the text's ids, with its sentence markers."""
    seen, tokens = {BEGIN: 0, END: 1}, array.array("i")
    for sentence in sentences:
        tokens.extend([0, *[seen.setdefault(word, len(seen)) for word in sentence], 1])
        if len(tokens) > MAX_TOKENS:
            raise LimitError(
                f"the text has over {MAX_TOKENS:,} tokens, which is the limit. Use --toolkit "
                "irstlm, select from it (steps/select_text.sh), or interpolate models of its parts."
            )
    given = vocabulary or SymbolTable.of(seen)
    unknown = unknown_name(given)
    names = sorted({*given, BEGIN, END, unknown} - {"<eps>"})
    words = SymbolTable.of(map(given.spelling, names))
    ids = np.array([words.ids.get(word, words.ids[unknown]) for word in seen], np.int32)
    if (ids[2:] == words.ids[unknown]).all():
        raise InputError(
            "the text has no word of the vocabulary. Give both in the same spelling and case."
        )
    return words, ids[np.frombuffer(tokens, np.int32)]


def _count(
    tokens: I32, order: int, size: int, begin: int
) -> tuple[list[tuple[I64, I64]], list[I64], list[I64]]:
    """For each order, return the n-grams' histories and words, their suffixes, and their counts.

    Histories and suffixes are ranks in the order below.
    """
    nothing = np.zeros(size - 1, np.int64)
    tables, suffixes = [(nothing, np.arange(1, size))], [nothing]
    counts = [np.bincount(tokens, minlength=size)[1:]]
    rank = tokens.astype(np.int64) - 1  # of the n-gram that ends at each token; -1 for none
    for _ in range(1, order):
        ends = np.flatnonzero((rank[:-1] >= 0) & (tokens[1:] != begin)) + 1
        keys, which = np.unique(rank[ends - 1] * size + tokens[ends], return_inverse=True)
        suffix = np.empty(len(keys), np.int64)
        suffix[which] = rank[ends]
        tables.append(np.divmod(keys, size))
        suffixes.append(suffix)
        counts.append(np.bincount(which, minlength=len(keys)))
        rank[:] = -1
        rank[ends] = which
    return tables, suffixes, counts


def _discounts(counts: I64) -> F64:
    """Chen and Goodman's equation 26, unless there are too few rare n-grams for it to hold."""
    n = np.bincount(np.minimum(counts, 5), minlength=6)[1:5].astype(np.float64)
    if n.all():
        k = np.arange(1, 4)
        discounts = k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:-1]
        if (discounts > 0).all():
            return np.append(0.0, discounts)
    return np.array(_USUAL_DISCOUNTS)
