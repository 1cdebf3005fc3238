"""Scoring a decode directory over a grid of LM weights and penalties, in Kaldi's layout."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from syscomb.core.errors import InputError, some
from syscomb.core.progress import progress
from syscomb.core.symbols import SymbolTable
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import remove_stale_shards, write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import check_shared_ids, write_transcripts
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.search import best_path
from syscomb.scoring import wer_report
from syscomb.scoring.wer import Score, score_transcripts
from syscomb.transcripts.compared import compared_text

log = logging.getLogger(__name__)

FORMAT = ("best-paths", 1)


def write_best_paths(
    data: DataDir,
    words: SymbolTable,
    decode: DecodeDir,
    grid: Sequence[tuple[int, str]],
    job: tuple[int, int],
) -> None:
    """Store one share's best words for each pair of an LM weight and a penalty."""
    found = {}
    utts = data.share(job)
    for lat in progress(decode.read(utts), "best paths", len(utts)):
        if lat.is_empty:
            continue
        if lat.word.max() >= words.size:
            raise InputError(
                f"{decode.path}, utterance {lat.utt}: word {lat.word.max()} is not in words.txt. "
                "Give the lang or graph directory that these lattices use."
            )
        distinct: dict[str, int] = {}
        choices = []
        for lmwt, penalty in grid:
            ids = lat.words_on(best_path(lat, lat.costs(1 / lmwt, penalty=float(penalty))))
            said = " ".join(words.names.get(i, str(i)) for i in ids)
            choices.append(distinct.setdefault(said, len(distinct)))
        found[lat.utt] = [" ".join(map(str, choices)), *distinct]
    path = Path(decode.path, "scoring_kaldi", f"best_paths.{job[0]}.json.gz")
    write_document(path, *FORMAT, {"grid": grid, "utterances": found})


def score_best_paths(data: DataDir, words: SymbolTable, decode: DecodeDir, num_jobs: int) -> None:
    """Write `wer_LMWT_PENALTY` for each point of the grid, and the details of the best."""
    if data.text is None:
        raise InputError(f"{data.path}/text has no transcripts. Pass --skip-scoring true.")
    out = Path(decode.path, "scoring_kaldi")
    remove_stale_shards(out, "best_paths.{}.json.gz", num_jobs)
    refs = compared_text(data.text, "ref", data, words)
    write_transcripts(out / "test_filt.txt", refs, words)
    best: tuple[Score, int, str] | None = None
    written = set()
    for lmwt, penalty, hyps in _hypotheses(out, num_jobs):
        if not hyps:
            check_shared_ids(decode.utts, decode.path, refs, data.path)
        hyps = compared_text(hyps, "hyp", data, words)
        score = score_transcripts(refs, hyps, data.speakers)
        write_transcripts(out / f"penalty_{penalty}" / f"{lmwt}.txt", hyps, words)
        written.add(f"wer_{lmwt}_{penalty}")
        write_text(out.parent / f"wer_{lmwt}_{penalty}", wer_report.Report(score).as_text())
        if best is None or score.counts.errors < best[0].counts.errors:
            best = score, lmwt, penalty
    assert best is not None
    score, lmwt, penalty = best
    if score.missing:
        log.warning(
            "%s: no lattice for %s, whose words count as deleted", decode.path, some(score.missing)
        )
    for name in os.listdir(decode.path):  # Kaldi's best_wer.sh would read an earlier grid's too
        if re.fullmatch(r"wer_\d+_-?[\d.]+", name) and name not in written:
            os.unlink(out.parent / name)
    details = {
        "lmwt": f"{lmwt}\n",
        "wip": f"{penalty}\n",
        "per_utt": wer_report.alignments_text(score.alignments),
        "per_spk": wer_report.speakers_text(score),
        "ops": wer_report.confusions_text(score.confusions()),
    }
    for name, text in details.items():
        write_text(out / "wer_details" / name, text)
    line = wer_report.wer_line(score.counts)
    write_text(out / "best_wer", f"{line} {out.parent / f'wer_{lmwt}_{penalty}'}\n")


def _hypotheses(out: Path, num_jobs: int) -> Iterator[tuple[int, str, dict[str, list[str]]]]:
    found = {}
    for job in range(1, num_jobs + 1):
        shard = read_document(out / f"best_paths.{job}.json.gz", *FORMAT)
        for utt, (choices, *distinct) in shard["utterances"].items():
            found[utt] = [distinct[int(choice)] for choice in choices.split()]
    for i, (lmwt, penalty) in enumerate(shard["grid"]):
        yield lmwt, penalty, {utt: list(filter(None, s[i].split(" "))) for utt, s in found.items()}
