"""Chains of normalisers and one fusion rule, such as sto-wcombmnz-sto, with their threshold.

A normaliser before the rule works on each list apart. `sto:0.7` fixes a step's
setting, and `sto:auto` chooses it by the whole chain's MTWV.
"""

import dataclasses
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from syscomb.core.errors import InputError, lookup
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.task import conform
from syscomb.kws.fusion.fuse import RULES, Rule, check_weights
from syscomb.kws.fusion.merge import merge
from syscomb.kws.fusion.normalise import NORMALISERS, Normaliser, non_negative
from syscomb.kws.fusion.threshold import Scale, Threshold, break_even, tune_threshold
from syscomb.kws.hits import Hits, SearchTask
from syscomb.kws.twv.reference import Reference
from syscomb.kws.twv.score import maximum_twv

log = logging.getLogger(__name__)

FORMAT = ("kws-chain", 1)
STEPS: dict[str, Normaliser | Rule] = {**NORMALISERS, **RULES}
RAW = "raw"  # the chain of no steps


@dataclass(frozen=True)
class Step:
    """`learnt` has an entry for each list that enters: a normaliser's model, or a weight."""

    name: str
    setting: float | None = 0.0  # None until `auto` has been chosen
    learnt: tuple[Any, ...] = ()

    def __str__(self) -> str:
        settings = STEPS[self.name].settings
        if not settings or self.setting == settings[0]:
            return self.name
        return f"{self.name}:{'auto' if self.setting is None else format(self.setting, 'g')}"


@dataclass(frozen=True)
class Chain:
    steps: tuple[Step, ...]
    num_lists: int
    threshold: Threshold | None = None  # None if untuned

    def __str__(self) -> str:
        return "-".join(map(str, self.steps)) or RAW

    @property
    def scale(self) -> Scale:
        scales = [NORMALISERS[step.name].scale for step in self.steps if step.name in NORMALISERS]
        # Unnormalised scores may be anything, such as another toolkit's normalised ones.
        return scales[-1] if scales else Scale.FIXED

    def threshold_for(self, task: SearchTask) -> float:
        if self.threshold:
            return self.threshold.carried(self.scale, task.duration)
        return break_even(self.scale, task.duration)

    def apply(self, lists: Sequence[Hits], task: SearchTask) -> Hits:
        """Return one decided list, cut to the task's excerpts. Give the lists in tuning's order."""
        if len(lists) != self.num_lists:
            raise InputError(
                f"the chain {self} was made for {self.num_lists} posting lists, and got "
                f"{len(lists)}. Give the same systems in the same order."
            )
        _, hits = _run(self.steps, _within(lists, task), task)
        return hits.decided(self.threshold_for(task))

    def to_json(self) -> dict[str, Any]:
        return {"chain": str(self), **dataclasses.asdict(self)}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Chain":
        steps = [Step(s["name"], float(s["setting"]), tuple(s["learnt"])) for s in content["steps"]]
        chain = cls(tuple(steps), int(content["num_lists"]))
        parse_chain(str(chain), chain.num_lists)
        _check_learnt(chain)
        if stored := content["threshold"]:
            threshold = Threshold(*(float(stored[key]) for key in ("value", "seconds", "targets")))
            if not (math.isfinite(threshold.value) and threshold.seconds > 0 < threshold.targets):
                raise ValueError("its threshold is out of range")
            return dataclasses.replace(chain, threshold=threshold)
        return chain


def parse_chain(spec: str, num_lists: int) -> tuple[Step, ...]:
    """Parse and check a chain's name.

    >>> [str(step) for step in parse_chain("STO:0.7-CombMNZ-kst:auto", 2)]
    ['sto:0.7', 'combmnz', 'kst:auto']
    """
    spec = spec.strip().lower()
    steps = () if spec == RAW else tuple(map(_parse_step, re.split(r"-(?![\d.])", spec)))
    rules = sum(step.name in RULES for step in steps)
    if rules > 1:
        raise InputError(f"the chain {spec} has {rules} fusion rules. Keep one.")
    if num_lists < 1:
        raise InputError(f"the chain {spec} has no posting list. Give at least one.")
    if num_lists > 1 and not rules:
        raise InputError(
            f"the chain {spec} cannot join {num_lists} posting lists. "
            f"Add a fusion rule to it: {', '.join(RULES)}."
        )
    return steps


def untuned_chain(spec: str, num_lists: int, weights: Sequence[float] | None = None) -> Chain:
    """Return a chain that needs no tuning set. Its threshold takes scores at their word."""
    steps = _weighted(parse_chain(spec, num_lists), weights, num_lists)
    for step in steps:
        if step.setting is None or (STEPS[step.name].fit and not step.learnt):
            raise InputError(
                f"{step} learns from a tuning set. Run 'syscomb tune-kws' and give its model, "
                "or use a chain that learns nothing, such as power-kst."
            )
    return Chain(steps, num_lists)


def fit_chain(
    spec: str, lists: Sequence[Hits], reference: Reference, weights: Sequence[float] | None = None
) -> Chain:
    """Learn every step and the threshold. Given `weights` replace those of the rule."""
    steps = _weighted(parse_chain(spec, len(lists)), weights, len(lists))
    task = reference.task
    if not reference.targets.any():
        raise InputError("no keyword occurs in the tuning set. Give keywords that it holds.")
    lists = _within(lists, task)
    chosen = [i for i, step in enumerate(steps) if step.setting is None]
    for i in chosen:
        steps = _with_setting(steps, i, STEPS[steps[i].name].settings[0])
    for i in chosen:  # one at a time; the setting nearest the default wins a tie
        steps = max(
            (_with_setting(steps, i, setting) for setting in STEPS[steps[i].name].settings),
            key=lambda trial: maximum_twv(reference.align(_run(trial, lists, task, reference)[1])),
        )
    steps, hits = _run(steps, lists, task, reference)
    return Chain(steps, len(lists), tune_threshold(reference.align(hits)))


def write_chain(path: StrPath, chain: Chain) -> None:
    write_document(path, *FORMAT, chain.to_json())


def read_chain(path: StrPath) -> Chain:
    document = read_document(path, *FORMAT)
    try:
        return Chain.from_json(document)
    except (InputError, TypeError, ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{path}: the chain is damaged ({error}). Tune it again.") from None


def _within(lists: Sequence[Hits], task: SearchTask) -> list[Hits]:
    coverage, conformed = Coverage(task), [conform(hits, task) for hits in lists]
    clipped = [coverage.clip(hits) for hits in conformed]
    if lost := sum(map(len, conformed)) - sum(map(len, clipped)):
        log.info("left out %d hits that lie outside the ECF's excerpts", lost)
    return clipped


def _run(
    steps: Sequence[Step], lists: list[Hits], task: SearchTask, reference: Reference | None = None
) -> tuple[tuple[Step, ...], Hits]:
    """Apply the steps. With a reference, first fit each that has learnt nothing yet."""
    done = []
    for step in steps:
        kind, learnt, setting = STEPS[step.name], step.learnt, step.setting or 0.0
        if isinstance(kind, Rule):
            for hits in lists:
                non_negative(hits)
            meta = merge(lists)
            if kind.fit and reference and not learnt:
                learnt = tuple(kind.fit(lists, meta, reference).tolist())
            weights = check_weights(learnt or [1.0] * len(lists), len(lists))
            lists = [meta.hits.with_scores(kind.combine(meta, weights, setting))]
        else:
            if kind.fit and reference:
                learnt = tuple(kind.fit(hits, reference) for hits in lists)
            models: Sequence[Any] = learnt or [{}] * len(lists)
            lists = [kind.apply(hits, task, setting, own) for hits, own in zip(lists, models)]
        done.append(dataclasses.replace(step, learnt=learnt))
    return tuple(done), lists[0]


def _check_learnt(chain: Chain) -> None:
    entering = chain.num_lists
    for step in chain.steps:
        kind = STEPS[step.name]
        if (kind.fit or step.learnt) and len(step.learnt) != entering:
            raise ValueError(f"{step.name} needs an entry for each of {entering} lists")
        if isinstance(kind, Rule):
            if step.learnt:
                check_weights(step.learnt, entering)
            entering = 1
        elif kind.check:
            for learnt in step.learnt:
                kind.check(learnt)


def _parse_step(text: str) -> Step:
    name, colon, given = text.partition(":")
    settings = lookup(STEPS, name, "normaliser or fusion rule").settings
    if not colon:
        return Step(name, settings[0] if settings else 0.0)
    if not settings:
        raise InputError(f"{name} has no setting. Drop ':{given}'.")
    if given == "auto":
        return Step(name, None)
    if not re.fullmatch(r"\d*\.?\d+", given) or not 0.001 <= float(given) <= 1000:
        raise InputError(f"'{given}' is no setting for {name}. Give 0.001 to 1000, or 'auto'.")
    return Step(name, float(given))


def _weighted(
    steps: tuple[Step, ...], weights: Sequence[float] | None, num_lists: int
) -> tuple[Step, ...]:
    if weights is None:
        return steps
    given = tuple(check_weights(weights, num_lists).tolist())
    return tuple(dataclasses.replace(s, learnt=given) if s.name in RULES else s for s in steps)


def _with_setting(steps: tuple[Step, ...], i: int, setting: float) -> tuple[Step, ...]:
    return (*steps[:i], dataclasses.replace(steps[i], setting=setting), *steps[i + 1 :])
