"""Line charts and bars, as inline SVG and HTML that follow the page's colours."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from syscomb.recipe.report.markup import Markup, tag

WIDTH, HEIGHT = 500, 340
LEFT, RIGHT, TOP, BOTTOM = 58, 484, 12, 294
COLOURS = 8  # classes c0 to c7 of style.css


@dataclass(frozen=True)
class Axis:
    """An axis from its first tick to its last."""

    label: str
    ticks: Sequence[float]
    scale: Callable[[float], float] = float

    def share(self, value: float) -> float:
        """Return how far along the axis a value lies: 0 to 1, if it is in range."""
        low, high = self.scale(self.ticks[0]), self.scale(self.ticks[-1])
        return (self.scale(value) - low) / (high - low)


class Series(NamedTuple):
    name: str
    x: Sequence[float]
    y: Sequence[float]
    mark: tuple[float, float] | None = None  # a point to single out


def linear_axis(label: str, low: float, high: float, least_step: float = 0.0) -> Axis:
    """Return an axis with round ticks that covers the range.

    >>> linear_axis("", 0.3, 9.1).ticks
    [0.0, 2.0, 4.0, 6.0, 8.0, 10.0]
    """
    rough = max((high - low) / 6, least_step) or abs(high) / 6 or 1.0
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * m for m in (1, 2, 5, 10) if power * m >= rough * 0.999)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    return Axis(label, [i * step for i in range(first, last + 1)])


def deviate_axis(label: str, ticks: Sequence[float], low: float, high: float) -> Axis:
    """Return a DET plot's axis, in per cent, over those ticks that cover the range."""
    first = min(max(sum(tick <= low for tick in ticks) - 1, 0), len(ticks) - 3)
    last = max(sum(tick < high for tick in ticks), first + 2)
    normal = NormalDist()
    return Axis(
        label, ticks[first : last + 1], lambda p: normal.inv_cdf(min(max(p / 100, 1e-9), 1 - 1e-9))
    )


def line_chart(title: str, series: Sequence[Series], x: Axis, y: Axis) -> Markup:
    def across(value: float) -> float:
        return LEFT + (RIGHT - LEFT) * x.share(value)

    def down(value: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * y.share(value)

    grid = [
        *(tag("line", x1=across(t), x2=across(t), y1=TOP, y2=BOTTOM) for t in x.ticks),
        *(tag("line", x1=LEFT, x2=RIGHT, y1=down(t), y2=down(t)) for t in y.ticks),
    ]
    labels = [
        *(tag("text", f"{t:g}", x=across(t), y=BOTTOM + 17) for t in x.ticks),
        *(tag("text", f"{t:g}", x=LEFT - 7, y=down(t) + 4, class_="end") for t in y.ticks),
        tag("text", x.label, x=(LEFT + RIGHT) / 2, y=HEIGHT - 8),
        tag("text", y.label, x=-(TOP + BOTTOM) / 2, y=14, transform="rotate(-90)"),
    ]
    lines = []
    for i, (name, xs, ys, mark) in enumerate(series):
        points = " ".join(f"{across(a):.1f},{down(b):.1f}" for a, b in zip(xs, ys))
        dot = None
        if mark:  # one that lies off the axes, such as at no false alarm, stays at their edge
            cx, cy = min(max(across(mark[0]), LEFT), RIGHT), min(max(down(mark[1]), TOP), BOTTOM)
            dot = tag("circle", cx=float(cx), cy=float(cy), r=4)
        drawn = tag("title", name), tag("polyline", points=points), dot
        lines.append(tag("g", drawn, class_=f"line c{i % COLOURS}"))
    width, height = RIGHT - LEFT, BOTTOM - TOP
    clipped = tag(  # an inner svg clips what leaves the axes
        "svg",
        reversed(lines),
        x=LEFT,
        y=TOP,
        width=width,
        height=height,
        viewBox=f"{LEFT} {TOP} {width} {height}",
    )
    picture = tag(
        "svg",
        (tag("g", grid, class_="grid"), labels, clipped),
        viewBox=f"0 0 {WIDTH} {HEIGHT}",
        role="img",
        aria_label=title,
    )
    legend = (tag("li", s.name, class_=f"c{i % COLOURS}") for i, s in enumerate(series))
    parts = tag("figcaption", title), picture, tag("ul", legend, class_="legend")
    return tag("figure", parts, class_="chart")


def bar(value: float, largest: float, *, signed: bool = False) -> Markup:
    """Return a bar for a table's cell. A signed one starts in the middle."""
    width = (50 if signed else 100) * min(abs(value) / largest, 1) if largest > 0 else 0
    left = (50 if value >= 0 else 50 - width) if signed else 0
    kind = ("better" if value >= 0 else "worse") if signed else None
    inner = tag("span", class_=kind, style=f"left:{left:.1f}%;width:{width:.1f}%")
    return tag("span", inner, class_="bar signed" if signed else "bar", aria_hidden="true")
