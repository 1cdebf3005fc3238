"""The features of a scorer of format version 1, which ranks a keyword's hits in the whole set."""

import numpy as np

from syscomb.core.arrays import F64
from syscomb.kws.hits import Hits
from syscomb.kws.scorer.evidence import LEAST_MASS, LEAST_WORD, Columns, Evidence

_RANKED = {
    "mass": LEAST_MASS,
    "posterior": LEAST_WORD,
    "spelt": LEAST_MASS,
    "agreed": LEAST_WORD,
    "either": LEAST_MASS,
}


def ranked_columns(evidence: Evidence, seconds: float) -> Columns:
    hits, columns = evidence.hits, dict(evidence.columns)
    columns["seconds"] = np.full(len(hits), np.log(seconds + 1))
    for name, column in evidence.columns.items():
        if name in _RANKED:
            columns |= _ranking(name, hits, np.exp(column), _RANKED[name])
        elif name.startswith("posterior/"):
            columns[name.replace("posterior", "share", 1)] = _log_share(hits, np.exp(column))
    return columns


def _ranking(name: str, hits: Hits, score: F64, least: float) -> Columns:
    root = np.sqrt(score)
    order = np.lexsort((-score, hits.keyword))
    first = np.searchsorted(hits.keyword[order], hits.keyword[order])
    rank, rival = np.empty(len(score)), np.empty(len(score))
    rank[order] = np.arange(len(score)) - first
    second = np.append(score[order], 0.0)[first + 1]
    alone = np.bincount(hits.keyword)[hits.keyword[order]] == 1
    rival[order] = np.where(rank[order] > 0, score[order][first], np.where(alone, 0.0, second))
    return {
        f"{name}_share": _log_share(hits, score),
        f"{name}_root_share": root / hits.keyword_sums(root)[hits.keyword],
        f"{name}_lead": np.log(score / (rival + least)).clip(-10, 10),
        f"{name}_rank": np.log1p(rank),
    }


def _log_share(hits: Hits, score: F64) -> F64:
    return np.asarray(np.log(score / hits.keyword_sums(score)[hits.keyword]).clip(-12))
