"""Everything that is learnt about combining transcripts, and its files."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from syscomb.core.errors import InputError, lookup
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath
from syscomb.voting.calibration import IDENTITY
from syscomb.voting.cuts import LONG
from syscomb.voting.plan import COMBINATIONS, Method, Plan, groups
from syscomb.voting.rover.vote import RoverSettings
from syscomb.voting.scales import Scales, Tuned
from syscomb.voting.voter.model import Voter, read_voter, write_voter

COMBINATION_FORMAT = ("combination", 2)
_LONG_IN_VERSION_1 = 5000  # those never cut an utterance, and refused a longer one


@dataclass(frozen=True, eq=False)
class Combination:
    """Methods and their settings. Each group of sources has one set of weights."""

    plan: Plan
    scales: Mapping[str, Tuned]
    weights: Mapping[tuple[str, ...], list[float]]
    rover: RoverSettings | None = None
    voter: Voter | None = None
    calibration: Mapping[str, list[float]] = field(default_factory=dict)  # by method
    long: int = LONG  # words, beyond which an utterance is cut
    stand_ins: tuple[str, ...] = ()  # systems that no method here takes

    @property
    def systems(self) -> tuple[str, ...]:
        """The recognisers, whose vote stands in where a method's sources lack an utterance."""
        singles = (method.sources[0] for method in self.plan.values() if method.kind == "single")
        return tuple(sorted({*singles, *self.stand_ins}))

    def only(self, *names: str) -> "Combination":
        """Return some methods, which then need only their own sources."""
        plan = {name: lookup(self.plan, name, "method") for name in names}
        return replace(self, plan=plan, stand_ins=self.systems)

    def describe(self, name: str) -> dict[str, Any]:
        """Return a method and its settings, as its method.json has them."""
        method = self.plan[name]
        settings: dict[str, Any] = {}
        if method.rule in ("best_path", "mbr"):
            settings = getattr(self.scales[method.sources[0]], method.rule)._asdict()
        elif method.rule != "rover":
            settings = {"weights": dict(zip(method.sources, self.weights[method.sources]))}
        elif self.rover:
            settings = self.rover.as_dict()
        return {"name": name, **method._asdict(), "settings": settings}


def plain_combination(
    rule: str, scales: Mapping[str, Scales], weights: Mapping[str, float]
) -> Combination:
    """Return `cnc` or `union` with settings that were not learnt."""
    description = lookup({name: COMBINATIONS[name] for name in ("union", "cnc")}, rule, "method")
    group = tuple(sorted(scales))
    return Combination(
        {rule: Method(rule, group, "combination", description)},
        {name: Tuned(scales[name], checked_scales(scales[name])) for name in group},
        {group: checked_weights([weights[name] for name in group])},
    )


def scales_as_dict(tuned: Tuned) -> dict[str, Any]:
    scales = {"best_path": tuned.best_path._asdict(), "mbr": tuned.mbr._asdict()}
    return {**scales, "errors": round(tuned.errors, 2)}


def scales_from_dict(stored: Mapping[str, Any]) -> Tuned:
    path, mbr = (
        checked_scales(Scales(*(float(stored[rule][name]) for name in Scales._fields)))
        for rule in ("best_path", "mbr")
    )
    return Tuned(path, mbr, float(stored["errors"]))


def checked_scales(scales: Scales) -> Scales:
    if not (scales.lmwt > 0 and scales.sharpness > 0 and math.isfinite(sum(scales))):
        raise InputError(
            f"the LM weight is {scales.lmwt} and the sharpness {scales.sharpness}. "
            "Give numbers above 0."
        )
    return scales


def checked_weights(weights: list[float]) -> list[float]:
    if min(weights) < 0 or not 0 < sum(weights) < math.inf:
        raise InputError(f"the weights are {weights}. Give none below 0, and one above.")
    return weights


def write_combination(directory: StrPath, combination: Combination) -> None:
    if combination.voter:
        write_voter(os.path.join(directory, "voter.rec"), combination.voter)
    content = {
        "methods": {name: method._asdict() for name, method in combination.plan.items()},
        "scales": {name: scales_as_dict(tuned) for name, tuned in combination.scales.items()},
        "weights": [dict(zip(group, weights)) for group, weights in combination.weights.items()],
        "rover": combination.rover.as_dict() if combination.rover else None,
        "calibration": combination.calibration,
    }
    write_document(os.path.join(directory, "combination.json"), *COMBINATION_FORMAT, content)


def read_combination(directory: StrPath) -> Combination:
    """Read a directory that `write_combination` wrote."""
    path = os.path.join(directory, "combination.json")
    stored = read_document(path, *COMBINATION_FORMAT)
    try:
        plan = {
            name: Method(m["rule"], tuple(m["sources"]), m["kind"], m["description"])
            for name, m in stored["methods"].items()
        }
        scales = {name: scales_from_dict(each) for name, each in stored["scales"].items()}
        for name, method in plan.items():
            known = method.rule in ("best_path", "mbr", *COMBINATIONS) and "/" not in name
            if not (known and method.sources and set(method.sources) <= set(scales)):
                raise ValueError(f"the method {name}")
        by_members = {frozenset(each): each for each in stored["weights"]}
        if not set(map(frozenset, groups(plan))) <= set(by_members):
            raise ValueError("weights are missing")
        weights = {
            group: checked_weights([float(by_members[frozenset(group)][name]) for name in group])
            for group in groups(plan)
        }
        calibration = {
            name: [float(weight) for weight, _ in zip(each, IDENTITY, strict=True)]
            for name, each in stored.get("calibration", {}).items()
        }
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the file is damaged ({error}). Train it again.") from None
    rules = {method.rule for method in plan.values()}
    rover = RoverSettings.from_dict(stored["rover"]) if "rover" in rules else None
    voter = read_voter(os.path.join(directory, "voter.rec")) if "voter" in rules else None
    long = LONG if stored["version"] > 1 else _LONG_IN_VERSION_1
    return Combination(plan, scales, weights, rover, voter, calibration, long)
