"""One index's posting list, how unknown words were sought, and why a keyword has no hit."""

from collections.abc import Collection

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.kws.hits import Hits
from syscomb.kws.search.found import FIRST_FEATURE, KEYWORD
from syscomb.kws.search.query import Queries
from syscomb.pronounce.lexicon import Speller


def with_fallback(by_words: F64Matrix, by_phones: F64Matrix) -> F64Matrix:
    """Return the word hits, and the phone hits of the keywords that have none."""
    unfound = ~np.isin(by_phones[:, KEYWORD], by_words[:, KEYWORD])
    return np.concatenate([by_words, by_phones[unfound, :FIRST_FEATURE]])


def reasons_for_misses(
    queries: Queries, hits: Hits, vocabulary: Collection[str], *, by_phones: bool = True
) -> dict[str, str]:
    """Say why, by kwid, for each keyword without a hit."""
    form = queries.kwlist.form
    known = set(map(form, vocabulary))
    wanted = set(hits.kwids) - {hits.kwids[keyword] for keyword in np.unique(hits.keyword)}
    reasons = {}
    for keyword in queries.kwlist.keywords:
        if keyword.kwid not in wanted:
            continue
        if unknown := [word for word in keyword.words if form(word) not in known]:
            by_word = f"the recogniser does not know '{unknown[0]}'"
        else:
            by_word = "no hypothesis has these words"
        if not by_phones:
            by_phone = "the phone search is off"
        else:
            by_phone = queries.problems.get(keyword.kwid, "nothing in the index sounds like it")
        reasons[keyword.kwid] = f"{by_word}, and {by_phone}."
    return reasons


def pronunciations(queries: Queries, vocabulary: Collection[str]) -> dict[str, str]:
    """Say, by kwid, how each word that the vocabulary lacks was sought, likeliest way first."""
    if queries.phones[1:] == Speller.PHONES:
        return {}
    form, keywords = queries.kwlist.form, queries.kwlist.keywords
    known = set(map(form, vocabulary))
    ways: dict[str, dict[str, list[str]]] = {}
    for number, labels, _ in queries.spoken:
        kwid, words = keywords[number]
        marked = "".join(" \n"[label % 2] + queries.phones[label // 2] for label in labels)
        for word, phones in zip(words, marked.split("\n")[1:]):
            if form(word) not in known:
                ways.setdefault(kwid, {}).setdefault(word, []).append(phones)
    return {
        kwid: "; ".join(f"{word}: {' | '.join(dict.fromkeys(said))}" for word, said in own.items())
        for kwid, own in ways.items()
    }
