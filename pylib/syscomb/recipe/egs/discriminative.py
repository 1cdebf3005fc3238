"""Discriminatively trained GMMs: their figures of merit, and Weng and Juang's tables 1 and 2.

Of the sets, the first tunes. The others are reported as one, because keywords are few.
"""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import write_text
from syscomb.io.yaml_nodes import dump_yaml
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.twv.score import figure_of_merit, resampled_foms
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.recipe.egs.candidates import CANDIDATES
from syscomb.recipe.egs.evaluate import SCORES, score_result, wer_figures
from syscomb.recipe.egs.results import (
    of_set,
    read_result,
    with_interval,
    write_result,
    write_table,
)
from syscomb.scoring.significance import enough_speakers, percentile_interval
from syscomb.scoring.wer import Score
from syscomb.training.mce.trial import Decoded, Search

METHODS = {
    "ml": "ML",
    "bmmi": "Boosted MMI",
    "mpe": "MPE",
    "mce": "MCE",
    "mce_boosted": "Boosted MCE",
}
_SAMPLES = ("fom-samples", 1)

Reader = Callable[[DecodeDir, DataDir], Iterable[Lattice]]


def measure_search(
    name: str, sets: Sequence[str], aligned: Path, tasks: Path, read: Reader | None = None
) -> None:
    """Store the figure of merit of `aligned`/SET on `tasks`/SET, or of what `read` makes of it."""
    if len(sets) < 2:
        raise InputError("name a set to tune on, and at least one to measure.")

    def search_in(names: Sequence[str]) -> Search:
        parts = []
        for each in names:
            data, decode = DataDir(f"data/{each}"), DecodeDir(aligned / each)
            lattices = read(decode, data) if read else decode.read(data.utts)
            parts.append(Decoded(data, tasks / each, lattices))
        return Search(parts, decode.words, decode.frame_shift)

    scales = None
    figures: dict[str, Any] = {"fom_sets": list(sets[1:])}
    samples: dict[str, Any] = {}
    for role, names in ("tune", sets[:1]), ("test", sets[1:]):
        search = search_in(names)
        scales = scales or search.best_scales()
        hits, speakers = search.at(scales), enough_speakers(search.speakers)
        groups = np.unique(search.speakers, return_inverse=True)[1]
        foms = resampled_foms(
            hits, search.reference, groups if speakers else np.arange(len(groups))
        )
        samples |= {role: (100 * foms).round(3).tolist(), f"{role}_speakers": speakers}
        found = {
            "fom": figure_of_merit(hits),
            "fom_interval": percentile_interval(foms, speakers),
            "keyword_occurrences": int(hits.targets.sum()),
        }
        figures |= of_set(role, found)
    write_document(SCORES / name / "fom_samples.json", *_SAMPLES, samples)
    write_result(name, figures, part="fom")


def propose(model: Path) -> None:
    """Make a model with its decodes a candidate for the final combination."""
    system = {"model": str(model), "data": "data/{set}", "decode": f"{model}/decode_{{set}}"}
    write_text(CANDIDATES / "mce.yaml", dump_yaml({"systems": {"mce": system}}))


def write_tables(stage: int, names: Sequence[str]) -> None:
    """Tabulate results. Of the non-uniform ones, like mce_k7_7_b03, `tune` picks `mce_keyword`."""
    grid = [name for name in names if name not in METHODS]
    chosen = max(grid, key=lambda name: _figures(name)["tune_fom"])
    write_result("mce_keyword", {**_figures(chosen), "chosen": chosen})
    titles = {name: title for name, title in METHODS.items() if name in names}
    sets = _figures(chosen)["fom_sets"]
    reported = " and ".join(f"`{each}`" for each in sets)

    header = ["Method", "`tune`", reported, "Gain over ML", "Gain over boosted MMI", "Best path"]
    rows = [
        [title, *_wer_cells(name, sets)]
        for name, title in (*titles.items(), (chosen, "Non-uniform MCE"))
    ]
    write_table(stage, "mce_1", "WER of discriminative training", header, rows)

    header = ["Method", "K1", "K2", "β", "FOM, `tune`", f"FOM, {reported}", "Gain over ML"]
    header += ["Gain over boosted MMI", "Gain over boosted MCE", "WER, `test`"]
    rows = [[title, "", "", "", *_fom_cells(name)] for name, title in titles.items()]
    for name in grid:
        k1, k2, beta = name.removeprefix("mce_k").split("_")
        title = "**Non-uniform MCE, chosen**" if name == chosen else "Non-uniform MCE"
        rows.append([title, k1, k2, f"{beta[1]}.{beta[2:]}", *_fom_cells(name)])
    write_table(stage, "mce_2", "Figure of merit of discriminative training", header, rows)


def _figures(name: str) -> dict[str, Any]:
    return read_result(name) | read_result(name, "fom")


def _score(name: str, sets: Sequence[str], rule: str = "mbr") -> Score:
    scores = (score_result(name, x, rule, f"data/{x}", DataDir(f"data/{x}")) for x in sets)
    return Score([each for score in scores for each in score.alignments])


def _wer_cells(name: str, sets: Sequence[str]) -> list[str]:
    own = _score(name, sets)
    gains = []
    for other in ("ml", "bmmi"):
        gain = own.against(_score(other, sets))
        gains.append("" if other == name else with_interval(gain.gain, (gain.low, gain.high)))
    wer = with_interval(own.counts.wer, wer_figures(own)["wer_interval"])
    by_path = _score(name, sets, "best_path").counts.wer
    return [f"{_figures(name)['tune_wer']:.2f}", wer, *gains, f"{by_path:.2f}"]


def _fom_cells(name: str) -> list[str]:
    figures, (samples, speakers) = _figures(name), _samples(name)
    fom, gains = 100 * figures["fom"], []
    for other in ("ml", "bmmi", "mce_boosted"):
        spread = percentile_interval(samples - _samples(other)[0], speakers)
        gain = fom - 100 * _figures(other)["fom"]
        gains.append("" if other == name else with_interval(gain, spread))
    own = with_interval(fom, percentile_interval(samples, speakers))
    wer = with_interval(figures["wer"], figures["wer_interval"])
    return [f"{100 * figures['tune_fom']:.2f}", own, *gains, wer]


def _samples(name: str) -> tuple[F64, int]:
    """Return the reported figure's bootstrap samples, and how many speakers they drew from."""
    stored = read_document(SCORES / name / "fom_samples.json", *_SAMPLES)
    return np.array(stored["test"]), stored.get("test_speakers", 0)
