"""Stage 12, first half: the phone confusions, each set's queries, and the search jobs."""

import dataclasses

from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kws.files.task import read_task
from syscomb.kws.hits import Keyword
from syscomb.kws.index.files import IndexShard, check_jobs
from syscomb.kws.index.indexing import spoken_phones
from syscomb.kws.jobs import confusions_from_indexes, make_pronouncer
from syscomb.kws.search.confusions import read_confusions, write_confusions
from syscomb.kws.search.files import read_queries, write_found, write_queries
from syscomb.kws.search.queries import make_queries, training_keywords
from syscomb.kws.search.shard import search_shards
from syscomb.pronounce.lexicon import Pronouncer
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.sources import (
    evidence_sources,
    index_dir,
    lang_dir,
    model_path,
    search_dir,
    search_sources,
)

TRAINING_PHRASES = 4000  # of the tuning set; they join its keywords, for the scorer to learn on
_SHORTEST = 4  # phones; shorter phrases have thousands of hits, and nobody looks for them
_CONFUSIONS = "confusions.json"


def prepare_queries(layout: Layout, lexicon: str | None, proxies: int) -> None:
    sources = evidence_sources(layout)
    langs = [read_lang(lang_dir(source)) for source in sources]
    pronouncer = make_pronouncer(langs, lexicon)
    text = (DataDir(layout.data(layout.tune)).text if layout.tune else None) or {}
    if layout.tune:
        indexes = [index_dir(layout, source.name, layout.tune) for source in sources]
        learnt = confusions_from_indexes(indexes, text, pronouncer, spoken_phones(langs[0])[0])
        write_confusions(model_path(layout, _CONFUSIONS), learnt)
    confusions = read_confusions(model_path(layout, _CONFUSIONS))

    for set_name, task in layout.kws_tasks.items():
        kwlist = read_task(task).kwlist
        own = kwlist.keywords
        if set_name == layout.tune:
            drawn = training_keywords(text.values(), TRAINING_PHRASES, avoid=own)
            training = tuple(k for k in drawn if _count_phones(k, pronouncer) >= _SHORTEST)
            kwlist = dataclasses.replace(kwlist, keywords=own + training)
        queries = make_queries(kwlist, pronouncer, confusions, proxies=proxies, expanded=len(own))
        write_queries(search_dir(layout, set_name) / "queries", queries)


def _count_phones(keyword: Keyword, pronouncer: Pronouncer) -> int:
    return sum(len(word) for choice, _ in pronouncer.phrase(keyword.words)[:1] for word in choice)


def search_share(layout: Layout, set_name: str, job: tuple[int, int], max_silence: float) -> None:
    names = [source.name for source in search_sources(layout)]
    check_jobs(index_dir(layout, names[0], set_name), job[1])
    found = search_shards(
        read_queries(search_dir(layout, set_name) / "queries"),
        {name: IndexShard(index_dir(layout, name, set_name), job[0]) for name in names},
        max_silence=max_silence,
        confusions=read_confusions(model_path(layout, _CONFUSIONS)),
        pooled=[source.name for source in evidence_sources(layout)],
    )
    write_found(search_dir(layout, set_name), job, found.utts, found.seconds, found.tables)


def system_weights(layout: Layout) -> list[float]:
    return read_confusions(model_path(layout, _CONFUSIONS)).weights.tolist()
