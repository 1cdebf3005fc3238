"""The results of egs/digits: Zhang and Gales's tables 1 and 2, and their figure 2."""

import json
from typing import Any

from syscomb.build.digits import layout
from syscomb.build.digits.layout import DECODED, TESTS
from syscomb.core.edit import utterance_errors
from syscomb.formats.files import write_text
from syscomb.formats.transcripts import read_transcripts
from syscomb.recipe.report.charts import Series, line_chart, linear_axis
from syscomb.recipe.report.markup import Markup, beside, hint, table, tag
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
        ("ssvm_latent", "Latent SSVM", "optimised/optimised"),
    ),
}
_HEAD = ("Model", "Train/test segments", "Tune", "Set A", "Set B", "Set C", "Avg.")

Results = dict[str, dict[str, Any]]


def report() -> str:
    """Write results.json and report.html, and return the tables as text."""
    results = _score()
    write_text("results.json", json.dumps(results, indent=1) + "\n")
    latent, baseline = results["ssvm_latent"], results[BASELINE]["wer"]
    low, high = latent["gain_interval"]
    summary = (
        f"The latent SSVM gains {latent['gain']:.2f} points on the HMM with VTS "
        f"({100 * latent['gain'] / (baseline or 1):.1f}% relative; "
        f"95% interval {low:.2f} to {high:.2f} points)."
    )
    lines, page = [], [tag("h1", "Structured SVMs on noisy digits"), tag("p", summary)]
    for title, systems in TABLES.items():
        rows = [(model, segments, *_rates(results[name])) for name, model, segments in systems]
        page += [tag("h2", title), table(_HEAD, rows, names=2)]
        lines += ["", title, *(("{:<17}{:<20}" + "{:>7}" * 5).format(*r) for r in (_HEAD, *rows))]
    page += [tag("h2", "Figure 2. Learning curves"), *_learning_curves()]
    write_text("report.html", document("Noisy digits", tag("main", page)))
    return "\n".join([*lines, "", summary, "Figure 2 is in report.html."])


def _rates(result: dict[str, Any]) -> list[str]:
    return [f"{wer:.2f}" for wer in (*(result["sets"][s]["wer"] for s in DECODED), result["wer"])]


def _score() -> Results:
    """Score every system. Its `wer` pools the test sets, so C counts half, as in AURORA 2."""
    refs = {name: read_transcripts(f"data/{name}/text") for name in DECODED}
    lengths = {name: [len(words) for words in refs[name].values()] for name in DECODED}
    words = [count for name in TESTS for count in lengths[name]]
    results, errors = {}, {}
    for system in dict.fromkeys(row[0] for rows in TABLES.values() for row in rows):
        by_set = {
            name: utterance_errors(refs[name], read_transcripts(f"exp/{system}/{name}.txt"))
            for name in DECODED
        }
        errors[system] = [count for name in TESTS for count in by_set[name]]
        sets = {name: _counts(by_set[name], lengths[name]) for name in DECODED}
        results[system] = {**_counts(errors[system], words), "sets": sets}
    for system, result in results.items():
        interval = paired_bootstrap(errors[BASELINE], errors[system], words)
        result |= {"gain": interval.gain, "gain_interval": [interval.low, interval.high]}
    return results


def _counts(errors: list[int], words: list[int]) -> dict[str, Any]:
    return {"wer": 100 * sum(errors) / sum(words), "errors": sum(errors), "words": sum(words)}


def _learning_curves() -> list[Markup]:
    latent = layout.read_settings("ssvm_latent")
    rounds, fixed = latent["rounds"], layout.read_settings("ssvm_batch")["steps"]
    anchors = sorted({0, latent["kept"], *(one["anchor"] for one in rounds)})
    fixed_bounds = [bound for _, bound in fixed[1:]] or [0.0]
    bounds = [one["bound"] for one in rounds[1:]] or [0.0]
    objectives = [rounds[r]["objective"] for r in anchors]
    y = linear_axis("loss per word", 0, max(*fixed_bounds, *bounds))
    x = linear_axis("pass over the training set", 0, max(len(rounds), 10), 1)
    # One line that turns outside the axes shows as a vertical line for each move.
    moves = [
        r - 0.5 for r in range(1, len(rounds)) if rounds[r]["anchor"] > rounds[r - 1]["anchor"]
    ]
    ends = (-y.ticks[-1], 2 * y.ticks[-1])
    heights = [end for i in range(len(moves)) for end in (ends[::-1] if i % 2 else ends)]
    series = [
        Series("optimised segments", range(1, len(bounds) + 1), bounds),
        Series("fixed segments", range(1, len(fixed_bounds) + 1), fixed_bounds),
        Series("references aligned anew", [move for move in moves for _ in ends], heights),
    ]
    descent = [Series("latent SSVM", anchors, objectives)]
    return [
        beside(
            line_chart("Minimum under the cutting planes so far", series, x, y),
            line_chart(
                "CCCP's objective", descent, x, linear_axis("loss per word", 0, max(objectives))
            ),
        ),
        hint("New cutting planes raise the minimum. Aligning the references anew lowers it."),
    ]
