"""Training in rounds: parallel jobs search the lattices, and then one job updates the weights.

A round gathers many constraints for every utterance, and for every fold's model at once,
so the cutting planes never wait in a queue.
"""

import dataclasses
import itertools
import logging
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError, lookup, some
from syscomb.core.progress import progress
from syscomb.io.defaults import default
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath, write_text
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.learn.folds import folds_of
from syscomb.loglinear.model import Model
from syscomb.loglinear.segments.cache import SegmentCache
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.train.calibration import posterior_scale
from syscomb.loglinear.train.candidates import ALL, Candidates
from syscomb.loglinear.train.losses import Reference
from syscomb.loglinear.train.path_files import path_writer, read_pool, round_dir
from syscomb.loglinear.train.path_search import LOSSES, first_paths, later_paths
from syscomb.loglinear.train.selection import (
    DEFAULT_C,
    LEARNERS,
    Choice,
    Trainer,
    choose,
    contributions,
    shrunk,
    trust,
)
from syscomb.loglinear.weights import Weights
from syscomb.loglinear.weights_file import write_weights
from syscomb.transcripts.compared import compared_tokens

log = logging.getLogger(__name__)

STATE_FORMAT = ("training-state", 1)
TRAINING_FORMAT = ("training", 2)  # what was learnt on top of version 1 needs the old cost fields
MAX_CHOOSING_UTTS = 3000
_SHARPNESS = (0.1, 4.0)  # the range of an LM's weight in a posterior, if the LM is of any use


@dataclass(frozen=True)
class TrainingOptions:
    """The `loglinear` section of conf/default.yaml describes each."""

    systems: tuple[str, ...] = ()  # whose likelihoods count; by default all
    base: tuple[str, ...] = ()
    tying: str = default("loglinear.tying")
    learner: str = default("loglinear.learner")
    loss: str = default("loglinear.loss")
    nbest: int = default("loglinear.nbest")
    c: tuple[float, ...] = ()
    gap: float = default("loglinear.gap")
    max_rounds: int = default("loglinear.max_rounds")

    def __post_init__(self) -> None:
        lookup(dict.fromkeys(("phone", "system")), self.tying, "tying")
        lookup({"auto": None, **LEARNERS}, self.learner, "learner")
        lookup(dict.fromkeys(LOSSES), self.loss, "loss")
        if min(self.nbest, self.gap, self.max_rounds, *self.c) <= 0:
            raise InputError("nbest, c, gap and max_rounds must be above zero.")


class Training:
    """One training run: its inputs, and the directory where its rounds are kept."""

    def __init__(self, cache: SegmentCache, work_dir: StrPath, options: TrainingOptions) -> None:
        self.cache, self.work_dir, self.options = cache, work_dir, options
        self.space = FeatureSpace(cache.inventory)
        self.start = self.space.vector(self.space.equal(options.systems), "--systems")

    def run(self, data: DataDir, model_dir: StrPath) -> None:
        """Do all rounds in this process."""
        for number in itertools.count(1):
            self.search(number, data)
            if self.update(number, model_dir):
                return

    def search(self, number: int, data: DataDir, job: tuple[int, int] = (1, 1)) -> None:
        """Find round `number`'s paths for a share of the utterances."""
        if data.text is None:
            raise InputError(f"{data.path}: training needs transcripts. Put them in `text`.")
        n, loss = self.options.nbest, self.options.loss
        tokens = compared_tokens(self.cache.words, data)
        if number > 1:
            state = self._state(number - 1)
            bases = state["choice"]["bases"]
            queries = [(np.array(w), n if k == ALL else n // 4 + 1) for k, w in state["weights"]]
        folder, folds = round_dir(self.work_dir, number), training_folds(data)
        with (
            note_writer(folder, job) as note,
            path_writer(folder, job, self.cache.num_utts) as write,
        ):
            for scored in progress(self.cache.read(job), "utterances"):
                words = tokens.refs.get(scored.utt)
                if words is None or scored.lattice.is_empty:
                    if number == 1:
                        lacks = "transcript" if words is None else "lattice"
                        note(scored.utt, "skipped", f"it has no {lacks}, so training leaves it out")
                    continue
                ref = Reference(np.array(words, np.int32), tokens)
                model = Model(self.space, scored)
                if number == 1:
                    rows = first_paths(model, ref, self.start, n, loss)
                else:
                    rows = later_paths(model, ref, self.start, bases, queries, loss)
                write(scored.utt, rows, len(words), folds[scored.utt])

    def update(self, number: int, model_dir: StrPath) -> bool:
        """Learn from all paths so far. When that is the end, store the model and return True."""
        options = self.options
        state = self._state(number - 1) if number > 1 else self._chosen()
        choice = Choice(**{**state["choice"], "bases": tuple(state["choice"]["bases"])})
        weights = {fold: np.array(w) for fold, w in state["weights"]}
        data = read_pool(self.work_dir, number, weights[ALL]).within(choice.bases)
        trainer = Trainer(self.space, data, self.start, options.gap)
        rise = abs(_risk(data, weights[ALL], choice) - state["risk"]) if number > 1 else np.inf
        stopped = f"a further search moved the objective by {rise:.4f} a word, within the gap"
        if rise > options.gap:
            fits = {fold: trainer.fit(choice, fold) for fold in [ALL, *trainer.folds]}
            weights = {fold: fit.weights for fold, fit in fits.items()}
            state["curve"] += [{"round": number, **step._asdict()} for step in fits[ALL].steps]
            stopped = f"it reached the limit of {options.max_rounds} rounds"
            if number > 1:
                stopped += f"; the last search moved the objective by {rise:.4f} a word"
        state["weights"] = [(fold, w.tolist()) for fold, w in weights.items()]
        state["risk"] = _risk(data, weights[ALL], choice)
        done = rise <= options.gap or number >= options.max_rounds
        log.info("round %d: %d paths of %d utterances", number, len(data.loss), len(data))
        if done:
            self._store(trainer, choice, weights, {**state, "rounds": number}, stopped, model_dir)
        folder = round_dir(self.work_dir, number)
        write_document(os.path.join(folder, "state.json"), *STATE_FORMAT, state)
        write_text(os.path.join(folder, "status"), "done\n" if done else "continue\n")
        return done

    def _state(self, number: int) -> dict[str, Any]:
        path = os.path.join(round_dir(self.work_dir, number), "state.json")
        return {k: v for k, v in read_document(path, *STATE_FORMAT).items() if k != "version"}

    def _chosen(self) -> dict[str, Any]:
        options, names = self.options, self.space.inventory.bases
        given = Weights(bases=dict.fromkeys(options.base, 0.0))
        bases = [tuple(self.space.base_indices(given, "loglinear.base"))]
        if not options.base and len(names) > 1:
            bases += [(i,) for i in range(len(names))]
        learners = list(LEARNERS) if options.learner == "auto" else [options.learner]
        pool = read_pool(self.work_dir, 1, self.start, MAX_CHOOSING_UTTS)
        cs = options.c or DEFAULT_C
        if trust(pool) < 1:  # cross-validation would choose by chance
            bases, learners, cs = bases[:1], learners[:1], cs[:1]
        best, tried = choose(
            self.space, pool, self.start, options.gap, bases, learners, options.tying, cs
        )
        grid = [{**self._described(choice), "wer": wer} for choice, wer in tried.items()]
        weights = [(ALL, self.start.tolist())]
        adds = contributions(self.space, pool, self.start, options.gap)
        choice = dataclasses.asdict(best)
        return {"choice": choice, "grid": grid, "adds": adds, "curve": [], "weights": weights}

    def _described(self, choice: Choice) -> dict[str, Any]:
        base = [self.space.inventory.bases[i] for i in choice.bases]
        return {"base": base, "learner": choice.learner, "tying": choice.tying, "c": choice.c}

    def _store(
        self,
        trainer: Trainer,
        choice: Choice,
        weights: dict[int, F64],
        state: dict[str, Any],
        stopped: str,
        model_dir: StrPath,
    ) -> None:
        data, scores = trainer.data, trainer.data.held_out_scores(weights)
        scale = posterior_scale(data, scores, np.ones(len(data), np.bool_))
        # Kaldi's tools take it that the LM has the weight 1.
        lm_weights = {k: w[0] + w[self.space.lms].sum() for k, w in weights.items()}
        sharpness = {k: float(np.clip(scale * w, *_SHARPNESS)) for k, w in lm_weights.items()}
        ordinary = {k: w * scale / sharpness[k] for k, w in weights.items()}
        for fold, vector in shrunk(ordinary, self.start, data).items():
            write_weights(weights_path(model_dir, fold), self.space.named(vector, choice.bases))
        wer = data.wer(weights)
        summary = {
            **self._described(choice),
            "loss": self.options.loss,
            "touched": self.space.inventory.touched,
            "gap": self.options.gap,
            "rounds": state["rounds"],
            "stopped": stopped,
            "scale": scale / sharpness[ALL],
            "sharpness": sharpness[ALL],
            "folds": trainer.folds,
            "wer": wer,
            "curve": [{"iteration": i, **step} for i, step in enumerate(state["curve"], 1)],
            "grid": state["grid"],
            "adds": state.get("adds", {}),
        }
        write_document(training_path(model_dir), *TRAINING_FORMAT, summary)
        base = some(summary["base"], 8)
        log.info("%s, C %g, on the lattices of %s: WER %.2f", choice.learner, choice.c, base, wer)
        log.info("stopped after %d rounds: %s", state["rounds"], stopped)


def training_folds(data: DataDir) -> dict[str, int]:
    return folds_of(data.text or {}, data.speakers, data.folds)


def training_path(model_dir: StrPath) -> str:
    return os.path.join(model_dir, "training.json")


def uses_touched_pdfs(model_dir: StrPath) -> bool:
    """Whether a model's segments were scored with the touched pdfs alone."""
    return bool(read_document(training_path(model_dir), *TRAINING_FORMAT).get("touched"))


def weights_path(model_dir: StrPath, held_out: int = ALL) -> str:
    name = "weights.txt" if held_out == ALL else f"weights.fold{held_out}.txt"
    return os.path.join(model_dir, name)


def _risk(data: Candidates, weights: F64, choice: Choice) -> float:
    """The part of the objective that newly found paths can change, per reference word."""
    scores = data.scores(weights)
    if choice.learner != "expected_error":
        scores += data.loss
        total = scores[data.best_rows(scores)].sum()
    else:
        scores[~data.blind] = -np.inf
        share = np.exp(scores - scores[data.best_rows(scores)][data.utterance])
        sums = [np.add.reduceat(x, data.starts[:-1]) for x in (share * data.loss, share)]
        total = (sums[0] / sums[1]).sum()
    return float(total) / max(int(data.words.sum()), 1)
