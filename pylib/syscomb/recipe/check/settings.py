"""Whether the output directory, a trained model and the methods' options fit the systems."""

import os

from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError, nearest, some
from syscomb.io.files import exists
from syscomb.loglinear.scorers import split_scorer
from syscomb.loglinear.weights_file import parse_system_weights, read_weights
from syscomb.recipe.config.model import Config, for_set
from syscomb.recipe.config.specs import system_spec
from syscomb.recipe.jobs.trained import require_whole_model
from syscomb.recipe.layout import PLACES, Layout
from syscomb.recipe.stages.joint import choose_joint


def check_output(config: Config) -> None:
    """Refuse a `dir` in which the stages would write over the user's own files."""
    out = os.path.realpath(config.dir)
    if os.path.exists(out) and not os.path.isdir(out):
        raise InputError(f"{config.dir} ('dir'): not a directory. Choose another name.")
    written = [os.path.join(out, name, "") for name in PLACES.values()]
    for set_name in config.sets:
        systems = [config.system(name, set_name).given() for name in config.systems]
        shared = [for_set(path, set_name) for path in (config.data, config.kws, config.trained)]
        for path in [*shared, *(value for system in systems for value in system.values())]:
            if not isinstance(path, str) or not os.path.exists(path):
                continue
            real = os.path.join(os.path.realpath(path), "")
            if real.startswith(tuple(written)) or real == os.path.join(out, ""):
                raise InputError(
                    f"{config.dir} ('dir'): writing here would change the input {path}. "
                    "Give the experiment a directory of its own, such as exp/syscomb."
                )


def check_manual(manual: str, systems: list[str]) -> None:
    """Stage 6 is the first to use these weights: a late time to learn of a typing error."""
    if manual == "equal" or os.path.isdir(manual):
        return
    typed = "=" in manual and not exists(manual)
    names = list(parse_system_weights(manual) if typed else read_weights(manual).likelihoods)
    if strangers := [name for name in names if name not in systems]:
        raise InputError(
            f"'loglinear.manual' weights '{strangers[0]}', which is no system with likelihoods. "
            f"{nearest(strangers[0], systems)}"
        )


def check_joint(config: Config) -> None:
    specs = (system_spec(config, name, config.sets[0]) for name in config.acoustic_systems)
    options = config.options["joint"]
    choose_joint([AcousticSystem(spec) for spec in specs], options["systems"], options["graph"])


def check_trained(config: Config) -> None:
    earlier = Layout(str(config.trained))
    roles = ("acoustic_systems", "lattice_systems", "transcript_systems", "ctc_systems")
    for role in roles:
        then, now = getattr(earlier, role), config.groups[role]
        if then != now:
            raise InputError(
                f"{config.trained} was trained with the {role.replace('_', ' ')} "
                f"[{', '.join(then)}], and this config has [{', '.join(now)}]. "
                "Give the same systems, in the same order."
            )
    if untrained := [name for name in config.methods if name not in earlier.methods]:
        raise InputError(
            f"{config.trained} did not train {some(untrained)}. "
            f"Write 'methods: [{', '.join(earlier.methods)}]'."
        )
    if config.kws and not earlier.kws_tasks:
        raise InputError(
            f"{config.trained} had no keyword task, so it learnt no search. "
            "Add 'kws' to that experiment and run it again, or remove 'kws' here."
        )
    if not earlier.model.is_dir():
        raise InputError(f"{earlier.model}: no trained model. Finish that experiment first.")
    require_whole_model(earlier, with_search=bool(config.kws))
    weights = earlier.place("loglinear_model", "weights.txt")
    if "loglinear" in config.methods and exists(weights):
        # Only the pool is scored by causal models, and it refuses a missing one itself.
        then = list(read_weights(weights).lms)
        now = [name for name, spec in config.lms.items() if split_scorer(spec)[0] != "hf"]
        if set(then) - set(config.lms) or set(now) - set(then):
            raise InputError(
                f"{config.trained} was trained with the lms [{', '.join(then)}], and this config "
                f"has [{', '.join(config.lms)}]. Give the same ones."
            )
