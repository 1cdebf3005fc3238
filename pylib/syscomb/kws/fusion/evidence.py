"""All systems' evidence for each candidate hit, as one table of features.

No feature identifies a keyword, so what is learnt on some keywords holds for others.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import F64, F32Matrix, F64Matrix
from syscomb.kws.fusion.merge import merge
from syscomb.kws.hits import Hits
from syscomb.kws.search.match_features import MATCH_FEATURES
from syscomb.kws.search.query import Queries

_LEAST_WORD = 1e-5  # stands for the posterior of a phrase that a system did not find
_HOPELESS = 5e-3  # of a keyword's best score, by phones and by words
_SOUND_ALONE = 0.03  # what a known keyword's phones count for beside its words


class Evidence(NamedTuple):
    hits: Hits
    names: list[str]
    features: F32Matrix


def collect_evidence(
    queries: Queries,
    words: Mapping[str, Hits],
    spots: Hits,
    match_features: F64Matrix,
    weights: Sequence[float] | F64,
    unknown: Sequence[int],
    seconds: float,
) -> Evidence:
    """Join each system's word hits with the matches in the phone network.

    `match_features` has a row for each of `spots`; `unknown` counts each keyword's unknown words.
    """
    meta = merge([*words.values(), spots])
    hits, by_system, mass = meta.hits, meta.scores[:, :-1], meta.scores[:, -1]
    pooled = by_system @ np.asarray(weights)
    hopeful = mass > _HOPELESS * _best(hits, mass)
    hopeful |= pooled > np.maximum(_HOPELESS * _best(hits, pooled), _LEAST_WORD)
    hits, by_system, mass, pooled = (
        hits.take(hopeful),
        *(x[hopeful] for x in (by_system, mass, pooled)),
    )
    row = meta.rows[hopeful, -1]
    spotted = row >= 0

    phones = np.ones(len(hits.kwids))
    phones[queries.spoken.keyword[::-1]] = queries.spoken.lengths[::-1]
    phones = phones[hits.keyword]
    mass = np.where(spotted, mass, np.maximum(_HOPELESS * _best(hits, mass), 1e-12))
    columns = {
        "phones": np.log(phones),
        "words": np.array([len(k.words) for k in queries.kwlist.keywords])[hits.keyword],
        "known": np.equal(unknown, 0)[hits.keyword],
        "homophones": np.log1p(queries.homophones)[hits.keyword],
        "pace": np.log(np.maximum(hits.duration, 0.02) / phones),
        "spotted": spotted,
        "mass_per_phone": np.log(mass) / phones,
        **_ranking("mass", hits, mass, 1e-200),
        **_ranking("posterior", hits, pooled, _LEAST_WORD),
        "systems": (by_system > 0).mean(1),
        "seconds": np.full(len(hits), np.log(seconds + 1)),
    }
    own = np.vstack([match_features, np.zeros(match_features.shape[1])])[row]
    for name, column in zip(MATCH_FEATURES, own.T):
        columns[name] = np.log1p(np.minimum(column, 1.0) / 0.02) if "pause" in name else column
    for name, posterior, support in zip(words, by_system.T, own[:, len(MATCH_FEATURES) :].T):
        columns[f"posterior/{name}"] = np.log(posterior + _LEAST_WORD)
        columns[f"share/{name}"] = _log_share(hits, posterior + _LEAST_WORD)
        columns[f"support/{name}"] = support / phones
    spelt = mass * np.exp(columns["spelling"])
    columns |= _ranking("spelt", hits, spelt, 1e-200)
    agreed = np.exp(np.log(by_system + _LEAST_WORD) @ np.asarray(weights))
    columns |= _ranking("agreed", hits, agreed, _LEAST_WORD)
    either = np.where(columns["known"], pooled + _SOUND_ALONE * spelt, spelt)
    columns |= _ranking("either", hits, either, 1e-200)
    columns["words_over_mass"] = (columns["posterior"] - columns["mass"]).clip(-8, 8)
    features = np.column_stack(list(columns.values())).astype(np.float32)
    return Evidence(hits, list(columns), features)


def _ranking(name: str, hits: Hits, score: F64, least: float) -> dict[str, F64]:
    """A score alone, and against the keyword's other hits."""
    score = score + least
    root = np.sqrt(score)
    order = np.lexsort((-score, hits.keyword))
    first = np.searchsorted(hits.keyword[order], hits.keyword[order])
    rank, rival = np.empty(len(score)), np.empty(len(score))
    rank[order] = np.arange(len(score)) - first
    second = np.append(score[order], 0.0)[first + 1]
    alone = np.bincount(hits.keyword)[hits.keyword[order]] == 1
    rival[order] = np.where(rank[order] > 0, score[order][first], np.where(alone, 0.0, second))
    return {
        name: np.log(score),
        f"{name}_share": _log_share(hits, score),
        f"{name}_root_share": root / hits.keyword_sums(root)[hits.keyword],
        f"{name}_lead": np.log(score / (rival + least)).clip(-10, 10),
        f"{name}_rank": np.log1p(rank),
    }


def _log_share(hits: Hits, score: F64) -> F64:
    return np.asarray(np.log(score / hits.keyword_sums(score)[hits.keyword]).clip(-12))


def _best(hits: Hits, score: F64) -> F64:
    best = np.zeros(len(hits.kwids))
    np.maximum.at(best, hits.keyword, score)
    return best[hits.keyword]
