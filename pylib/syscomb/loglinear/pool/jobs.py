"""One job's work of making a pool, shortening it, or scoring it."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from syscomb.core.progress import progress
from syscomb.hypotheses.reader import Hypotheses
from syscomb.hypotheses.sources import Role, Source
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.posteriors import prune
from syscomb.lattice.scorer import Costs
from syscomb.loglinear.model import NEUTRAL_LMWT
from syscomb.loglinear.pool.agreement import SHARPNESS, agreement, agreement_names
from syscomb.loglinear.pool.files import Pool, PoolDir
from syscomb.loglinear.pool.joining import joined
from syscomb.loglinear.pool.lists import RankedList, Sentence, best_sentences, spoken
from syscomb.loglinear.pool.model import PoolModel
from syscomb.loglinear.scorers import read_scorer

_JOINED = 10  # of each source's sequences lend their parts
_SEARCH_WEIGHT = 0.4  # of a scorer, against a lattice's own costs
_SEARCH_ARCS = 5000


def make_pool(
    data: DataDir,
    sources: Sequence[Source],
    scorers: Mapping[str, str],
    out: PoolDir,
    nbest: int,
    job: tuple[int, int] = (1, 1),
) -> None:
    """Pool `nbest` sequences from each source, from each scorer's search, and from joining.

    Scorers search the whole lattices of the log-linear sources or, without one, of the others.
    """
    readers = {source.name: Hypotheses(source.path, data) for source in sources}
    searched = [source.name for source in sources if source.role is Role.LOGLINEAR]
    searched = searched or [name for name, each in readers.items() if each.kind == "lattices"]
    searchers = {name: read_scorer(spec) for name, spec in scorers.items()}
    utts, names = data.share(job), agreement_names(list(readers))
    streams = zip(*(each.read(utts) for each in readers.values()))
    with note_writer(out.path, job) as note, out.writer(job, len(data.utts), names) as write:
        for utt, lats in progress(zip(utts, streams), "utterances", len(utts)):
            lists, found = {}, list[Sequence[str]]()
            for (name, reader), lat in zip(readers.items(), lats):
                costs = lat.costs(1 / NEUTRAL_LMWT)
                lists[name] = best_sentences(lat, reader.words, costs, nbest)
                if name in searched and not lat.is_empty:
                    lat = prune(lat, costs, max_arcs=_SEARCH_ARCS)
                    search = lat, reader.words, lat.costs(1 / NEUTRAL_LMWT), _SEARCH_WEIGHT, nbest
                    for own, scorer in searchers.items():
                        if own != name.partition(".")[0]:
                            found += scorer.search(utt, *search)
            sentences = _pooled(lists.values(), map(spoken, found), nbest)
            if not sentences:
                note(utt, "missing", "no system has a hypothesis for it")
            write(Pool(utt, sentences, agreement(sentences, lists)))
    if job[0] == 1:
        out.write_scorers(scorers)


def _pooled(lists: Iterable[RankedList], found: Iterable[Sentence], n: int) -> list[Sentence]:
    present = [ranked for ranked in lists if len(ranked)]
    shares: dict[Sentence, float] = defaultdict(float)
    for ranked in present:
        best = ranked.head(_JOINED)
        for sentence, share in zip(best.sentences, best.posteriors(SHARPNESS).tolist()):
            shares[sentence] += share / len(present)
    mixtures = joined(shares, 2 * n).sentences if shares else []
    proposed = (ranked.sentences for ranked in present)
    return list(dict.fromkeys(itertools.chain(mixtures, *proposed, found)))


def shorten_pool(
    model: PoolModel,
    scorers: Mapping[str, str],
    out: PoolDir,
    size: int,
    job: tuple[int, int] = (1, 1),
) -> None:
    """Keep each utterance's `size` best sequences, best first, for some scorers to score."""
    first = model.pools
    with out.writer(job, first.num_utts, first.names) as write:
        for pool, _, costs in model.read(job):
            write(pool.keeping(np.argsort(costs, kind="stable")[:size]))
    if job[0] == 1:
        out.write_scorers(scorers)


def score_pool(pools: PoolDir, name: str, spec: str, job: tuple[int, int] = (1, 1)) -> None:
    """Store one scorer's costs for a share of the utterances."""
    scorer = read_scorer(spec)
    utts = [pool.utt for pool in pools.read(job) if pool.sentences]
    scored = scorer.score_all(utts, (pool.sentences for pool in pools.read(job) if pool.sentences))
    with (
        note_writer(pools.costs_dir(name), job) as note,
        pools.costs_writer(name, job, scorer.units) as write,
    ):
        for pool in progress(pools.read(job), "utterances", len(utts)):
            costs = next(scored) if pool.sentences else Costs(np.zeros(0))
            if pool.sentences and not np.isfinite(costs.total).any():
                note(pool.utt, "missing", f"{name} has no score for any hypothesis")
            write(pool, costs)
        next(scored, None)  # a pipe's failure shows at its end
