"""What each system adds to the chosen method, and what it costs."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from syscomb.recipe.jobs.journal import all_stages
from syscomb.recipe.layout import Layout


def system_worth(layout: Layout, results: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return figures on the tuning set, by system or language model, the most useful first.

    A system can help the chosen method twice: by its hypotheses, as a source of the vote, and
    by its scores, in a log-linear model that the method is or takes as a source.
    """
    if layout.tune not in results["gain"]:
        return {}
    chosen = results["chosen"]
    votes = (results["complementarity"] or {}).get("methods", {}).get(chosen, {})
    models = {"loglinear.trained": results["training"], "loglinear.pool": results["pool"]}
    scores: dict[str, float] = {}
    for source, training in models.items():  # the pool's figures replace those of the segments
        if training and (source in votes or chosen.startswith(f"{source}.")):
            scores |= training.get("adds", {})
    if not (votes or scores):
        return {}
    seconds = _own_seconds(layout)
    worth = {}
    for name in dict.fromkeys([*layout.systems, *(each for each in scores if each not in models)]):
        own = (
            entry for method, entry in results["methods"].items() if method.startswith(f"{name}.")
        )
        gains = [gain for gain in (votes.get(name), scores.get(name)) if gain is not None]
        worth[name] = {
            "wer": min((entry["sets"][layout.tune]["wer"] for entry in own), default=None),
            "adds": max(gains, default=None),
            "by_vote": votes.get(name),
            "by_score": scores.get(name),
            "cpu": seconds.get(name),
        }
    return dict(sorted(worth.items(), key=lambda item: -(item[1]["adds"] or 0)))


def _own_seconds(layout: Layout) -> dict[str, float]:
    """Add up the jobs that serve one system, which their logs' paths name."""
    seconds: dict[str, float] = defaultdict(float)
    for stage in all_stages(layout.dir):
        for path, receipt in stage.receipts().items() if stage.name < "09" else ():
            parts = re.split(r"[/.]", str(Path(path).parent.parent).removeprefix(str(layout.dir)))
            named = set(parts + Path(path).name.split(".")).intersection(layout.systems)
            if receipt and len(named) == 1:
                seconds[named.pop()] += receipt.usage.cpu_seconds
    return seconds
