"""Putting a language model into a lang directory, or into lattices."""

from typing import Any

from syscomb.cli.command import arg, command, job_option, option


@command(
    "lm-format",
    option("--const-arpa", False, "write G.carpa, and not G.fst"),
    arg("lang", "the lang directory to copy"),
    arg("arpa", "the model"),
    arg("out", "the new lang directory"),
    example="data/lang tg.arpa.gz data/lang_tg",
    internal=True,
)
def lm_format(const_arpa: bool, lang: str, arpa: str, out: str) -> None:
    """Make a lang directory that holds a model."""
    from syscomb.training.lm.lang import format_lm

    format_lm(lang, arpa, out, const_arpa=const_arpa)


@command(
    "lm-pronounce",
    arg("lang", "the lang directory, whose lexicon is the example"),
    arg("arpa", "the model"),
    arg("lexicon", "the lexicon to write"),
    example="data/lang big.arpa.gz new_words.txt",
    internal=True,
)
def lm_pronounce(lang: str, arpa: str, lexicon: str) -> None:
    """Guess how the words are said that a model has and a lang directory lacks."""
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.lm.files.sentences import write_sentences
    from syscomb.training.lm.new_words import pronounce_new_words
    from syscomb.training.lm.ngrams import load_arpa

    guesses = pronounce_new_words(load_arpa(arpa), read_lang(lang))
    write_sentences(lexicon, ([word, *phones] for word, phones in guesses.items()))


@command(
    "lm-rescore",
    option("--weight", 0.5, "the new model's share of the LM cost"),
    option("--nbest", 100, "the paths that a recurrent model scores"),
    job_option(),
    arg("lang", "the lang directory whose LM the lattices hold"),
    arg("lm", "a recurrent model, an ARPA file or a lang directory"),
    arg("decode", "the decode directory"),
    arg("out", "the new decode directory"),
    example="data/lang_tg exp/lm/rnnlm exp/tri3/decode_dev exp/tri3/decode_dev_rnn",
    internal=True,
)
def lm_rescore(lang: str, lm: str, decode: str, out: str, **settings: Any) -> None:
    """Mix one more model into the lattices' costs."""
    from syscomb.training.lm.rescore import rescore_decode

    rescore_decode(lang, lm, decode, out, **settings)
