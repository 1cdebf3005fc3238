"""Language models."""

from syscomb.cli.command import arg, command, number, option
from syscomb.core.errors import InputError

_OUT = arg("out", "the ARPA file to write")


@command(
    "lm-estimate",
    option("--order", 3, "the longest n-grams"),
    option("--vocab", "", "a word list, lexicon or lang directory; by default the text's words"),
    arg("texts", "plain text, or data directories", nargs="+"),
    _OUT,
    example="--order 3 data/train tg.arpa.gz",
    internal=True,
)
def lm_estimate(order: int, vocab: str, texts: list[str], out: str) -> None:
    """Estimate a Kneser-Ney model."""
    from syscomb.build.lm.kneser_ney import estimate
    from syscomb.build.lm.ngrams import describe
    from syscomb.formats.arpa_writer import write_arpa
    from syscomb.formats.sentences import read_sentences, read_vocabulary

    lm = estimate(read_sentences(*texts), order, read_vocabulary(vocab) if vocab else None)
    write_arpa(out, lm)
    print(f"{out}: {describe(lm)}")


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
    from syscomb.build.lm.lang import format_lm

    format_lm(lang, arpa, out, const_arpa=const_arpa)


@command(
    "lm-interpolate",
    option("--held-out", "", "the text on which the weights are learnt"),
    option("--weights", "", "fixed weights, one for each model"),
    arg("arpas", "the models", nargs="+"),
    _OUT,
    example="--held-out data/dev a.arpa.gz b.arpa.gz mixed.arpa.gz",
    internal=True,
)
def lm_interpolate(held_out: str, weights: str, arpas: list[str], out: str) -> None:
    """Merge a mixture of models into one."""
    from syscomb.build.lm.interpolate import learn_weights, merge, probabilities
    from syscomb.build.lm.ngrams import describe, load_arpa
    from syscomb.build.lm.perplexity import measure
    from syscomb.formats.arpa_writer import write_arpa
    from syscomb.formats.sentences import read_sentences

    if not held_out and not weights:
        raise InputError("give --held-out, to learn the weights, or --weights.")
    shares = _numbers(weights, "weights")
    if weights and (len(shares) != len(arpas) or min(shares) < 0 or not sum(shares)):
        raise InputError(f"--weights is '{weights}'. Give {len(arpas)} of them, none negative.")
    models = [load_arpa(arpa) for arpa in arpas]
    shares = shares or learn_weights(probabilities(models, read_sentences(held_out))).tolist()
    shares = [share / sum(shares) for share in shares]
    lm = merge(models, shares)
    write_arpa(out, lm)
    for arpa, share in zip(arpas, shares):
        print(f"{arpa}: weight {share:.4f}")
    print(f"{out}: {describe(lm)}")
    if held_out:
        print(f"{held_out}: {measure(lm, read_sentences(held_out))}")


def _numbers(text: str, name: str) -> list[float]:
    try:
        return [number(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--{name} is '{text}'. Give numbers, parted by spaces.") from None
