"""Data sets of any length, made by repeating Mboshi's `tune` and `test` under new ids.

The current directory is a copy of the Mboshi experiment. Each file is made when first
needed, and kept for later runs.
"""

import functools
import itertools
import random
import re
from collections.abc import Iterable
from pathlib import Path

import yaml
from isal import igzip
from measure import shell

from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kws.files.task import read_task, write_task
from syscomb.kws.hits import Excerpt, SearchTask

SOURCES = ("test", "tune")
FEATURES = {"tri3": "", "plp3": "_plp", "tdnn": "_hires", "chain": "_hires"}
JOBS = 2


def table(path: str | Path) -> dict[str, str]:
    lines = (line.strip().partition(" ") for line in Path(path).read_text().splitlines())
    return {key: rest.strip() for key, _, rest in lines if key}


def write_lines(path: str | Path, lines: Iterable[str]) -> str:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(f"{line}\n" for line in lines))
    return str(path)


def write_config(name: str, base: str = "all", **changes: object) -> str:
    config = {**yaml.safe_load(Path(f"conf/{base}.yaml").read_text()), "dir": f"runs/{name}"}
    return write_lines(
        f"runs/{name}.yaml", [yaml.safe_dump({**config, **changes}, sort_keys=False)]
    )


def systems(*decoded: str, others: Iterable[str] = ()) -> dict[str, dict[str, str]]:
    """Config entries for systems with a decode, and for others with likelihoods only."""
    entries = yaml.safe_load(Path("conf/all.yaml").read_text())["systems"]
    undecoded = {name: {k: v for k, v in entries[name].items() if k != "decode"} for name in others}
    return {**{name: entries[name] for name in decoded}, **undecoded}


def known_keywords(count: int) -> dict[str, list[str]]:
    """Phrases of one to three known words: those of the transcripts first, then random pairs."""
    words = read_symbols("data/lang_bg/words.txt")
    rng = random.Random(0)
    said = [line.split() for source in SOURCES for line in table(f"data/{source}/text").values()]
    spans = {tuple(s[i : i + n]) for s in said for i in range(len(s)) for n in (1, 2, 3)}
    phrases = sorted(span for span in spans if all(word in words for word in span))
    rng.shuffle(phrases)
    singles = [phrase[0] for phrase in phrases if len(phrase) == 1]
    chosen = dict.fromkeys(phrases[:count])
    while len(chosen) < count:
        chosen[tuple(rng.sample(singles, 2))] = None
    return {f"KW-{i:05}": list(phrase) for i, phrase in enumerate(chosen, 1)}


class Corpus:
    """`utts` maps each new id to its source set and id. Every repeat has speakers of its own."""

    def __init__(self, hours: float, sources: tuple[str, ...] = SOURCES) -> None:
        self.name = f"{'_'.join(sources)}_{hours:.3g}h"
        self.utts: dict[str, tuple[str, str]] = {}
        self.seconds = 0.0
        pool = [(s, *pair) for s in sources for pair in table(f"data/{s}/utt2dur").items()]
        for i, (source, utt, seconds) in enumerate(itertools.cycle(pool)):
            if self.seconds >= 3600 * hours:
                break
            self.utts[f"r{i // len(pool):03}{source}-{utt}"] = source, utt
            self.seconds += float(seconds)
        self.utts = dict(sorted(self.utts.items()))
        self.size = f"{self.seconds / 3600:.3g} h"

    def renamed(self, pattern: str) -> dict[str, str]:
        """Return the entries of a table, with `{}` for the set in its path, under the new ids."""
        tables = {source: table(pattern.format(source)) for source in SOURCES}
        return {new: tables[s][utt] for new, (s, utt) in self.utts.items() if utt in tables[s]}

    @functools.cached_property
    def speakers(self) -> dict[str, str]:
        old = self.renamed("data/{}/utt2spk")
        return {utt: f"{utt.partition('-')[0]}-{speaker}" for utt, speaker in old.items()}

    def _by_speaker(self, pattern: str) -> list[str]:
        tables = {source: table(pattern.format(source)) for source in SOURCES}
        sources = {self.speakers[utt]: source for utt, (source, _) in self.utts.items()}
        return [f"{name} {tables[s][name.partition('-')[2]]}" for name, s in sources.items()]

    def data(self, system: str = "tri3") -> str:
        """Return the data directory that has a system's features."""
        old, new = f"data/{{}}{FEATURES[system]}", f"data/{self.name}{FEATURES[system]}"
        if not Path(new, "spk2utt").exists():
            for name in ("text", "utt2dur", "feats.scp"):
                write_lines(f"{new}/{name}", map(" ".join, self.renamed(f"{old}/{name}").items()))
            write_lines(f"{new}/utt2spk", map(" ".join, self.speakers.items()))
            write_lines(f"{new}/cmvn.scp", self._by_speaker(f"{old}/cmvn.scp"))
            groups = itertools.groupby(self.speakers, self.speakers.get)
            write_lines(f"{new}/spk2utt", (" ".join([speaker, *utts]) for speaker, utts in groups))
        return new

    def decode(self, system: str) -> str:
        """Return a decode directory, with a SAT system's transforms."""
        new = Path(f"exp/{system}/decode_{self.name}")
        if (new / "num_jobs").exists():
            return str(new)
        new.mkdir(exist_ok=True)
        lattices = {source: _lattices(system, source) for source in SOURCES}
        utts = list(self.utts.items())
        for job in range(JOBS):
            with igzip.open(new / f"lat.{job + 1}.gz", "wb", compresslevel=2) as stream:
                for name, (s, utt) in utts[job * len(utts) // JOBS : (job + 1) * len(utts) // JOBS]:
                    stream.write(f"{name} ".encode() + lattices[s][utt])
        if Path(f"exp/{system}/final.alimdl").exists():
            for source in SOURCES:
                old = f"exp/{system}/decode_{source}"
                shell(f"cat {old}/trans.* | copy-matrix ark:- ark,scp:{old}.trans,{old}.trans.scp")
            scp = write_lines(new / "scp", self._by_speaker(f"exp/{system}/decode_{{}}.trans.scp"))
            shell(f"copy-matrix scp:{scp} ark:{new}/trans.1")
            write_lines(new / "trans.2", [])
        write_lines(new / "num_jobs", [str(JOBS)])
        return str(new)

    def archive(self, system: str) -> str:
        """Return one uncompressed archive of a system's lattices."""
        path = f"{self.decode(system)}.ark"
        if not Path(path).exists():
            shell(f"gunzip -c {self.decode(system)}/lat.*.gz >{path}.part && mv {path}.part {path}")
        return path

    def ctm(self, system: str) -> str:
        """Return a system's MBR words with confidences, made by Kaldi."""
        for source in SOURCES:
            old = f"exp/{system}/decode_{source}"
            if not Path(f"{old}.ctm").exists():
                shell(
                    f"gunzip -c {old}/lat.*.gz | lattice-align-words"
                    f" data/lang_bg/phones/word_boundary.int exp/{system}/final.mdl ark:- ark:- |"
                    f" lattice-to-ctm-conf --acoustic-scale=0.06 ark:- - | awk 'NR == FNR"
                    " { word[$2] = $1; next } { $5 = word[$5]; print }' data/lang_bg/words.txt -"
                    f" >{old}.part && mv {old}.part {old}.ctm"
                )
        return self._repeat(f"exp/{system}/decode_{{}}.ctm", f"exp/{system}/{self.name}.ctm")

    def kws(self, keywords: str = "data/test/kws/kwlist.xml") -> str:
        """Return a directory with a keyword task."""
        new, tasks = f"{self.data()}/kws", {}
        for source in SOURCES:
            inputs = f"--data data/{source} --ctm data/{source}/ref.ctm {keywords}"
            shell(f"syscomb make-kws-task {inputs} data/{source}_task")
            tasks[source] = read_task(f"data/{source}_task")
        old = {excerpt.file: excerpt for task in tasks.values() for excerpt in task.excerpts}
        excerpts = tuple(Excerpt(name, *old[utt][1:]) for name, (_, utt) in self.utts.items())
        write_task(new, SearchTask(tasks[SOURCES[0]].kwlist, excerpts), None)
        self._repeat("data/{}_task/rttm", f"{new}/rttm", "LEXEME ")
        self._repeat("data/{}/ref.ctm", f"{self.data()}/ref.ctm")
        return new

    def kwslist(self, system: str) -> str:
        """Return a system's posting list, with every repeat's hits."""
        names: dict[str, list[str]] = {}
        for new, (_, utt) in self.utts.items():
            names.setdefault(utt, []).append(new)
        lines = []
        for line in Path(f"kwslists/{system}.test.xml").read_text().splitlines():
            hit = re.search('file="(.*?)"', line)
            lines += [line.replace(hit[1], new) for new in names.get(hit[1], ())] if hit else [line]
        return write_lines(f"kwslists/{system}.{self.name}.xml", lines)

    def prepared(self, entries: dict[str, dict[str, str]], *, kws: bool = False) -> str:
        """Make all that a config's systems need, and return the set's name."""
        self.data()
        for entry in entries.values():
            system = Path(entry.get("model") or Path(entry["decode"]).parent).name
            self.data(system)
            if "decode" in entry:
                self.decode(system)
        if kws:
            self.kws()
        return self.name

    def _repeat(self, pattern: str, path: str, head: str = "") -> str:
        """Rename the lines of a file, in which an utterance's id follows `head`."""
        lines: dict[str, list[str]] = {}
        for source in SOURCES:
            for line in Path(pattern.format(source)).read_text().splitlines():
                utt, _, rest = line.removeprefix(head).partition(" ")
                lines.setdefault(utt, []).append(rest)
        pairs = ((new, rest) for new, (_, utt) in self.utts.items() for rest in lines.get(utt, ()))
        return write_lines(path, (f"{head}{new} {rest}" for new, rest in pairs))


def _lattices(system: str, source: str) -> dict[str, bytes]:
    """Return each lattice as Kaldi writes it, without its key."""
    old = f"exp/{system}/decode_{source}"
    if not Path(f"{old}.scp").exists():
        shell(f"gunzip -c {old}/lat.*.gz | lattice-copy ark:- ark,scp:{old}.ark,{old}.part")
        Path(f"{old}.part").rename(f"{old}.scp")
    data = Path(f"{old}.ark").read_bytes()
    starts = {utt: int(place.rpartition(":")[2]) for utt, place in table(f"{old}.scp").items()}
    ends = [start - len(utt.encode()) - 1 for utt, start in starts.items()][1:]
    return {utt: data[start:end] for (utt, start), end in zip(starts.items(), [*ends, len(data)])}
