"""The jobs of steps/train_mce.sh, and the files that they hand to each other.

Pass `k` reads `k.mdl` and writes `pass_k/`. The update after it writes `k+1.mdl`. The pass
after the last update only counts errors, so that every model is judged by its own.
"""

import dataclasses
import itertools
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError, lookup
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import copy_file, copy_or_remove, remove_stale_shards
from syscomb.io.notes import note_writer
from syscomb.io.records import RecordReader, record_writer
from syscomb.kaldi.data_writer import refuse_input
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.gmm_writer import write_gmm_model
from syscomb.kaldi.models import read_gmm_model
from syscomb.kws.files.kwlist import read_kwlist
from syscomb.lattice.alignment.words import WordAligner
from syscomb.training.mce import combine, ebw, example_store
from syscomb.training.mce.cells import CellScorer
from syscomb.training.mce.corpus import Corpus
from syscomb.training.mce.criterion import Criterion
from syscomb.training.mce.examples import Example
from syscomb.training.mce.keywords import KeywordCosts, KeywordFinder
from syscomb.training.mce.statistics import Accumulator, Statistics

log = logging.getLogger(__name__)

_STATISTICS, _COSTS, _SUMMARY = ("mce-statistics", 1), ("mce-costs", 1), ("mce-summary", 1)
_BESIDE_THE_MODEL = ("final.mat", "cmvn_opts", "splice_opts", "delta_opts")

Costed = tuple[Example, F64, F64]  # with its frames' initial costs, and their latest


@dataclass(frozen=True)
class Pass:
    """How statistics are gathered."""

    criterion: Criterion
    cancel: bool
    smooth_to_ml: bool
    keywords: str  # a file; without one, all frames start at the same cost
    k1: float
    k2: float
    beta: float
    errors_only: bool


def start(corpus: Corpus, how: Pass, out: Path) -> None:
    """Make a model directory whose 0.mdl is the alignments' model."""
    refuse_input(str(out), *dataclasses.astuple(corpus))
    system = corpus.system
    if how.keywords:
        _keyword_costs(corpus, how)  # refuses a list of no use
    copy_file(system.model_path, out / "0.mdl")
    copy_file(system.tree_path, out / "tree")
    copy_file(os.path.join(corpus.lang_dir, "phones.txt"), out / "phones.txt")
    for name in _BESIDE_THE_MODEL:
        copy_or_remove(system.file(name), out / name)


def accumulate(corpus: Corpus, how: Pass, out: Path, number: int, job: tuple[int, int]) -> None:
    """Write job J's statistics under model `number`, and its frames' new costs."""
    gmms = read_gmm_model(out / f"{number}.mdl")[1]
    stats = Statistics.empty(gmms, with_reference=how.smooth_to_ml)
    gather = Accumulator(
        CellScorer(gmms), stats, how.criterion, how.cancel, how.beta, how.errors_only
    )
    folder = out / f"pass_{number}"
    examples = _from_earlier_passes(out, number, job) if number else _anew(corpus, how, folder, job)
    with record_writer(folder / f"costs.{job[0]}", *_COSTS, {}) as write:
        for example, initial, previous in examples:
            costs = gather.add(example, initial, previous)
            write(example.rivals.utt, {"initial": initial.astype(np.float32), "current": costs})
    if how.errors_only:
        stats.difference = stats.reference = stats.reference[:0]
    with record_writer(folder / f"statistics.{job[0]}", *_STATISTICS, {}) as write:
        write("sums", vars(stats))
    if job[0] == 1:
        for pattern in ("examples.{}", "costs.{}", "statistics.{}"):
            remove_stale_shards(folder, pattern, job[1])


def update(out: Path, number: int, num_jobs: int, smoothing: ebw.Smoothing) -> None:
    """Estimate the model after model `number`."""
    model, stats = out / f"{number}.mdl", _summed(out, number, num_jobs)
    gmms = ebw.update(read_gmm_model(model)[1], stats, smoothing)
    write_gmm_model(out / f"{number + 1}.mdl", gmms, like=model)


def finish(out: Path, num_iters: int, num_jobs: int, rule: str) -> None:
    """Combine the trained models into final.mdl, and record how in summary.json."""
    choose = lookup(combine.RULES, rule, "way to combine the models")
    errors, passes = [], []
    for number in range(num_iters + 1):
        stats = _summed(out, number, num_jobs)
        errors.append(stats.error_cost)
        loss, share = stats.loss / stats.utterances, stats.error_cost.sum() / stats.class_cost.sum()
        passes.append({"loss": round(loss, 6), "error_cost": round(share, 6)})
        log.info("%d.mdl: mean loss %.4f, error cost %.2f%%", number, loss, 100 * share)
    weights = choose(np.array(errors[1:]), stats.class_cost)
    gmms = combine.interpolate(_models(out, num_iters), weights)
    write_gmm_model(out / "final.mdl", gmms, like=out / "0.mdl")
    shares = " ".join(f"{share:.0%}" for share in weights.mean(axis=1))
    log.info("final.mdl, from %d utterances; the iterations' shares: %s", stats.utterances, shares)
    summary = {"utterances": int(stats.utterances), "passes": passes, "weights": weights.tolist()}
    write_document(out / "summary.json", *_SUMMARY, summary)


def read_ensemble(out: Path) -> combine.Ensemble:
    """Return a finished run's models with their weights."""
    weights = np.array(read_document(out / "summary.json", *_SUMMARY)["weights"])
    return combine.Ensemble(_models(out, len(weights)), weights)


def _models(out: Path, num_iters: int) -> list[Gmms]:
    return [read_gmm_model(out / f"{number + 1}.mdl")[1] for number in range(num_iters)]


def _keyword_costs(corpus: Corpus, how: Pass) -> KeywordCosts:
    finder = KeywordFinder(read_kwlist(how.keywords), corpus.lang.words, how.keywords)
    return KeywordCosts(finder, WordAligner(corpus.system.transitions, corpus.lang), how.k1, how.k2)


def _anew(corpus: Corpus, how: Pass, folder: Path, job: tuple[int, int]) -> Iterator[Costed]:
    weigh = _keyword_costs(corpus, how) if how.keywords else None
    store = record_writer(folder / f"examples.{job[0]}", *example_store.FORMAT, {"nj": job[1]})
    with note_writer(folder, job) as note, store as write:
        for example in corpus.examples(job, note):
            write(example.rivals.utt, example_store.packed(example))
            costs = weigh(example) if weigh else np.ones(len(example.alignment))
            yield example, costs, costs


def _from_earlier_passes(out: Path, number: int, job: tuple[int, int]) -> Iterator[Costed]:
    stored = RecordReader(out / "pass_0" / f"examples.{job[0]}", *example_store.FORMAT)
    costs = RecordReader(out / f"pass_{number - 1}" / f"costs.{job[0]}", *_COSTS)
    changed = InputError(f"{out}: the data or --nj has changed. Run again from --stage 0.")
    if stored.meta["nj"] != job[1]:
        raise changed
    for example, entry in itertools.zip_longest(example_store.unpacked(stored), costs):
        if example is None or entry is None:
            raise changed
        utt, arrays = entry
        if (utt, len(arrays["current"])) != (example.rivals.utt, len(example.terms)):
            raise changed
        yield example, arrays["initial"], arrays["current"]


def _summed(out: Path, number: int, num_jobs: int) -> Statistics:
    folder = out / f"pass_{number}"
    readers = (RecordReader(folder / f"statistics.{j + 1}", *_STATISTICS) for j in range(num_jobs))
    shards = (Statistics(**arrays) for reader in readers for _, arrays in reader)
    stats = sum(shards, next(shards))
    if not stats.utterances:
        raise InputError(
            "no utterance has a transcript, features, an alignment and a lattice; "
            f"{folder}/notes.1.json says what each lacks. Give directories of the same data."
        )
    return stats
