"""Stage 12, first half: the phone confusions, each set's queries, and the search jobs."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from syscomb.acoustic.ctc.spotting import Spotter
from syscomb.acoustic.ctc.system import SYSTEM_FILE, read_system
from syscomb.core.arrays import F64, F64Matrix
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.task import read_task_keywords
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.index.entry import Shard
from syscomb.kws.index.files import IndexShard
from syscomb.kws.jobs import confusions_from_indexes
from syscomb.kws.search.confusions import Confusions, read_confusions, write_confusions
from syscomb.kws.search.files import read_queries, write_found, write_queries
from syscomb.kws.search.found import KEPT, Findings, hits_to_keep
from syscomb.kws.search.queries import MAX_PHONES, make_queries, training_keywords
from syscomb.kws.search.query import Queries
from syscomb.kws.search.shard import CtcSearch, Watcher, search_shards
from syscomb.pronounce.lexicon import Pronouncer
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.keywords import Vocabulary, experiment_pronouncer
from syscomb.recipe.search.sources import (
    evidence_sources,
    index_dir,
    model_path,
    search_dir,
    search_sources,
    tuning_seconds,
)
from syscomb.transcripts.spelling import spelling_of

TRAINING_PHRASES = 5000  # of the tuning set; they follow its keywords, for the scorer to learn on
_SHORTEST = 4  # phones; shorter phrases have thousands of hits, and nobody looks for them
_FAINTEST_LETTER = 0.02  # a CTC match needs this probability, to the power of its length
_CONFUSIONS = "confusions.json"


def prepare_queries(layout: Layout, lexicon: str | None, proxies: int) -> None:
    pronouncer, phones = experiment_pronouncer(layout, lexicon)
    plain = pronouncer.without_extra()  # so that the user's lexicon changes nothing that is learnt
    drawn: tuple[Keyword, ...] = ()
    if layout.tune:
        vocabulary = Vocabulary(layout, layout.tune)
        spoken = DataDir(layout.data(layout.tune)).text or {}
        text = {utt: vocabulary.units(words) for utt, words in spoken.items()}
        indexes = [index_dir(layout, s.name, layout.tune) for s in evidence_sources(layout)]
        learnt = confusions_from_indexes(indexes, text, plain, phones)
        write_confusions(model_path(layout, _CONFUSIONS), learnt)
        by_words = vocabulary.spelling.scoring.unit == "word"
        taken = read_task_keywords(layout.kws_tasks[layout.tune]).kwids
        phrases = training_keywords(text.values(), TRAINING_PHRASES, taken, 1 if by_words else 2)
        least = _SHORTEST if by_words else 2
        drawn = tuple(k for k in phrases if least <= _count_phones(k, plain) <= MAX_PHONES // 2)

    for name, task in layout.kws_tasks.items():
        training = drawn if name == layout.tune else ()
        queries = set_queries(layout, name, read_task_keywords(task), pronouncer, proxies, training)
        write_queries(search_dir(layout, name) / "queries", queries)


def set_queries(
    layout: Layout,
    set_name: str,
    kwlist: KeywordList,
    pronouncer: Pronouncer,
    proxies: int = 0,
    training: tuple[Keyword, ...] = (),
) -> Queries:
    """Respell and pronounce keywords. The learnt scorer needs no proxies."""
    vocabulary = Vocabulary(layout, set_name)
    own = vocabulary.respelt(kwlist, pronouncer).keywords
    kwlist = dataclasses.replace(kwlist, keywords=own + training)
    return make_queries(
        kwlist,
        pronouncer,
        confusions(layout),
        proxies=proxies,
        first_training=len(own),
        phrases=vocabulary.phrases(kwlist),
    )


def _count_phones(keyword: Keyword, pronouncer: Pronouncer) -> int:
    return sum(len(word) for choice, _ in pronouncer.phrase(keyword.words)[:1] for word in choice)


def search_share(
    layout: Layout,
    set_name: str,
    job: tuple[int, int],
    max_silence: float,
    seconds: float,
    watch: Watcher,
) -> None:
    names = [source.name for source in search_sources(layout)]
    queries = read_queries(search_dir(layout, set_name) / "queries")
    shards = {name: IndexShard(index_dir(layout, name, set_name), job[0]) for name in names}
    found = search_set(layout, set_name, queries, shards, max_silence, seconds, watch)
    write_found(search_dir(layout, set_name), job, found)


def search_set(
    layout: Layout,
    set_name: str,
    queries: Queries,
    shards: Mapping[str, Shard],
    max_silence: float,
    seconds: float,
    watch: Watcher | None = None,
) -> Findings:
    """Search some of a set's utterances. `shards` must hold every source of evidence.

    `seconds` is the length of the whole set, as its ECF counts it.
    """
    return search_shards(
        queries,
        shards,
        max_silence=max_silence,
        confusions=confusions(layout),
        pooled=[source.name for source in evidence_sources(layout)],
        ctc={name: _ctc_search(layout, name, set_name, queries) for name in layout.ctc_systems},
        kept=kept_hits(layout, seconds),
        watch=watch,
    )


def _ctc_search(layout: Layout, name: str, set_name: str, queries: Queries) -> CtcSearch:
    system = read_system(layout.lattices(name, set_name) / SYSTEM_FILE)
    keywords = [list(keyword.words) for keyword in queries.kwlist.keywords]
    if spelling_of(DataDir(layout.data(set_name))).scoring.unit == "char":
        keywords = [["".join(words)] for words in keywords]
    spotter = Spotter(system, keywords)
    least = _FAINTEST_LETTER ** np.array([len(" ".join(words)) for words in keywords])

    def search(utt: str, floors: F64) -> F64Matrix:
        logprobs = system.load(utt)
        if logprobs is None:
            return np.zeros((0, 4))
        return spotter.search(logprobs, np.maximum(floors, least))

    return search


def kept_hits(layout: Layout, seconds: float) -> int:
    tuned = tuning_seconds(layout)
    return hits_to_keep(seconds, tuned) if tuned else KEPT


def confusions(layout: Layout) -> Confusions:
    return read_confusions(model_path(layout, _CONFUSIONS))
