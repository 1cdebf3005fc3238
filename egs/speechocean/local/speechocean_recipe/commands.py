"""The recipe's own commands."""

from syscomb.cli.command import arg, command, option

_CORPUS = arg("corpus", "a clone of the corpus")


@command(
    "speechocean-data",
    _CORPUS,
    arg("speakers", "lines 'set speaker...'"),
    arg("out", "where to write train, tune and test"),
    example="corpus conf/speakers data",
    internal=True,
)
def speechocean_data(corpus: str, speakers: str, out: str) -> None:
    """Split the corpus into data directories."""
    from speechocean_recipe.corpus import prepare_data

    prepare_data(corpus, speakers, out, ["train", "tune", "test"])


@command(
    "speechocean-general-lm",
    option("--words", 5000, "how many of its likeliest words to keep"),
    _CORPUS,
    arg("train", "the data directory whose words are kept too"),
    arg("arpa", "the model to write"),
    arg("dictionary", "the dictionary directory to write"),
    example="corpus data/train general.arpa.gz data/local/dict",
    internal=True,
)
def speechocean_general_lm(words: int, corpus: str, train: str, arpa: str, dictionary: str) -> None:
    """Take a vocabulary and bigrams from PocketSphinx's US English model."""
    from speechocean_recipe.general import prepare_general

    prepare_general(corpus, train, words, arpa, dictionary)


@command(
    "speechocean-keywords",
    _CORPUS,
    arg("data", "data directories with transcripts", nargs="+"),
    arg("keywords", "the list to write"),
    arg("dictionary", "a dictionary directory to write, with all their words"),
    example="corpus data/tune data/test keywords.txt data/local/dict_reference",
    internal=True,
)
def speechocean_keywords(corpus: str, data: list[str], keywords: str, dictionary: str) -> None:
    """Draw keywords from transcripts."""
    from speechocean_recipe.corpus import prepare_keywords

    prepare_keywords(corpus, data, keywords, dictionary)


@command(
    "speechocean-free",
    _CORPUS,
    arg("speakers", "lines 'set speaker...'"),
    arg("out", "where to write the data directory `free`"),
    arg("dictionary", "a dictionary directory to write, with all its words"),
    example="corpus conf/speakers data data/local/dict_free",
    internal=True,
)
def speechocean_free(corpus: str, speakers: str, out: str, dictionary: str) -> None:
    """Write the data directory of the further speakers."""
    from speechocean_recipe.corpus import prepare_data, write_spoken_words
    from syscomb.io.files import copy_file

    prepare_data(corpus, speakers, out, ["free"])
    write_spoken_words(corpus, [f"{out}/free"], dictionary)
    for name in ("nonsilence_phones.txt", "extra_questions.txt"):  # a prepared model may have more
        copy_file(f"{out}/local/dict/{name}", f"{dictionary}/{name}")


@command(
    "speechocean-halves",
    arg("data", "a data directory with features"),
    arg("out", "where to write the data directories `learn` and `apply`"),
    example="data/tune_lda exp/halves/tune",
    internal=True,
)
def speechocean_halves(data: str, out: str) -> None:
    """Rename the speakers so that each half of one's speech is adapted on the other half."""
    from speechocean_recipe.halves import write_halves

    write_halves(data, out)


@command("speechocean-results", example="", internal=True)
def speechocean_results() -> None:
    """Gather the figures of every config and system in results.json."""
    from speechocean_recipe.tables import gather_results

    gather_results()


@command("speechocean-tables", example="", internal=True)
def speechocean_tables() -> None:
    """Print every stage's tables."""
    from speechocean_recipe.tables import gather_tables

    print(gather_tables(), end="")
