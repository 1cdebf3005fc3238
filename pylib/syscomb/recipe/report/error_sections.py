"""The report's sections on what cannot be recognised, and on what was not."""

from typing import Any

from syscomb.recipe.report.markup import Markup, beside, fixed, hint, join, table, tag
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
        hint(
            (tag("span", "substituted", class_="S"), " ", tag("span", "inserted", class_="I"), " "),
            (tag("span", "deleted", class_="D"), " ", tag("span", "unknown", class_="unknown")),
        ),
        beside(map(_aligned, found["worst_utterances"])),
    ]
    if chosen != results["best_single"]:
        counts = found["utterances"]
        parts += [
            tag("h3", f"Utterances of {label} that combining harmed most"),
            hint(
                f"Against {results['best_single']}, {chosen} is better on {counts['better']:,} "
                f"utterances, the same on {counts['same']:,} and worse on {counts['worse']:,}."
            ),
            beside(map(_aligned, found["harmed_utterances"])),
        ]
    return join(parts)


def _aligned(utterance: dict[str, Any]) -> Markup:
    """Set every method's words under the reference's. Insertions get columns of their own."""
    columns = {name: _columns(**each) for name, each in utterance["methods"].items()}
    used = sorted({column for cells in columns.values() for column in cells})
    spoken = {
        (i, 1, 0): tag("td", word, class_="unknown" if word in utterance["unknown"] else None)
        for i, word in enumerate(utterance["reference"])
    }
    rows = (
        tag("tr", tag("th", name, class_="name"), (cells.get(c, tag("td")) for c in used))
        for name, cells in [("reference", spoken), *columns.items()]
    )
    body = tag("div", tag("table", rows, class_="aligned"), class_="scroll")
    return tag("figure", tag("figcaption", utterance["utt"]), body)


def _columns(words: list[str], operations: str) -> dict[tuple[int, int, int], Markup]:
    """Key each cell by reference position, then insertions before the word, then their order."""
    cells, said = {}, iter(words)
    position = inserted = 0
    for letter in operations:
        cell = tag("td", "–" if letter == "D" else next(said), class_=letter.strip("C") or None)
        if letter == "I":
            cells[position, 0, inserted] = cell
            inserted += 1
        else:
            cells[position, 1, 0] = cell
            position, inserted = position + 1, 0
    return cells
