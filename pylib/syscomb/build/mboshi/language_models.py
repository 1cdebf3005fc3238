"""Stage 13's tables: the language models' perplexities, and the error rates that they give."""

from collections.abc import Sequence
from typing import Any

from syscomb.build.lm.perplexity import measure
from syscomb.build.mboshi.results import read_result, with_interval, write_table
from syscomb.core.ngram import NgramModel
from syscomb.formats.recurrent import read_any_lm
from syscomb.formats.sentences import read_sentences

_STAGE = 13


def write_tables(models: Sequence[str], results: Sequence[str]) -> None:
    header = ["Model", "N-grams", "Perplexity", "Unknown words, %"]
    write_table(_STAGE, "perplexity", "Language models on tune", header, map(_model_row, models))
    header = ["System", "WER, tune", "Gain, tune", "WER, test", "Gain, test"]
    rows = ([name, *_error_cells(read_result(name))] for name in results)
    write_table(_STAGE, "wer", "Language models with the chain system", header, rows)


def _model_row(path: str) -> list[str]:
    lm = read_any_lm(path)
    fit = measure(lm, read_sentences("data/tune"))
    size = f"{len(lm.arc_word):,}" if isinstance(lm, NgramModel) else ""
    name = path.removeprefix("exp/lm/").removesuffix(".arpa.gz")
    return [name, size, f"{fit.perplexity:.1f}", f"{fit.unknown_rate:.1f}"]


def _error_cells(figures: dict[str, Any]) -> list[str]:
    cells = []
    for prefix in ("tune_", ""):
        gain, interval = figures.get(f"{prefix}gain"), figures.get(f"{prefix}gain_interval", ())
        cells.append(f"{figures[prefix + 'wer']:.2f}")
        cells.append("" if gain is None else with_interval(gain, interval))
    return cells
