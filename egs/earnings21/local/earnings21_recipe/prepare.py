"""From the corpus's .nlp tables to Kaldi data directories, CTMs and texts."""

import csv
from pathlib import Path
from typing import Literal

from syscomb.core.errors import InputError
from syscomb.io.files import write_text
from syscomb.io.text import read_text
from syscomb.kaldi.text import write_transcripts

REFERENCES = "transcripts/nlp_references"
WITH_TIMES = {
    "amazon": "output/amazon",
    "google": "output/google",
    "speechmatics": "output/speechmatics",
    "rev_kaldi": "output/rev/kaldi/nlp",
    "librispeech": "output/kaldi_org/librispeech/nlp",
}
WITHOUT_TIMES = {"microsoft": "output/microsoft", "rev_espnet": "output/rev/espnet/nlp"}
TUNE_STEP = 3  # `tune` is every third of the calls outside Eval-10


def prepare(corpus: str) -> None:
    root = Path(corpus, "earnings21") if Path(corpus, "earnings21").is_dir() else Path(corpus)
    seconds = _durations(root / "earnings21-file-metadata.csv")
    test = _durations(root / "eval10-file-metadata.csv")
    others = sorted(seconds.keys() - test.keys())
    for name, calls in (("tune", others[::TUNE_STEP]), ("test", sorted(test))):
        write_transcripts(f"data/{name}/text", _text(root / REFERENCES, calls))
        write_transcripts(f"data/{name}/utt2spk", {call: [call] for call in calls})
        write_transcripts(f"data/{name}/utt2dur", {c: [(seconds | test)[c]] for c in calls})
        for system, folder in WITHOUT_TIMES.items():
            write_transcripts(f"hyp/{system}/{name}.txt", _text(root / folder, calls))
        for system, folder in WITH_TIMES.items():
            lines = (line for call in calls for line in _ctm(root / folder / f"{call}.nlp", call))
            write_text(f"hyp/{system}/{name}.ctm", "".join(lines))


def _rows(path: Path, delimiter: str, columns: set[str]) -> list[dict[str, str]]:
    # A token may be a quotation mark.
    quoting: Literal[0, 3] = csv.QUOTE_NONE if delimiter == "|" else csv.QUOTE_MINIMAL
    table = csv.DictReader(
        read_text(path).split("\n"), delimiter=delimiter, quoting=quoting, restval=""
    )
    if lacking := columns - set(table.fieldnames or ()):
        raise InputError(f"{path}: no column '{min(lacking)}'. Give a checkout of Earnings-21.")
    return list(table)


def _durations(path: Path) -> dict[str, str]:
    return {r["file_id"]: r["audio_length"] for r in _rows(path, ",", {"file_id", "audio_length"})}


def _tokens(path: Path) -> list[tuple[str, str, str]]:
    """Return each word, with its punctuation attached, and its start and end as written."""
    rows = _rows(path, "|", {"token", "punctuation", "ts", "endTs"})
    return [
        (r["token"] + r["punctuation"], r["ts"], r["endTs"]) for r in rows if r["token"].strip()
    ]


def _text(folder: Path, calls: list[str]) -> dict[str, list[str]]:
    return {call: [word for word, _, _ in _tokens(folder / f"{call}.nlp")] for call in calls}


def _ctm(path: Path, call: str) -> list[str]:
    try:
        return [
            f"{call} A {float(start):.2f} {max(float(end) - float(start), 0):.2f} {word}\n"
            for word, start, end in _tokens(path)
        ]
    except ValueError as error:
        raise InputError(
            f"{path}: a word has no time ({error}). Check out the file again."
        ) from None
