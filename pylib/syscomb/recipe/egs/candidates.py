"""Choosing, on the tuning set, what joins the final combination.

A candidate is a part of a config. Each is tried alone on top of the base config, without the
test set, so that a new one leaves the other trials finished and their order does not matter.
"""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from syscomb.core.errors import InputError
from syscomb.io.files import write_text
from syscomb.io.yaml_nodes import Node, dump_yaml, read_yaml
from syscomb.recipe.config.model import refuse
from syscomb.recipe.egs.figures import compare_final
from syscomb.recipe.egs.results import TABLES, with_interval, write_table
from syscomb.recipe.layout import Layout
from syscomb.scoring.significance import Comparison

log = logging.getLogger(__name__)

CANDIDATES = Path("exp/candidates")
_FORMER_PLACE = Path("exp/offers")  # until 0.2.1
TRIALS = Path("exp/trials")
VOTES = ["union", "voter"]  # enough to try a decode, at a fraction of the log-linear model's cost

Settings = dict[str, Any]


def merged(base: Settings, parts: Iterable[Settings]) -> Settings:
    """Add parts to a config. Where they disagree, the later one holds.

    >>> merged({"systems": {"a": 1}, "lang": "x"}, [{"systems": {"b": 2}, "lang": "y"}])
    {'systems': {'a': 1, 'b': 2}, 'lang': 'y'}
    """
    result = dict(base)
    for part in parts:
        for key, value in part.items():
            nested = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = merged(result[key], [value]) if nested else value
    return result


def plan_trials(config: str, *, by_votes: bool) -> None:
    """Write a config for each trial, and their paths to exp/trials/list."""
    base = _read(Path(config))
    trials = {}
    for name, candidate in _candidates().items():
        limits: Settings = {"eval": [], "kws": None}
        if by_votes and not _needs_loglinear(candidate):
            limits["methods"] = VOTES
            trials["votes"] = merged(base, [limits])
        trials[f"with_{name}"] = merged(base, [candidate, limits])
    for name, settings in trials.items():
        write_text(TRIALS / f"{name}.yaml", dump_yaml({**settings, "dir": str(TRIALS / name)}))
    write_text(TRIALS / "list", "".join(f"{TRIALS / name}.yaml\n" for name in trials))


def choose_candidates(
    stage: int, config: str, out_dir: str, out: str, *, untried: bool, by_votes: bool
) -> None:
    """Write the config with the candidates that lowered the cross-validated WER, or all."""
    base, candidates = _read(Path(config)), _candidates()
    if untried:
        kept, rows = list(candidates), [[name, "", "", "", "untried"] for name in candidates]
    else:
        trials = {
            name: _trial(base, name, by_votes and not _needs_loglinear(x))
            for name, x in candidates.items()
        }
        rows = [[name, *_cells(found)] for name, found in trials.items()]
        kept = [name for name, found in trials.items() if found.gain > 0]
        kept.sort(key=lambda name: trials[name].gain)  # the best one settles a disagreement
    write_text(
        out, dump_yaml(merged(base, [*(candidates[name] for name in kept), {"dir": out_dir}]))
    )
    header = ["Candidate", "WER without", "With", "Gain (95% interval)", "Joins"]
    (TABLES / f"{stage}_offers.md").unlink(missing_ok=True)  # its name until 0.2.1
    write_table(stage, "candidates", f"Each candidate added to `{config}`, on tune", header, rows)
    log.info("Joining %s: %s.", config, ", ".join(sorted(kept)) or "nothing")


def _trial(base: Settings, name: str, by_votes: bool) -> Comparison:
    control = Layout(TRIALS / "votes" if by_votes else base["dir"])
    return compare_final(control, Layout(TRIALS / f"with_{name}"), base["tune"])


def _cells(found: Comparison) -> list[str]:
    gain = with_interval(found.gain, (found.low, found.high))
    return [
        f"{found.baseline_wer:.2f}",
        f"{found.wer:.2f}",
        gain,
        "yes" if found.gain > 0 else "no",
    ]


def _candidates() -> dict[str, Settings]:
    paths = {p.stem: p for folder in (_FORMER_PLACE, CANDIDATES) for p in folder.glob("*.yaml")}
    return {name: _read(paths[name]) for name in sorted(paths)}


def withdraw(name: str) -> None:
    for folder in (_FORMER_PLACE, CANDIDATES):
        (folder / f"{name}.yaml").unlink(missing_ok=True)


def _needs_loglinear(candidate: Settings) -> bool:
    """Only the log-linear model can use a further LM, or a system that has no decode."""
    systems = candidate.get("systems") or {}
    undecoded = any("model" in each and "decode" not in each for each in systems.values())
    return undecoded or bool(candidate.keys() & {"lms", "loglinear"})


def _read(path: Path) -> Settings:
    problems: list[str] = []
    settings = _plain(read_yaml(path, problems))
    refuse(problems)
    systems = settings.get("systems") or {} if isinstance(settings, dict) else None
    if not isinstance(systems, dict) or not all(isinstance(s, dict) for s in systems.values()):
        raise InputError(
            f"{path}: not part of a config. Write it like 'systems: {{NAME: {{decode: DIR}}}}'."
        )
    return dict(settings)


def _plain(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(each) for key, each in node.value.items()}
    return list(map(_plain, node.value)) if isinstance(node.value, list) else node.value
