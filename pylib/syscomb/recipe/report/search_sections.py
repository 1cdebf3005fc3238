"""The report's section on keyword search."""

from typing import Any

from syscomb.recipe.report.charts import Series, deviate_axis, line_chart, linear_axis
from syscomb.recipe.report.markup import (
    Markup,
    beside,
    fixed,
    folded,
    hint,
    join,
    table,
    tag,
)
from syscomb.recipe.report.method_sections import named
from syscomb.recipe.report.results import Results, reported_sets
from syscomb.recipe.report.summary import searched_sets, set_label
from syscomb.recipe.report.tables import save_links

_FALSE_ALARM_TICKS = (0.0001, 0.001, 0.01, 0.1, 1, 10)
_MISS_TICKS = (0.1, 1, 2, 5, 10, 20, 40, 60, 80, 90, 95, 98, 99.9)
_SEARCH_FIGURES = {
    "mtwv": "MTWV",
    "otwv": "OTWV",
    "stwv": "STWV",
    "known_atwv": "ATWV, known",
    "unknown_atwv": "ATWV, unknown",
}
_REASONS = {
    "best": "It has the highest ATWV on the tuning set.",
    "within_noise": "It is within noise of the best on the tuning set, and sounder in general.",
    "untuned": "The tuning set has too few keywords to choose by.",
    "pinned": "The config asks for it.",
}
_KEYWORD_COUNTS = {
    "hits": "Hits",
    "accepted": "Accepted",
    "targets": "Spoken",
    "correct": "Found",
    "false_alarms": "False alarms",
}


def keyword_search(results: Results) -> Markup | None:
    search = results["search"]
    if not search:
        return None
    sets, methods = searched_sets(search), search["methods"]
    if not sets:
        unscored = f"The hits come from {search['chosen']}. No set has a reference to score them."
        return join(tag("p", unscored), _keywords(results))
    shown = reported_sets(results, sets)
    rows = (
        [
            named(name, search["chosen"]),
            *(fixed(methods[name]["sets"][each]["atwv"], 3) for each in sets),
            *(fixed(methods[name]["sets"][shown[0]].get(key), 3) for key in _SEARCH_FIGURES),
        ]
        for name in sorted(methods, key=lambda name: -methods[name]["sets"][sets[0]]["atwv"])
    )
    head = ["Method", *(f"ATWV, {name}" for name in sets), *_SEARCH_FIGURES.values()]
    charts = [chart for name in shown for chart in _search_charts(results, name)]
    aligned = [name for name, found in search["sets"].items() if found.get("aligned")]
    return join(
        tag("p", f"The hits come from {search['chosen']}. ", _REASONS[search["reason"]]),
        hint(f"The reference times of {', '.join(aligned)} come from our own alignment.")
        if aligned
        else None,
        hint(
            "ATWV uses the lists' own decisions; MTWV the best threshold; OTWV the best for each "
            "keyword; STWV ignores false alarms. An unknown keyword holds a word outside the "
            f"vocabulary. The last five columns are for {shown[0]}."
        ),
        table(head, rows, id_="twv"),
        save_links(results, "atwv"),
        folded("DET curves and TWV against the threshold; dots mark the decisions", beside(charts)),
        _keywords(results),
    )


def _search_charts(results: Results, set_name: str) -> list[Markup]:
    curves = {k: c for k, c in results["search"]["curves"].get(set_name, {}).items() if c["twv"]}
    if not curves:
        return []
    det = [_series(name, curve, "false_alarm", "miss", 100) for name, curve in curves.items()]
    twv = [_series(name, curve, "threshold", "twv", 1) for name, curve in curves.items()]
    alarms = [p for s in det for p in s.x if p > 0] or [0.01]
    misses = [miss for s in det for false, miss in zip(s.x, s.y) if false > 0 or miss == s.y[-1]]
    scores = [threshold for s in twv for threshold in s.x]
    label = set_label(results, set_name)
    return [
        line_chart(
            f"DET curves on {label}",
            det,
            deviate_axis("False alarms, %", _FALSE_ALARM_TICKS, min(alarms), max(alarms)),
            deviate_axis("Misses, %", _MISS_TICKS, min(misses), max(misses)),
        ),
        line_chart(
            f"TWV against threshold on {label}",
            twv,
            linear_axis("Threshold", min(scores), max(scores)),
            linear_axis("TWV", 0, max(0.1, *(v for s in twv for v in s.y))),
        ),
    ]


def _series(name: str, curve: dict[str, Any], x: str, y: str, scale: float) -> Series:
    point = curve.get("decisions")
    mark = (scale * point[x], scale * point[y]) if point else None
    return Series(name, [scale * v for v in curve[x]], [scale * v for v in curve[y]], mark)


def _keywords(results: Results) -> Markup:
    return join(
        folded(
            f"The {len(found['keywords']):,} keywords in {name}",
            hint(f"Every hit is in final/{name}/hits.tsv, and can be heard from hits.html there."),
            table(
                ["Keyword", "Remark", *_KEYWORD_COUNTS.values(), "Expected", "TWV"],
                map(_keyword, found["keywords"]),
                names=2,
                id_=f"keywords-{name}",
            ),
        )
        for name, found in results["search"]["sets"].items()
        if name in reported_sets(results, results["search"]["sets"])
    )


def _keyword(row: dict[str, Any]) -> list[Any]:
    remark = "; ".join(filter(None, [row["pronunciations"], row["why_no_hit"]]))
    counts = (fixed(row.get(key), 0) for key in _KEYWORD_COUNTS)
    figures = fixed(row["expected"], 1), fixed(row.get("twv"))
    return [row["keyword"], tag("span", remark, class_="wrap"), *counts, *figures]
