"""Zhang and Gales's figure 2: the learning curves of the structured SVMs of egs/digits."""

from collections.abc import Sequence
from typing import Any

from digits_recipe import layout
from digits_recipe.layout import LATENT, PLAIN_LATENT
from syscomb.recipe.report.charts import Axis, Series, line_chart, linear_axis
from syscomb.recipe.report.markup import Markup, beside, hint

Settings = dict[str, Any]


def learning_curves() -> list[Markup]:
    names = [name for name in (PLAIN_LATENT, LATENT) if layout.is_trained(name)]
    systems = dict(zip(("M x M features", "With derivatives"), map(layout.read_settings, names)))
    charts = [_minima(title, settings) for title, settings in systems.items()]
    descents = [_descent(title, settings) for title, settings in systems.items()]
    charts.append(line_chart("CCCP's objective", descents, *_axes("round", descents)))
    return [
        beside(*charts),
        hint("New cutting planes raise the minimum, and new alignments lower it; often at once."),
    ]


def _minima(title: str, settings: Settings) -> Markup:
    """Draw each pass's bound. Latent training goes on from the planes of any fixed segments."""
    fixed = [bound for _, bound in settings.get("fixed_steps", [])[1:]]
    rounds, before = settings["rounds"], len(fixed)
    bounds = [fixed[-1] if fixed else 0.0, *(one["bound"] for one in rounds[1:])]
    series = [Series("optimised segments", range(before, before + len(bounds)), bounds)]
    if fixed:
        series.append(Series("fixed segments", range(1, before + 1), fixed))
    x, y = _axes("pass over the training set", series)
    anchors = [one["anchor"] for one in rounds]
    moves = [before + r - 0.5 for r in range(1, len(rounds)) if anchors[r] != anchors[r - 1]]
    if moves:  # one line that turns outside the axes shows as a vertical line for each
        ends = (y.ticks[0] - y.ticks[-1], 2 * y.ticks[-1])
        heights = [end for i in range(len(moves)) for end in (ends[::-1] if i % 2 else ends)]
        series.insert(1, Series("references aligned anew", sorted(2 * moves), heights))
    return line_chart(f"{title}: the minimum under the cutting planes so far", series, x, y)


def _descent(title: str, settings: Settings) -> Series:
    rounds = settings["rounds"]
    anchors = sorted({0, settings["kept"], *(one["anchor"] for one in rounds)})
    return Series(title, anchors, [rounds[r]["objective"] for r in anchors])


def _axes(label: str, series: Sequence[Series]) -> tuple[Axis, Axis]:
    xs, ys = [x for one in series for x in one.x], [y for one in series for y in one.y]
    return linear_axis(label, 0, max(xs), 1), linear_axis("loss per word", min(ys), max(ys))
