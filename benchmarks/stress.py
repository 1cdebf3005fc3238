"""Time and memory on inputs that are extreme in one way."""

import re
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from corpus import Corpus, known_keywords, systems, table, write_config, write_lines
from isal import igzip
from measure import Failure, Row, Usage, shell, timed
from recipe_costs import by_stage, decoding, sets

from syscomb.io.documents import read_document
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.recipe.report.results import RESULTS_FORMAT

DEPTH = 500
TIGHT_BUDGET = 20_000  # arcs


def _run(work: str, size: str, entries: dict, tune: str, test: str, **changes: object) -> Row:
    """Run every stage, training included. The note is what the run's own report says."""
    stages = by_stage(write_config("stress", tune=tune, eval=[test], systems=entries, **changes))
    results = read_document("runs/stress/results.json", *RESULTS_FORMAT)
    wer, search = results["gain"][test]["wer"], results["search"]
    if wer > 80:
        raise Failure(f"the final transcript has a WER of {wer:.1f}")
    told = [f"WER {wer:.1f}"]
    if figures := search["methods"][search["chosen"]]["sets"][test]:
        told.append(f"ATWV {figures['atwv']:.3f}")
    counts = Counter(kind for kind, _ in {(n["kind"], n["utt"]) for n in results["notes"]})
    told += [f"{count} {kind}" for kind, count in sorted(counts.items())] or ["none pruned"]
    return Row(work, size, Usage.total(stages.values()), ", ".join(told), parts=stages)


def _short_tune(scale: float, entries: dict) -> str:
    return sets(scale / 10)[0].prepared(entries, kws=True)


def deep_lattices(scale: float) -> Iterator[Row]:
    """The same deep lattices are learnt from and decoded, so the WER is no held-out figure."""
    corpus, entries = Corpus(max(0.02 * scale, 0.005), ("test",)), systems("chain", others=["tdnn"])
    corpus.kws()
    decode = f"exp/chain/deep_{corpus.name}"
    if not Path(decode).exists():  # Kaldi is slow to determinise these
        shell(decoding("chain", corpus.data("chain"), f"{decode}.part", lattice_beam=12, jobs=1))
        Path(f"{decode}.part").rename(decode)
    report = shell(f"gunzip -c {decode}/lat.1.gz | lattice-depth ark:- ark:/dev/null 2>&1")
    depth = float(re.search(r"Overall density is ([\d.]+)", report)[1])
    if scale >= 1 and depth < DEPTH:
        raise Failure(f"the lattices have a depth of only {depth:.0f}")
    names = f"deep_tune_{corpus.name}", f"deep_{corpus.name}"
    for name in names:
        shutil.copytree(corpus.data(), f"data/{name}", dirs_exist_ok=True)
        shutil.copytree(corpus.data("chain"), f"data/{name}_hires", dirs_exist_ok=True)
        shutil.copytree(decode, f"exp/chain/decode_{name}", dirs_exist_ok=True)
    work, size = f"Lattices of depth {depth:.0f}", f"{len(corpus.utts)} utterances"
    yield _run(work, size, entries, *names)
    tight = {"max_arcs": TIGHT_BUDGET}
    row = _run(f"The same, within {TIGHT_BUDGET:,} arcs", size, entries, *names, align=tight)
    if "none pruned" in row.note:
        raise Failure("the report counts no pruned lattice")
    yield row


def _joined(work: str, corpus: Corpus, count: int, scale: float) -> Row:
    """Put `count` utterances of `test` end to end at a time, and decode those."""
    name = f"joined_{count}_{corpus.name}"
    entries, decode = systems("chain", others=["tdnn"]), f"exp/chain/decode_{name}"
    data, utts = f"data/{name}_hires", list(corpus.utts)
    groups = {f"u{i:05}": utts[i : i + count] for i in range(0, len(utts), count)}
    old = {
        file: table(f"{corpus.data('chain')}/{file}") for file in ("text", "utt2dur", "feats.scp")
    }
    files: dict[str, list[str]] = {file: [] for file in (*old, "utt2spk")}
    for utt, parts in groups.items():
        text, seconds, feats = ([column[part] for part in parts] for column in old.values())
        values = " ".join(text), f"{sum(map(float, seconds)):.2f}", f"{data}/{utt}.mat", "all"
        for lines, value in zip(files.values(), values):
            lines.append(f"{utt} {value}")
        shell(f"mkdir -p {data}; concat-feats {' '.join(feats)} {data}/{utt}.mat")
    for file, lines in {**files, "spk2utt": [" ".join(["all", *groups])]}.items():
        write_lines(f"{data}/{file}", lines)
    shell(
        f"compute-cmvn-stats --spk2utt=ark:{data}/spk2utt scp:{data}/feats.scp"
        f" ark,scp:{data}/cmvn.ark,{data}/cmvn.scp;"
        f" syscomb make-kws-task --data {data} data/test/kws/kwlist.xml data/{name}/kws"
    )
    if not Path(decode).exists():
        shell(decoding("chain", data, f"{decode}.part", jobs=1))
        Path(f"{decode}.part").rename(decode)
    return _run(work, f"{corpus.seconds / 60:.3g} min", entries, _short_tune(scale, entries), name)


def long_utterance(scale: float) -> Iterator[Row]:
    corpus = Corpus(scale / 6, ("test",))
    yield _joined("One long utterance", corpus, len(corpus.utts), scale)


def twenty_seconds(scale: float) -> Iterator[Row]:
    yield _joined("Utterances of 20 s", Corpus(scale / 6, ("test",)), 7, scale)


def eight_systems(scale: float) -> Iterator[Row]:
    """Each of the four systems appears twice, with its own lattices and likelihoods."""
    four = systems("tri3", "plp3", "tdnn", "chain")
    entries = {f"{name}{copy}": dict(four[name]) for name in four for copy in ("", "_again")}
    corpus = sets(scale / 4)[1]
    test = corpus.prepared(four, kws=True)
    yield _run("Eight systems", corpus.size, entries, _short_tune(scale, four), test)


def many_keywords(scale: float) -> Iterator[Row]:
    """Every other keyword is made unknown, by repeating its last two letters."""
    corpus, entries = Corpus(scale), systems("chain")
    count = round(10_000 * min(scale * 10, 1))
    phrases = enumerate(known_keywords(count).items())
    lines = (" ".join([k, *words]) + words[-1][-2:] * (i % 2) for i, (k, words) in phrases)
    tune, test = _short_tune(scale, entries), corpus.prepared(entries)
    corpus.kws(write_lines("out/keywords", lines))
    yield _run(f"{count:,} keywords, half unknown", corpus.size, entries, tune, test)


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
