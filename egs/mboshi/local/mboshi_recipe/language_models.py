"""Stage 13's tables: the language models' perplexities, and the error rates that they give."""

from collections.abc import Sequence

from syscomb.lm.files.recurrent import read_any_lm
from syscomb.lm.ngram import NgramModel
from syscomb.recipe.egs.results import read_result, wer_cells, write_table
from syscomb.training.lm.perplexity import measure
from syscomb.training.lm.texts import read_texts

_STAGE = 13


def write_tables(models: Sequence[str], results: Sequence[str]) -> None:
    header = ["Model", "N-grams", "Perplexity", "Unknown words, %"]
    write_table(_STAGE, "perplexity", "Language models on tune", header, map(_model_row, models))
    header = ["System", "WER, tune", "Gain, tune", "WER, test", "Gain, test"]
    rows = ([name, *wer_cells(read_result(name), ["tune", "test"])] for name in results)
    write_table(_STAGE, "wer", "Language models with the chain system", header, rows)


def _model_row(path: str) -> list[str]:
    lm = read_any_lm(path)
    fit = measure(lm, read_texts("data/tune"))
    size = f"{len(lm.arc_word):,}" if isinstance(lm, NgramModel) else ""
    name = path.removeprefix("exp/lm/").removesuffix(".arpa.gz")
    return [name, size, f"{fit.perplexity:.1f}", f"{fit.unknown_rate:.1f}"]
