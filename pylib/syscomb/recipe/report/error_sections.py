"""The report's sections on what cannot be recognised, and on what was not."""

from syscomb.recipe.report.markup import Markup, beside, fixed, hint, join, table, tag
from syscomb.recipe.report.passages import LEGEND, aligned
from syscomb.recipe.report.results import Results, reported_sets
from syscomb.recipe.report.summary import set_label


def lattices(results: Results) -> Markup | None:
    rows = []
    for name, figures in results["lattices"].items():
        systems = list(figures["systems"].items())
        if len(systems) > 1:
            systems.append((tag("b", "all together"), figures["together"]))
        rows += [
            [name, system, fixed(f["oracle_wer"]), fixed(f["unknown_rate"]), fixed(f["depth"], 1)]
            for system, f in systems
        ]
    if not rows:
        return None
    return join(
        hint(
            "The oracle WER is that of each lattice's best path in hindsight: no rescoring can do "
            "better. An unknown word is a spoken word that the system's vocabulary lacks. Depth is "
            "the mean number of arcs that cross a frame, after alignment and LM rescoring."
        ),
        table(["Set", "System", "Oracle WER", "Unknown words, %", "Depth"], rows, names=2),
    )


def errors(results: Results) -> Markup:
    return join(_set_errors(results, name) for name in reported_sets(results, results["errors"]))


def _set_errors(results: Results, name: str) -> Markup:
    found, label, chosen = results["errors"][name], set_label(results, name), results["chosen"]
    methods = list(found["speakers"][0]["wer"]) if found["speakers"] else []
    speakers = (
        [row["speaker"], f"{row['words']:,}", *(fixed(row["wer"][m]) for m in methods)]
        for row in found["speakers"]
    )
    confusions = ([c["ref"] or "–", c["hyp"] or "–", c["times"]] for c in found["confusions"])
    common = [("Commonest errors", table(["Spoken", "Written", "Times"], confusions, names=2))]
    if unknown := found["unknown_words"]:
        common.append(("Commonest unknown words", table(["Word", "Times"], unknown.items())))
    parts = [
        tag("h3", f"Worst speakers of {label}, by WER"),
        table(["Speaker", "Words", *methods], speakers),
        beside(tag("div", tag("h3", title), rows) for title, rows in common),
        tag("h3", f"Utterances of {label} with most errors"),
        hint(LEGEND, " ", tag("span", "unknown", class_="unknown") if unknown else None),
        beside(map(aligned, found["worst_utterances"])),
    ]
    if chosen != results["best_single"]:
        counts = found["utterances"]
        parts += [
            tag("h3", f"Utterances of {label} that combining harmed most"),
            hint(
                f"Against {results['best_single']}, {chosen} is better on {counts['better']:,} "
                f"utterances, the same on {counts['same']:,} and worse on {counts['worse']:,}."
            ),
            beside(map(aligned, found["harmed_utterances"])),
        ]
    return join(parts)
