"""The report's sections that compare methods and systems."""

from typing import Any

from syscomb.recipe.report.charts import bar
from syscomb.recipe.report.markup import (
    Markup,
    duration,
    fixed,
    folded,
    hint,
    join,
    table,
    tag,
)
from syscomb.recipe.report.results import Results, ranked_methods, reported_sets
from syscomb.recipe.report.tables import save_links

BEST_SHOWN = 3  # methods, besides the chosen one and the single systems
WORTH_KEEPING = 0.2  # points of WER


def named(name: str, chosen: str, baseline: str | None = None) -> Markup:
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
    # Losses are cut off at the largest gain, so that one poor system does not flatten the rest.
    largest = max(gains.values()) or max(map(abs, gains.values()))
    rows = {}
    for name in ranked_methods(results):
        scores, description = methods[name]["sets"], methods[name]["description"]
        restated = description.startswith(f"{name.rpartition('.')[0]}, ")
        kinds = (scores[shown][key] for key in ("substitutions", "deletions", "insertions"))
        rows[name] = [
            named(name, results["chosen"], results["best_single"]),
            tag("span", None if restated else description, class_="wrap"),
            *(fixed(scores[each]["wer"]) for each in sets),
            *(fixed(100 * count / max(scores[shown]["words"], 1), 1) for count in kinds),
            fixed(gains[name], sign="+" if gains[name] else ""),
            bar(gains[name], largest, signed=True),
        ]
    learnt = f"Settings were learnt and chosen on {results['tune']} alone. " * bool(results["tune"])
    main = {*results["shown"], *list(rows)[:BEST_SHOWN]}
    head = ["Method", "", *sets, "Sub", "Del", "Ins", "Gain", ""]
    return join(
        hint(
            f"{learnt}Figures are per cent of the spoken words. The kinds of error, and the "
            f"gain over the best single system, are for {shown}."
        ),
        table(head, (rows[name] for name in rows if name in main), names=2, id_="main-wer"),
        folded(f"All {len(rows)} methods", table(head, rows.values(), names=2, id_="wer")),
        save_links(results, "wer"),
    )


def worth(results: Results) -> Markup | None:
    """The table of the first screen: what the chosen method loses without each system."""
    if not results["worth"]:
        return None
    largest = max(abs(entry["adds"] or 0) for entry in results["worth"].values())
    rows = (
        [
            name,
            _advice(entry["adds"]),
            fixed(entry["wer"]),
            *(fixed(entry[key], sign="+") for key in ("by_vote", "by_score")),
            bar(entry["adds"] or 0, largest, signed=True),
            "–" if entry["cpu"] is None else duration(entry["cpu"]),
        ]
        for name, entry in results["worth"].items()
    )
    head = ["System", "", "WER alone", "Its vote adds", "Its scores add", "", "Own jobs, CPU"]
    return join(
        table(head, rows, names=2, id_="worth"),
        hint(
            f"Points of WER on {results['tune']} that {results['chosen']} loses without the "
            "system's vote, and that its log-linear model loses without the system's scores. Two "
            "systems that are alike each add little, so drop one at a time. The time leaves out "
            "your own decoding, and the jobs that serve several systems."
        ),
    )


def _advice(adds: float | None) -> Markup | None:
    if adds is None:
        return None
    return tag("span", "keep" if adds >= WORTH_KEEPING else "adds little", class_="badge")


def complementarity(results: Results) -> Markup | None:
    found: dict[str, Any] | None = results["complementarity"]
    if not found or not found["pairs"]:
        return None
    pairs = (
        [f"{p['a']} and {p['b']}", *(fixed(p[k]) for k in ("both_wrong", "cnc_wer"))]
        for p in sorted(found["pairs"], key=lambda pair: pair["cnc_wer"])
    )
    return join(
        hint(
            f"On {results['tune']}. Two systems complement each other when few words defeat both."
        ),
        table(["Pair", "Words both miss, %", "WER of their CNC"], pairs),
        save_links(results, "systems") if results["worth"] else None,
    )
