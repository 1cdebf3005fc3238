"""Ask a finished experiment for new keywords."""

import logging

from syscomb.cli.command import arg, command, option
from syscomb.core.errors import InputError

log = logging.getLogger(__name__)


@command(
    "find-keywords",
    option("--keywords", None, "a NIST kwlist, or one keyword on each line", metavar="FILE"),
    option("--set", None, "the data set (default: the first of 'eval')", dest="set_name"),
    option("--lexicon", None, "pronunciations (default: the config's)", metavar="FILE"),
    option("--min-probability", 0.1, "leave out less likely hits"),
    option("--exhaustive", False, "search every utterance, not only the promising ones"),
    arg("directory", "a finished experiment's directory"),
    arg("typed", "a word, or a phrase in quotes", nargs="*", metavar="keyword", default=[]),
    example="exp/syscomb harbour 'green light'",
)
def find_keywords(
    directory: str,
    typed: list[str],
    keywords: str | None,
    set_name: str | None,
    lexicon: str | None,
    min_probability: float,
    exhaustive: bool,
) -> None:
    """Search an experiment's index with its learnt scorer, and print a table of hits.

    The columns are those of final/<set>/hits.tsv. No stage runs again.
    """
    from syscomb.io.files import open_text_output
    from syscomb.kws.files.kwlist import read_kwlist, typed_kwlist
    from syscomb.kws.listing.rows import HitRow
    from syscomb.kws.listing.tsv import write_rows
    from syscomb.recipe.search import query

    if bool(typed) == bool(keywords):
        raise InputError("give keywords after the directory, or else a file with --keywords.")
    listing = query.find_keywords(
        directory,
        read_kwlist(keywords) if keywords else typed_kwlist(typed),
        set_name=set_name,
        lexicon=lexicon,
        least=min_probability,
        exhaustive=exhaustive,
    )
    with open_text_output("-") as stream:
        write_rows(stream, HitRow._fields, listing.hits)
    for row in listing.keywords:
        if row.searched_as != row.keyword:
            log.info("'%s' was searched as '%s'.", row.keyword, row.searched_as)
        if row.pronunciations:
            log.info("'%s' was pronounced as %s", row.keyword, row.pronunciations)
        if row.why_no_hit:
            log.info("'%s' has no hit: %s", row.keyword, row.why_no_hit)
