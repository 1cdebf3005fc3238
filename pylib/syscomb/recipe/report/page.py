"""report.html: one file, with no script and nothing to fetch."""

from collections.abc import Callable
from importlib import resources
from typing import Any

from syscomb.recipe.report import error_sections, method_sections, model_sections, search_sections
from syscomb.recipe.report.charts import bar
from syscomb.recipe.report.markup import Markup, duration, fixed, folded, hint, join, table, tag
from syscomb.recipe.report.results import Results, reported_sets
from syscomb.recipe.report.summary import (
    cautions,
    search_verdict,
    searched_sets,
    significance,
    verdict,
)

RECORDING_PAGE = "report/recording.html"
UNFOLDED = ("methods", "search", "spelling")

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def document(title: str, *body: Any) -> str:
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    head = tag("head", _HEAD, tag("title", title), tag("style", Markup(style)))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def render_report(results: Results) -> str:
    """Return the page. A section with nothing to show is left out."""
    parts = {key: (title, render(results)) for key, (title, render) in SECTIONS.items()}
    parts = {key: part for key, part in parts.items() if part[1]}
    title = f"syscomb report: {results['dir']}"
    return document(
        title,
        tag("header", tag("h1", title), _answer(results), id="answer"),
        tag("nav", (tag("a", name, href=f"#{key}") for key, (name, _) in parts.items())),
        (_section(key, *part) for key, part in parts.items()),
    )


def _section(key: str, title: str, body: Markup | None) -> Markup:
    """A link to the inner anchor opens a folded section."""
    if key in UNFOLDED:
        return tag("section", tag("h2", title), body, id=key)
    return tag(
        "section", tag("details", tag("summary", tag("h2", title)), tag("div", body, id=key))
    )


def _answer(results: Results) -> Markup:
    sets, cards = reported_sets(results, results["gain"]), []
    lead = f"The method {results['chosen']} was applied. No set has transcripts to score."
    if sets:
        gain, lead = results["gain"][sets[0]], verdict(results, sets[0])
        interval = f"95%: {fixed(gain['low'])} to {fixed(gain['high'])}"
        cards += [
            _card("Best single system, WER", fixed(gain["baseline_wer"]), results["best_single"]),
            _card("Chosen method, WER", fixed(gain["wer"]), results["chosen"]),
            _card("Gain, points", fixed(gain["gain"]), interval),
        ]
    searched = reported_sets(results, searched_sets(results["search"]))
    for name in searched[:1]:
        chosen = results["search"]["chosen"]
        atwv = results["search"]["methods"][chosen]["sets"][name]["atwv"]
        cards.append(_card("Keyword search, ATWV", fixed(atwv, 3), f"{chosen}, on {name}"))
    if results["time"]:
        wall, cpu = _totals(results)
        cards.append(_card("Time spent", duration(wall), f"{duration(cpu)} of CPU"))
    worth = method_sections.worth(results)
    return join(
        tag("h2", "What to use"),
        tag("p", lead, class_="lead"),
        tag("dl", cards, class_="cards"),
        tag(
            "p",
            "The results are in ",
            tag("code", f"{results['dir']}/final"),
            ". ",
            _recording_link(),
        ),
        tag("h2", "How sure that is"),
        (
            tag("p", f"{verdict(results, name)} " if i else None, significance(results, name))
            for i, name in enumerate(sets)
        ),
        (tag("p", search_verdict(results, name)) for name in searched),
        (tag("p", caution, class_="caution") for caution in cautions(results)),
        hint(results["reason"]),
        (tag("h2", "Which systems are worth their cost"), worth) if worth else None,
    )


def _recording_link() -> Markup:
    return tag("a", "See a whole recording with all systems aligned.", href=RECORDING_PAGE)


def _card(label: str, figure: str, remark: str) -> Markup:
    return tag("div", tag("dt", label), tag("dd", figure), tag("dd", remark))


def _totals(results: Results) -> list[float]:
    return [sum(times[key] for times in results["time"].values()) for key in ("wall", "cpu")]


def _spelling(results: Results) -> Markup:
    return join(tag("p", sentence) for sentence in results["spelling"])


def _notes(results: Results) -> Markup:
    groups: dict[tuple[str, str, str], list[list[Any]]] = {}
    for note in results["notes"]:
        row = [note["utt"], tag("span", note["reason"], class_="wrap")]
        groups.setdefault((note["stage"], note["where"], note["kind"]), []).append(row)
    if not groups:
        return tag("p", "No utterance was skipped, missing or pruned.")
    return join(
        tag(
            "details",
            tag("summary", f"{len(rows):,} {kind} in {where} (stage {_stage(stage)})"),
            table(["Utterance", "Reason"], rows, names=2),
            open="" if len(results["notes"]) <= 20 else None,
        )
        for (stage, where, kind), rows in groups.items()
    )


def _stage(name: str) -> str:
    number, _, words = name.partition("_")
    return f"{int(number)}, {words}"


def _run(results: Results) -> Markup:
    longest = max((times["wall"] for times in results["time"].values()), default=0)
    stages = [
        [_stage(name), fixed(t["wall"], 1), fixed(t["cpu"], 1), bar(t["wall"], longest)]
        for name, t in results["time"].items()
    ]
    stages.append([tag("b", "All"), *(fixed(total, 1) for total in _totals(results)), ""])
    sets = (
        [name, f"{size['utterances']:,}", duration(size["seconds"]) if size["seconds"] else "–"]
        for name, size in results["sets"].items()
    )
    return join(
        hint("Each job counts as it last ran. Waiting in a queue does not count."),
        table(["Stage", "Wall, s", "CPU, s", ""], stages, id_="times"),
        table(["Set", "Utterances", "Speech"], sets),
        folded("The config, in full", tag("pre", results["config"])),
        hint(f"Written by syscomb {results['syscomb']}. results.json holds the same figures."),
    )


SECTIONS: dict[str, tuple[str, Callable[[Results], Markup | None]]] = {
    "methods": ("Word error rates", method_sections.word_errors),
    "search": ("Keyword search", search_sections.keyword_search),
    "spelling": ("Spelling", _spelling),
    "weights": ("Weights", model_sections.weights),
    "training": ("Learning curve", model_sections.learning_curve),
    "pool": ("The pool of hypotheses", model_sections.pool),
    "systems": ("How the systems differ", method_sections.complementarity),
    "lattices": ("What the lattices hold", error_sections.lattices),
    "errors": ("Where the errors are", error_sections.errors),
    "notes": ("Skipped and pruned", _notes),
    "run": ("Time and config", _run),
}
