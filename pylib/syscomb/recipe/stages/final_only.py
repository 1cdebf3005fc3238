"""Whether an applied model may skip the methods that it did not choose (`final.only`)."""

from syscomb.io.documents import read_document
from syscomb.recipe.check.inputs import Inputs
from syscomb.recipe.config.model import Config
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.learning import CHOICE_FORMAT as KWS_CHOICE_FORMAT
from syscomb.recipe.search.sources import model_path
from syscomb.recipe.stages.choice import CHOICE_FORMAT, among

_COMPARISONS = {"rescore_singly", "kws_tables"}  # methods whose purpose is a table of all


def final_only(config: Config, layout: Layout, inputs: Inputs) -> dict[str, list[str]]:
    """Return `only_methods` and `only_kws`, or nothing if all methods must run."""
    final = config.options["final"]
    if not config.trained or not final["only"] or _COMPARISONS & set(config.methods):
        return {}
    choice = read_document(layout.model / "choice.json", *CHOICE_FORMAT)
    chosen = among(final["transcript"], choice["methods"]) or choice["chosen"]
    if chosen.startswith("loglinear.manual."):  # it takes every system's lattices
        return {}
    names = {"only_methods": list(dict.fromkeys([choice["best_single"], chosen]))}
    if inputs.kws_tasks:
        stored = read_document(model_path(layout, "choice.json"), *KWS_CHOICE_FORMAT)
        names["only_kws"] = [final["kws"] or stored["chosen"]]
    return names
