"""Stage 12 on the tuning set: each method's chain, the hit scorer, and the choice among them."""

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError, nearest
from syscomb.hypotheses.sources import Role
from syscomb.io.documents import read_document, write_document
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import read_task
from syscomb.kws.fusion.chain import Chain, fit_chain, read_chain, untuned_chain, write_chain
from syscomb.kws.fusion.threshold import break_even
from syscomb.kws.hits import Hits, SearchTask
from syscomb.kws.scorer.model import HitScorer, Scored, read_scorer, write_scorer
from syscomb.kws.scorer.training import Examples, train_scorer
from syscomb.kws.twv.reference import Reference
from syscomb.kws.twv.score import actual_twv
from syscomb.learn.folds import folds_of
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.searched_set import SearchedSet
from syscomb.recipe.search.sources import evidence_sources, model_path, reference_dir
from syscomb.scoring.significance import within_noise

log = logging.getLogger(__name__)

CHOICE_FORMAT = ("kws-choice", 2)
LEARNT, FUSION = "merged.learnt", "merged.fusion"
# Keywords that occur in the tuning set. With fewer than the first, nothing is tuned or chosen.
# With fewer than the second, only chains whose threshold suits any length are tried.
FEW_KEYWORDS, MANY_KEYWORDS = 20, 100
_SECONDS_A_KEYWORD = 5  # in less audio, one false alarm outweighs all that keywords could show
_ALONE = ("kst:auto", "sto:auto")
_FUSED = ("wpower:auto-kst:auto", "sto-wcombmnz-sto:auto")
_FOLDS = 3  # the experiment's folds are joined into this many
_STRETCH = 60.0  # seconds; a longer utterance counts as several


@dataclass(frozen=True)
class Methods:
    inputs: dict[str, list[str]]  # the sources that each chain takes
    chains: dict[str, Chain]
    scorer: HitScorer | None  # an early model may have none
    chosen: str = ""
    reason: str = ""  # for the choice: best, within_noise, untuned or pinned
    warnings: Sequence[str] = ()

    def lists(self, searched: SearchedSet, scored: Scored) -> Iterator[tuple[str, Hits]]:
        """Yield each method's list in turn: those of a long set are too large to hold together."""
        for method, chain in self.chains.items():
            lists = [searched.lists[source] for source in self.inputs[method]]
            yield method, chain.apply(lists, searched.task)
        if self.scorer:
            yield LEARNT, scored.decided


def chain_inputs(layout: Layout) -> dict[str, list[str]]:
    """The methods that normalise and fuse posting lists, and the sources that each takes."""
    sources = evidence_sources(layout)
    systems = [source.name for source in sources if source.role is Role.SYSTEM]
    return {s.name: [s.name] for s in sources} | ({FUSION: systems} if systems[1:] else {})


def check_method(method: str, methods: Sequence[str]) -> None:
    if method and method not in methods:
        raise InputError(f"'final.kws': there is no method '{method}'. {nearest(method, methods)}")


def best_chain(lists: Sequence[Hits], reference: Reference) -> Chain:
    """Tune the chains that suit so many lists, as far as the evidence goes. Return the best."""
    count, specs = _keywords_to_tune_on(reference), _FUSED if lists[1:] else _ALONE
    if count < FEW_KEYWORDS:
        return _untuned(len(lists))
    chains = [fit_chain(spec, lists, reference) for spec in specs[: 1 + (count >= MANY_KEYWORDS)]]
    chain = max(chains, key=lambda c: actual_twv(reference.align(c.apply(lists, reference.task))))
    assert chain.threshold
    value, seconds, targets = dataclasses.astuple(chain.threshold)
    trust = count / (count + FEW_KEYWORDS)
    value = value**trust * break_even(chain.scale, seconds, targets) ** (1 - trust)
    return dataclasses.replace(chain, threshold=dataclasses.replace(chain.threshold, value=value))


def soundest(gains: dict[str, F64], speakers: Sequence[str]) -> str:
    """Return the last method whose gains, by utterance, are within noise of the best one's.

    The methods are listed from the single systems up to the one that weighs all evidence.
    """
    best = max(gains, key=lambda method: gains[method].sum())
    return next(m for m in reversed(gains) if within_noise(-gains[m], -gains[best], speakers))


def learn_methods(layout: Layout, tune: SearchedSet, pinned: str = "") -> Scored:
    """Store every method and the choice. Return the scorer's cross-validated hits."""
    inputs, directory = chain_inputs(layout), reference_dir(layout, tune.name)
    check_method(pinned, [*inputs, LEARNT])
    task, lexemes = read_task(directory), read_rttm(directory / "rttm")
    reference = Reference(task, lexemes, f"{directory}/rttm")
    chains = {}
    for method, sources in inputs.items():
        chains[method] = best_chain([tune.lists[s] for s in sources], reference)
        write_chain(model_path(layout, f"chain.{method}.json"), chains[method])

    everything = Reference(SearchTask(tune.queries.kwlist, task.excerpts), lexemes)
    scorer, held_out, trust = train_scorer(_examples(tune, everything))
    write_scorer(model_path(layout, "scorer"), scorer)
    held_out = Scored(*map(tune.for_task, held_out))

    def gains_of(chains: dict[str, Chain]) -> Iterator[tuple[str, np.ndarray]]:
        for method, hits in Methods(inputs, chains, scorer).lists(tune, held_out):
            alignment = reference.align(hits)
            gain = alignment.gain * alignment.accepted
            yield method, np.bincount(tune.utterances(hits), gain, len(tune.segments))

    # A chain is flattered by the set that it was tuned on, and the cross-validated scorer is not.
    # So each chain counts as the mean of itself and its untuned form.
    tuned = dict(gains_of(chains))
    untuned = gains_of({method: _untuned(len(sources)) for method, sources in inputs.items()})
    gains = {method: (gain + tuned[method]) / 2 for method, gain in untuned}
    values = {method: float(gain.sum()) for method, gain in tuned.items()}
    chosen = soundest(gains, [tune.data.speakers[utt] for utt in tune.segments])
    reason, warnings = "best" if values[chosen] >= max(values.values()) else "within_noise", []
    if _keywords_to_tune_on(reference) < FEW_KEYWORDS:
        chosen, reason = LEARNT, "untuned"
        warnings.append(
            f"{np.count_nonzero(reference.targets)} keywords occur in the {task.duration:.0f} s of "
            f"{tune.name}: too few to tune thresholds or to compare methods, so defaults are used"
        )
    if trust < 0.5:
        warnings.append(
            f"{tune.name} is small, so the hit scorer is {100 - round(100 * trust)}% its default. "
            "Ten minutes or more of transcribed speech would train it"
        )
    if pinned:
        chosen, reason = pinned, "pinned"
    for warning in warnings:
        log.warning("%s", warning)
    log.info("chose %s, with an ATWV of %.4f on %s", chosen, values[chosen], tune.name)
    choice = {"chosen": chosen, "learnt": True, "tune_atwv": values}
    choice |= {"reason": reason, "warnings": warnings}
    write_document(model_path(layout, "choice.json"), *CHOICE_FORMAT, choice)
    return held_out


def read_methods(layout: Layout, pinned: str = "") -> Methods:
    path, inputs = model_path(layout, "choice.json"), chain_inputs(layout)
    choice = read_document(path, *CHOICE_FORMAT)
    chains = {method: read_chain(model_path(layout, f"chain.{method}.json")) for method in inputs}
    scorer = read_scorer(model_path(layout, "scorer")) if choice["learnt"] else None
    names = [*chains, *([LEARNT] if scorer else [])]
    check_method(pinned, names)
    if choice["chosen"] not in names:
        raise InputError(
            f"{path}: the chosen method {choice['chosen']} is not among this experiment's. "
            "Use the systems and methods that the model was trained with."
        )
    chosen, reason = (pinned, "pinned") if pinned else (choice["chosen"], choice.get("reason"))
    if layout.only_kws:
        chains = {method: chain for method, chain in chains.items() if method == chosen}
    return Methods(inputs, chains, scorer, chosen, reason or "best", choice.get("warnings", []))


def _untuned(num_lists: int) -> Chain:
    return untuned_chain("power-kst" if num_lists > 1 else "kst", num_lists)


def _keywords_to_tune_on(reference: Reference) -> float:
    return min(
        float(np.count_nonzero(reference.targets)), reference.task.duration / _SECONDS_A_KEYWORD
    )


def _examples(tune: SearchedSet, reference: Reference) -> Examples:
    evidence = tune.evidence()
    truth = reference.align(evidence.hits)
    evidence, right = evidence.take(truth.inside), truth.correct[truth.inside]
    hits, data = evidence.hits, tune.data
    utt = tune.utterances(hits)
    by_utt = folds_of(data.text or {}, data.speakers, data.folds)
    folds = np.array([by_utt.get(name, 0) % _FOLDS for name in tune.segments])[utt]
    starts = np.array([span.start for span in tune.segments.values()])
    stretch = ((hits.start - starts[utt]) // _STRETCH).astype(np.int64)
    if len(set(by_utt.values())) < 2:  # one recording
        folds = stretch % _FOLDS
    drawn = hits.keyword >= len(tune.task.kwlist.keywords)
    return Examples(evidence, right, drawn, folds, truth.seconds)
