"""Single commands against the Kaldi or NIST program that does the same, on one core."""

import itertools
import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from shlex import join
from xml.etree import ElementTree

import numpy as np
from corpus import Corpus, known_keywords, table, write_lines
from measure import Failure, Row, agreement, shell, timed

from syscomb.acoustic.hmm.gmm import GmmScorer
from syscomb.io.matrices import read_matrices
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.models import read_gmm_model
from syscomb.kws.search.found import LIKELY

ACWT = "--acoustic-scale=0.0625"


def best_path(scale: float) -> Iterator[Row]:
    yield _same_words("Read lattices, find best paths", "lattice-best-path", 100 * scale, 0.999)


def mbr(scale: float) -> Iterator[Row]:
    yield _same_words("MBR decoding", "lattice-mbr-decode", 100 * scale, 0.99)


def _same_words(work: str, program: str, hours: float, least: float) -> Row:
    corpus = Corpus(hours)
    command = f"{program} {ACWT} ark:{corpus.archive('tri3')} ark,t:out/"
    theirs, ours = timed(f"{command}theirs"), timed(f"syscomb {command}ours")
    check = agreement(table("out/ours"), table("out/theirs"), "transcripts", least)
    return Row(work, corpus.size, ours, check, f"`{program}`", theirs, 4)


def kaldi_rescoring(lattices: str, out: str) -> str:
    """The pipeline of Kaldi's steps/lmrescore.sh --mode 1."""
    old, new = (f"'fstproject --project_type=output data/lang_{n}/G.fst |'" for n in ("bg", "tg"))
    return (
        f"lattice-lmrescore --lm-scale=-1 {lattices} {old} ark:- |"
        f" lattice-lmrescore --lm-scale=1 ark:- {new} {out}"
    )


def lmrescore(scale: float) -> Iterator[Row]:
    corpus = Corpus(5 * scale)
    lattices = f"ark:{corpus.archive('tri3')}"
    theirs = timed(kaldi_rescoring(lattices, "ark:out/theirs.ark"))
    ours = timed(f"syscomb lattice-lmrescore data/lang_bg data/lang_tg {lattices} ark:out/ours.ark")
    for side in ("ours", "theirs"):
        shell(f"lattice-best-path {ACWT} ark:out/{side}.ark ark,t:out/{side}; rm out/{side}.ark")
    # Kaldi may back off where an n-gram exists, if that is cheaper; syscomb never does.
    check = agreement(table("out/ours"), table("out/theirs"), "best paths", 0.95)
    peer = "`lattice-lmrescore`, twice"
    yield Row("Bigram to trigram rescoring", corpus.size, ours, check, peer, theirs, 3, 10)


def gmm(scale: float) -> Iterator[Row]:
    corpus = Corpus(0.5 * scale)
    data, decode = corpus.data(), corpus.decode("tri3")
    shell(
        f"apply-cmvn --utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp scp:{data}/feats.scp ark:- |"
        " splice-feats ark:- ark:- | transform-feats exp/tri3/final.mat ark:- ark:- |"
        f" transform-feats --utt2spk=ark:{data}/utt2spk ark:{decode}/trans.1 ark:-"
        " ark,scp:out/feats.ark,out/feats.scp; head -n 3 out/feats.scp >out/few.scp"
    )
    program = "gmm-compute-likes exp/tri3/final.mdl"
    theirs = timed(f"{program} ark:out/feats.ark ark:/dev/null")
    ours = timed(f"syscomb {program} ark:out/feats.ark ark:/dev/null")
    shell(
        f"{program} scp:out/few.scp ark:out/theirs; syscomb {program} scp:out/few.scp ark:out/ours"
    )
    a, b = (_stacked(f"ark:out/{side}") for side in ("ours", "theirs"))
    if a.shape != b.shape or not np.abs(a - b).max() < 0.01:
        raise Failure("the likelihoods differ by more than 0.01")
    check = f"three utterances agree to {np.abs(a - b).max():.0e}; {_share_of_sgemm()}"
    yield Row(
        "All GMM likelihoods", corpus.size, ours, check, "`gmm-compute-likes`", theirs, 10, 25
    )


def _stacked(rspecifier: str) -> np.ndarray:
    return np.vstack([matrix for _, matrix in read_matrices(rspecifier)])


def _share_of_sgemm() -> str:
    """Count only the kernel's matrix product as useful work, though it also sums exponentials."""
    gmms = read_gmm_model("exp/tri3/final.mdl")[1]
    scorer, feats = GmmScorer(gmms), _stacked("scp:out/few.scp")
    square = np.random.default_rng(0).random((1536, 1536), np.float32)
    tasks = {
        2 * (2 * gmms.dim + 1) * len(gmms.gconsts) * len(feats): lambda: scorer(feats),
        2 * len(square) ** 3: lambda: square @ square,
    }
    rates = dict.fromkeys(tasks, 0.0)
    for _ in range(10):
        for flops, task in tasks.items():
            start = time.process_time()
            task()
            rates[flops] = max(rates[flops], flops / (time.process_time() - start) / 1e9)
    kernel, sgemm = rates.values()
    return f"the kernel runs at {kernel:.0f} GFLOP/s, {kernel / sgemm:.0%} of SGEMM's {sgemm:.0f}"


def our_search(corpus: Corpus, keywords: dict[str, list[str]]) -> str:
    listed = write_lines("out/keywords", (" ".join([k, *words]) for k, words in keywords.items()))
    return (
        '"$SYSCOMB_ROOT/steps/search_keywords.sh" --acwt 0.1 --lm-scale 1'
        f" --nj 1 --fallback none {listed}"
        f" {corpus.data()} data/lang_bg {corpus.decode('tri3')} out/search"
    )


def _likely(hits: Iterable[tuple[str, str, float]]) -> dict[tuple[str, str], None]:
    """Past a keyword's best few, our search drops the hits under `LIKELY`, and Kaldi's does not."""
    totals: dict[tuple[str, str], float] = {}
    for keyword, utt, posterior in hits:
        totals[keyword, utt] = totals.get((keyword, utt), 0.0) + posterior
    return dict.fromkeys(pair for pair, total in totals.items() if total > LIKELY)


def search(scale: float) -> Iterator[Row]:
    corpus, keywords = Corpus(20 * scale), known_keywords(1500)
    ids, utts = read_symbols("data/lang_bg/words.txt").ids, list(corpus.utts)
    write_lines("out/utter_id", (f"{utt} {i}" for i, utt in enumerate(utts, 1)))
    lines = (" ".join([k, *(str(ids[word]) for word in words)]) for k, words in keywords.items())
    shell(f"transcripts-to-fsts ark:{write_lines('out/keywords.int', lines)} ark:out/keywords.fsts")
    theirs = timed(  # steps/make_index.sh and steps/search_index.sh, with their defaults
        f"for lattices in {corpus.decode('tri3')}/lat.*.gz; do gunzip -c $lattices |"
        " lattice-align-words --max-expand=180 data/lang_bg/phones/word_boundary.int"
        " exp/tri3/final.mdl ark:- ark:- | lattice-scale --acoustic-scale=0.1 ark:- ark:- |"
        " lattice-to-kws-index --max-states-scale=4 --allow-partial=true --max-silence-frames=50"
        " ark:out/utter_id ark:- ark:- | kws-index-union --max-states=1000000 ark:- ark:out/index;"
        " kws-search --negative-tolerance=-1 ark:out/index ark:out/keywords.fsts ark,t:-;"
        " done >out/theirs"
    )
    ours = timed(our_search(corpus, keywords), fresh="out/search")
    hits = map(str.split, Path("out/theirs").read_text().splitlines())
    expected = _likely((hit[0], utts[int(hit[1]) - 1], np.exp(-float(hit[4]))) for hit in hits)
    root = ElementTree.parse("out/search/posteriors.xml").getroot()
    found = _likely(
        (keyword.attrib["kwid"], hit.attrib["file"], float(hit.attrib["score"]))
        for keyword in root
        for hit in keyword
    )
    what = f"pairs of keyword and utterance with a posterior over {LIKELY}"
    check = agreement(found, expected, what, 0.95)
    peer = "align, index, union, search"
    yield Row("Index, search 1,500 known keywords", corpus.size, ours, check, peer, theirs, 15)


def twv(scale: float) -> Iterator[Row]:
    corpus = Corpus(100 * scale, ("test",))
    task, hits = corpus.kws(), corpus.kwslist("tri3")
    theirs = timed(
        'perl "$F4DE/KWSEval/tools/KWSEval/KWSEval.pl"'
        f" -e {task}/ecf.xml -r {task}/rttm -t {task}/kwlist.xml -s {hits} -c -o -f out/theirs"
    )
    ours = timed(
        f"syscomb score-kws --ecf {task}/ecf.xml --rttm {task}/rttm --kwlist {task}/kwlist.xml"
        f" --kwslist {hits} --json >out/ours"
    )
    result, report = (
        json.loads(Path("out/ours").read_text()),
        Path("out/theirs.sum.txt").read_text(),
    )
    cells = report.strip().splitlines()[-1].strip("| ").split("|")
    expected = {"atwv": cells[-6].strip(), "mtwv": cells[-2].strip()}
    agreement({name: f"{result[name]:.4f}" for name in expected}, expected, "values", 1)
    check = f"both have ATWV {result['atwv']:.4f}, MTWV {result['mtwv']:.4f}"
    yield Row("TWV scoring", corpus.size, ours, check, "KWSEval", theirs, 30)


def rover(scale: float) -> Iterator[Row]:
    corpus = Corpus(30 * scale)
    ctms = [corpus.ctm(system) for system in ("tri3", "plp3", "tdnn")]
    inputs = " ".join(f"-h {ctm} ctm" for ctm in ctms)
    theirs = timed(f"rover {inputs} -o out/theirs -m maxconf -a 0.5 -c 0.6 -s -f 0")
    ours = timed(
        "syscomb rover --sctk --rule maxconf --alpha 0.5 --null-confidence 0.6 --out out/ours "
        + " ".join(ctms)
    )
    check = agreement(_words("out/ours"), _words("out/theirs"), "transcripts", 0.99)
    yield Row("ROVER of three CTMs", corpus.size, ours, check, "`rover`", theirs, 1, 5)


def _words(ctm: str) -> dict[str, list[str]]:
    words: dict[str, list[str]] = {}
    for fields in map(str.split, Path(ctm).read_text().splitlines()):
        words.setdefault(fields[0], []).append(fields[4])
    return words


def write_stm(corpus: Corpus) -> str:
    text, seconds = corpus.renamed("data/{}/text"), corpus.renamed("data/{}/utt2dur")
    lines = (f"{utt} 1 {corpus.speakers[utt]} 0 {seconds[utt]} {text[utt]}" for utt in text)
    return write_lines("out/ref.stm", lines)


def _against_sclite(work: str, corpus: Corpus, ref: str, hyp: str) -> Row:
    files = f"-r {ref} {ref[-3:]} -h {hyp} {hyp[-3:]}"
    theirs = timed(f"sclite {files} -i spu_id -e utf-8 -o rsum stdout -f 0 >out/theirs")
    ours = timed(f"syscomb score-wer --ref {ref} --hyp {hyp} --speakers --json >out/ours")
    result = json.loads(Path("out/ours").read_text())
    total = re.search(r"\| Sum .*", Path("out/theirs").read_text())[0]
    names = ("utterances", "words", "correct", "substitutions", "deletions", "insertions")
    expected = dict(zip(names, map(int, re.findall(r"\d+", total))))
    check = agreement({name: result[name] for name in names}, expected, "counts", 1)
    return Row(work, corpus.size, ours, check, "`sclite`", theirs, 5)


def _both_sides(corpus: Corpus, line: str, ending: str) -> list[str]:
    """Write the references and tri3's words, with `line` as the format of an utterance."""
    text, once = corpus.renamed("data/{}/text"), Corpus(1.25)
    said = {once.utts[utt]: " ".join(words) for utt, words in _words(once.ctm("tri3")).items()}
    sides = {"ref": text, "hyp": {utt: said.get(corpus.utts[utt], "") for utt in text}}
    return [
        write_lines(f"out/{side}.{ending}", itertools.starmap(line.format, words.items()))
        for side, words in sides.items()
    ]


def wer(scale: float) -> Iterator[Row]:
    corpus = Corpus(120 * scale)
    yield _against_sclite("WER and NCE, STM and CTM", corpus, write_stm(corpus), corpus.ctm("tri3"))
    corpus = Corpus(300 * scale)
    yield _against_sclite("WER, TRN", corpus, *_both_sides(corpus, "{1} ({0})", "trn"))


def wer_libraries(scale: float) -> Iterator[Row]:
    corpus = Corpus(300 * scale)
    ref, hyp = _both_sides(corpus, "{0} {1}", "txt")
    ours = timed(f"syscomb score-wer --ref {ref} --hyp {hyp} --json >out/ours")
    errors = {"errors": json.loads(Path("out/ours").read_text())["errors"]}
    for library in ("jiwer", "kaldialign"):
        script = Path(__file__).with_name("wer_peers.py").resolve()
        theirs = timed(f"{join([sys.executable, str(script), library, ref, hyp])} >out/theirs")
        agreement(errors, {"errors": int(Path("out/theirs").read_text())}, "counts", 1)
        check = f"both count {errors['errors']:,} errors"
        yield Row("WER, Kaldi text", corpus.size, ours, check, library, theirs, 1)


def start_up(scale: float) -> Iterator[Row]:
    yield Row("`syscomb --help`", "", timed("syscomb --help"), "should be 0.15 s at most")
    command = f"syscomb lattice-best-path ark:{Corpus(1e-6).archive('tri3')} ark:/dev/null"
    yield Row("A job with one lattice", "", timed(command), "should be 1 s at most")


def first_run(scale: float) -> Iterator[Row]:
    """A clone of the last commit installs its dependencies, compiles, and runs the demo."""
    shell('rm -rf out/clone; git clone -q "$SYSCOMB_ROOT" out/clone')
    unset = "-u PYTHONPATH -u NUMBA_CACHE_DIR -u SYSCOMB_PYTHON -u SYSCOMB_ROOT"
    command = f"cd out/clone && env {unset} ./run.sh"
    yield Row("From a clone to the demo's report", "", timed(command, cores=2, repeat=False))
    again = timed(command, cores=2, fresh="out/clone/exp", repeat=False)
    yield Row("The demo, once installed", "", again)


def compile_kernels(scale: float) -> Iterator[Row]:
    cache = os.path.abspath("out/kernels")
    usage = timed(f"NUMBA_CACHE_DIR='{cache}' syscomb compile", cores=2, fresh=cache, repeat=False)
    yield Row("Compiling every kernel", "", usage, "once for each installation; two cores")
