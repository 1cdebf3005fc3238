"""Look at every input that a config names, and list all that is wrong."""

import os
from dataclasses import dataclass, field

from syscomb.acoustic.spec import SystemSpec
from syscomb.core.errors import InputError
from syscomb.recipe.config import Config, for_set
from syscomb.recipe.layout import Layout
from syscomb.recipe.sets import DataSet, read_set


@dataclass
class Inputs:
    """What the check found, for stage 0 to write."""

    sets: dict[str, DataSet] = field(default_factory=dict)
    kws_tasks: dict[str, str] = field(default_factory=dict)


def system_spec(config: Config, name: str, set_name: str) -> SystemSpec:
    system = config.system(name, set_name)
    assert system.model
    return SystemSpec(
        name=name,
        model=system.model,
        data=system.data,
        lang=system.lang,
        decode=system.decode,
        transforms=str(Layout(config.dir).spec(name, set_name).with_suffix("")),
        ivectors=system.ivectors,
        likelihoods=system.likelihoods,
        frame_subsampling_factor=system.frame_subsampling_factor,
    )


def check_inputs(config: Config, problems: list[str]) -> Inputs:
    inputs = Inputs()
    for name in config.sets if config.data else []:
        try:
            folds = config.options["folds"] if name == config.tune else None
            inputs.sets[name] = read_set(for_set(config.data, name), folds)
        except InputError as error:
            problems.append(str(error))
        if config.kws and os.path.isdir(for_set(config.kws, name)):
            inputs.kws_tasks[name] = for_set(config.kws, name)
    return inputs
