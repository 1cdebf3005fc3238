"""The report's sections that compare methods and systems."""

from typing import Any

from syscomb.recipe.report.charts import Series, bar, deviate_axis, line_chart, linear_axis
from syscomb.recipe.report.markup import Markup, beside, fixed, hint, join, table, tag
from syscomb.recipe.report.results import Results, ranked_methods, reported_sets
from syscomb.recipe.report.summary import searched_sets, set_label

_FALSE_ALARM_TICKS = (0.0001, 0.001, 0.01, 0.1, 1, 10)
_MISS_TICKS = (0.1, 1, 2, 5, 10, 20, 40, 60, 80, 90, 95, 98, 99.9)
_SEARCH_FIGURES = {
    "mtwv": "MTWV",
    "otwv": "OTWV",
    "stwv": "STWV",
    "known_atwv": "ATWV, known",
    "unknown_atwv": "ATWV, unknown",
}


def _named(name: str, chosen: str, baseline: str | None = None) -> Markup:
    return join(
        name,
        tag("span", "chosen", class_="badge chosen") if name == chosen else None,
        tag("span", "best single", class_="badge") if name == baseline else None,
    )


def word_errors(results: Results) -> Markup | None:
    sets = list(results["gain"])
    if not sets:
        return None
    shown, methods = reported_sets(results, sets)[0], results["methods"]
    base = results["gain"][shown]["baseline_wer"]
    gains = {name: base - entry["sets"][shown]["wer"] for name, entry in methods.items()}
    largest = max(map(abs, gains.values()))
    rows = []
    for name in ranked_methods(results):
        scores, description = methods[name]["sets"], methods[name]["description"]
        restated = description.startswith(f"{name.rpartition('.')[0]}, ")
        kinds = (scores[shown][key] for key in ("substitutions", "deletions", "insertions"))
        rows.append(
            [
                _named(name, results["chosen"], results["best_single"]),
                tag("span", None if restated else description, class_="wrap"),
                *(fixed(scores[each]["wer"]) for each in sets),
                *(fixed(100 * count / max(scores[shown]["words"], 1), 1) for count in kinds),
                fixed(gains[name], sign="+" if gains[name] else ""),
                bar(gains[name], largest, signed=True),
            ]
        )
    learnt = f"Settings were learnt and chosen on {results['tune']} alone. " * bool(results["tune"])
    head = ["Method", "", *sets, "Sub", "Del", "Ins", "Gain", ""]
    return join(
        hint(
            f"{learnt}Figures are per cent of the spoken words. The kinds of error, and the "
            f"gain over the best single system, are for {shown}."
        ),
        table(head, rows, names=2, id_="wer"),
    )


def keyword_search(results: Results) -> Markup | None:
    search = results["search"]
    if not search:
        return None
    sets, methods = searched_sets(search), search["methods"]
    if not sets:
        return tag("p", f"The hits come from {search['chosen']}. No set has an RTTM to score them.")
    shown = reported_sets(results, sets)
    rows = (
        [
            _named(name, search["chosen"]),
            *(fixed(methods[name]["sets"][each]["atwv"], 3) for each in sets),
            *(fixed(methods[name]["sets"][shown[0]].get(key), 3) for key in _SEARCH_FIGURES),
        ]
        for name in sorted(methods, key=lambda name: -methods[name]["sets"][sets[0]]["atwv"])
    )
    head = ["Method", *(f"ATWV, {name}" for name in sets), *_SEARCH_FIGURES.values()]
    charts = [chart for name in shown for chart in _search_charts(results, name)]
    return join(
        hint(
            "ATWV uses the lists' own decisions; MTWV the best threshold; OTWV the best for each "
            "keyword; STWV ignores false alarms. An unknown keyword holds a word outside the "
            f"vocabulary. The last five columns are for {shown[0]}. Dots mark the decisions."
        ),
        table(head, rows, id_="twv"),
        beside(charts),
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


def complementarity(results: Results) -> Markup | None:
    found: dict[str, Any] | None = results["complementarity"]
    if not found or not found["pairs"]:
        return None
    largest = max(map(abs, found["adds"].values()), default=0)
    adds = (
        [system, fixed(gain, sign="+"), bar(gain, largest, signed=True)]
        for system, gain in sorted(found["adds"].items(), key=lambda item: -item[1])
    )
    pairs = (
        [
            f"{p['a']} and {p['b']}",
            *(fixed(p[k]) for k in ("both_wrong", "cnc_wer")),
        ]
        for p in sorted(found["pairs"], key=lambda pair: pair["cnc_wer"])
    )
    return join(
        hint(
            f"On {results['tune']}. A system adds the points of WER that CNC loses "
            "without it. Two systems complement each other when few words defeat both."
        ),
        beside(
            table(["System", "Adds", ""], adds),
            table(["Pair", "Words both miss, %", "WER of their CNC"], pairs),
        ),
    )
