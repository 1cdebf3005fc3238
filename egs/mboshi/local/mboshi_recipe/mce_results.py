"""Stage 9's measurements: each model's WER and figure of merit, and the paper's two tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from syscomb.acoustic.hmm.features import transform_files
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import copy_file, open_output, read_bytes, write_text
from syscomb.io.yaml_nodes import dump_yaml
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.models import read_gmm_model
from syscomb.kws.twv.reference import read_reference
from syscomb.kws.twv.score import figure_of_merit, resampled_foms
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.lattice.graph import Lattice
from syscomb.lattice.posteriors import prune
from syscomb.recipe.egs.evaluate import SCORES, evaluate, score_result
from syscomb.recipe.egs.results import (
    of_set,
    read_result,
    with_interval,
    write_result,
    write_table,
)
from syscomb.scoring.significance import LEVEL
from syscomb.training.mce.keywords import KeywordFinder
from syscomb.training.mce.trial import Search, rescored

STAGE = 9
SETS = ("tune", "test")
METHODS = {
    "ml": "ML",
    "bmmi": "Boosted MMI",
    "mpe": "MPE",
    "mce": "MCE",
    "mce_boosted": "Boosted MCE",
}
_SAMPLES = ("fom-samples", 1)
_SOURCE = "exp/tri3"
_WER_ACWT, _BEAM = 0.07, 6.0  # only the search needs all of a generous lattice


def measure(name: str, model: str, folder: Path) -> None:
    """Rescore `folder`'s lattices with a model, and store its result. `tune` sets the scales."""
    gmms, scales = read_gmm_model(model)[1], None
    figures: dict[str, Any] = {}
    samples: dict[str, list[float]] = {}
    for each in SETS:
        data, decode = DataDir(f"data/{each}"), DecodeDir(folder / "lattices" / each)
        lattices = list(rescored(gmms, _system(each), decode, data.utts))
        _write_pruned(lattices, SCORES / name / each, _WER_ACWT)

        task = folder / "kws" / each
        reference = read_reference(task)
        if reference is None:
            raise InputError(f"{task} has no rttm. Make it with steps/make_kws_task.sh --ctm.")
        finder = KeywordFinder(reference.task.kwlist, decode.words, str(task))
        search = Search(lattices, decode.frame_shift, finder, data, reference)
        scales = scales or search.best_scales()
        hits = search.at(scales)
        samples[each] = (100 * resampled_foms(hits, reference)).round(3).tolist()
        found = {
            "fom": figure_of_merit(hits),
            "fom_interval": [bound / 100 for bound in _interval(np.array(samples[each]))],
            "keyword_occurrences": int(hits.targets.sum()),
        }
        figures |= of_set(each, found)
    copy_file(folder / "lattices" / "words.txt", SCORES / name / "words.txt")
    write_document(SCORES / name / "fom_samples.json", *_SAMPLES, samples)
    write_result(name, figures, part="fom")
    evaluate(name, SETS, "data/{set}", "", "", "")


def choose(grid: Sequence[str]) -> None:
    """Make `mce_keyword` the variant with the best figure of merit on `tune`."""
    best = max(grid, key=lambda name: read_result(name, "fom")["tune_fom"])
    write_result("mce_keyword", {**_figures(best), "chosen": best})


def propose(model: Path, folder: Path) -> None:
    """Propose a model for the last combination, with ordinary decodes made by rescoring."""
    gmms = read_gmm_model(model / "final.mdl")[1]
    for each in SETS:
        decode, out = DecodeDir(folder / f"decode_{each}"), model / f"decode_{each}"
        lattices = rescored(gmms, _system(each), decode, DataDir(f"data/{each}").utts)
        _write_pruned(lattices, out, 0.1)
        with open_output(out / "trans.1") as stream:
            stream.writelines(map(read_bytes, transform_files(f"{_SOURCE}/decode_{each}")))
    system = {"model": str(model), "data": "data/{set}", "decode": f"{model}/decode_{{set}}"}
    write_text("exp/candidates/mce.yaml", dump_yaml({"systems": {"mce": system}}))


def write_tables(grid: Sequence[str]) -> None:
    """Write the paper's tables 1 and 2. The grid's names are like mce_k7_7_b03."""
    chosen = read_result("mce_keyword")["chosen"]
    header = ["Method", "`tune`", "`test`", "Gain over ML", "Gain over boosted MMI", "Best path"]
    rows = [_wer_row(*pair) for pair in (*METHODS.items(), (chosen, "Non-uniform MCE"))]
    write_table(STAGE, "mce_1", "WER of discriminative training", header, rows)

    header = ["Method", "K1", "K2", "β", "FOM, `tune`", "FOM, `test`"]
    header += ["Gain over boosted MMI", "Gain over boosted MCE", "WER, `test`"]
    rows = [[title, "", "", "", *_fom_cells(name)] for name, title in METHODS.items()]
    for name in grid:
        k1, k2, beta = name.removeprefix("mce_k").split("_")
        title = "**Non-uniform MCE, chosen**" if name == chosen else "Non-uniform MCE"
        rows.append([title, k1, k2, f"{beta[1]}.{beta[2:]}", *_fom_cells(name)])
    write_table(STAGE, "mce_2", "Figure of merit of discriminative training", header, rows)


def _system(set_name: str) -> AcousticSystem:
    """What gives every model its features and fMLLR transforms."""
    decode = f"{_SOURCE}/decode_{set_name}"
    return AcousticSystem(SystemSpec(_SOURCE, _SOURCE, f"data/{set_name}", decode=decode))


def _write_pruned(lattices: Iterable[Lattice], out: Path, acwt: float) -> None:
    with decode_writer(out, (1, 1)) as write:
        for lat in lattices:
            write(prune(lat, lat.costs(acwt), _BEAM))


def _figures(name: str) -> dict[str, Any]:
    return read_result(name) | read_result(name, "fom")


def _wer_row(name: str, title: str) -> list[str]:
    figures, data = _figures(name), DataDir("data/test")
    own = score_result(name, "test", "mbr", data.path, data)
    gains = []
    for other in ("ml", "bmmi"):
        gain = own.against(score_result(other, "test", "mbr", data.path, data))
        gains.append("" if other == name else with_interval(gain.gain, (gain.low, gain.high)))
    tune, by_path = f"{figures['tune_wer']:.2f}", f"{figures['best_path_wer']:.2f}"
    return [title, tune, with_interval(figures["wer"], figures["wer_interval"]), *gains, by_path]


def _fom_cells(name: str) -> list[str]:
    figures = _figures(name)
    fom, samples = 100 * figures["fom"], _test_samples(name)
    gains = []
    for other in ("bmmi", "mce_boosted"):
        gain, spread = fom - 100 * _figures(other)["fom"], _interval(samples - _test_samples(other))
        gains.append("" if other == name else with_interval(gain, spread))
    tune, wer = 100 * figures["tune_fom"], with_interval(figures["wer"], figures["wer_interval"])
    return [f"{tune:.2f}", with_interval(fom, _interval(samples)), *gains, wer]


def _test_samples(name: str) -> F64:
    return np.array(read_document(SCORES / name / "fom_samples.json", *_SAMPLES)["test"])


def _interval(samples: F64) -> list[float]:
    return [float(bound) for bound in np.quantile(samples, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])]
