"""The report's sections on the log-linear model."""

from statistics import fmean

from syscomb.recipe.report.charts import Series, line_chart, linear_axis
from syscomb.recipe.report.markup import Markup, fixed, hint, join, table, tag
from syscomb.recipe.report.results import Results

MAX_PHONES_IN_A_ROW = 19


def weights(results: Results) -> Markup | None:
    if not results["weights"]:
        return None
    by_system, others = results["weights"]["phones"], results["weights"]["others"]
    phones = list(dict.fromkeys(phone for row in by_system.values() for phone in row))
    means = {system: fmean(row.values()) for system, row in by_system.items()}
    spread = max(abs(w - means[system]) for system, row in by_system.items() for w in row.values())

    def cell(system: str, phone: str) -> Markup:
        weight = by_system[system].get(phone)
        lift = (weight - means[system]) / spread if spread > 1e-9 and weight is not None else 0.0
        colour = f"rgb({'230 120 20' if lift > 0 else '40 120 220'} / {0.7 * abs(lift):.2f})"
        return tag("td", fixed(weight, 3), style=f"background:{colour}", title=f"{system}, {phone}")

    rows = []
    width = -(-len(phones) // -(-len(phones) // MAX_PHONES_IN_A_ROW))
    for part in (phones[i : i + width] for i in range(0, len(phones), width)):
        rows.append(tag("tr", tag("th"), (tag("th", phone) for phone in part)))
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
        tag(
            "div",
            table(["System", "Mean weight"], ([k, fixed(w, 3)] for k, w in means.items())),
            table(["Other feature", "Weight"], ([k, fixed(w, 3)] for k, w in others.items())),
            class_="charts",
        ),
    )


def learning_curve(results: Results) -> Markup | None:
    return None
