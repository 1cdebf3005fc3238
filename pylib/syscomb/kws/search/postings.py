"""One index's posting list, and why a keyword has no hit in it."""

from collections.abc import Collection

import numpy as np

from syscomb.core.arrays import F64Matrix
from syscomb.kws.hits import Hits
from syscomb.kws.search.found import FIRST_FEATURE, KEYWORD
from syscomb.kws.search.query import Queries


def with_fallback(by_words: F64Matrix, by_phones: F64Matrix) -> F64Matrix:
    """Return the word hits, and the phone hits of the keywords that have none."""
    unfound = ~np.isin(by_phones[:, KEYWORD], by_words[:, KEYWORD])
    return np.concatenate([by_words, by_phones[unfound, :FIRST_FEATURE]])


def explain_misses(
    queries: Queries, hits: Hits, vocabulary: Collection[str], *, by_phones: bool = True
) -> str:
    """Return a line for each keyword without a hit: its id, its text and why, parted by tabs."""
    form = queries.kwlist.form
    known = set(map(form, vocabulary))
    found = {hits.kwids[keyword] for keyword in np.unique(hits.keyword)}
    wanted = set(hits.kwids) - found
    lines = []
    for keyword in queries.kwlist.keywords:
        if keyword.kwid not in wanted:
            continue
        if unknown := [word for word in keyword.words if form(word) not in known]:
            by_word = f"the recogniser does not know '{unknown[0]}'"
        else:
            by_word = "no lattice has these words"
        if not by_phones:
            by_phone = "the phone search is off"
        else:
            by_phone = queries.problems.get(keyword.kwid, "nothing in the index sounds like it")
        lines.append(f"{keyword.kwid}\t{keyword.text}\t{by_word}, and {by_phone}.\n")
    return "".join(lines)
