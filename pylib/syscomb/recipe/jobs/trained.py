"""Whether the parts of an experiment's model were learnt from one another, as they are now."""

import os
from collections.abc import Iterator
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.recipe.jobs.journal import Stage, all_stages
from syscomb.recipe.jobs.receipts import UNKNOWN, unchanged
from syscomb.recipe.layout import Layout

_LEARNING, _LEARNING_TO_SEARCH = slice(2, 11), slice(2, 13)  # stages
# These settings change with the evaluation sets, from which nothing is learnt.
_OF_SETS = (
    "sets",
    "eval_sets",
    "kws_sets",
    "kws_dir",
    "system_option",
    "system_scorer",
    "system_hypotheses",
)


def require_whole_model(trained: Layout, with_search: bool) -> None:
    """Refuse a model that was partly trained again, such as new weights with an old voter.

    Files that are gone do not count, nor do the experiment's inputs: applying needs neither.
    """
    stages = all_stages(trained.dir)[_LEARNING_TO_SEARCH if with_search else _LEARNING]
    if faults := list(_faults(trained, stages)):
        stage, why = faults[-1]
        raise InputError(
            f"{trained.dir} is partly trained: its {stage.title} is not complete, as {why}. "
            "Run that experiment to its end, and then apply it."
        )


def _faults(trained: Layout, stages: list[Stage]) -> Iterator[tuple[Stage, str]]:
    """Follow the model's files back through the jobs that led to them, the last job first."""
    inside = os.path.abspath(trained.dir)
    needed = {os.path.abspath(path) for path in trained.model.rglob("*")}
    for stage in reversed(stages):
        state = stage.unfinished()
        if state == "unfinished":
            yield stage, "it did not finish"
        if state:
            continue
        if why := stage.changed_setting(ignored=_OF_SETS):
            yield stage, why
        for receipt in filter(None, reversed(stage.receipts().values())):
            if needed.isdisjoint(map(os.path.abspath, receipt.outputs)):
                continue
            for path, recorded in receipt.inputs.items():
                full = os.path.abspath(path)
                if Path(full).is_relative_to(inside):
                    needed.add(full)
                    if (
                        os.path.exists(path)
                        and recorded != UNKNOWN
                        and not unchanged(path, recorded)
                    ):
                        yield stage, f"{path} has changed"
