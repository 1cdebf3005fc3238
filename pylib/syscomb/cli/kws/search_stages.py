"""The jobs of an experiment's keyword search."""

from syscomb.cli.command import arg, command, job_option, option, setting

_DIR = arg("directory", "the experiment directory")
_SET = arg("set_name", "the data set", metavar="set")
MAX_SILENCE = setting(
    "--max-silence", "search.max_silence", "seconds allowed between the words of a phrase"
)
LEXICON = option("--lexicon", None, "pronunciations that take precedence", metavar="FILE")
PROXIES = setting("--proxies", "search.proxies", "phone strings that a keyword expands to")


@command("kws-stage-scales", _DIR, job_option(), MAX_SILENCE, example="exp/syscomb", internal=True)
def stage_scales(directory: str, job: tuple[int, int], max_silence: float) -> None:
    """Tune the scales of each source for search."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.search.indexing import tune_share

    tune_share(Layout(directory), job, max_silence)


@command("kws-stage-index", _DIR, _SET, job_option(), example="exp/syscomb test", internal=True)
def stage_index(directory: str, set_name: str, job: tuple[int, int]) -> None:
    """Index a share of a set, in every source."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.search.indexing import index_share

    index_share(Layout(directory), set_name, job)


@command("kws-stage-queries", _DIR, LEXICON, PROXIES, example="exp/syscomb", internal=True)
def stage_queries(directory: str, lexicon: str | None, proxies: int) -> None:
    """Learn the phone confusions, and prepare each set's keywords."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.search.searching import prepare_queries

    prepare_queries(Layout(directory), lexicon, proxies)


@command(
    "kws-stage-search",
    _DIR,
    _SET,
    job_option(),
    MAX_SILENCE,
    example="exp/syscomb test",
    internal=True,
)
def stage_search(directory: str, set_name: str, job: tuple[int, int], max_silence: float) -> None:
    """Search one shard of all indexes of a set, and make its inverted index."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.search.inverting import search_and_invert

    search_and_invert(Layout(directory), set_name, job, max_silence)


@command("kws-stage-reference", _DIR, _SET, example="exp/syscomb test", internal=True)
def stage_reference(directory: str, set_name: str) -> None:
    """Give a set's reference and final transcript the times and spelling that they need."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.search.references import write_context, write_reference

    write_reference(Layout(directory), set_name)
    write_context(Layout(directory), set_name)


@command(
    "kws-stage-decide",
    _DIR,
    option("--final", "", "the method of the final hits (default: chosen on the tuning set)"),
    example="exp/syscomb",
    internal=True,
)
def stage_decide(directory: str, final: str) -> None:
    """Learn the hit scorer and the thresholds, choose a method, and write the posting lists."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.search.choosing import choose_and_decide

    choose_and_decide(Layout(directory), final)


@command("kws-stage-tables", _DIR, example="exp/syscomb", internal=True)
def stage_tables(directory: str) -> None:
    """Write the raw posting lists and the papers' keyword tables."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.search.tables import write_tables

    write_tables(Layout(directory))
