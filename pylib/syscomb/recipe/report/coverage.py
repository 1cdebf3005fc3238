"""What the lattices hold at best: oracle error and depth. Jobs each count a share."""

import dataclasses
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from syscomb.core.progress import progress
from syscomb.core.symbols import SymbolTable
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import remove_stale_shards
from syscomb.io.spill import text_parts
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.oracle import oracle_path
from syscomb.recipe.layout import Layout
from syscomb.transcripts.compared import compared_text

COVERAGE_FORMAT = ("coverage", 1)


def count_coverage(layout: Layout, job: tuple[int, int]) -> None:
    """Count one share of every transcribed set."""
    counts = {name: _count_set(layout, name, job) for name in layout.sets}
    write_document(_shard(layout, job[0]), *COVERAGE_FORMAT, {"jobs": job[1], "sets": counts})
    if job[0] == 1:
        remove_stale_shards(layout.report, "coverage.{}.json", job[1])


def read_coverage(layout: Layout) -> dict[str, Any]:
    """Return each transcribed set's figures, by system and for the systems together."""
    totals: dict[str, dict[str, Counter[str]]] = {}
    for job in range(1, read_document(_shard(layout, 1), *COVERAGE_FORMAT)["jobs"] + 1):
        for name, rows in read_document(_shard(layout, job), *COVERAGE_FORMAT)["sets"].items():
            for system, counts in rows.items():
                totals.setdefault(name, {}).setdefault(system, Counter()).update(counts)
    figures = {}
    for name in filter(totals.__contains__, layout.sets):
        rows = {system: _figures(counts) for system, counts in totals[name].items()}
        figures[name] = {"together": rows.pop(""), "systems": rows}
    return figures


def vocabulary(layout: Layout) -> set[str] | None:
    """Return the words that any system can write, or None if one has no fixed vocabulary."""
    if layout.transcript_systems or layout.ctc_systems:
        return None
    tables = (read_symbols(layout.lattices(s) / "words.txt") for s in layout.lattice_systems)
    data = DataDir(layout.data(layout.sets[0]))
    return {word for table in tables for word in _as_scored(table, data).values()}


def _as_scored(words: SymbolTable, data: DataDir) -> dict[int, str]:
    """Return the words as they are scored, without those that are dropped."""
    lines = {f"_{i}": [name] for i, name in words.names.items() if i}
    return {
        int(i[1:]): " ".join(left)
        for i, left in compared_text(lines, "hyp", data, words).items()
        if left
    }


def _shard(layout: Layout, job: int) -> Path:
    return layout.report / f"coverage.{job}.json"


def _count_set(layout: Layout, name: str, job: tuple[int, int]) -> dict[str, Counter[str]]:
    """Return counts by system; the empty name stands for all systems together."""
    data = DataDir(layout.data(name))
    text = data.text or {}
    decodes = {s: DecodeDir(layout.lattices(s, name)) for s in layout.lattice_systems if text}
    forms = {system: _as_scored(decode.words, data) for system, decode in decodes.items()}
    totals: dict[str, Counter[str]] = {}
    own = ((utt, text[utt]) for utt in (data.share(job) if decodes else ()) if utt in text)
    for part in text_parts(progress(own, name)):
        for system, counts in _count(compared_text(part, "ref", data), decodes, forms).items():
            totals.setdefault(system, Counter()).update(counts)
    return totals


def _count(
    refs: dict[str, list[str]], decodes: dict[str, DecodeDir], forms: dict[str, dict[int, str]]
) -> dict[str, Counter[str]]:
    tokens = Counter(word for ref in refs.values() for word in ref)
    ids = {word: i for i, word in enumerate(tokens, 1)}
    fewest: dict[str, int] = {}
    rows: dict[str, Counter[str]] = {}
    known: set[str] = set()
    for system, decode in decodes.items():
        written, counts = forms[system], Counter[str]()
        relabel = np.zeros(decode.words.size, np.int32)  # to the references' ids, or a spare one
        relabel[list(written)] = [ids.get(word, len(ids) + 1) for word in written.values()]
        for lat in decode.read(refs):
            scored = dataclasses.replace(lat, word=relabel[lat.word])
            _, errors = oracle_path(scored, [ids[word] for word in refs[lat.utt]])
            fewest[lat.utt] = min(errors, fewest.get(lat.utt, errors))
            arc_frames = int((lat.tid_end - lat.tid_begin).sum())
            counts.update(errors=errors, frames=lat.num_frames, arc_frames=arc_frames)
        spelt = set(written.values())
        counts.update(words=tokens.total(), unknown=_unknown(tokens, spelt))
        rows[system], known = counts, known | spelt
    rows[""] = Counter(
        errors=sum(fewest.values()), words=tokens.total(), unknown=_unknown(tokens, known)
    )
    return rows


def _unknown(tokens: Counter[str], known: set[str]) -> int:
    return sum(count for word, count in tokens.items() if word not in known)


def _figures(counts: Counter[str]) -> dict[str, float | None]:
    words = max(counts["words"], 1)
    return {
        "oracle_wer": 100 * counts["errors"] / words,
        "unknown_rate": 100 * counts["unknown"] / words,
        "depth": counts["arc_frames"] / counts["frames"] if counts["frames"] else None,
    }
