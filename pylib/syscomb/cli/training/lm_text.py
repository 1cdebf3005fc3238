"""Text for language models."""

from syscomb.cli.command import arg, command, number, option
from syscomb.core.errors import InputError

_OUT = arg("out", "the text to write")


@command(
    "lm-normalise",
    option("--split", "lines", "what is one sentence", choices=("lines", "sentences", "clauses")),
    option("--language", "en", "in which the hook numbers spells"),
    option("--hooks", "", "the hooks, in order"),
    option("--map", "", "a table of words and their replacements", dest="table"),
    option("--filter", "", "a shell command that the text passes through first", dest="program"),
    arg("texts", "plain text, or data directories", nargs="+"),
    _OUT,
    example="--hooks punctuation,lower news.txt clean.txt.gz",
    internal=True,
)
def lm_normalise(
    split: str, language: str, hooks: str, table: str, program: str, texts: list[str], out: str
) -> None:
    """Normalise a text."""
    from syscomb.lm.files.sentences import read_sentences, write_sentences
    from syscomb.training.lm.normalise import filtered, make_hooks, normalise
    from syscomb.training.lm.prose import read_prose
    from syscomb.training.lm.texts import refuse_overwriting

    refuse_overwriting(out, *texts, table)
    chain = make_hooks(hooks.replace(",", " ").split(), table, language)
    if split == "lines":
        sentences = read_sentences(*texts)
    else:
        sentences = read_prose(*texts, clauses=split == "clauses")
    if program:
        sentences = filtered(sentences, program)
    kept, total = write_sentences(out, normalise(sentences, chain))
    print(f"{out}: kept {kept:,} of {total:,} sentences")


@command(
    "lm-select",
    option("--order", 3, "of the models"),
    option("--threshold", None, "nats a token; by default it is tuned", type=number),
    option("--sample-words", 5_000_000, "tune on at most this many words of the pool"),
    arg("in_domain", "the in-domain text"),
    arg("held_out", "other in-domain text, on which the threshold is tuned"),
    arg("pool", "the out-of-domain texts", nargs="+"),
    arg("out_dir", "for selected.txt.gz and thresholds.txt"),
    example="data/train data/dev news.txt.gz exp/lm/news",
    internal=True,
)
def lm_select(
    order: int,
    threshold: float | None,
    sample_words: int,
    in_domain: str,
    held_out: str,
    pool: list[str],
    out_dir: str,
) -> None:
    """Select sentences by their cross-entropy difference."""
    from syscomb.io.files import write_text
    from syscomb.lm.files.sentences import check_rereadable, write_sentences
    from syscomb.training.lm.select import Selector, random_sample
    from syscomb.training.lm.texts import read_texts, refuse_other_case, refuse_overwriting

    if sample_words < 1:
        raise InputError(f"--sample-words is {sample_words}. Give 1 or more.")
    out = f"{out_dir}/selected.txt.gz"
    refuse_overwriting(out, in_domain, held_out, *pool)
    check_rereadable(*pool)
    own = list(read_texts(in_domain))
    checked = list(read_texts(held_out)) if threshold is None else []
    selector = Selector(own, random_sample(read_texts(*pool), sample_words), order)
    refuse_other_case(in_domain, selector.seen, ", ".join(pool), selector.sample_words)
    trials = selector.trials(checked) if threshold is None else []
    if threshold is None:
        threshold = min(trials, key=lambda trial: trial.perplexity).threshold
    kept, total = write_sentences(out, selector.select(read_texts(*pool), threshold))
    rows = [f"{t.threshold:.4f} {100 * t.share:.1f} {t.perplexity:.2f}" for t in trials]
    rows.append(f"# the threshold {threshold:.4f} keeps {kept:,} of {total:,} sentences")
    write_text(f"{out_dir}/thresholds.txt", "\n".join(["threshold kept% perplexity", *rows, ""]))


@command(
    "lm-sample",
    option("--words", 1_000_000, "how many to draw"),
    option("--seed", 0, "of the draws"),
    arg("arpa", "the model"),
    _OUT,
    example="--words 100000 chars.arpa.gz coined.txt.gz",
    internal=True,
)
def lm_sample(words: int, seed: int, arpa: str, out: str) -> None:
    """Draw sentences from an n-gram model."""
    import numpy as np

    from syscomb.lm.files.sentences import write_sentences
    from syscomb.training.lm.ngrams import load_arpa
    from syscomb.training.lm.sample import sample
    from syscomb.training.lm.texts import refuse_overwriting

    refuse_overwriting(out, arpa)
    if words < 1 or seed < 0:
        raise InputError("--words must be 1 or more, and --seed 0 or more.")
    write_sentences(out, sample(load_arpa(arpa), words, np.random.default_rng(seed)))
