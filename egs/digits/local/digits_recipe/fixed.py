"""The SVMs that keep the HMM's segments: pairwise, multi-class and structured."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.multiclass import OneVsOneClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from digits_recipe import layout
from digits_recipe.layout import Transcripts
from syscomb.core.arrays import F64Matrix
from syscomb.io.records import Arrays
from syscomb.loglinear.train.ssvm import train_ssvm
from syscomb.training.wholeword.hmm import SILENCE
from syscomb.training.wholeword.rivals import as_candidates
from syscomb.training.wholeword.sequential import list_oracle, train_sequential
from syscomb.training.wholeword.space import hmm_prior

log = logging.getLogger(__name__)

Lists = dict[str, Arrays]  # by utterance, as `decode.list_paths` stored them
Trained = tuple[Callable[[Lists], Transcripts], dict[str, Any]]  # a decoder, and what to store

_GAP = 0.001  # training stops within this loss per word of the minimum


def _spoken(found: Arrays) -> tuple[F64Matrix, np.ndarray]:
    """Return the log-likelihoods per frame, and the labels, of a path's words."""
    kept = found["path"][:, 0] != SILENCE
    path = found["path"][kept]
    return found["vectors"][kept, :-1] / path[:, 2:].astype(np.float64), path[:, 0]


def _classifier(make: Callable[[float], Any], train: Lists, c: float) -> Trained:
    """Relabel the words of the HMM's best path, one by one."""
    vectors, labels = map(np.concatenate, zip(*map(_spoken, train.values())))
    model = make_pipeline(StandardScaler(), make(c)).fit(vectors, labels)

    def decode(lists: Lists) -> Transcripts:
        parts = [_spoken(found)[0] for found in lists.values()]
        words = iter(model.predict(np.concatenate(parts)).tolist())
        return {utt: [next(words) for _ in part] for utt, part in zip(lists, parts)}

    return decode, {}


def _pairwise(c: float) -> Any:
    return OneVsOneClassifier(LinearSVC(C=c, dual=False))


def _multiclass(c: float) -> Any:
    return LinearSVC(C=c, multi_class="crammer_singer", tol=0.01, max_iter=100_000, random_state=0)


def _structured(sequential: bool, train: Lists, c: float) -> Trained:
    """Choose among the HMM's word sequences."""
    data = as_candidates(list(train.values()))
    prior = hmm_prior(layout.read_hmms(), layout.read_settings("hmm_vts")["penalty"])
    if sequential:
        fit = train_sequential(data, list_oracle(data), prior, c, _GAP)
    else:
        fit = train_ssvm(data, np.arange(len(data)), prior, c, _GAP)

    def decode(lists: Lists) -> Transcripts:
        return {
            utt: layout.unpadded(found["words"][(found["features"] @ fit.weights).argmax()])
            for utt, found in lists.items()
        }

    return decode, {"weights": fit.weights.tolist(), "steps": fit.steps}


def train_fixed(structured_cs: Sequence[float], job: layout.Job) -> None:
    """Train a job's systems with each C, keep the best on the tuning sets, and decode."""
    systems = [
        ("svm_pairwise", partial(_classifier, _pairwise), (0.1, 1, 10, 100, 1000)),
        ("ssvm_sequential", partial(_structured, True), structured_cs),
        ("svm_multiclass", partial(_classifier, _multiclass), (0.03, 0.1, 0.3, 1)),
        ("ssvm_batch", partial(_structured, False), structured_cs),
    ]
    decoded, tuning_sets = layout.decoded_sets(), layout.tuning_sets()
    lists = {name: layout.gather(f"exp/nbest/{name}") for name in ("train", *decoded)}
    tuning = {utt: found for name in tuning_sets for utt, found in lists[name].items()}
    references = layout.read_references(*tuning_sets)
    for system, train, cs in systems[job[0] - 1 :: job[1]]:
        trained = [train(lists["train"], c) for c in cs]
        rates = [layout.word_error_rate(references, decode(tuning)) for decode, _ in trained]
        best = int(np.argmin(rates))
        decode, learnt = trained[best]
        log.info("%s: C = %g, with a WER of %.2f in tuning", system, cs[best], rates[best])
        layout.write_settings(system, c=cs[best], tried=list(zip(cs, rates)), **learnt)
        for name in decoded:
            layout.write_hypotheses(system, name, decode(lists[name]))
