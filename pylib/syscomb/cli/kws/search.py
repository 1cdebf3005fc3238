"""Keyword search."""

import logging

from syscomb.cli.command import arg, command, job_option, option
from syscomb.cli.kws.search_stages import LEXICON, MAX_SILENCE, PROXIES
from syscomb.core.errors import InputError, some

log = logging.getLogger(__name__)

_DATA = arg("data", "the data directory")
_LANG = arg("lang", "the lang or graph directory of the lattices")
_INDEX = arg("index", "the index directory")
_KEYWORDS = arg("keywords", "a NIST kwlist, or plain lines")
_OUT = arg("out", "the directory of this search")
_CONFUSIONS = option("--confusions", None, "from learn-confusions", metavar="FILE")


@command(
    "learn-confusions",
    LEXICON,
    _DATA,
    _LANG,
    _INDEX,
    arg("out", "the file to write"),
    example="data/tune data/lang exp/index_tune exp/confusions.json",
)
def learn_confusions(lexicon: str | None, data: str, lang: str, index: str, out: str) -> None:
    """Learn how an index's phones differ from those of the transcripts."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.kws.index.indexing import spoken_phones
    from syscomb.kws.jobs import confusions_from_indexes, make_pronouncer
    from syscomb.kws.search.confusions import write_confusions

    language = read_lang(lang)
    pronouncer, phones = make_pronouncer([language], lexicon), spoken_phones(language)[0]
    model = confusions_from_indexes([index], DataDir(data).text or {}, pronouncer, phones)
    if not model.counts.any():
        raise InputError(
            f"{data}/text has no utterance of {index}. Give the data that was indexed."
        )
    write_confusions(out, model)


@command(
    "make-keyword-fsts",
    _KEYWORDS,
    _LANG,
    arg("wspecifier", "where to write the FSTs"),
    example="data/test/kws/kwlist.xml data/lang ark:keywords.fsts",
)
def make_keyword_fsts(keywords: str, lang: str, wspecifier: str) -> None:
    """Write keywords as FSTs for Kaldi's kws-search.

    A keyword with a word that the lang lacks is left out, with a warning.
    """
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.kws.files.keyword_fsts import write_keyword_fsts
    from syscomb.kws.files.kwlist import read_kwlist
    from syscomb.kws.search.queries import known_phrases

    kwlist, words = read_kwlist(keywords), read_lang(lang).words
    phrases = known_phrases(kwlist, words)
    if unknown := [kwid for kwid in kwlist.kwids if kwid not in phrases]:
        log.warning("left out %s: a word of each is not in %s", some(unknown), lang)
    write_keyword_fsts(wspecifier, phrases.items(), words)


@command(
    "kws-index",
    job_option(),
    option("--acoustic-scale", 0.1, "scales the acoustic costs"),
    option("--lm-scale", 1.0, "scales the graph costs"),
    option("--penalty", 0.0, "the cost of a word"),
    option("--align", False, "word-align the lattices first"),
    option("--rescore-lang", "", "with --align: a lang directory, or an LM file, to apply"),
    option("--model", "", "with --align: the directory of final.mdl, if not above the decode"),
    _DATA,
    _LANG,
    arg("decode", "a decode directory"),
    _INDEX,
    example="data/test data/lang exp/aligned/test exp/index_test",
    internal=True,
)
def kws_index(
    job: tuple[int, int],
    acoustic_scale: float,
    lm_scale: float,
    penalty: float,
    align: bool,
    rescore_lang: str,
    model: str,
    data: str,
    lang: str,
    decode: str,
    index: str,
) -> None:
    """Write one shard of an index."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.kws.index.indexing import Scales
    from syscomb.kws.jobs import make_index
    from syscomb.lattice.alignment.lengths import check_lengths
    from syscomb.lattice.budget import Budget
    from syscomb.lattice.files.decode_dir import DecodeDir
    from syscomb.recipe.search.indexing import align_and_index
    from syscomb.recipe.stages.align import Aligning

    scales = Scales(acoustic_scale, lm_scale, penalty)
    if align:
        settings = Aligning(lang, rescore_lang, model, data, 0, Budget())
        align_and_index(settings, DataDir(data), DecodeDir(decode), scales, index, job)
    else:
        check_lengths(DecodeDir(decode), DataDir(data))
        make_index(DataDir(data), DecodeDir(decode), read_lang(lang), scales, index, job)


@command(
    "kws-queries",
    option(
        "--fallback",
        "network",
        "how to seek a keyword that has no word hit",
        choices=("network", "proxies", "none"),
    ),
    PROXIES,
    LEXICON,
    _CONFUSIONS,
    option("--keyword-fsts", None, "word sequences to seek instead", metavar="RSPECIFIER"),
    _KEYWORDS,
    _LANG,
    _OUT,
    example="keywords.txt data/lang exp/kws_test",
    internal=True,
)
def kws_queries(
    fallback: str,
    proxies: int,
    lexicon: str | None,
    confusions: str | None,
    keyword_fsts: str | None,
    keywords: str,
    lang: str,
    out: str,
) -> None:
    """Prepare keywords for the search jobs."""
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.kws.files.kwlist import read_kwlist
    from syscomb.kws.search.files import write_queries
    from syscomb.kws.single_index import prepare

    queries = prepare(
        read_kwlist(keywords),
        read_lang(lang),
        fallback=fallback,
        proxies=proxies,
        lexicon=lexicon,
        confusions=confusions,
        fsts=keyword_fsts,
    )
    write_queries(f"{out}/queries", queries)


@command(
    "kws-search",
    job_option(),
    MAX_SILENCE,
    _CONFUSIONS,
    _INDEX,
    _OUT,
    example="exp/index_test exp/kws_test",
    internal=True,
)
def kws_search(
    job: tuple[int, int], max_silence: float, confusions: str | None, index: str, out: str
) -> None:
    """Search one shard of an index for the prepared keywords."""
    from syscomb.kws.single_index import search_share

    search_share(index, out, job, max_silence=max_silence, confusions=confusions)


@command(
    "kws-collect",
    option("--ecf", None, "the audio to report on (default: all)", metavar="FILE"),
    option("--rttm", None, "the reference words", metavar="FILE"),
    option("--ctm", None, "the reference words, in place of an RTTM", metavar="FILE"),
    option("--chain", "kst", "normalisers that need no tuning"),
    option("--model", None, "a chain from tune-kws, in place of --chain", metavar="FILE"),
    _DATA,
    _INDEX,
    _OUT,
    example="data/test exp/index_test exp/kws_test",
    internal=True,
)
def kws_collect(
    ecf: str | None,
    rttm: str | None,
    ctm: str | None,
    chain: str,
    model: str | None,
    data: str,
    index: str,
    out: str,
) -> None:
    """Join the search jobs' hits into a kwslist."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kws.fusion.chain import read_chain, untuned_chain
    from syscomb.kws.single_index import collect

    decider = read_chain(model) if model else untuned_chain(chain, 1)
    collect(DataDir(data), index, out, decider, ecf=ecf, rttm=rttm, ctm=ctm)
