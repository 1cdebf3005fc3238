"""Deleting the intermediate files of a finished experiment.

Only a file that a job's receipt names as its output is deleted, so a later run misses it and
runs that job again. The linked copies of large LMs go too, since any job can make them anew.
"""

import os
import re
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.recipe.jobs.journal import Stage, all_stages
from syscomb.recipe.jobs.lock import lock_experiment
from syscomb.recipe.jobs.receipts import Receipt, unchanged
from syscomb.recipe.layout import PLACES, Layout

_LATTICES = r".+/(lat\.\d+\.gz|offsets\.\d+\.json)"
# Below each place, the files that neither `apply` nor a query nor the report reads.
_SPARE = {
    "lattices": _LATTICES,
    "rescored": _LATTICES,
    "joint": _LATTICES,
    "segments": r".+/scores\.\d+",
    "training": r".+/paths\.\d+",
    "pool": r".+/(lists|costs)\.\d+",
    "methods": r"shards/.+\.rec",
    "kws": r"search/.+/found\.\d+",
}
# Variants lie beside a place, as `segments.frame` does.
_IS_SPARE = re.compile("|".join(rf"{PLACES[k]}(\.[\w.]+)?/{below}" for k, below in _SPARE.items()))


def clean_experiment(directory: str, *, dry_run: bool) -> dict[Path, int]:
    """Return the bytes of each file that was deleted, or that would be."""
    layout, stages = Layout(directory), all_stages(directory)
    _ = layout.systems  # refuses what is not an experiment
    if dry_run:
        return _spare_files(layout, stages)
    _require_finished(stages)
    with open(layout.place("stages", "lock"), "ab") as lock:
        lock_experiment(layout.dir, lock.fileno(), os.getpid())
        files = _spare_files(layout, stages)
        for path in files:
            path.unlink()
    return files


def _require_finished(stages: list[Stage]) -> None:
    for stage in stages:
        if state := stage.unfinished():
            raise InputError(
                f"{stage.directory}: {stage.title} is {state}, and may need the intermediate "
                "files. Run the experiment to its end first."
            )


def _spare_files(layout: Layout, stages: list[Stage]) -> dict[Path, int]:
    _require_finished(stages)
    receipts = [_receipts(stage) for stage in stages]
    # Stage 0 looks into every input, and the config may name one inside the experiment.
    given = {os.path.dirname(os.path.realpath(p)) for each in receipts[0] for p in each.inputs}
    inside, real = os.path.abspath(layout.dir), os.path.realpath(layout.dir)
    files = {}
    for receipt in (receipt for own in receipts for receipt in own):
        for path, recorded in receipt.outputs.items():
            name = os.path.relpath(path, inside)
            place = os.path.join(real, name)
            if (
                _IS_SPARE.fullmatch(name)
                and os.path.realpath(place) == place
                and os.path.dirname(place) not in given
                and recorded
                and unchanged(place, recorded)
            ):
                files[layout.dir / name] = recorded.size
    for copy in layout.place("systems", "lm").glob("*.ngram"):
        if os.path.realpath(copy) == os.path.join(real, os.path.relpath(copy, layout.dir)):
            files[copy] = copy.stat().st_size
    return dict(sorted(files.items()))


def _receipts(stage: Stage) -> list[Receipt]:
    receipts = stage.receipts()
    if lost := [path for path, receipt in receipts.items() if receipt is None]:
        raise InputError(
            f"{lost[0]}: missing or damaged, so it is not known what {stage.title} wrote. "
            "Run the experiment again."
        )
    return [receipt for receipt in receipts.values() if receipt]
