"""Time and memory as the data grows, and on inputs that are extreme in one way."""

import itertools
import re
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from corpus import Corpus, known_keywords, systems, table, write_config, write_lines
from isal import igzip
from measure import Failure, Row, Usage, shell, timed
from peers import ACWT, our_search, write_stm
from recipe_costs import by_stage, decoding, final_wer, sets, trained_on_all

from syscomb.formats.lang import read_symbols
from syscomb.formats.notes import read_notes

HOURS = (1, 10, 100)


def commands_at_scale(scale: float) -> Iterator[Row]:
    """One job does all of the work."""
    rows: dict[str, list[Row]] = {}
    for corpus in (Corpus(hours * scale) for hours in HOURS):
        lattices = f"'ark:cat {corpus.decode('tri3')}/lat.*.gz|' ark:/dev/null"
        ctms = " ".join(map(corpus.ctm, ("tri3", "plp3", "tdnn")))
        commands = {
            "Best paths": f"syscomb lattice-best-path {ACWT} {lattices}",
            "MBR decoding": f"syscomb lattice-mbr-decode {ACWT} {lattices}",
            "LM rescoring": f"syscomb lattice-lmrescore data/lang_bg data/lang_tg {lattices}",
            "Index and search": our_search(corpus, known_keywords(1500)),
            "ROVER": f"syscomb rover --out out/ours {ctms}",
            "WER": f"syscomb score-wer --ref {write_stm(corpus)} --hyp out/ours",
        }
        for work, command in commands.items():
            usage = timed(command, fresh="out/search", repeat=False)
            rows.setdefault(work, []).append(Row(work, corpus.size, usage, _rate(usage, corpus)))
    return itertools.chain.from_iterable(rows.values())


def _rate(usage: Usage, corpus: Corpus) -> str:
    return f"{3600 * usage.cpu_seconds / corpus.seconds:.1f} CPU s an hour"


def _applied(scale: float, hours: float) -> Row:
    corpus = Corpus(hours * scale)
    name = corpus.prepared(systems("tri3", "plp3", "tdnn", "chain"), kws=True)
    stages = by_stage(write_config("big", tune=None, trained=trained_on_all(scale), eval=[name]))
    usage = Usage.total(stages.values())
    disk = int(shell("du -sk runs/big").split()[0]) / 1024 * 3600 / corpus.seconds
    rounds = len(list(Path("runs/big").rglob("*.1.receipt")))
    note = f"{_rate(usage, corpus)}, {disk:.0f} MB on disk an hour, {rounds} array jobs"
    shutil.rmtree("runs/big")
    return Row("Applying four systems", corpus.size, usage, note, parts=stages)


def recipe_at_scale(scale: float) -> Iterator[Row]:
    yield from (_applied(scale, hours) for hours in HOURS[:-1])


def recipe_100_hours(scale: float) -> Iterator[Row]:
    yield _applied(scale, HOURS[-1])


def training_40_hours(scale: float) -> Iterator[Row]:
    corpus, entries = Corpus(40 * scale), systems("chain")
    tune, test = corpus.prepared(entries), sets(scale)[1].prepared(entries)
    settings = {"systems": entries, "kws": None, "methods": ["loglinear"]}
    stages = by_stage(write_config("big", tune=tune, eval=[test], **settings), last=5)
    cache = int(shell("du -sk runs/big/segments").split()[0]) / 1024
    shutil.rmtree("runs/big")
    yield Row("Training on `chain`", corpus.size, stages["Train"], f"its cache has {cache:.0f} MB")


def _run(work: str, size: str, name: str, entries: dict, scale: float, **changes: object) -> Row:
    """Train on a tenth of `tune`, and run all stages on the set `name`."""
    tune = sets(scale / 10)[0].prepared(entries, kws=True)
    config = write_config("stress", tune=tune, eval=[name], systems=entries, **changes)
    stages = by_stage(config)
    folders = {path.parent for path in Path("runs/stress").rglob("notes.1.json")}
    notes = {(note.kind, note.utt) for folder in folders for note in read_notes(folder)}
    counts = Counter(kind for kind, _ in notes)
    told = ", ".join(f"{count} {kind}" for kind, count in sorted(counts.items()))
    if not any(table(f"runs/stress/final/{name}/text").values()):
        raise Failure("the final transcript is empty")
    return Row(work, size, Usage.total(stages.values()), told or "none pruned", parts=stages)


def deep_lattices(scale: float) -> Iterator[Row]:
    corpus, entries = Corpus(0.05 * scale, ("test",)), systems("chain", others=["tdnn"])
    name, decode = f"deep_{corpus.name}", f"exp/chain/decode_deep_{corpus.name}"
    corpus.kws()
    for data in (corpus.data(), corpus.data("chain")):
        shutil.copytree(data, data.replace("data/", "data/deep_"), dirs_exist_ok=True)
    shell(decoding("chain", corpus.data("chain"), decode, lattice_beam=14, jobs=1))
    report = shell(f"gunzip -c {decode}/lat.1.gz | lattice-depth ark:- ark:/dev/null 2>&1")
    depth = float(re.search(r"Overall density is ([\d.]+)", report)[1])
    yield _run(f"Lattices of depth {depth:.0f}", corpus.size, name, entries, scale)


def long_utterance(scale: float) -> Iterator[Row]:
    corpus, name = Corpus(scale / 6, ("test",)), f"long_{scale:g}"
    data, text = f"data/{name}_hires", " ".join(corpus.renamed("data/{}/text").values())
    files = {"text": text, "utt2spk": "all", "spk2utt": "all", "utt2dur": corpus.seconds}
    for file, value in files.items():
        write_lines(f"{data}/{file}", [f"all {value}"])
    parts = " ".join(table(f"{corpus.data('chain')}/feats.scp").values())
    shell(
        f"concat-feats {parts} {data}/feats.mat; echo all {data}/feats.mat >{data}/feats.scp;"
        f" compute-cmvn-stats scp:{data}/feats.scp ark,scp:{data}/cmvn.ark,{data}/cmvn.scp;"
        f" syscomb make-kws-task --data {data} data/test/kws/kwlist.xml data/{name}/kws"
    )
    shell(decoding("chain", data, f"exp/chain/decode_{name}", jobs=1))
    size = f"{corpus.seconds / 60:.3g} min"
    yield _run("One long utterance", size, name, systems("chain", others=["tdnn"]), scale)


def eight_systems(scale: float) -> Iterator[Row]:
    """Each of the four systems appears twice, with its own lattices and likelihoods."""
    four = systems("tri3", "plp3", "tdnn", "chain")
    entries = {f"{name}{copy}": dict(four[name]) for name in four for copy in ("", "_again")}
    corpus = sets(scale / 4)[1]
    row = _run("Eight systems", corpus.size, corpus.prepared(four, kws=True), entries, scale)
    note = f"{row.note}; WER {final_wer(corpus, 'stress'):.1f}"
    yield Row(row.work, row.size, row.ours, note, parts=row.parts)


def many_keywords(scale: float) -> Iterator[Row]:
    """Every other keyword is made unknown, by repeating its last two letters."""
    corpus, entries = Corpus(scale), systems("chain")
    count = round(10_000 * min(scale * 10, 1))
    phrases = enumerate(known_keywords(count).items())
    lines = (" ".join([k, *words]) + words[-1][-2:] * (i % 2) for i, (k, words) in phrases)
    name = corpus.prepared(entries)
    corpus.kws(write_lines("out/keywords", lines))
    yield _run(f"{count:,} keywords, half unknown", corpus.size, name, entries, scale)


def large_lm(scale: float) -> Iterator[Row]:
    corpus, count = Corpus(scale), round(10_000_000 * min(scale, 1))
    arpa = Path(f"data/local/random_{count}.arpa.gz")
    if not arpa.exists():
        _write_random_lm(arpa, count)
    lattices = f"ark:{corpus.archive('tri3')} ark:/dev/null"
    usage = timed(f"syscomb lattice-lmrescore data/lang_bg {arpa} {lattices}", repeat=False)
    yield Row(f"A 4-gram of {count:,} entries", corpus.size, usage, "read from gzipped ARPA")


def _write_random_lm(path: Path, count: int) -> None:
    """Each n-gram extends one of the order below. Its probabilities are random."""
    rng = np.random.default_rng(0)
    words = [w for w in read_symbols("data/lang_bg/words.txt") if w[0] not in "#<"]
    sizes = [len(words) + 2, count // 10, 3 * count // 10]
    sizes.append(count - sum(sizes))
    partial = path.with_suffix(".part")
    with igzip.open(partial, "wt", encoding="utf-8") as stream:
        stream.write("\\data\\\n" + "".join(f"ngram {n}={s}\n" for n, s in enumerate(sizes, 1)))
        stream.write("\n\\1-grams:\n-1\t</s>\n-99\t<s>\t-0.5\n")
        stream.writelines(f"-3.7\t{word}\t-0.5\n" for word in words)
        grams = words
        for order, size in enumerate(sizes[1:], 2):
            picks = np.unique(rng.integers(len(grams) * len(words), size=2 * size))
            picks = np.sort(rng.permutation(picks)[:size]).tolist()
            grams = [f"{grams[i // len(words)]} {words[i % len(words)]}" for i in picks]
            ending = "\t-0.5\n" if order < 4 else "\n"
            stream.write(f"\n\\{order}-grams:\n")
            scores = rng.uniform(-3, -0.5, size).tolist()
            stream.writelines(f"{s:.5f}\t{gram}{ending}" for s, gram in zip(scores, grams))
        stream.write("\n\\end\\\n")
    partial.rename(path)
