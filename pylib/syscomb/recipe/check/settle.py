"""Settling what a config leaves open, by looking at the systems that it names."""

import logging
from dataclasses import replace

from syscomb.core.errors import SyscombError
from syscomb.loglinear.scorers import split_scorer
from syscomb.recipe.check import ctc, pretrained
from syscomb.recipe.config.model import Config
from syscomb.recipe.layout import Layout

log = logging.getLogger(__name__)


def settle(config: Config, problems: list[str]) -> Config:
    """Return the config as it will run. What is wrong is added to `problems`."""
    systems = dict(config.systems)
    for name, system in config.systems.items():
        try:
            systems[name] = ctc.settle(config, pretrained.settle(config, system))
        except SyscombError as error:
            problems.append(str(error))
    config = replace(config, systems=systems)
    pool = {**config.options["pool"], "use": str(_uses_pool(config)).lower()}
    return _usable_methods(replace(config, options={**config.options, "pool": pool}))


def _uses_pool(config: Config) -> bool:
    if config.trained:
        return Layout(config.trained).place("pool_model").is_dir()
    if config.options["pool"]["use"] != "auto":
        return bool(config.options["pool"]["use"] == "true")
    foreign = any(system.kind != "kaldi" for system in config.systems.values())
    foreign |= any(split_scorer(spec)[0] == "hf" for spec in config.lms.values())
    return foreign and bool(config.groups["scoring_systems"] or config.lms)


def _usable_methods(config: Config) -> Config:
    """Leave out the methods that these systems cannot serve."""
    count, decoded = len(config.acoustic_systems), bool(config.lattice_systems)
    likelihoods = "with 'model' and 'data' or 'likelihoods'"
    needs = {
        "loglinear": (config.has_segments or config.has_pool, f"a system {likelihoods}"),
        "rescore_singly": (count >= 1 and decoded, f"a decode, and a system {likelihoods}"),
        "joint": (count >= 2, f"two systems {likelihoods}"),
        "kws_tables": (bool(config.kws), "a keyword task, named by 'kws'"),
    }
    unusable = [name for name in config.methods if name in needs and not needs[name][0]]
    for name in unusable:
        if decoded or name != "loglinear":  # which is on by default, and not meant for transcripts
            log.warning("the method '%s' is left out: it needs %s", name, needs[name][1])
    return replace(config, methods=[m for m in config.methods if m not in unusable])
