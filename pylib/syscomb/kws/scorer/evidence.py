"""All sources' evidence for each candidate hit, as a table of features.

No feature identifies a keyword, so what is learnt on some keywords holds for others. None
depends on the length of the set, so what is learnt on a short set holds for a long one.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from syscomb.core.arrays import F64, F32Matrix, F64Matrix
from syscomb.kws.fusion.merge import merge
from syscomb.kws.hits import Hits
from syscomb.kws.search.match_features import MATCH_FEATURES
from syscomb.kws.search.query import Queries

LEAST_WORD = 1e-5  # stands for the posterior of a phrase that a source did not find
LEAST_MASS = 1e-200
_HOPELESS = 5e-3  # of a keyword's best score, by phones and by words
_SOUND_ALONE = 0.03  # what a known keyword's phones count for beside its words

Columns = dict[str, F64]


class Evidence(NamedTuple):
    hits: Hits
    columns: Columns  # features by name, with a value for each hit

    def take(self, rows: Any) -> "Evidence":
        return Evidence(self.hits.take(rows), {n: c[rows] for n, c in self.columns.items()})


def matrix(columns: Columns, names: Iterable[str] | None = None) -> F32Matrix:
    return np.column_stack([columns[name] for name in names or columns]).astype(np.float32)


def collect_evidence(
    queries: Queries,
    words: Mapping[str, Hits],
    spots: Hits,
    match_features: F64Matrix,
    ctc: Mapping[str, Hits],
    weights: Sequence[float] | F64,
    unknown: Sequence[int],
) -> Evidence:
    """Join each source's word hits with the matches in the phone network and in CTC outputs.

    `match_features` has a row for each of `spots`; `unknown` counts each keyword's unknown
    words. The features describe one place alone, whatever the keyword's other hits are.
    """
    meta, place = merge([*words.values(), spots, *ctc.values()]), len(words)
    pooled = meta.scores[:, :place] @ np.asarray(weights)
    hopeful = pooled > np.maximum(_HOPELESS * keyword_maxima(meta.hits, pooled), LEAST_WORD)
    for score in meta.scores[:, place:].T:
        hopeful |= score > _HOPELESS * keyword_maxima(meta.hits, score)
    hits, scores, pooled = meta.hits.take(hopeful), meta.scores[hopeful], pooled[hopeful]
    by_source, mass, row = scores[:, :place], scores[:, place], meta.rows[hopeful, place]

    phones = np.ones(len(hits.kwids))
    phones[queries.spoken.keyword[::-1]] = queries.spoken.lengths[::-1]
    phones = phones[hits.keyword]
    mass = np.where(row >= 0, mass, np.maximum(_HOPELESS * keyword_maxima(hits, mass), 1e-12))
    columns: dict[str, Any] = {
        "phones": np.log(phones),
        "words": np.array([len(k.words) for k in queries.kwlist.keywords])[hits.keyword],
        "known": np.equal(unknown, 0)[hits.keyword],
        "homophones": np.log1p(queries.homophones)[hits.keyword],
        "pace": np.log(np.maximum(hits.duration, 0.02) / phones),
        "spotted": row >= 0,
        "mass_per_phone": np.log(mass) / phones,
        "mass": np.log(mass + LEAST_MASS),
        "posterior": np.log(pooled + LEAST_WORD),
        "doubt": np.log(1.02 - pooled.clip(0, 1)),
        "systems": (by_source > 0).mean(1),
    }
    own = np.vstack([match_features, np.zeros(match_features.shape[1])])[row]
    for name, column in zip(MATCH_FEATURES, own.T):
        columns[name] = np.log1p(np.minimum(column, 1.0) / 0.02) if "pause" in name else column
    for name, posterior, support in zip(words, by_source.T, own[:, len(MATCH_FEATURES) :].T):
        columns[f"posterior/{name}"] = np.log(posterior + LEAST_WORD)
        columns[f"support/{name}"] = support / phones
    letters = np.array([len(k.text) for k in queries.kwlist.keywords])[hits.keyword]
    for name, score in zip(ctc, scores[:, place + 1 :].T):
        columns[f"ctc/{name}"] = np.log(score + 1e-30)
        columns[f"ctc_per_letter/{name}"] = np.where(score > 0, np.log(score + 1e-30) / letters, -5)
    spelt = mass * np.exp(columns["spelling"])
    agreed = np.exp(np.log(by_source + LEAST_WORD) @ np.asarray(weights))
    either = pooled + np.where(columns["known"], _SOUND_ALONE, 1) * spelt
    columns["spelt"] = np.log(spelt + LEAST_MASS)
    columns["agreed"] = np.log(agreed + LEAST_WORD)
    columns["either"] = np.log(either + LEAST_MASS)
    columns["words_over_mass"] = (columns["posterior"] - columns["mass"]).clip(-8, 8)
    return Evidence(hits, {name: column.astype(np.float64) for name, column in columns.items()})


def among_rivals(evidence: Evidence, log_odds: F64) -> Columns:
    """Describe each hit against its keyword's other hits.

    Each score is compared with the keyword's best. Ratios of the sums of its powers then tell
    how many weak rivals there are (spread), and how many close ones. Nothing is counted or
    ranked, so a set that is repeated any number of times has the same features.
    """
    hits, own = evidence
    log_chance = -np.logaddexp(0, -log_odds)
    columns = {name: own[name] for name in ("phones", "words", "known", "homophones", "doubt")}
    columns |= {"chance": np.exp(log_chance), "best_odds": keyword_maxima(hits, log_odds)}
    compared = ["posterior", "spelt", "agreed", *(name for name in own if name.startswith("ctc/"))]
    scores = {"odds": log_odds, "log_chance": log_chance} | {name: own[name] for name in compared}
    for name, score in scores.items():
        behind = (score - keyword_maxima(hits, score)).clip(-12)
        root, plain, cube = (
            hits.keyword_sums(np.exp(p * behind))[hits.keyword] for p in (0.5, 1, 3)
        )
        columns[name], columns[f"{name}_behind"] = score.clip(-60), behind
        columns[f"{name}_spread"] = np.log(root / plain)
        columns[f"{name}_close"] = np.log(plain / cube - 0.98)
    return columns


def keyword_maxima(hits: Hits, score: F64) -> F64:
    """Return, for each hit, the best score of its keyword."""
    best = np.full(len(hits.kwids), -np.inf)
    np.maximum.at(best, hits.keyword, score)
    return best[hits.keyword]
