"""Searching one index on its own, with nothing learnt or with stored confusions and a chain."""

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence

from syscomb.core.errors import InputError, some
from syscomb.core.words import Segment
from syscomb.io.files import StrPath, write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.models import read_transition_model
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.ecf import read_ecf
from syscomb.kws.files.keyword_fsts import read_keyword_fsts
from syscomb.kws.files.kwslist import write_kwslist
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import (
    conform,
    count_unknown,
    describe,
    make_task,
    match_sources,
    write_task,
)
from syscomb.kws.fusion.chain import Chain
from syscomb.kws.hits import Hits, KeywordList
from syscomb.kws.index.files import IndexShard, check_jobs
from syscomb.kws.index.indexing import Scales, spoken_phones
from syscomb.kws.jobs import Indexer, make_pronouncer
from syscomb.kws.search.confusions import Confusions, read_confusions, untrained_confusions
from syscomb.kws.search.files import read_found, read_queries, write_found
from syscomb.kws.search.found import Found, Places, gather
from syscomb.kws.search.postings import reasons_for_misses, with_fallback
from syscomb.kws.search.queries import make_queries
from syscomb.kws.search.query import Queries
from syscomb.kws.search.shard import SPOTS, phone_table, search_shards, word_table
from syscomb.lattice.alignment.lengths import check_lengths
from syscomb.lattice.alignment.words import WordAligner
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.transcripts.ctm import read_ctm

_NAME = "index"


def search_lattices(
    decode_dir: StrPath,
    lang_dir: StrPath,
    keywords: KeywordList,
    *,
    data_dir: StrPath | None = None,
    acwt: float = 0.07,
    lm_scale: float = 0.7,
    lexicon: StrPath | None = None,
) -> Hits:
    """Search a decode directory in one pass, with no index on disk.

    Scores are posteriors, not yet normalised or decided. A keyword with no word hit is
    sought by its phones. Times are seconds into the recordings of `data_dir`, or else into
    the utterances.
    """
    decode, lang = DecodeDir(decode_dir), read_lang(lang_dir)
    if data_dir:
        check_lengths(decode, DataDir(data_dir))
    lattices = map(WordAligner(read_transition_model(decode.model_path), lang), decode)
    shard = Indexer(lattices, decode, lang, Scales(acwt, lm_scale))
    queries = prepare(keywords, lang, fallback="network", proxies=0, lexicon=lexicon)
    confusions = untrained_confusions(queries.phones)
    found = search_shards(queries, {_NAME: shard}, confusions=confusions, pooled=[_NAME]).whole()
    whole = {utt: Segment(utt, "1", 0.0, math.inf) for utt in found.utts}
    segments = found.segments(DataDir(data_dir)) if data_dir else whole
    return _posting_list(found, keywords, shard.words, segments).sorted()


def prepare(
    kwlist: KeywordList,
    lang: Lang,
    *,
    fallback: str,
    proxies: int,
    lexicon: StrPath | None = None,
    confusions: StrPath | None = None,
    fsts: str | None = None,
) -> Queries:
    """`fallback` is how a keyword without a word hit is sought: network, proxies or none."""
    phrases = read_keyword_fsts(fsts, lang.words) if fsts else {}
    if strangers := sorted(phrases.keys() - set(kwlist.kwids)):
        raise InputError(
            f"{fsts}: unknown keyword id {some(strangers)}; the keyword list has "
            f"{some(kwlist.kwids)}. Give the list that the FSTs were made from."
        )
    return make_queries(
        kwlist,
        None if fallback == "none" else make_pronouncer([lang], lexicon),
        _confusions(confusions, spoken_phones(lang)[0]),
        proxies=proxies if fallback == "proxies" else 0,
        phrases=phrases,
    )


def search_share(
    index: StrPath,
    out: StrPath,
    job: tuple[int, int],
    *,
    max_silence: float,
    confusions: StrPath | None = None,
) -> None:
    """Search shard J for `out/queries`."""
    check_jobs(index, job[1])
    queries = read_queries(os.path.join(out, "queries"))
    spots = len(queries.spoken) and not len(queries.proxies)
    found = search_shards(
        queries,
        {_NAME: IndexShard(index, job[0])},
        max_silence=max_silence,
        confusions=_confusions(confusions, queries.phones) if spots else None,
        pooled=[_NAME],
    )
    write_found(out, job, found)


def collect(
    data: DataDir,
    index: StrPath,
    out: StrPath,
    chain: Chain,
    *,
    ecf: str | None = None,
    rttm: str | None = None,
    ctm: str | None = None,
) -> None:
    """Join the jobs' hits, and write the posting lists, the misses and the task."""
    if rttm and ctm:
        raise InputError("there are two references. Give an RTTM or a CTM, not both.")
    queries = read_queries(os.path.join(out, "queries"))
    kwlist, words = queries.kwlist, IndexShard(index).words
    found = gather(read_found(out), len(kwlist.keywords)).whole()
    data = data.part({**data.segments, **found.segments(data)})  # now every recording has a length
    task, lexemes = make_task(kwlist, data, read_ctm(ctm) if ctm else None, ctm)
    task = dataclasses.replace(task, excerpts=read_ecf(ecf)) if ecf else task
    searched = [(span.file, span.channel) for span in data.segments.values()]
    if set(task.sources).isdisjoint(match_sources(searched, task)):
        raise InputError(
            f"{ecf} has the recordings {describe(task.sources)}, and {data.path} has none of "
            "them. Give this set's ECF."
        )
    write_task(os.path.join(out, "task"), task, read_rttm(rttm) if rttm else lexemes)

    hits = _posting_list(found, kwlist, words, data.segments)
    hits = Coverage(task).clip(conform(hits, task, f"the hits in {data.path}"))
    write_kwslist(os.path.join(out, "posteriors.xml"), hits.decided(0.5), kwlist)
    write_kwslist(os.path.join(out, "kwslist.xml"), chain.apply([hits], task), kwlist)
    by_phones = bool(len(queries.spoken) or queries.problems)
    misses = reasons_for_misses(queries, hits, words, by_phones=by_phones)
    lines = (f"{k.kwid}\t{k.text}\t{misses[k.kwid]}\n" for k in kwlist.keywords if k.kwid in misses)
    write_text(os.path.join(out, "no_hits.txt"), "".join(lines))


def _posting_list(
    found: Found, kwlist: KeywordList, words: Sequence[str], segments: Mapping[str, Segment]
) -> Hits:
    tables = found.tables
    rows = with_fallback(tables[word_table(_NAME)], tables.get(SPOTS, tables[phone_table(_NAME)]))
    hits = Places(found.utts, segments).hits(rows, kwlist.kwids)
    return dataclasses.replace(hits, oov_counts=count_unknown(kwlist, words))


def _confusions(path: StrPath | None, phones: Sequence[str]) -> Confusions:
    model = read_confusions(path) if path else untrained_confusions(phones)
    if model.phones != tuple(phones):
        raise InputError(
            f"{path}: these confusions are between other phones than the lang's. "
            "Learn them with 'syscomb learn-confusions' on this system."
        )
    return dataclasses.replace(model, weights=model.weights.sum(keepdims=True))
