"""Language models."""

from typing import Any

from syscomb.cli.command import arg, command, number, option
from syscomb.core.errors import InputError

_OUT = arg("out", "the ARPA file to write")
_TEXTS = arg("texts", "plain text, or data directories", nargs="+")
_UNITS = option("--units", "word", "word, char, or a number of subwords")


@command(
    "lm-perplexity",
    arg("model", "an ARPA file, a lang directory or a recurrent model"),
    _TEXTS,
    example="data/lang_tg data/test",
)
def lm_perplexity(model: str, texts: list[str]) -> None:
    """Print a language model's perplexity and unknown-word rate.

    The perplexity is per word and sentence end, without the unknown words.
    A model of subwords or characters has no unknown words.
    """
    from syscomb.lm.files.recurrent import read_any_lm
    from syscomb.training.lm.perplexity import measure
    from syscomb.training.lm.texts import read_texts

    lm = read_any_lm(model)
    for text in texts:
        print(f"{text}: {measure(lm, read_texts(text))}")


@command(
    "lm-estimate",
    option("--order", 3, "the longest n-grams"),
    option("--vocab", "", "a word list, lexicon or lang directory; by default the text's words"),
    _UNITS,
    option("--toolkit", "builtin", "what estimates it", choices=("builtin", "irstlm")),
    _TEXTS,
    _OUT,
    example="--order 3 data/train tg.arpa.gz",
    internal=True,
)
def lm_estimate(
    order: int, vocab: str, units: str, toolkit: str, texts: list[str], out: str
) -> None:
    """Estimate a Kneser-Ney model."""
    from syscomb.lm.files.arpa_writer import write_arpa
    from syscomb.lm.files.sentences import read_vocabulary
    from syscomb.training.lm.irstlm import estimate_with_irstlm
    from syscomb.training.lm.kneser_ney import estimate
    from syscomb.training.lm.ngrams import describe
    from syscomb.training.lm.subwords import read_units
    from syscomb.training.lm.texts import refuse_overwriting

    refuse_overwriting(out, *texts, vocab)
    estimator = estimate_with_irstlm if toolkit == "irstlm" else estimate
    sentences, words = read_units(texts, units, read_vocabulary(vocab) if vocab else None)
    lm = estimator(sentences, order, words)
    write_arpa(out, lm)
    print(f"{out}: {describe(lm)}")


@command("require-irstlm", example="", internal=True)
def require_irstlm() -> None:
    """Say how to install IRSTLM, and fail, if it is missing."""
    from syscomb.training.lm.irstlm import find_irstlm

    find_irstlm("tlm")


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
    from syscomb.lm.files.arpa_writer import write_arpa
    from syscomb.training.lm.interpolate import learn_weights, merge, probabilities, subwords_of
    from syscomb.training.lm.ngrams import describe, load_arpa
    from syscomb.training.lm.perplexity import measure
    from syscomb.training.lm.texts import read_texts, refuse_other_case, refuse_overwriting

    refuse_overwriting(out, *arpas, held_out)
    if not held_out and not weights:
        raise InputError("give --held-out, to learn the weights, or --weights.")
    shares = _numbers(weights, "weights")
    if weights and (len(shares) != len(arpas) or min(shares) < 0 or not sum(shares)):
        raise InputError(f"--weights is '{weights}'. Give {len(arpas)} of them, none negative.")
    checked = list(read_texts(held_out)) if held_out else []
    models = [load_arpa(arpa) for arpa in arpas]
    for arpa, lm in zip(arpas, models):
        if subwords_of(lm) != subwords_of(models[0]):
            raise InputError(
                f"{arpas[0]} and {arpa} split words differently. Give models of one kind: "
                "of words, of characters, or of the same subwords."
            )
        refuse_other_case(arpas[0], models[0].words, arpa, lm.words)
    shares = shares or learn_weights(probabilities(models, checked)).tolist()
    shares = [share / sum(shares) for share in shares]
    lm = merge(models, shares)
    write_arpa(out, lm)
    for arpa, share in zip(arpas, shares):
        print(f"{arpa}: weight {share:.4f}")
    print(f"{out}: {describe(lm)}")
    if held_out:
        print(f"{held_out}: {measure(lm, checked)}")


@command(
    "lm-prune",
    option("--threshold", 1e-7, "the share by which losing an n-gram must raise the perplexity"),
    option("--held-out", "", "a text whose perplexity is printed, before and after"),
    arg("arpa", "the model"),
    _OUT,
    example="--threshold 1e-7 big.arpa.gz small.arpa.gz",
    internal=True,
)
def lm_prune(threshold: float, held_out: str, arpa: str, out: str) -> None:
    """Prune a model by relative entropy."""
    from syscomb.lm.files.arpa_writer import write_arpa
    from syscomb.training.lm.ngrams import describe, load_arpa
    from syscomb.training.lm.perplexity import measure
    from syscomb.training.lm.prune import prune
    from syscomb.training.lm.texts import read_texts, refuse_overwriting

    refuse_overwriting(out, arpa, held_out)
    if threshold < 0:
        raise InputError(f"--threshold is {threshold}. Give a small positive number, like 1e-7.")
    checked = list(read_texts(held_out)) if held_out else []
    whole = load_arpa(arpa)
    pruned = prune(whole, threshold)
    for name, lm in (arpa, whole), (out, pruned):
        fit = f"; {measure(lm, checked)}" if held_out else ""
        print(f"{name}: {describe(lm)}{fit}")
    write_arpa(out, pruned)


@command(
    "lm-limit",
    arg("--sizes", "the numbers of words to keep"),
    arg("arpa", "the model"),
    arg("held_out", "the text on which each size is measured"),
    arg("out_dir", "for SIZE.arpa.gz, SIZE.words and sizes.txt"),
    example="--sizes 20000,64000 big.arpa.gz data/dev exp/lm/limited",
    internal=True,
)
def lm_limit(sizes: str, arpa: str, held_out: str, out_dir: str) -> None:
    """Limit a model to its likeliest words."""
    from syscomb.io.files import write_text
    from syscomb.lm.files.arpa_writer import write_arpa
    from syscomb.lm.files.sentences import write_sentences
    from syscomb.training.lm.ngrams import load_arpa
    from syscomb.training.lm.perplexity import measure
    from syscomb.training.lm.prune import limit_vocabulary, ranked_words
    from syscomb.training.lm.texts import read_texts, refuse_overwriting

    limits = sorted(set(_numbers(sizes, "sizes")))
    if not limits or any(size < 1 or size % 1 for size in limits):
        raise InputError(f"--sizes is '{sizes}'. Give whole numbers from 1.")
    stems = {int(size): f"{out_dir}/{int(size)}" for size in limits}
    for stem in stems.values():
        refuse_overwriting(f"{stem}.arpa.gz", arpa)
    checked = list(read_texts(held_out))
    whole, rows = load_arpa(arpa), ["words perplexity unknown%"]
    if whole.speller.splits:
        raise InputError(f"{arpa} is a model of subwords. Estimate it again with other --units.")
    for size, stem in stems.items():
        lm, kept = limit_vocabulary(whole, size), ranked_words(whole)[:size]
        fit = measure(lm, checked)
        write_arpa(f"{stem}.arpa.gz", lm)
        write_sentences(f"{stem}.words", ([lm.words.spellings[i]] for i in kept))
        rows.append(f"{len(kept)} {fit.perplexity:.2f} {fit.unknown_rate:.2f}")
    write_text(f"{out_dir}/sizes.txt", "\n".join(rows) + "\n")


@command(
    "lm-train-recurrent",
    _UNITS,
    option("--width", 192, "of the embeddings and the hidden layer"),
    option("--epochs", 30, "the most passes over the text"),
    option("--dropout", 0.3, "on the embeddings and the hidden layer"),
    option("--vocab-size", 50_000, "the most words, if the units are words"),
    option("--seed", 0, "for the weights and the order"),
    option("--device", "auto", "where to train", choices=("auto", "cpu", "cuda")),
    _TEXTS,
    arg("held_out", "the text that says when to stop"),
    arg("out", "the model to write"),
    example="--units 300 data/train data/dev exp/lm/rnnlm",
    internal=True,
)
def lm_train_recurrent(
    units: str, device: str, texts: list[str], held_out: str, out: str, **settings: Any
) -> None:
    """Train a recurrent model."""
    from syscomb.training.neural.backend import choose_device, require_torch

    require_torch()
    from syscomb.lm.files.recurrent import write_recurrent
    from syscomb.training.lm.perplexity import measure
    from syscomb.training.lm.recurrent import Options, train_recurrent
    from syscomb.training.lm.subwords import read_units
    from syscomb.training.lm.texts import read_texts, refuse_overwriting

    refuse_overwriting(out, *texts, held_out)
    options, checked = Options(**settings), list(read_texts(held_out))
    sentences, pieces = read_units(texts, units)
    model = train_recurrent(list(sentences), pieces, checked, options, choose_device(device))
    write_recurrent(out, model)
    print(f"{held_out}: {measure(model, checked)}")


def _numbers(text: str, name: str) -> list[float]:
    try:
        return [number(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--{name} is '{text}'. Give numbers, parted by spaces.") from None
