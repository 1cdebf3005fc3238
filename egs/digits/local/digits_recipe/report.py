"""The results of egs/digits: Zhang and Gales's tables 1 and 2, and the page that shows them."""

import json
from collections.abc import Iterable
from typing import Any

from digits_recipe import layout
from digits_recipe.figure import learning_curves
from digits_recipe.layout import LATENT, PLAIN_LATENT, TESTS
from digits_recipe.speakers import speaker_gain
from syscomb.core.edit import utterance_errors
from syscomb.io.files import write_text
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.report.markup import table, tag
from syscomb.recipe.report.page import document
from syscomb.scoring.significance import paired_bootstrap

BASELINE = "hmm_vts"
# Each row is a system, its model, and whose segments it has in training and in the test.
TABLES = {
    "Table 1. WER (%) from 20 to 0 dB, with sequential updates": (
        ("hmm", "HMM without VTS", "-"),
        (BASELINE, "HMM", "-"),
        ("svm_pairwise", "Pairwise SVMs", "HMM/HMM"),
        ("svm_multiclass", "Multi-class SVM", "HMM/HMM"),
        ("ssvm_sequential", "SSVM", "HMM/HMM"),
        ("ssvm_sequential_free", "SSVM", "HMM/optimised"),
    ),
    "Table 2. WER (%) from 20 to 0 dB, with batch updates": (
        (BASELINE, "HMM", "-"),
        ("ssvm_batch", "SSVM", "HMM/HMM"),
        ("ssvm_batch_free", "SSVM", "HMM/optimised"),
        (PLAIN_LATENT, "Latent SSVM", "optimised/optimised"),
        (LATENT, "Latent SSVM + derivatives", "optimised/optimised"),
    ),
}
_HEAD = ("Model", "Train/test segments", "Tune", "Set A", "Set B", "Set C", "Avg.")
_GAINS_TITLE = "Table 3. Gains in points, with 95% intervals over speakers"
# Each row's name, and the systems before and after.
_GAINS = (
    ("SSVM over HMM", BASELINE, "ssvm_batch"),
    ("Optimised over HMM segments", "ssvm_batch", PLAIN_LATENT),
    ("Derivatives over HMM", BASELINE, LATENT),
)
# Each column's sets, and how its utterances' names end.
_PARTS = {
    "Test sets": (TESTS, ""),
    "At 0 dB": (TESTS, "-0dB"),
    "Set C at 0 dB": (TESTS[2:], "-0dB"),
}

Results = dict[str, dict[str, Any]]


def report() -> str:
    """Write results.json and report.html, and return the tables as text."""
    tables = {title: list(rows) for title, rows in TABLES.items()}
    if not layout.is_trained(PLAIN_LATENT):  # an older experiment, whose one latent SSVM is plain
        list(tables.values())[-1][-2:] = [(LATENT, "Latent SSVM", "optimised/optimised")]
    results = _score(dict.fromkeys(row[0] for rows in tables.values() for row in rows))
    write_text("results.json", json.dumps(results, indent=1) + "\n")
    latent, baseline = results[LATENT], results[BASELINE]["wer"]
    low, high = latent["gain_interval"]
    summary = (
        f"The last system, {LATENT}, gains {latent['gain']:.2f} points on the HMM with VTS "
        f"({100 * latent['gain'] / (baseline or 1):.1f}% relative; "
        f"95% interval {low:.2f} to {high:.2f} points)."
    )
    lines, page = [], [tag("h1", "Structured SVMs on noisy digits"), tag("p", summary)]
    for title, systems in tables.items():
        rows = [(model, segments, *_rates(results[name])) for name, model, segments in systems]
        page += [tag("h2", title), table(_HEAD, rows, names=2)]
        lines += ["", title, *(("{:<27}{:<20}" + "{:>7}" * 5).format(*r) for r in (_HEAD, *rows))]
    if PLAIN_LATENT in results:
        head = ("", *_PARTS)
        rows = [(name, *(_gain(a, b, *part) for part in _PARTS.values())) for name, a, b in _GAINS]
        page += [tag("h2", _GAINS_TITLE), table(head, rows, names=1)]
        lines += ["", _GAINS_TITLE, *(("{:<28}" + "{:>24}" * 3).format(*r) for r in (head, *rows))]
    page += [tag("h2", "Figure 2. Learning curves"), *learning_curves()]
    write_text("report.html", document("Noisy digits", tag("main", page)))
    return "\n".join([*lines, "", summary, "Figure 2 is in report.html."])


def _rates(result: dict[str, Any]) -> list[str]:
    columns = result["tuning"], *(result["sets"][name] for name in TESTS), result
    return [f"{column['wer']:.2f}" for column in columns]


def _gain(before: str, after: str, sets: Iterable[str], ending: str) -> str:
    refs = {u: words for u, words in layout.read_references(*sets).items() if u.endswith(ending)}
    old, new = (utterance_errors(refs, layout.read_hypotheses(s, *sets)) for s in (before, after))
    fewer = {utt: a - b for utt, a, b in zip(refs, old, new)}
    gain, interval = speaker_gain(fewer, sum(map(len, refs.values())))
    return f"{gain:.2f}" + (" ({:.2f} to {:.2f})".format(*interval) if interval else "")


def _score(systems: Iterable[str]) -> Results:
    """Score every system. Its `wer` pools the test sets, so C counts half, as in AURORA 2."""
    refs = {name: read_transcripts(f"data/{name}/text") for name in layout.decoded_sets()}
    lengths = {name: [len(words) for words in refs[name].values()] for name in refs}
    tuning_sets, words = layout.tuning_sets(), _pooled(lengths, TESTS)
    results, errors = {}, {}
    for system in systems:
        by_set = {
            name: utterance_errors(refs[name], read_transcripts(f"exp/{system}/{name}.txt"))
            for name in refs
        }
        errors[system] = _pooled(by_set, TESTS)
        sets = {name: _counts(by_set[name], lengths[name]) for name in refs}
        tuning = _counts(_pooled(by_set, tuning_sets), _pooled(lengths, tuning_sets))
        results[system] = {**_counts(errors[system], words), "tuning": tuning, "sets": sets}
    for system, result in results.items():
        interval = paired_bootstrap(errors[BASELINE], errors[system], words)
        result |= {"gain": interval.gain, "gain_interval": [interval.low, interval.high]}
    return results


def _pooled(by_set: dict[str, list[int]], names: Iterable[str]) -> list[int]:
    return [count for name in names for count in by_set[name]]


def _counts(errors: list[int], words: list[int]) -> dict[str, Any]:
    return {"wer": 100 * sum(errors) / sum(words), "errors": sum(errors), "words": sum(words)}
