"""Kaldi's own keyword search, as in its Babel recipe, with proxies for the unknown keywords.

Run it in the egs directory of an experiment that has finished stage 2. It takes that stage's
word-aligned lattices, and syscomb's G2P. Indexing, proxies and search are Kaldi's programs.
Known and unknown keywords each get the normalisation and threshold that are best on `tune`.
"""

import argparse
import contextlib
import json
import math
import os
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from corpus import write_lines
from measure import shell

from syscomb.cli import run_command
from syscomb.core.edit import edit_distance, edit_operations
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kws.files.kwlist import read_kwlist
from syscomb.kws.jobs import make_pronouncer
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.search import best_words
from syscomb.pronounce.lexicon import spoken_lexicon
from syscomb.recipe.layout import Layout

LMWTS = range(6, 30, 2)
CHAINS = ("power-kst", "kst-power-kst", "sto-power-sto", "sto-power-kst")
PROXIES = "--phone-beam=5 --phone-nbest=300 --proxy-beam=5 --proxy-nbest=500"
SAME_HIT = 0.5  # seconds between the starts of two hits that count as one, as in Babel

Phones = tuple[str, ...]


def plain(phones: Iterable[str]) -> Phones:
    """Babel's confusions leave out stress and tone."""
    return tuple(re.sub(r"(?<=\D)\d+$", "", phone) for phone in phones)


class Baseline:
    def __init__(self, layout: Layout, work: Path) -> None:
        self.layout, self.work, self.tune = layout, work, str(layout.tune)
        self.lang = read_lang(layout.lattices(layout.lattice_systems[0]))
        self.pronouncer = make_pronouncer([self.lang])
        self.keywords = {
            k.kwid: k.words for k in read_kwlist(self.task(self.tune, "kwlist.xml")).keywords
        }
        self.lmwt: dict[str, int] = {}

    def task(self, set_name: str, name: str) -> str:
        return f"{self.layout.kws_tasks[set_name]}/{name}"

    def choose_lmwts(self) -> dict[str, list[str]]:
        """Give each system its best LM weight. Return the best system's transcripts of `tune`."""
        text, names = DataDir(self.layout.data(self.tune)).text or {}, self.lang.words.names
        results = []
        for system in self.layout.lattice_systems:
            lattices, tried = list(DecodeDir(self.layout.lattices(system, self.tune))), []
            for lmwt in LMWTS:
                heard = {x.utt: [names[i] for i in best_words(x, 1 / lmwt)] for x in lattices}
                tried.append((sum(edit_distance(text[u], heard[u]) for u in heard), lmwt, heard))
            errors, self.lmwt[system], heard = min(tried)
            results.append((errors, system, heard))
        return min(results)[2]

    def phones(self, words: Sequence[str]) -> Phones:
        likeliest = (way for word in words for way, _ in self.pronouncer.word(word)[:1])
        return plain(phone for way in likeliest for phone in way)

    def confusions(self, heard: Mapping[str, Sequence[str]]) -> dict[tuple[str, str], float]:
        """Return the costs of edits: each one's share of its kind, as in count_to_logprob.pl."""
        text, counts = DataDir(self.layout.data(self.tune)).text or {}, Counter()
        for utt, words in heard.items():
            ref, hyp = self.phones(text[utt]), self.phones(words)
            said, found = iter(ref), iter(hyp)
            for step in edit_operations(ref, hyp):
                pair = (
                    "<eps>" if step == "I" else next(said),
                    "<eps>" if step == "D" else next(found),
                )
                counts[pair] += step != "C"
        kind = {pair: "deleted" if pair[1] == "<eps>" else pair[0] for pair in +counts}
        totals = Counter()
        for pair in kind:
            totals[kind[pair]] += counts[pair]
        return {pair: -math.log(counts[pair] / totals[kind[pair]]) for pair in kind}

    def make_keywords(self, edits: Mapping[tuple[str, str], float]) -> None:
        """Write the FSTs of the known keywords, and of the others' proxies: K, L2, E and L1."""
        out, words = self.work, self.lang.words
        known = {k: w for k, w in self.keywords.items() if all(x in words for x in w)}
        unknown = {k: w for k, w in self.keywords.items() if k not in known}
        needed = sorted({word for phrase in unknown.values() for word in phrase})
        ids = words.extended(needed).ids
        for group, table in ("known", known), ("unknown", unknown):
            write_lines(f"{out}/{group}.txt", (" ".join([k, *w]) for k, w in table.items()))
            lines = (" ".join([k, *(str(ids[x]) for x in w)]) for k, w in table.items())
            write_lines(f"{out}/{group}.int", lines)
        l1 = {
            (ids[w], plain(p), 0.0) for w, ways in spoken_lexicon(self.lang).items() for p in ways
        }
        l2 = {
            (ids[word], plain(phones), math.log(ways[0][1] / share))
            for word in needed
            for ways in [self.pronouncer.word(word)]
            for phones, share in ways
        }
        phones = sorted({phone for _, spoken, _ in l1 | l2 for phone in spoken})
        number = {phone: i for i, phone in enumerate(["<eps>", *phones])}
        costs = {**edits, **{(phone, phone): 0.0 for phone in phones}}
        arcs = [f"0 0 {number[a]} {number[b]} {cost}" for (a, b), cost in costs.items()]
        write_lines(f"{out}/E.txt", [*arcs, "0"])
        write_lines(f"{out}/L1.txt", lexicon_fst(l1, number))
        write_lines(f"{out}/L2.txt", lexicon_fst(l2, number))
        shell(
            f"cd {out}; fstcompile E.txt E.fst; fstcompile L1.txt | fstarcsort >L1.fst;"
            " fstcompile L2.txt | fstinvert | fstarcsort --sort_type=olabel |"
            " fstcompose - E.fst | fstarcsort >L2xE.fst;"
            " transcripts-to-fsts ark:known.int ark:known.fsts;"
            f" generate-proxy-keywords {PROXIES} L2xE.fst L1.fst ark:unknown.int ark:unknown.fsts"
        )

    def search(self, system: str, set_name: str) -> None:
        """Index one decode, and write a kwslist for each group of keywords."""
        decode, data = DecodeDir(self.layout.lattices(system, set_name)), self.layout.data(set_name)
        stem = f"{self.work}/{system}.{set_name}"
        write_lines(f"{stem}.utts", (f"{u} {i}" for i, u in enumerate(DataDir(data).utts, 1)))
        shell(
            f"gunzip -c {' '.join(decode.archives)} |"
            f" lattice-scale --acoustic-scale={1 / self.lmwt[system]} ark:- ark:- |"
            " lattice-to-kws-index --max-states-scale=4 --allow-partial=true"
            f" --max-silence-frames={round(0.5 / decode.frame_shift)} ark:{stem}.utts ark:- ark:- |"
            f" kws-index-union --skip-optimization=true ark:- ark:{stem}.index"
        )
        for group in "known", "unknown":
            hits = shell(
                f"kws-search --strict=false --negative-tolerance=-1 ark:{stem}.index"
                f" ark:{self.work}/{group}.fsts ark,t:-"
            )
            write_lines(f"{stem}.{group}", distinct(hits, SAME_HIT / decode.frame_shift))
            run_command([
                "kws-from-kaldi", f"--kwlist={self.work}/{group}.txt", f"--data={data}",
                f"--utt-map={stem}.utts", f"--frame-shift={decode.frame_shift}",
                f"{stem}.{group}", f"{stem}.{group}.xml",
            ])  # fmt: skip
        os.unlink(f"{stem}.index")

    def fused(self, group: str, chain: str, set_name: str) -> dict:
        """Return the scores of one chain on one set. On `tune`, learn the chain first."""
        lists = [f"{self.work}/{s}.{set_name}.{group}.xml" for s in self.layout.lattice_systems]
        task = [f"--ecf={self.task(set_name, 'ecf.xml')}", f"--kwlist={self.work}/{group}.txt"]
        rttm, model = f"--rttm={self.task(set_name, 'rttm')}", f"{self.work}/{group}.{chain}.json"
        out = f"{self.work}/fused.{set_name}.{group}"
        if set_name == self.tune:
            run_command(["tune-kws", *task, rttm, f"--chain={chain}", f"--out={model}", *lists])
        run_command(["fuse-kws", *task, f"--model={model}", f"--out={out}.xml", *lists])
        run_command(["score-kws", *task, rttm, f"--kwslist={out}.xml", f"--out={out}"])
        return json.loads(Path(out, "score.json").read_text())


def lexicon_fst(
    entries: Iterable[tuple[int, Phones, float]], number: Mapping[str, int]
) -> list[str]:
    """Return a loop from phones to words, as a tree that names each word at its end."""
    lines, states = [], {(): 0}
    for word, phones, cost in sorted(entries):
        for i in range(1, len(phones)):
            if phones[:i] not in states:
                states[phones[:i]] = len(states)
                lines.append(
                    f"{states[phones[: i - 1]]} {len(states) - 1} {number[phones[i - 1]]} 0"
                )
        lines.append(f"{states[phones[:-1]]} 0 {number[phones[-1]]} {word} {cost}")
    return [*lines, "0"]


def distinct(hits: str, frames: float) -> Iterable[str]:
    """Of hits that start close together, keep the likeliest."""
    kept = defaultdict(list)
    for kwid, utt, start, end, cost in sorted(
        map(str.split, hits.splitlines()), key=lambda x: float(x[4])
    ):
        if all(abs(int(start) - other) > frames for other in kept[kwid, utt]):
            kept[kwid, utt].append(int(start))
            yield f"{kwid} {utt} {start} {end} {max(float(cost), 0)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", help="such as exp/syscomb_all")
    parser.add_argument("work", help="a directory for the FSTs, the hits and the scores")
    options = parser.parse_args()
    with contextlib.redirect_stdout(sys.stderr):  # the commands print their own tables
        lines = measured(Layout(options.experiment), Path(options.work))
    print(*lines, sep="\n")


def measured(layout: Layout, work: Path) -> list[str]:
    baseline = Baseline(layout, work)
    baseline.make_keywords(baseline.confusions(baseline.choose_lmwts()))
    for system in layout.lattice_systems:
        for set_name in layout.kws_tasks:
            baseline.search(system, set_name)
    chains = {
        group: max(CHAINS, key=lambda chain: baseline.fused(group, chain, baseline.tune)["atwv"])
        for group in ("known", "unknown")
    }
    rows = ["| Set | ATWV | Known | Unknown | With no proxies |", "|---|---|---|---|---|"]
    for set_name in layout.kws_tasks:
        known, unknown = (baseline.fused(group, chains[group], set_name) for group in chains)
        count = known["keywords"] + unknown["keywords"]
        parts = [score["atwv"] * score["keywords"] / count for score in (known, unknown)]
        values = sum(parts), known["atwv"], unknown["atwv"], parts[0]
        rows.append(f"| {set_name} | {' | '.join(f'{value:.3f}' for value in values)} |")
    return [f"LM weights: {baseline.lmwt}. Chains: {chains}.", "", *rows]


if __name__ == "__main__":
    main()
