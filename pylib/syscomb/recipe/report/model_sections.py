"""The report's sections on the log-linear model."""

from statistics import fmean

from syscomb.loglinear.weights import ANY_PHONE
from syscomb.recipe.report.charts import Series, line_chart, linear_axis
from syscomb.recipe.report.markup import Markup, beside, fixed, folded, hint, join, table, tag
from syscomb.recipe.report.results import Results

MAX_PHONES_IN_A_ROW = 19
MAX_SETTINGS = 10


def weights(results: Results) -> Markup | None:
    if not results["weights"] or not results["weights"]["phones"]:
        return None
    by_system, others = results["weights"]["phones"], results["weights"]["others"]
    phones = list(dict.fromkeys(phone for row in by_system.values() for phone in row))
    phones.sort(key=lambda phone: (phone == ANY_PHONE, phone.casefold(), phone))
    means = {system: fmean(row.values()) for system, row in by_system.items()}
    spread = max(abs(w - means[system]) for system, row in by_system.items() for w in row.values())

    def cell(system: str, phone: str) -> Markup:
        weight = by_system[system].get(phone, by_system[system].get(ANY_PHONE))
        lift = (weight - means[system]) / spread if spread > 1e-9 and weight is not None else 0.0
        colour = f"rgb({'230 120 20' if lift > 0 else '40 120 220'} / {0.7 * abs(lift):.2f})"
        return tag("td", fixed(weight, 3), style=f"background:{colour}", title=f"{system}, {phone}")

    rows = []
    names = {ANY_PHONE: "others" if len(phones) > 1 else "all phones"}
    width = -(-len(phones) // -(-len(phones) // MAX_PHONES_IN_A_ROW))
    for part in (phones[i : i + width] for i in range(0, len(phones), width)):
        rows.append(tag("tr", tag("th"), (tag("th", names.get(p, p)) for p in part)))
        rows += [
            tag("tr", tag("th", system, class_="name"), (cell(system, phone) for phone in part))
            for system in by_system
        ]
    return join(
        hint(
            "The weight of each system's log-likelihood, phone by phone. Orange is above that "
            "system's mean weight, and blue below."
        ),
        tag("div", tag("table", rows, class_="heat"), class_="scroll"),
        beside(
            table(["System", "Mean weight"], ([k, fixed(w, 3)] for k, w in means.items())),
            table(["Other feature", "Weight"], ([k, fixed(w, 3)] for k, w in others.items())),
        ),
    )


def learning_curve(results: Results) -> Markup | None:
    training = results["training"]
    if not training:
        return None
    curve = training["curve"]
    steps = list(range(1, len(curve) + 1))
    series = [
        Series(name, steps, [point[key] for point in curve])
        for key, name in (("objective", "objective"), ("bound", "lower bound"))
        if curve and all(point.get(key) is not None for point in curve)
    ]
    values = [value for each in series for value in each.y]
    chart = None
    if series:
        across = linear_axis("Iteration", 1, len(curve), least_step=1)
        up = linear_axis("Objective", min(values), max(values))
        chart = line_chart("Training", series, across, up)
    tried = sorted(training["grid"], key=lambda row: row["wer"])[:MAX_SETTINGS]
    rows = (
        [", ".join(row["base"]), row["learner"], row["tying"], f"{row['c']:g}", fixed(row["wer"])]
        for row in tried
    )
    settings = table(["Lattices of", "Learner", "Tying", "C", "WER"], rows, names=3)
    return join(
        hint(
            f"Learner: {training['learner']}; loss: {training['loss']}; C: {training['c']:g}; "
            f"lattices of {', '.join(training['base'])}; rounds of search: {training['rounds']}. "
            f"Why it stopped: {training['stopped']}."
        ),
        beside(
            chart,
            tag("figure", tag("figcaption", "Best settings, cross-validated"), settings),
        ),
    )


def pool(results: Results) -> Markup | None:
    found = results["pool"]
    if not found:
        return None
    weights = ([name, fixed(weight, 3)] for name, weight in found["weights"].items())
    return join(
        hint(
            f"All systems' hypotheses were pooled, and every scorer scored them. On "
            f"{results['tune'] or 'the tuning set'}, the best path has a WER of "
            f"{fixed(found['untrained'])} with untrained weights and {fixed(found['wer'])} with "
            f"learnt ones. The best hypothesis in hindsight has {fixed(found['oracle'])}."
        ),
        folded(
            "The weights, without those of single phones and tokens",
            table(["Feature", "Weight"], weights),
        ),
    )
