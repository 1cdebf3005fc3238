"""Votes without a tuning set, and the table of word error rates on `test`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from syscomb.io.documents import read_document, write_document
from syscomb.io.files import write_text
from syscomb.io.text import read_text
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.report.results import RESULTS_FORMAT
from syscomb.scoring.wer import score_transcripts
from syscomb.transcripts.normalise import Normaliser
from syscomb.voting.rover.agreement import vote_by_agreement
from syscomb.voting.rover.files import read_inputs
from syscomb.voting.rover.vote import RoverSettings, rover_columns

UNTUNED = {"equal vote": rover_columns, "estimated weights": vote_by_agreement}
FORMAT = ("earnings21", 1)


def vote_untuned(path: str) -> None:
    """Do what `syscomb rover` does, without and with --estimate-weights."""
    config = _config(path)
    paths = [
        (each.get("ctm") or each["text"]).format(set="test") for each in config["systems"].values()
    ]
    inputs = read_inputs(paths, normaliser=Normaliser.of(config["normalise"]))
    for name, vote in UNTUNED.items():
        inputs.write(_untuned(path, name), vote(inputs.systems, RoverSettings()), "text")


def report(paths: Sequence[str]) -> str:
    """Each figure but `final` and the untuned votes is the experiment's own."""
    columns = {}
    for path in paths:
        config = _config(path)
        results = read_document(Path(config["dir"], "results.json"), *RESULTS_FORMAT)
        normaliser = Normaliser.of(config["normalise"])
        refs = normaliser.text(read_transcripts("data/test/text"))
        texts = {name: _untuned(path, name) for name in UNTUNED}
        texts["final"] = Path(config["dir"], "final", "test", "text")
        columns[Path(path).stem] = {
            name.removesuffix(".best_path"): round(method["sets"]["test"]["wer"], 2)
            for name, method in results["methods"].items()
        } | {
            name: round(
                score_transcripts(refs, normaliser.text(read_transcripts(text))).counts.wer, 2
            )
            for name, text in texts.items()
        }
    write_document("results.json", *FORMAT, {"wer": columns})
    names = {name: wer for column in reversed(columns.values()) for name, wer in column.items()}
    rows = [["WER on test", *columns], ["---"] * (len(columns) + 1)]
    for name in sorted(names, key=lambda name: (name == "final", -names[name])):
        rows.append([name, *(f"{c[name]:.2f}" if name in c else "" for c in columns.values())])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    write_text("results.md", table)
    return table


def _config(path: str) -> Any:
    return yaml.safe_load(read_text(path))


def _untuned(config: str, vote: str) -> Path:
    return Path("exp", f"untuned_{Path(config).stem}", vote.replace(" ", "_"), "text")
