"""A recipe's table of language models."""

from collections.abc import Sequence

from syscomb.lm.files.recurrent import read_any_lm
from syscomb.lm.ngram import NgramModel
from syscomb.recipe.egs.results import write_table
from syscomb.training.lm.perplexity import measure
from syscomb.training.lm.texts import read_texts


def write_lm_table(stage: int, models: Sequence[str]) -> None:
    header = ["Model", "N-grams", "Perplexity", "Unknown words, %"]
    write_table(stage, "perplexity", "Language models on tune", header, map(_row, models))


def _row(path: str) -> list[str]:
    lm = read_any_lm(path)
    fit = measure(lm, read_texts("data/tune"))
    size = f"{len(lm.arc_word):,}" if isinstance(lm, NgramModel) else ""
    name = path.removeprefix("exp/lm/").removesuffix(".arpa.gz")
    return [name, size, f"{fit.perplexity:.1f}", f"{fit.unknown_rate:.1f}"]
