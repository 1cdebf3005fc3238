"""Asking a long, finished experiment for one keyword."""

import csv
import random
import shlex
from collections.abc import Iterator
from pathlib import Path

from corpus import Corpus
from measure import Failure, Row, timed


def time_queries(corpus: Corpus) -> Iterator[Row]:
    """Ask runs/big for single keywords of its own task. The median of nine counts."""
    with open(f"runs/big/final/{corpus.name}/keywords.tsv") as stream:
        rows = [row for row in csv.DictReader(stream, delimiter="\t") if int(row["accepted"])]
    for kind, unknown in ("known", False), ("unknown", True):
        keywords = [row["keyword"] for row in rows if bool(row["pronunciations"]) == unknown]
        runs = []
        for keyword in random.Random(0).sample(keywords, min(9, len(keywords))):
            usage = timed(f"syscomb find-keywords runs/big {shlex.quote(keyword)} >out/hits")
            runs.append((usage, len(Path("out/hits").read_text().splitlines()) - 1))
        if not any(hits for _, hits in runs):
            raise Failure(f"no {kind} keyword was found")
        usage, hits = sorted(runs)[len(runs) // 2]
        note = f"{hits} hits; the slowest keyword took {max(runs)[0].seconds:.1f} s"
        yield Row(f"Finding one {kind} keyword", corpus.size, usage, note)
